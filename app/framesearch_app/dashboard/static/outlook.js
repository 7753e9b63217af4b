// Whether more evaluations would pay, in the user's units.
import { amount, count, percent } from "./format.js";

const figure = (run, gain, digits) => (run.session.objectives ? percent(gain) : amount(gain, digits, run.unitOf(run.objective)));

export const gainOf = (run, gain, digits) => figure(run, gain, digits) + (run.session.objectives ? " of the hypervolume" : "");

export function outlookOf(run) {
  if (!run.analysis?.outlook) return null;
  const { runs, expected, bound } = run.analysis.outlook;
  return `The next ${count(runs, "evaluation")} are expected to gain ${gainOf(run, expected, 2)}, and more than ${figure(run, bound, 2)} only one time in ten.`;
}
