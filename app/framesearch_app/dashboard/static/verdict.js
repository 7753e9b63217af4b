// Is it working, and may I stop? Each answer is {tone, headline, detail}.
import { ago, count, duration, number, percent } from "./format.js";

const ENDINGS = {
  converged: ["good", "Converged", "The search no longer finds anything better near the best point."],
  stalled: ["warn", "Stalled", "Nothing better is found, but the best point may be no minimum."],
  target: ["good", "Target reached", "The best value is as good as the spec asked for."],
  exhausted: ["good", "Every point tried", "No point is left to evaluate, so the best one is the optimum."],
  budget: ["neutral", "Budget spent", ""],
  stopped: ["neutral", "Stopped", ""],
  unbounded: ["bad", "Unbounded", "The value improves without end. Add bounds, or check the objective's sign."],
  failed: ["bad", "Failed", ""],
};
const FAILURES_IN_A_ROW = 5;
const SLIGHT_GAIN = 0.001;
const SLIGHT_GROWTH = 0.005;

export function statusOf(session) {
  const [tone, label] = ENDINGS[session.stop_reason] ?? ["active", "Running"];
  return { tone, label };
}

export function verdictOf(run) {
  const { session } = run;
  const answer = (tone, headline, ...details) => {
    return { tone, headline, detail: details.filter(Boolean).join(" ") };
  };
  if (session.stop_reason === "failed") {
    return answer("bad", "Failed", session.best ? trendOf(run).text : "No evaluation gave a value.", lastReason(run));
  }
  if (session.status === "finished") {
    const [tone, headline, detail] = ENDINGS[session.stop_reason];
    if (session.objectives && session.stop_reason === "converged") return answer(tone, headline, "The front has stopped growing.");
    const trend = trendOf(run);
    const advice = trend.isImproving && (session.stop_reason === "budget" ? "More budget may pay." : "It can resume.");
    return answer(tone, headline, !detail && trend.isOfAFront && `${trend.headline}.`, detail || trend.text, !detail && advice);
  }
  if (session.fault) return answer("bad", "The optimizer has a fault", session.fault);
  const failing = failuresInARow(run);
  if (failing >= FAILURES_IN_A_ROW || (failing > 0 && !session.best)) {
    const detail = failing === 1 ? "The last evaluation failed." : `The last ${count(failing)} evaluations failed.`;
    return answer("bad", "Evaluations are failing", detail, lastReason(run));
  }
  if (!run.evaluations && !run.pending.length) {
    return answer("neutral", "Waiting for a worker", "Start one with “framesearch worker”, or ask for a trial over REST.");
  }
  const lastTold = run.trials.at(-1)?.toldAt ?? 0;
  const lastResult = lastTold > 0 && `The last result came ${ago(lastTold, run.now)}.`;
  if (!run.held.length && run.now - lastTold > 15) {
    return answer("warn", "No worker is active", lastResult, "Start a worker to carry on.", trendOf(run).text);
  }
  if (run.held.length && run.held.every((trial) => isOverdue(run, trial))) {
    return answer("warn", "Workers may be stuck", lastResult, `An evaluation usually takes ${duration(run.usualSeconds)}.`);
  }
  const { headline, text } = trendOf(run);
  return answer("active", headline, text);
}

export function isOverdue(run, openTrial) {
  return run.usualSeconds !== null && run.now - openTrial.asked_at > Math.max(60, 10 * run.usualSeconds);
}

/** How much the last quarter of the run gained: against the best value, or the whole gain if that is smaller. */
function trendOf(run) {
  const [first, best] = [run.improvements[0], run.improvements.at(-1)];
  if (!run.session.best) return { headline: "Starting", text: "No result has come yet." };
  if (run.session.front?.size) return growthOf(run.session);
  if (run.session.spec.noisy && run.session.best.feasible) {
    return { headline: "Averaging out the noise", text: "More evaluations make the best point and its value surer." };
  }
  if (!best) return { headline: "Looking for a feasible point", text: "No point so far satisfies every constraint." };
  const span = Math.max(Math.ceil(run.evaluations / 4), 2 * run.names.length + 2);
  if (run.evaluations - first.evaluation <= span) {
    return { headline: "Starting", text: `It is too early to judge after ${count(run.evaluations, "evaluation")}.` };
  }
  const before = run.improvements.findLast((trial) => trial.evaluation <= run.evaluations - span);
  const gain = Math.abs(before.value - best.value);
  if (gain === 0) {
    const since = count(run.evaluations - best.evaluation, "evaluation");
    return { headline: "No longer improving", text: `The last ${since} found nothing better.` };
  }
  const share = gain / Math.min(Math.abs(before.value), Math.abs(first.value - best.value));
  const ofTheValue = gain <= Math.abs(before.value) ? ` (${percent(gain / Math.abs(before.value))})` : "";
  const isImproving = share > SLIGHT_GAIN;
  const amount = `${isImproving ? "" : "only "}${number(gain, 3)}${ofTheValue}`;
  const text = `The last ${count(span, "evaluation")} improved the best value by ${amount}.`;
  return { headline: isImproving ? "Still improving" : "Levelling off", text, isImproving };
}

function growthOf({ front: { size, growth, over }, evaluations, added }) {
  if (over >= evaluations + added) return { headline: "Mapping the front", text: `The front has ${count(size, "design")}, and it is too early to tell how much it will grow.` };
  const isImproving = growth > SLIGHT_GROWTH;
  const headline = isImproving ? "The front is still growing" : "The front has nearly stopped growing";
  return { headline, text: `The last ${count(over, "result")} added ${percent(growth)} of its hypervolume.`, isImproving, isOfAFront: true };
}

function failuresInARow(run) {
  const lastOther = run.trials.findLastIndex((trial) => trial.failed === null || trial.askedAt === null);
  return run.trials.length - 1 - lastOther;
}

function lastReason(run) {
  const reason = run.trials.findLast((trial) => trial.failed !== null)?.failed;
  return reason && `The latest reason: ${reason.length > 200 ? `${reason.slice(0, 200)}…` : reason}`;
}
