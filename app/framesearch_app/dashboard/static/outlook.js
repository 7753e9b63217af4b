// Whether more evaluations would pay, in the user's units.
import { amount, count, percent } from "./format.js";

/** With several objectives, a gain is a share of the hypervolume. */
export function gainOf(run, gain, digits = 2) {
  return run.session.objectives ? `${percent(gain)} of the hypervolume` : amount(gain, digits, run.unitOf(run.objective));
}

export function outlookOf(run) {
  if (!run.analysis?.outlook) return null;
  const { runs, expected, bound } = run.analysis.outlook;
  return `Another ${count(runs, "evaluation")} are expected to gain ${gainOf(run, expected)}, and over ${gainOf(run, bound)} only one time in ten.`;
}
