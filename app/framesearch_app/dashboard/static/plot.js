// When plots are drawn, and how they look. Plotly reads tags in its labels, so users' text goes through `asPlainLabel`.
import { openTrial } from "./dom.js";

const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "autosize" };

const painters = new Map(); // By element.
const [stale, inView] = [new Set(), new Set()];
let isDrawing = false;
let hasScrolled = false; // Since the pointer last went down. Plotly takes the end of any touch for a click.

const sizes = new ResizeObserver((entries) => refresh(entries.filter(hasNewSize).map(({ target }) => target)));
const sights = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) isIntersecting ? inView.add(target) : inView.delete(target);
    drawWaiting();
  },
  { rootMargin: "300px" },
);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => refresh(painters.keys()));
for (const type of ["pointerdown", "pointercancel"]) addEventListener(type, () => (hasScrolled = type === "pointercancel"), true);
addEventListener("beforeprint", () => stale.forEach((element) => element.clientWidth && painters.get(element)(element)));

const sizeOf = (element) => `${element.clientWidth} ${element.clientHeight}`;
const hasNewSize = ({ target }) => sizeOf(target) !== target.drawnSize;

/** Have `paint` draw the element: soon if it is in view or still blank, and otherwise when the reader comes to it. */
export function plot(element, paint) {
  if (!painters.has(element)) [sizes, sights].forEach((observer) => observer.observe(element));
  painters.set(element, paint);
  refresh([element]);
}

function refresh(elements) {
  for (const element of elements) {
    stale.add(element);
    element.ariaBusy = "true";
  }
  queueMicrotask(drawWaiting);
}

/** One at a time, with room for a click in between. Call it once Plotly has loaded. */
export async function drawWaiting() {
  if (isDrawing || !window.Plotly) return;
  isDrawing = true;
  for (let element; (element = nextToDraw()); ) {
    stale.delete(element);
    element.drawnSize = sizeOf(element);
    try {
      await painters.get(element)(element);
    } catch (error) {
      console.error(error); // The other plots go on.
    }
    element.classList.add("drawn");
    element.ariaBusy = String(stale.has(element));
    await new Promise((resume) => setTimeout(resume));
  }
  isDrawing = false;
}

function nextToDraw() {
  const shown = [...stale].filter((element) => element.clientWidth > 0);
  return shown.find((element) => inView.has(element)) ?? shown.find((element) => !element.classList.contains("drawn"));
}

export function erasePlots(container) {
  for (const element of container.querySelectorAll(".plot")) {
    [painters, stale, inView].forEach((all) => all.delete(element));
    [sizes, sights].forEach((observer) => observer.unobserve(element));
    if (element.data) Plotly.purge(element);
  }
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
export const asPlainLabel = (text) => String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
export const LEGEND = { showlegend: true, legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "reversed" } };

export function axis(options) {
  const looks = { gridcolor: colour("grid"), linecolor: colour("line"), zeroline: false, exponentformat: "e" };
  return { ...looks, automargin: true, fixedrange: true, ticklabelstandoff: 3, ...options };
}

/** An axis with our own ticks, since Plotly's run into each other on a log scale. */
export function axisOf(scale, mostTicks, label, options) {
  const ticks = scale.ticks(mostTicks);
  const margin = scale.choices ? 0.4 : 0.05 * (scale.end - scale.start);
  return axis({
    type: scale.isLog ? "log" : "linear",
    range: [scale.start - margin, scale.end + margin],
    tickvals: ticks.map(([value]) => value),
    ticktext: ticks.map(([, text]) => asPlainLabel(text)),
    title: { text: label ? asPlainLabel(label.length > 44 ? `${label.slice(0, 43)}…` : label) : "", standoff: 10 },
    ...options,
  });
}

export const ticksAcross = (element) => Math.max(3, Math.min(8, Math.floor(element.clientWidth / 85)));

/** A click on a dot whose `customdata` starts with a trial's id calls `onTrial`. */
export async function draw(element, traces, layout, onTrial = (id) => openTrial(element, id)) {
  const looks = {
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { l: 8, r: 12, t: 8, b: 8 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("text") }, align: "left" },
    hovermode: "closest",
    showlegend: false,
    dragmode: false,
  };
  const isFirst = !element.data;
  await Plotly.react(element, traces.filter((trace) => trace.x.length), { ...looks, ...layout }, CONFIG);
  if (!isFirst || !element.on) return;
  element.on("plotly_click", ({ points: [{ customdata }] }) => customdata && !hasScrolled && onTrial(customdata[0]));
  element.on("plotly_hover", ({ points: [{ customdata }] }) => element.classList.toggle("points", Boolean(customdata)));
  element.on("plotly_unhover", () => element.classList.remove("points"));
}
