// With cases or fidelities: the best design case by case, and what choosing the runs has saved.
import { badge, breakable, card, exact, h, pager, show, table, trialLink } from "./dom.js";
import { count, number } from "./format.js";
import { labelOf } from "./quantities.js";
import { counts } from "./run.js";

const CASES_IN_A_PAGE = 32;
const MOST_COLUMNS = 12;

export class DesignsView {
  #run;
  #pager = pager(CASES_IN_A_PAGE, () => this.#showCases());
  #table = h("div.scrolls");
  #saving = h("div.explained");
  #cases = card("cases", "", this.#pager.element, this.#table);
  #work = card("work", "What was saved", null, this.#saving);
  cards = [this.#cases, this.#work];

  update(run) {
    const { best, work } = (this.#run = run).session;
    [this.#cases.hidden, this.#work.hidden] = [!best?.cases, !work?.designs];
    show(this.#cases.querySelector("h2"), `The ${run.bestLabel} design, case by case`);
    if (best?.cases) this.#showCases();
    if (work) show(this.#saving, h("p", savingOf(run.session)), standIns(work));
  }

  #showCases() {
    const run = this.#run;
    const { best, formulas, conditions } = run.session;
    const given = new Set(Object.values(best.cases).flatMap(Object.keys));
    const names = [...new Set([...(formulas?.outputs ?? []), ...given])].filter((name) => given.has(name)).slice(0, MOST_COLUMNS);
    const [point, truth] = [JSON.stringify(best.x), conditions.fidelities.at(-1)];
    const isOfTheBest = (trial) => trial.failed === null && counts(trial) && (trial.fidelity ?? truth) === truth && JSON.stringify(trial.x) === point;
    const trials = new Map(run.trials.filter(isOfTheBest).reverse().map((trial) => [trial.case, trial]));
    const decided = (name) => best.limits.filter((limit) => limit.case === name);
    // Those that decide a limit come first.
    const cases = Object.entries(best.cases).sort(([a], [b]) => decided(b).length - decided(a).length);
    const rows = this.#pager.slice(cases).map(([name, outputs]) => [
      trials.has(name) ? trialLink(trials.get(name).id, name) : name,
      ...names.map((output) => (Array.isArray(outputs[output]) ? count(outputs[output].length, "number") : exact(Object.hasOwn(outputs, output) ? outputs[output] : null, 6))),
      decided(name).map((limit) => [badge(limit.satisfied ? "warn" : "bad", limit.name), " "]),
    ]);
    show(this.#table, table([["Case", "plain"], ...names.map((name) => [labelOf({ name, unit: run.unitOf(name) }), "number"]), "Worst for"], rows));
  }
}

function savingOf({ spent, work: { designs, checked, in_full: inFull } }) {
  const tried = `${count(designs, "design")} took the work of ${number(spent, 4)} full runs, and ${count(checked)} ${checked === 1 ? "was" : "were"} run in full.`;
  return inFull > 1.05 * spent ? `${tried} Running all of them in full would have taken ${count(inFull)}, or ${number(inFull / spent, 2)} times as much.` : tried;
}

function standIns({ fidelities }) {
  const rows = fidelities.map(({ name, runs, cost, agreement, compared, in_use: isInUse }, place) => [
    [breakable(name), " ", !isInUse && badge("neutral", "not in use")],
    count(runs),
    number(cost, 2),
    place === fidelities.length - 1 ? "it is the truth" : agreement === null ? "too early to say" : `${agreement.toFixed(2)}, over ${count(compared, "design")}`,
  ]);
  return rows.length > 1 && h("div.scrolls", table(["Fidelity", ["Runs", "number"], ["Cost", "number"], "Rank correlation with the truth"], rows));
}
