// The parts of a session's page that are text and tables. Each function gives the contents for one state of the run.
import { badge, h, progressBar, table } from "./dom.js";
import { ago, count, duration, number, percent } from "./format.js";
import { counts } from "./run.js";
import { isOverdue } from "./verdict.js";

const MOST_REASONS = 20;
const MOST_VARIABLE_COLUMNS = 30;
const MOST_OUTPUT_COLUMNS = 12;

const exact = (value, digits) => h("span", { title: String(value) }, number(value, digits));
const withUnit = (value, digits, unit) => [exact(value, digits), unit && h("span.unit", ` ${unit}`)];
const shortened = (text) => (text.length > 80 ? `${text.slice(0, 79)}…` : text);

export function describe({ session: { spec, revision, excluded, queued }, names }) {
  const constraints = spec.constraints.length ?? spec.constraints;
  const norms = { l1: "l1 norm of", linf: "largest size of", squares: "sum of the squared", max: "largest of" };
  const formulas = spec.objective && shortened([spec.objective].flat().join(", "));
  const residuals = formulas ?? (spec.norm === "squares" ? "residuals" : "the residuals");
  const objective = spec.norm ? `the ${norms[spec.norm]} ${residuals}` : (formulas ?? "a value");
  return [
    `${spec.maximize ? "Maximizes" : "Minimizes"} ${objective}`,
    count(names.length, "variable"),
    constraints > 0 && count(constraints, "constraint"),
    spec.target !== null && `target ${number(spec.target)}`,
    `method ${spec.method}`,
    revision > 0 && count(revision, "revision"),
    excluded > 0 && `${count(excluded)} excluded`,
    queued > 0 && `${count(queued)} queued`,
  ]
    .filter(Boolean)
    .join(" · ");
}

export function tiles(run) {
  const { best, evaluations, failed, added, spec, status } = run.session;
  const tile = (label, figure, ...notes) => h("div.tile", h("h2", label), h("p.figure", figure), notes);
  const note = (text) => text && h("p.muted", text);
  const first = run.improvements[0];
  const origin = best?.error ? `± ${number(best.error, 2)}, an estimated mean` : first && `from ${number(first.value)} at the start`;
  const bestNote = best && (best.feasible ? origin : "not feasible");
  const budget = spec.max_evals && h("span.muted", ` of ${count(spec.max_evals)}`);
  const usual = run.usualSeconds;
  const left = status === "running" && secondsLeft(run);
  const lastTold = run.recent(50).at(-1)?.toldAt;
  const pace = left ? `about ${duration(Math.ceil(left))} to the budget's end` : lastTold && `last one ${ago(lastTold, run.now)}`;
  return [
    tile("Best value", withUnit(best?.value ?? null, 7, best && run.unitOf(run.objective)), note(bestNote)),
    tile("Evaluations", [count(evaluations), budget], progressBar(run.session) ?? note("no budget"), note(added ? `and ${count(added)} imported` : null)),
    tile("Each takes", usual === null ? "–" : duration(usual), note(pace)),
    tile("Failed", count(failed), note(failed ? `${percent(failed / (evaluations + added))} of the results` : null)),
  ];
}

function secondsLeft(run) {
  const { evaluations, spec } = run.session;
  if (!spec.max_evals || !run.held.length || run.usualSeconds === null) return null;
  const recent = run.recent(50);
  const byRate = (recent.at(-1).toldAt - recent[0].toldAt) / (recent.length - 1) || Infinity;
  // A pause among the recent results must not count as their pace.
  return (spec.max_evals - evaluations) * Math.min(byRate, 3 * (run.usualSeconds / run.held.length) + 0.05);
}

export function bestPoint(run) {
  const { best, spec } = run.session;
  if (!best) return h("p.empty", "No trial has given a value.");
  const rows = run.names.map((name, index) => [
    name,
    withUnit(best.x[index], 8, run.unitOf(name)),
    placeInBounds(run.variable(index), best.x[index]),
  ]);
  const told = (spec.objective ? [] : (run.bestOutputs?.constraints ?? [])).map((value, index) => [
    spec.constraints[index] ?? `constraint_${index + 1}`,
    exact(value),
    value > 0 ? badge("bad", "violated") : h("span.muted", "satisfied"),
  ]);
  const constraints = [...told, ...best.limits.map(limitRow)];
  const outputs = Object.entries({ ...best.outputs, ...best.derived }).map(([name, value]) => [
    name,
    Array.isArray(value) ? listInBrief(value, run.unitOf(name)) : withUnit(value, 6, run.unitOf(name)),
  ]);
  return [
    table(["Variable", ["Value", "number"], ["Bounds", "aside"]], rows),
    constraints.length > 0 && table(["Constraint", ["Value", "number"], [told.length ? "" : "Margin", "aside"]], constraints),
    outputs.length > 0 && table(["Output", ["Value", "number"]], outputs),
  ];
}

