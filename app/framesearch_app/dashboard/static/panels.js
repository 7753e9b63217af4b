// The parts of a session's page that are text and tables. Each function gives the contents for one state of the run.
import { badge, exact, h, progressBar, table, trialLink, withUnit } from "./dom.js";
import { ago, count, duration, number, percent } from "./format.js";
import { labelOf, objectivesOf } from "./quantities.js";
import { outputOf } from "./run.js";
import { isOverdue } from "./verdict.js";

const MOST_REASONS = 20;
const MOST_VARIABLE_COLUMNS = 30;
const MOST_OUTPUT_COLUMNS = 12;

const shortened = (text) => (text.length > 80 ? `${text.slice(0, 79)}…` : text);

export function describe({ session: { spec, objectives, revision, excluded, queued }, names }) {
  const constraints = spec.constraints.length ?? spec.constraints;
  const norms = { l1: "l1 norm of", linf: "largest size of", squares: "sum of the squared", max: "largest of" };
  const formulas = spec.objective && shortened([spec.objective].flat().join(", "));
  const residuals = formulas ?? (spec.norm === "squares" ? "residuals" : "the residuals");
  const objective = spec.norm ? `the ${norms[spec.norm]} ${residuals}` : (formulas ?? "a value");
  return [
    objectives ? `Trades off ${shortened(objectives.map(({ name }) => name).join(", "))}` : `${spec.maximize ? "Maximizes" : "Minimizes"} ${objective}`,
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
  const since = first === run.trials[0] ? "at the start" : "when first feasible";
  const origin = best?.error ? `± ${number(best.error, 2)}, an estimated mean` : first && `from ${number(first.value)} ${since}`;
  const bestNote = best && (best.feasible ? origin : "not feasible");
  const budget = spec.max_evals && h("span.muted", ` of ${count(spec.max_evals)}`);
  const usual = run.usualSeconds;
  const left = status === "running" && secondsLeft(run);
  const lastTold = run.recent(50).at(-1)?.toldAt;
  const pace = left ? `about ${duration(Math.ceil(left))} to the budget's end` : lastTold && `last one ${ago(lastTold, run.now)}`;
  return [
    run.session.objectives
      ? tile("The front", count(run.front.size, "design"), note(best && (best.feasible ? "that no other beats" : "none is feasible")))
      : tile("Best value", withUnit(best?.value ?? null, 7, best && run.unitOf(run.objective)), note(bestNote)),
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

export function notes({ session }) {
  const [first, ...others] = session.notes.map((note) => h("p.note", note));
  return [first, others.length > 1 ? h("details", h("summary", count(others.length, "more note")), others) : others];
}

export function bestTrial(run) {
  const { best } = run;
  return best && [best.askedAt !== null && best.evaluation !== best.id && `evaluation ${count(best.evaluation)} · `, trialLink(best.id)];
}

/** Why a run of 48 has a trial 630. */
export function aboutIds({ trials, pending }) {
  const hasSkipped = trials.some(({ id }) => id > trials.length + pending.length);
  return hasSkipped && "A trial's number is its id, which commands take. Ids are counted across all of a server's sessions; evaluations, from 1 in each.";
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
    [trialLink(latest.id), latest.worker && h("div.muted", latest.worker)],
  ]);
  return [
    table([["Times", "number"], ["Reason", "reason"], ["Latest", "aside"]], rows),
    groups.length > MOST_REASONS && h("p.muted", `And ${count(groups.length - MOST_REASONS, "rarer reason")}.`),
  ];
}

export function standing(run, trial) {
  if (trial.excluded) return badge("neutral", "excluded");
  if (trial.unfit) return h("span.badge.neutral", { title: trial.unfit }, "does not count");
  if (run.session.objectives && (run.front.has(trial) || trial.feasible)) {
    return trial === run.best ? badge("good", "balanced") : run.front.has(trial) && badge("active", "front");
  }
  return trial.id === run.session.best?.id ? badge("good", "best") : trial.feasible === false && badge("warn", "infeasible");
}

export function trialRows(run, trials) {
  if (!trials.length) return h("p.empty", "There are none to show.");
  const names = run.names.slice(0, MOST_VARIABLE_COLUMNS);
  const outputs = run.otherOutputs.slice(0, MOST_OUTPUT_COLUMNS);
  const [first, ...others] = objectivesOf(run);
  const rows = trials.map((trial) => [
    trialLink(trial.id, trial.id),
    trial.askedAt === null ? "–" : count(trial.evaluation),
    trial.failed === null ? exact(first.of(trial), 8) : h("span.badge.bad", { title: trial.failed }, "failed"),
    ...others.map(({ of }) => exact(of(trial), 8)),
    standing(run, trial),
    ...names.map((_, index) => exact(trial.x[index])),
    ...outputs.map((name) => exact(outputOf(trial, name))),
    trial.askedAt === null ? h("span.muted", "imported") : (trial.worker ?? "–"),
    trial.askedAt === null || trial.toldAt === null ? "–" : duration(trial.toldAt - trial.askedAt),
  ]);
  const heading = (name) => [run.unitOf(name) ? `${name} (${run.unitOf(name)})` : name, "number"];
  const values = others.length || run.outputNames.has(run.objective) ? [first, ...others].map((each) => [labelOf(each), "number"]) : [["Value", "number"]];
  const headings = [["Trial", "number"], ["Evaluation", "number"], ...values, ["", "plain"], ...[...names, ...outputs].map(heading)];
  return [
    table([...headings, ["Worker", "aside"], ["Took", "number"]], rows),
    names.length < run.names.length && h("p.muted", `The first ${names.length} variables are shown. Open a trial for all.`),
  ];
}
