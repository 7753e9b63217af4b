// All that can go on an axis. A quantity is {key, group, name, unit, of}, and `of(trial)` is a number or null.
import { number } from "./format.js";
import { outputOf } from "./run.js";
import { Scale, extent, isSpreadByRatio, tameExtent } from "./scales.js";

export const labelOf = ({ name, unit }) => (unit ? `${name} (${unit})` : name);
export const textOf = ({ choices }, value, digits) => (choices ? String(choices[value] ?? "–") : number(value, digits));

export function objectivesOf(run) {
  if (run.session.objectives) {
    return run.session.objectives.map(({ name, unit, maximize }, place) => {
      return { key: `objective ${place}`, group: "Objective", name, unit, maximize, of: (trial) => (trial.means ?? trial.values)?.[place] ?? null };
    });
  }
  const name = run.objective ?? "value";
  return [{ key: "objective", group: "Objective", name, unit: run.unitOf(name), maximize: run.sign < 0, of: (trial) => trial.value }];
}

export function variableOf(run, index) {
  const { name, choices, log } = run.variable(index);
  // After a revision, an old trial may have a value that the variable can no longer take.
  const positions = new Map(choices?.map((choice, position) => [choice, position]));
  const of = choices ? ({ x }) => positions.get(x[index]) ?? null : ({ x }) => (typeof x[index] === "number" ? x[index] : null);
  return { key: `variable ${name}`, group: "Variables", name, unit: run.unitOf(name), choices, isLog: Boolean(log), of };
}

/** The objectives, the outputs with those under a limit first, and the variables. Each has its fixed `limits`. */
export function quantitiesOf(run) {
  const objectives = objectivesOf(run);
  // A design stands there by its last run, whose outputs are those of just one case.
  const outputs = (run.session.spec.cases ? [] : run.otherOutputs).map((name) => {
    return { key: `output ${name}`, group: "Outputs", name, unit: run.unitOf(name), of: (trial) => outputOf(trial, name) };
  });
  return [...objectives, ...outputs, ...run.names.map((_, index) => variableOf(run, index))].map((quantity) => {
    const own = run.limits.filter(({ subject }) => subject === quantity.name);
    return { ...quantity, limits: [...new Set(own.flatMap(({ lower, upper }) => [lower, upper]))].filter(Number.isFinite) };
  });
}

export function valuesOf(quantity, trials) {
  return trials.map(quantity.of).filter((value) => value !== null);
}

/** A scale for these trials. Wild outputs sit at its ends, but never those of the `kept` trials. */
export function scaleOf(quantity, trials, kept = []) {
  const { choices, group, isLog } = quantity;
  if (choices) return new Scale([0, choices.length - 1], false, choices);
  const values = valuesOf(quantity, trials);
  if (group === "Variables") return new Scale(extent(isLog ? values.filter((value) => value > 0) : values), isLog);
  const isByRatio = isLog ?? isSpreadByRatio(values);
  return new Scale(isLog === false ? extent(values) : tameExtent(values, valuesOf(quantity, kept), isByRatio), isByRatio);
}