function limitRow({ name, rule, value, margin, satisfied, unit }) {
  return [
    [name, name !== rule && h("div.muted", rule)],
    withUnit(value, 6, unit),
    satisfied ? h("span.muted", number(margin, 3)) : badge("bad", margin === null ? "violated" : `misses by ${number(-margin, 3)}`),
  ];
}

function listInBrief(entries, unit) {
  const numbers = entries.filter((entry) => entry !== null);
  const [least, most] = [Math.min, Math.max].map((pick) => numbers.reduce((a, b) => pick(a, b), numbers[0]));
  return [number(least, 4), " to ", withUnit(most, 4, unit), h("div.muted", count(entries.length, "number"))];
}

function placeInBounds({ lower = null, upper = null, choices }, value) {
  if (choices) return h("span.muted", count(choices.length, "choice"));
  if (lower !== null && lower === upper) return h("span.muted", "fixed");
  if (value === lower || value === upper) return badge("warn", value === lower ? "at lower" : "at upper");
  if (lower === null) return h("span.muted", upper === null ? "none" : `≤ ${number(upper, 4)}`);
  return h("span.muted", upper === null ? `≥ ${number(lower, 4)}` : `${number(lower, 4)} to ${number(upper, 4)}`);
}

export function workers(run) {
  if (!run.pending.length) return h("p.empty", "No worker holds a trial.");
  const rows = run.pending.map((trial) => {
    const left = trial.expires_at - run.now;
    if (trial.expires_at === 0) return [h("span.muted", "handed back"), trial.id, "–", "waits for a worker"];
    const held = run.now - trial.asked_at < 1 ? "under 1 s" : duration(Math.round(run.now - trial.asked_at));
    return [
      trial.worker ?? h("span.muted", "unnamed"),
      trial.id,
      isOverdue(run, trial) ? badge("warn", held) : held,
      left > 0 ? `${duration(Math.ceil(left))} left` : badge("bad", "ran out"),
    ];
  });
  return table(["Worker", ["Trial", "number"], ["Held for", "number"], ["Lease", "number"]], rows);
}

export function failures(run) {
  if (!run.failures.size) return h("p.empty", "No evaluation has failed.");
  const groups = [...run.failures.values()].sort((a, b) => b.count - a.count);
  const rows = groups.slice(0, MOST_REASONS).map(({ count: times, latest }) => [
    count(times),
    latest.failed,
    [`trial ${latest.id}`, latest.worker && h("div.muted", latest.worker)],
  ]);
  return [
    table([["Times", "number"], ["Reason", "reason"], ["Latest", "aside"]], rows),
    groups.length > MOST_REASONS && h("p.muted", `And ${count(groups.length - MOST_REASONS, "rarer reason")}.`),
  ];
}

export const TRIAL_ORDERS = {
  Latest: (run) => run.trials.toReversed(),
  Best: (run) =>
    run.trials
      .filter((trial) => trial.value !== null && counts(trial))
      .sort((a, b) => b.feasible - a.feasible || run.sign * (a.value - b.value)),
  Failed: (run) => run.trials.filter((trial) => trial.failed !== null).reverse(),
};

function standing(run, trial) {
  if (trial.excluded) return badge("neutral", "excluded");
  if (trial.unfit) return h("span.badge.neutral", { title: trial.unfit }, "does not count");
  return trial.id === run.session.best?.id ? badge("good", "best") : trial.feasible === false && badge("warn", "infeasible");
}

export function trialRows(run, trials) {
  if (!trials.length) return h("p.empty", "There are none to show.");
  const names = run.names.slice(0, MOST_VARIABLE_COLUMNS);
  const outputs = [...run.outputNames].filter((name) => name !== run.objective).slice(0, MOST_OUTPUT_COLUMNS);
  const rows = trials.map((trial) => [
    trial.id,
    trial.failed === null ? exact(trial.value, 8) : h("span.badge.bad", { title: trial.failed }, "failed"),
    standing(run, trial),
    ...names.map((_, index) => exact(trial.x[index])),
    ...outputs.map((name) => exact(Object.hasOwn(trial.outputs, name) ? trial.outputs[name] : null)),
    trial.askedAt === null ? h("span.muted", "imported") : (trial.worker ?? "–"),
    trial.askedAt === null || trial.toldAt === null ? "–" : duration(trial.toldAt - trial.askedAt),
  ]);
  const heading = (name) => [run.unitOf(name) ? `${name} (${run.unitOf(name)})` : name, "number"];
  const value = run.outputNames.has(run.objective) ? heading(run.objective) : ["Value", "number"];
  const headings = [["Trial", "number"], value, ["", "plain"], ...[...names, ...outputs].map(heading)];
  return [
    table([...headings, ["Worker", "aside"], ["Took", "number"]], rows),
    names.length < run.names.length && h("p.muted", `The first ${names.length} variables are shown. The CSV has all.`),
  ];
}
