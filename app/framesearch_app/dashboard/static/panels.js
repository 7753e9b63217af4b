// The parts of a session's page that are text and tables. Each function gives the contents for one state of the run.
import { BY_HAND } from "./activity.js";
import { badge, evaluationsOf, h, progressBar, table, trialLink, withUnit } from "./dom.js";
import { amount, count, duration, number, percent } from "./format.js";
import { gainOf } from "./outlook.js";

const MOST_REASONS = 20;

const shortened = (text) => (text.length > 80 ? `${text.slice(0, 79)}…` : text);

export function describe(run) {
  const [{ spec, objectives, conditions, revision, excluded, queued }, names] = [run.session, run.names];
  const constraints = spec.constraints.length ?? spec.constraints;
  const norms = { l1: "l1 norm of", linf: "largest size of", squares: "sum of the squared", max: "largest of" };
  const formulas = spec.objective && shortened([spec.objective].flat().join(", "));
  const residuals = formulas ?? (spec.norm === "squares" ? "residuals" : "the residuals");
  const objective = spec.norm ? `the ${norms[spec.norm]} ${residuals}` : (formulas ?? "a value");
  return [
    objectives ? `Trades off ${shortened(objectives.map(({ name }) => name).join(", "))}` : `${spec.maximize ? "Maximizes" : "Minimizes"} ${objective}`,
    count(names.length, "variable"),
    conditions?.cases > 0 && count(conditions.cases, "case"),
    conditions?.fidelities.length > 1 && `${conditions.fidelities.length} fidelities`,
    constraints > 0 && count(constraints, "constraint"),
    spec.target !== null && `target ${number(spec.target)}`,
    spec.min_gain > 0 && `least gain ${gainOf(run, spec.min_gain, 6)}`,
    `method ${spec.method}`,
    revision > 0 && count(revision, "revision"),
    excluded > 0 && `${count(excluded)} excluded`,
    queued > 0 && `${count(queued)} queued`,
  ]
    .filter(Boolean)
    .join(" · ");
}

export function tiles(run) {
  const { best, evaluations, failed, added, objectives } = run.session;
  const tile = (label, figure, ...notes) => h("div.tile", h("h2", label), h("p.figure", figure), notes);
  const note = (text) => text && h("p.muted", text);
  const warning = run.isInfeasible && h("p", badge("warn", "none is feasible"));
  const value = withUnit(best?.value ?? null, 7, best && run.unitOf(run.objective));
  const usual = run.usualSeconds;
  const left = run.state === "running" && !run.frozenBy && secondsLeft(run);
  const pace = left > 0 ? `about ${duration(Math.ceil(left))} to the budget's end` : run.lastToldAt && `last one ${run.when(run.lastToldAt)}`;
  return [
    objectives
      ? tile("The front", count(run.front.size, "design"), warning || note(best && "that no other beats"))
      : tile(run.isInfeasible ? "Least infeasible" : "Best value", value, warning || note(best && originOfTheBest(run))),
    tile("Evaluations", evaluationsOf(run.session), progressBar(run.session) ?? note("no budget"), note(costOf(run.session)), note(added ? `and ${count(added)} imported` : null)),
    tile("Each takes", usual === null ? "–" : duration(usual), note(pace)),
    tile("Failed", count(failed), note(failed ? `${percent(failed / (evaluations + added))} of the results` : null)),
  ];
}

function costOf({ spent, spec }) {
  return (spec.max_cost || spec.fidelities) && `at a cost of ${number(spent, 4)}${spec.max_cost ? ` of ${number(spec.max_cost)}` : ""} full runs`;
}

function originOfTheBest(run) {
  const [{ error }, first, unit] = [run.session.best, run.improvements[0], run.unitOf(run.objective)];
  if (error) return `± ${amount(error, 2, unit)}, an estimated mean`;
  if (!first) return null;
  const since = run.session.conditions ? "at the first feasible design that was run in full" : first === run.trials[0] ? "at the start" : run.trials[0].feasible === false ? "when first feasible" : "at the first that counts";
  return `from ${amount(first.value, 6, unit)} ${since}`;
}

function secondsLeft(run) {
  const { evaluations, spec } = run.session;
  if (!spec.max_evals || !run.held.length || run.usualSeconds === null) return null;
  const { recent } = run;
  const byRate = (recent.at(-1).toldAt - recent[0].toldAt) / (recent.length - 1) || Infinity;
  // A pause among the recent results must not count as their pace.
  return (spec.max_evals - evaluations) * Math.min(byRate, 3 * (run.usualSeconds / run.held.length) + 0.05);
}

/** None is folded away, since any may be the one that says that the answer is false. */
export function notes({ session }) {
  return session.notes.map((note) => h("p.note", note.split(/`([^`]*)`/).map((part, place) => (place % 2 ? h("code", part) : part))));
}

export function bestTrial(run) {
  const { best } = run;
  return best && [best.askedAt !== null && best.evaluation !== best.id && `evaluation ${count(best.evaluation)} · `, trialLink(best.id)];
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
      run.isOverdue(trial) ? badge("warn", held) : held,
      trial.worker === BY_HAND ? "never lapses" : left > 0 ? `${duration(Math.ceil(left))} left` : badge("bad", "ran out"),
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
    [trialLink(latest.id), latest.worker && h("div.muted", latest.worker)],
  ]);
  return [
    table([["Times", "number"], ["Reason", "reason"], ["Latest", "aside"]], rows),
    groups.length > MOST_REASONS && h("p.muted", `And ${count(groups.length - MOST_REASONS, "rarer reason")}.`),
  ];
}
