// The plots along the evaluations.
import { LEGEND, axis, axisOf, colour, draw } from "./plot.js";
import { labelOf, scaleOf } from "./quantities.js";
import { counts } from "./run.js";
import { Scale } from "./scales.js";

const MOST_DOTS = 2400;
const MOST_SMALL_DOTS = 450;

const cross = () => ({ symbol: "x-thin", size: 6, line: { color: colour("bad"), width: 1.5 } });

/** About `most` of the items: the lowest, the highest and the middle one of each stretch, so no outlier is lost. */
export function thinned(items, heightOf, most) {
  if (items.length <= most) return items;
  const [kept, stretch] = [[], Math.ceil((3 * items.length) / most)];
  for (let start = 0; start < items.length; start += stretch) {
    const end = Math.min(start + stretch, items.length);
    let [lowest, highest] = [start, start];
    for (let index = start + 1; index < end; index++) {
      if (heightOf(items[index]) < heightOf(items[lowest])) lowest = index;
      if (heightOf(items[index]) > heightOf(items[highest])) highest = index;
    }
    for (const index of [...new Set([lowest, (start + end) >> 1, highest, end - 1])].sort((a, b) => a - b)) {
      if (index < end) kept.push(items[index]);
    }
  }
  return kept;
}

function dots(name, trials, heightOf, marker, most, valueOf = heightOf) {
  const shown = thinned(trials, heightOf, most);
  return {
    name,
    mode: "markers",
    x: shown.map((trial) => trial.evaluation),
    y: shown.map(heightOf),
    customdata: shown.map((trial) => [trial.id, valueOf(trial)]),
    hovertemplate: "trial %{customdata[0]}: %{customdata[1]:.8~g}<extra></extra>",
    cliponaxis: false,
    marker: { size: trials.length > 600 ? 3.5 : 5.5, color: colour("dot"), ...marker },
  };
}

/** The steps of the best point, on to the latest evaluation. Under noise they are luck, so it is the estimate alone. */
function staircase(run, heightOf, most) {
  const { best, spec } = run.session;
  const steps = spec.noisy ? (best?.feasible ? [{ ...best, evaluation: 0 }] : []) : thinned(run.improvements, heightOf, most);
  const ends = steps.length ? [{ ...steps.at(-1), evaluation: run.evaluations }] : [];
  return {
    name: spec.noisy ? "estimated mean at the best point" : "best so far",
    mode: "lines",
    x: [...steps, ...ends].map((trial) => trial.evaluation),
    y: [...steps, ...ends].map(heightOf),
    hoverinfo: "skip",
    line: { shape: "hv", width: 2.25, color: colour("active"), dash: spec.noisy ? "dash" : "solid" },
  };
}

function evaluationsAxis(run, options) {
  const end = Math.max(run.evaluations, 4);
  return axis({ range: [-0.012 * end, 1.012 * end], tickformat: ",d", dtick: end < 8 ? 1 : undefined, ...options });
}

/** A log scale cannot show a value at or below 0, so it then shows the distance from the best value. */
function logShowsDistance(run) {
  return run.trials.some((trial) => trial.value !== null && trial.value <= 0 && counts(trial));
}

export function suitsLog(run) {
  const [first, best] = [run.improvements[0]?.value, run.improvements.at(-1)?.value];
  return !run.session.spec.noisy && best >= 0 && first > 30 * best;
}

/** The range that holds the best values and most others. A few wild values must not flatten the rest. */
function heightRange(run, trials, heightOf, isLog) {
  const stride = Math.ceil(trials.length / 2000);
  const scaled = (trial) => (isLog ? Math.log10(heightOf(trial)) : heightOf(trial));
  const sample = trials.filter((_, index) => index % stride === 0).map(scaled);
  const heights = sample.filter(Number.isFinite).sort((a, b) => a - b);
  const bests = run.improvements.map(scaled).filter(Number.isFinite);
  const tail = Math.floor(heights.length / 12);
  const core = [heights[tail], heights.at(-1 - tail), bests[0], bests.at(-1)].filter(Number.isFinite);
  if (!core.length) return [0, 1];
  const [low, high] = [Math.min(...core), Math.max(...core)];
  const [lowest, highest] = [Math.min(low, heights[0] ?? low), Math.max(high, heights.at(-1) ?? high)];
  const reach = (high - low) / 2 || highest - lowest;
  const [bottom, top] = [Math.max(lowest, low - reach), Math.min(highest, high + reach)];
  const margin = 0.07 * (top - bottom) || 0.1 * Math.abs(top) || 1;
  return [bottom - margin, top + margin];
}

