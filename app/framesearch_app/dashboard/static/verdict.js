// Is it working, and may I stop? Each answer is {tone, headline, detail}.
import { amount, count, duration, percent } from "./format.js";
import { gainOf, outlookOf } from "./outlook.js";

const ENDINGS = {
  converged: "The search no longer finds anything better near the best point.",
  stalled: "Nothing better is found, but the best point may be no minimum.",
  target: "The best value is as good as the spec asked for.",
  exhausted: "No point is left to evaluate, so the best one is the optimum.",
  unbounded: "The value improves without end. Add bounds, or check the objective's sign.",
};
const SEARCHING = "Looking for a better point"; // A lull does not show that the run is finished. Only the outlook can.
const SLIGHT_GAIN = 0.001;
const SLIGHT_GROWTH = 0.005;

export function verdictOf(run) {
  const { session, status } = run;
  const [headline, ...details] = session.stop_reason ? [status.label, ...endingOf(run)] : workOn(run);
  const asOf = run.frozenBy && !session.stop_reason && `That was so ${run.when(run.now)}.`;
  const tone = run.isInfeasible && session.stop_reason && status.tone === "neutral" ? "warn" : status.tone;
  return { tone, headline, detail: [...details, asOf].filter(Boolean).join(" ") };
}

function endingOf(run) {
  const [{ stop_reason: reason, objectives, best }, trend] = [run.session, trendOf(run)];
  const isSpent = run.session.evaluations >= run.session.spec.max_evals;
  if (run.state === "uncounted") return [trend.text, isSpent && "More budget lets the run go on."];
  if (reason === "failed") return [trend.text, lastReason(run)];
  if (!best || run.isInfeasible) return [trend.text];
  if (objectives && reason === "converged") return ["The front has stopped growing."];
  if (reason === "settled") return [`A gain of more than ${gainOf(run, run.session.spec.min_gain, 6)} has become unlikely.`, outlookOf(run)];
  if (reason in ENDINGS) return [ENDINGS[reason]];
  const advice = reason === "budget" ? "More budget may pay." : "It can resume.";
  return [trend.isOfAFront && trend.isImproving && `${trend.headline}.`, trend.text, outlookOf(run) || advice];
}

/** The headline and the sentences for a session that has not finished. */
function workOn(run) {
  const [failures, trend] = [run.failuresInARow, trendOf(run)];
  const lastResult = run.lastToldAt && `The last result came ${run.when(run.lastToldAt)}.`;
  switch (run.state) {
    case "faulty":
      return ["The optimizer has a fault", run.session.fault];
    case "failing": {
      const failed = failures === 1 ? "The last evaluation failed." : `The last ${count(failures)} evaluations failed.`;
      return ["Evaluations are failing", failed, run.isIdle && "No worker is active.", lastReason(run)];
    }
    case "waiting":
      return ["Waiting for a worker", "Start one with “framesearch worker”, or ask for a trial over REST."];
    case "byHand":
      return [run.pending.length ? `Waiting for ${count(run.pending.length, "result")}` : "Ready for more experiments", trend.text, outlookOf(run)];
    case "idle":
      return ["No worker is active", lastResult, "Start a worker to carry on.", trend.text];
    case "stuck":
      return ["Workers may be stuck", lastResult, `An evaluation usually takes ${duration(run.usualSeconds)}.`];
    default:
      return [trend.headline, trend.text, outlookOf(run)];
  }
}

/** How much the last quarter of the run gained: against the best value, or the whole gain if that is smaller. */
function trendOf(run) {
  const [first, best] = [run.improvements[0], run.improvements.at(-1)];
  if (!run.session.best) return { headline: "Starting", text: run.whyNoBest };
  if (run.isInfeasible) return { headline: "Looking for a feasible point", text: "No trial satisfies every constraint." };
  if (run.session.front?.size) return growthOf(run);
  if (run.session.spec.noisy) {
    return { headline: "Averaging out the noise", text: "More evaluations make the best point and its value surer." };
  }
  const span = Math.max(Math.ceil(run.evaluations / 4), 2 * run.names.length + 2);
  if (!best || run.evaluations - first.evaluation <= span) {
    return { headline: "Starting", text: `It is too early to judge after ${count(run.evaluations, "evaluation")}.` };
  }
  const before = run.improvements.findLast((trial) => trial.evaluation <= run.evaluations - span);
  const gain = Math.abs(before.value - best.value);
  if (gain === 0) {
    const since = count(run.evaluations - best.evaluation, "evaluation");
    return { headline: SEARCHING, text: `The last ${since} found nothing better.` };
  }
  const share = gain / Math.min(Math.abs(before.value), Math.abs(first.value - best.value));
  const ofTheValue = gain <= Math.abs(before.value) ? ` (${percent(gain / Math.abs(before.value))})` : "";
  const isImproving = share > SLIGHT_GAIN;
  const gained = `${amount(gain, 3, run.unitOf(run.objective))}${ofTheValue}`;
  const text = `The last ${count(span, "evaluation")} improved the best value by ${gained}.`;
  return { headline: isImproving ? "Still improving" : SEARCHING, text, isImproving };
}

function growthOf(run) {
  const { front: { size, growth, over }, evaluations, added } = run.session;
  const early = outlookOf(run) ? "" : ", and it is too early to tell how much it will grow";
  if (over >= evaluations + added) return { headline: "Mapping the front", text: `The front has ${count(size, "design")}${early}.` };
  const isImproving = growth > SLIGHT_GROWTH;
  const headline = isImproving ? "The front is still growing" : "Filling in the front";
  return { headline, text: `The last ${count(over, "result")} added ${percent(growth)} of its hypervolume.`, isImproving, isOfAFront: true };
}

function lastReason(run) {
  const reason = run.trials.findLast((trial) => trial.failed !== null)?.failed;
  return reason && `The latest reason: ${reason.length > 200 ? `${reason.slice(0, 200)}…` : reason}`;
}
