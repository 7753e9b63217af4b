// The modelled objective along each variable, through the best point.
import { card, h, pager, show } from "./dom.js";
import { axisOf, colour, draw, plot } from "./plot.js";
import { labelOf, objectivesOf, variableOf } from "./quantities.js";
import { Scale, extent } from "./scales.js";
import { ringMarker } from "./scatter.js";

const SLICES_IN_A_PAGE = 12;

export class Slices {
  #run;
  #slots = Array.from({ length: SLICES_IN_A_PAGE }, () => ({ name: h("h3"), element: h("div.plot.small") }));
  #pager = pager(SLICES_IN_A_PAGE, () => this.update(this.#run));
  #caption = h("p.muted.footnote");
  card = card("slices", "Through the best point", this.#pager.element, h("div.paths", this.#slots.map(({ name, element }) => h("figure", name, element))), this.#caption);

  update(run) {
    this.#run = run;
    const all = (run.analysis?.variables ?? []).map((each, index) => ({ ...each, index })).filter(({ slice, index }) => slice && index < run.names.length);
    const shown = this.#pager.slice(all);
    this.card.hidden = !all.length;
    this.#slots.forEach(({ name, element }, slot) => {
      name.parentNode.hidden = slot >= shown.length;
      if (name.parentNode.hidden) return;
      const variable = variableOf(run, shown[slot].index);
      show(name, labelOf(variable));
      plot(element, () => drawSlice(element, shown[slot], variable));
    });
    const dashes = run.limits.length ? " It is dotted where a limit breaks." : "";
    show(this.#caption, `A model of ${run.objective ? labelOf(objectivesOf(run)[0]) : "the objective"} as one variable moves alone, with two standard errors, as far as the trials support it.${dashes}`);
  }
}

function drawSlice(element, { value: own, slice: { x, value, error, feasible } }, { isLog }) {
  const [low, high] = [-2, 2].map((errors) => value.map((each, place) => each + errors * error[place]));
  const line = (y, looks) => ({ x, y, mode: "lines", line: looks, hovertemplate: "%{x:.6~g}: %{y:.6~g}<extra></extra>" });
  const best = x.indexOf(x.reduce((nearest, each) => (Math.abs(each - own) < Math.abs(nearest - own) ? each : nearest)));
  const traces = [
    { x: [...x, ...x.toReversed()], y: [...low, ...high.toReversed()], mode: "none", fill: "toself", fillcolor: `${colour("active")}22`, hoverinfo: "skip" },
    line(value, { color: colour("warn"), width: 1.5, dash: "dot" }),
    line(value.map((each, place) => (feasible[place] ? each : null)), { color: colour("active"), width: 2.5 }),
    { x: [x[best]], y: [value[best]], mode: "markers", marker: { ...ringMarker(), size: 10 }, hoverinfo: "skip", cliponaxis: false },
  ];
  return draw(element, traces, { xaxis: axisOf(new Scale(extent(x), isLog), 3, "", { tickangle: 0 }), yaxis: axisOf(new Scale(extent([...low, ...high])), 4) });
}
