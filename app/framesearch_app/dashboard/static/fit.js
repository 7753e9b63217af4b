// A trial's model over the data, with the residuals below. Where the engine found no such pair, the residuals alone.
import { thinned } from "./charts.js";
import { h, show } from "./dom.js";
import { count, number } from "./format.js";
import { LEGEND, axis, axisOf, colour, draw, erasePlots, plot, ticksAcross } from "./plot.js";
import { labelOf } from "./quantities.js";
import { Scale, extent, isSpreadByRatio } from "./scales.js";

const MOST_RESIDUALS = 2400;

export const hasFit = (details) => Boolean(details?.curves?.length || details?.residuals);

export function showFit(container, details) {
  const painters = [
    ...(details?.curves ?? []).map((curve) => ["curve", (element) => drawCurve(element, curve)]),
    ...(details?.residuals ? [["bars", (element) => drawResiduals(element, details.residuals)]] : []),
  ];
  const plots = () => [...container.querySelectorAll(".plot")];
  if (painters.map(([kind]) => kind).join() !== plots().map(({ classList }) => classList[1]).join()) {
    erasePlots(container);
    container.replaceChildren(...painters.map(([kind]) => h("figure", h("h3"), h(`div.plot.${kind}`))));
  }
  plots().forEach((element, slot) => {
    const { score, held_out: name } = details.curves?.[slot] ?? {};
    const role = name ? `Held out (${name}): ` : details.curves?.some((curve) => curve.held_out) ? "Fitted: " : "";
    show(element.previousSibling, score && `${role}${score.name.toUpperCase()} ${number(score.value, 4)}`);
    plot(element, painters[slot][1]);
  });
}

/** Plotly takes milliseconds since 1970 on an axis of dates, and shows them in UTC. */
const asDates = (days) => days?.map((day) => (day === null ? null : Math.round(86_400_000 * day)));

function scaleFor(columns, wantsLog) {
  const values = columns.flat().filter((value) => value !== null && (!wantsLog || value > 0));
  return new Scale(extent(values), wantsLog);
}

function drawCurve(element, { across, up, places, data, model, sigma, residuals, sweep, count: rows }) {
  const known = places.filter((place) => place !== null);
  const scaleAcross = scaleFor([places], across.is_log || isSpreadByRatio(known));
  const ends = sigma ? [-1, 1].map((way) => data.map((value, row) => value && value + way * sigma[row])) : [];
  const scaleUp = scaleFor([data, model, ...ends], up.is_log);
  // Several curves in one table would be joined by lines that double back.
  const isOneCurve = [1, -1].some((way) => known.every((place, row) => !row || way * (place - known[row - 1]) >= 0));
  const isDated = across.unit === "date";
  const [size, hovertemplate] = [places.length > 150 ? 3.5 : 7, `%{x${isDated ? "|%Y-%m-%d %H:%M" : ":.6~g"}}: %{y:.6~g}<extra></extra>`];
  const traces = [
    {
      name: places.length < rows ? `data (${count(places.length)} of ${count(rows)})` : "data",
      mode: "markers",
      x: places,
      y: data,
      hovertemplate: `data at ${hovertemplate}`,
      marker: { size, color: colour("muted") },
      ...(sigma && places.length <= 150 && { error_y: { array: sigma, thickness: 1, width: 0, color: colour("muted") } }),
    },
    {
      name: "model",
      mode: sweep || isOneCurve ? "lines" : "markers",
      x: sweep?.[0] ?? places,
      y: sweep?.[1] ?? model,
      connectgaps: true,
      hovertemplate: `model at ${hovertemplate}`,
      line: { width: 2, color: colour("active") },
      marker: { symbol: "x-thin", size, line: { width: 1.5, color: colour("active") } },
    },
    {
      name: "residuals",
      mode: "markers",
      x: residuals ? places : [],
      y: residuals,
      yaxis: "y2",
      showlegend: false,
      hovertemplate: `residual at ${hovertemplate}`,
      marker: { size: Math.min(size, 5.5), color: colour("active") },
    },
  ];
  const largest = extent((residuals ?? []).map(Math.abs))[1] || 1;
  const isWhole = known.every(Number.isInteger) && scaleAcross.high < 1e4; // Such as years.
  const anchor = residuals ? "y2" : "y";
  return draw(element, isDated ? traces.map((trace) => ({ ...trace, x: asDates(trace.x) })) : traces, {
    xaxis: isDated
      ? axis({ type: "date", range: asDates(extent(known)), anchor })
      : axisOf(scaleAcross, ticksAcross(element), labelOf(across), { anchor, ...(isWhole && { ticktext: undefined, tickformat: "~f" }) }),
    yaxis: axisOf(scaleUp, 6, labelOf(up), { domain: [residuals ? 0.3 : 0, 1] }),
    yaxis2: axisOf(new Scale([-1.1 * largest, 1.1 * largest]), 4, "residual", { domain: [0, 0.23], zeroline: true, zerolinecolor: colour("dot") }),
    ...LEGEND,
  });
}

function drawResiduals(element, residuals) {
  const shown = thinned([...residuals.keys()], (index) => residuals[index], MOST_RESIDUALS);
  const trace = {
    x: shown.map((index) => index + 1),
    y: shown.map((index) => residuals[index]),
    hovertemplate: "residual %{x}: %{y:.8~g}<extra></extra>",
    marker: { color: colour("active"), size: 3 },
    ...(residuals.length <= 200 ? { type: "bar" } : { mode: "markers" }),
  };
  return draw(element, [trace], {
    xaxis: axis({ showgrid: false, tickformat: ",d", dtick: residuals.length < 12 ? 1 : undefined }),
    yaxis: axis({ zeroline: true, zerolinecolor: colour("muted"), title: { text: "residual", standoff: 10 } }),
  });
}
