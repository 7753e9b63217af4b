// One point in tables: its variables, its limits and its outputs, in the user's units.
import { badge, breakable, exact, h, sparkline, table, withUnit } from "./dom.js";
import { count, number } from "./format.js";

export function variableTable(run, x) {
  const rows = run.names.map((name, index) => [breakable(name), withUnit(x[index], 8, run.unitOf(name)), placeInBounds(run.variable(index), x[index])]);
  return table(["Variable", ["Value", "number"], ["Bounds", "aside"]], rows);
}

function placeInBounds({ lower = null, upper = null, choices, values, periodic }, value) {
  if (choices) return h("span.muted", count(choices.length, "choice"));
  if (values) [lower, upper] = [values[0], values.at(-1)].sort((a, b) => a - b);
  if (lower !== null && lower === upper) return h("span.muted", "fixed");
  if (!periodic && (value === lower || value === upper)) return badge("warn", value === lower ? "at lower" : "at upper");
  if (lower === null) return h("span.muted", upper === null ? "none" : `≤ ${number(upper, 4)}`);
  return h("span.muted", upper === null ? `≥ ${number(lower, 4)}` : `${number(lower, 4)} to ${number(upper, 4)}`);
}

/** The run's limits with their `value` and `margin` at one trial. */
export function limitsAt(run, details) {
  return (details?.limits ?? []).map(([value, margin], index) => ({ ...run.limits[index], value, margin }));
}

/** Those of the best point. Under noise they are estimates, and not those of its one trial. */
export function bestLimits(run) {
  const { best } = run.session;
  return best?.limits.length || best?.cases ? best.limits : limitsAt(run, run.bestDetails);
}

export function limitTable(limits) {
  const rows = limits.map(({ name, rule, value, margin, unit, case: worst }) => [
    [breakable(name), name !== rule && h("div.muted", rule), worst && h("div.muted", `worst in ${worst}`)],
    withUnit(value, 6, unit),
    margin === null ? h("span.muted", "no value") : margin < 0 ? badge("bad", `misses by ${number(-margin, 3)}`) : h("span.muted", number(margin, 3)),
  ]);
  return rows.length > 0 && table(["Constraint", ["Value", "number"], ["Margin", "aside"]], rows);
}

export function outputTable(run, outputs, lists = {}) {
  const rows = [
    ...Object.entries(outputs).map(([name, value]) => [breakable(name), withUnit(value, 6, run.unitOf(name))]),
    ...Object.entries(lists).map(([name, { least, most, count: entries, outline }]) => [
      [name, h("div", sparkline(outline))],
      [exact(least, 4), " to ", withUnit(most, 4, run.unitOf(name)), h("div.muted", count(entries, "number"))],
    ]),
  ];
  return rows.length > 0 && table(["Output", ["Value", "number"]], rows);
}

export function bestPoint(run) {
  const [{ best }, details] = [run.session, run.bestDetails];
  if (!best) return h("p.empty", run.whyNoBest);
  // A noisy session's best has estimates, which are not those of its one trial.
  const told = Object.entries(best.outputs ?? {}).filter(([, value]) => !Array.isArray(value));
  const objectives = run.session.objectives?.map(({ name, unit }, place) => [name, withUnit(best.values[place], 6, unit)]);
  return [
    objectives && table(["Objective", ["Value", "number"]], objectives),
    variableTable(run, best.x),
    limitTable(bestLimits(run)),
    !best.cases && outputTable(run, { ...run.best?.outputs, ...Object.fromEntries(told) }, details?.lists),
  ].map((each) => each && h("div.scrolls", each));
}
