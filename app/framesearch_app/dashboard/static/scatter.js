// One quantity against another, with a dot for each trial.
import { asPlainLabel, colour } from "./plot.js";
import { textOf } from "./quantities.js";

const CELLS = 70;

/** At most one trial in each cell of a grid, the first, so that a crowd is thinned and a lone dot never lost. */
function spreadOut(trials, sides, most) {
  if (trials.length <= most) return trials;
  for (let cells = CELLS; ; cells = Math.floor(cells / 1.5)) {
    const kept = new Map();
    for (const trial of trials) {
      const [across, up] = sides.map(({ quantity, scale }) => Math.round(cells * scale.place(quantity.of(trial))));
      if (!kept.has(across * 1000 + up)) kept.set(across * 1000 + up, trial);
    }
    if (kept.size <= most) return [...kept.values()];
  }
}

/** `sides` are the two axes, each {quantity, scale}. A trial beyond a scale sits at its edge, as a triangle. */
export function scatterOf(name, trials, sides, marker, most = 1200) {
  const shown = spreadOut(trials.filter((trial) => sides.every(({ quantity }) => quantity.of(trial) !== null)), sides, most);
  const [x, y] = sides.map(({ quantity, scale }) => shown.map((trial) => scale.clamp(quantity.of(trial))));
  const said = (trial, { quantity }) => asPlainLabel(`${quantity.name.slice(0, 40)}: ${textOf(quantity, quantity.of(trial))} ${quantity.unit ?? ""}`);
  const symbolOf = (trial, row) => {
    const [beyondX, beyondY] = [x, y].map((drawn, side) => sides[side].quantity.of(trial) - drawn[row]);
    const way = beyondY ? (beyondY > 0 ? "up" : "down") : beyondX && (beyondX > 0 ? "right" : "left");
    return way ? `triangle-${way}-open` : (marker.symbol ?? "circle");
  };
  const symbol = shown.map(symbolOf);
  // The legend shows the first dot's symbol.
  const first = Math.max(0, symbol.indexOf(marker.symbol ?? "circle"));
  for (const column of [shown, x, y, symbol]) column.unshift(...column.splice(first, 1));
  return {
    name,
    mode: "markers",
    x,
    y,
    customdata: shown.map((trial) => [trial.id]),
    text: shown.map((trial) => `trial ${trial.id}<br>${said(trial, sides[1])}<br>${said(trial, sides[0])}`),
    hoverinfo: "text",
    marker: { size: shown.length > 500 ? 4.5 : 6.5, opacity: 0.9, line: { width: marker.symbol ? 1 : 0 }, ...marker, symbol },
  };
}

export const infeasibleMarker = () => ({ symbol: "circle-open", color: colour("warn") });
export const ringMarker = () => ({ symbol: "circle-open", size: 15, color: colour("text"), line: { width: 2 } });

/** Dashed lines at the fixed limits of the two quantities. */
export function limitLines(sides) {
  const line = { color: colour("bad"), width: 1, dash: "dash" };
  const [across, up] = sides.map(({ quantity }) => quantity.limits ?? []);
  return [
    ...across.map((x) => ({ type: "line", layer: "below", line, x0: x, x1: x, yref: "paper", y0: 0, y1: 1 })),
    ...up.map((y) => ({ type: "line", layer: "below", line, y0: y, y1: y, xref: "paper", x0: 0, x1: 1 })),
  ];
}