/** Every trial's value, and the best so far. `zoom` is the range of evaluations that the reader chose, or null. */
export function drawProgress(element, run, isLog, zoom) {
  const origin = isLog && logShowsDistance(run) ? run.session.best.value : null;
  const heightOf = origin === null ? (trial) => trial.value : (trial) => Math.abs(trial.value - origin);
  const inView = ({ evaluation }) => !zoom || (evaluation >= zoom[0] && evaluation <= zoom[1]);
  const trials = run.trials.filter(inView);
  const valued = trials.filter((trial) => trial.value !== null && counts(trial));
  const range = heightRange(zoom ? { improvements: run.improvements.filter(inView) } : run, valued, heightOf, isLog);
  const [bottom, top] = isLog ? range.map((exponent) => 10 ** exponent) : range;
  const onScale = (trial) => Math.min(Math.max(heightOf(trial), bottom), top);
  const kinds = { trial: [], infeasible: [], added: [], above: [], below: [] };
  for (const trial of valued) {
    const height = heightOf(trial);
    const kind = !trial.feasible ? "infeasible" : trial.askedAt === null ? "added" : "trial";
    kinds[kind === "infeasible" ? kind : height > top ? "above" : height < bottom ? "below" : kind].push(trial);
  }
  const valueDots = (name, some, marker, share = 4) =>
    dots(name, some, onScale, marker, MOST_DOTS / share, (trial) => trial.value);
  const failed = trials.filter((trial) => trial.failed !== null);
  const traces = [
    valueDots("trial", kinds.trial, {}, 1),
    valueDots("infeasible", kinds.infeasible, { symbol: "circle-open", color: colour("warn") }),
    valueDots("not counted", trials.filter((trial) => trial.value !== null && !counts(trial)), { symbol: "square-open" }),
    valueDots("imported", kinds.added, { symbol: "diamond", color: colour("good") }),
    valueDots("above the scale", kinds.above, { symbol: "triangle-up" }),
    valueDots(origin === null ? "below the scale" : `at the ${run.bestLabel} value`, kinds.below, { symbol: "triangle-down" }),
    {
      ...dots("failed", failed, () => bottom, cross(), MOST_DOTS / 4),
      hovertemplate: "trial %{customdata[0]}: failed<extra></extra>",
    },
    staircase(run, (trial) => (isLog ? Math.max(heightOf(trial), bottom) : heightOf(trial)), MOST_DOTS),
  ];
  const value = run.objective?.length < 40 ? labelOf({ name: run.objective, unit: run.unitOf(run.objective) }) : "value";
  const title = origin === null ? value : `distance from the ${run.bestLabel} value`;
  return draw(element, traces, {
    xaxis: evaluationsAxis(run, { title: { text: "evaluations" }, fixedrange: false, ...(zoom && { range: [...zoom] }) }),
    yaxis: axisOf(new Scale([bottom, top], isLog), 8, title, { range }),
    // On a touch screen, a drag must scroll the page.
    dragmode: matchMedia("(pointer: fine)").matches && "zoom",
    ...LEGEND,
  });
}

/** One quantity: its value in each trial, and in the best point so far. */
export function drawPath(element, run, quantity) {
  const trials = run.trials.filter((trial) => quantity.of(trial) !== null);
  const scale = scaleOf(quantity, trials);
  const [done, failed] = [false, true].map((wanted) => trials.filter(({ failed }) => (failed !== null) === wanted));
  const traces = [
    dots("trial", done, quantity.of, { size: 3.5 }, MOST_SMALL_DOTS),
    dots("failed", failed, quantity.of, cross(), MOST_SMALL_DOTS / 5),
  ];
  if (quantity.choices) for (const trace of traces) trace.hovertemplate = "trial %{customdata[0]}<extra></extra>";
  return draw(element, [...traces, staircase(run, quantity.of, MOST_SMALL_DOTS)], {
    xaxis: evaluationsAxis(run, { nticks: 5 }),
    yaxis: axisOf(scale, 5),
  });
}
