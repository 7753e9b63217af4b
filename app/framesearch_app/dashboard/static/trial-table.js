// The table of trials. A filter chooses its rows, and any heading sorts them.
import { badge, card, exact, h, pager, show, toggle, trialLink } from "./dom.js";
import { count, duration } from "./format.js";
import { labelOf, objectivesOf } from "./quantities.js";
import { counts, outputOf } from "./run.js";
import { Sorting } from "./sorting.js";

const TRIALS_IN_A_PAGE = 15;
const MOST_VARIABLE_COLUMNS = 30;
const MOST_OUTPUT_COLUMNS = 12;

export class TrialTable {
  #run;
  #selected = null;
  #filter = "All";
  #filters = {
    All: () => true,
    Selected: (trial) => this.#selected?.has(trial),
    "On the front": (trial) => this.#run.front.has(trial),
    Feasible: (trial) => this.#run.limits.length > 0 && trial.feasible && counts(trial),
    Failed: (trial) => trial.failed !== null,
    Excluded: (trial) => trial.excluded,
    "Not counted": (trial) => trial.unfit !== null,
  };
  #toggle = toggle(Object.keys(this.#filters), (filter) => this.#choose(filter));
  #sorting = new Sorting("evaluation", () => this.#choose(this.#filter));
  #pager = pager(TRIALS_IN_A_PAGE, () => this.#show());
  #rows = h("div.scrolls.whole");
  #footnote = h("p.muted.footnote");
  card = card("trials", "Trials", h("div.tools", this.#pager.element, this.#toggle.element), this.#rows, this.#footnote);

  /** `selected` are the trials inside the reader's ranges on the parallel axes, or null if there are no ranges. */
  update(run, selected) {
    [this.#run, this.#selected] = [run, selected && new Set(selected)];
    this.#show();
  }

  /** The reader has changed the ranges. */
  select(selected) {
    this.#selected = selected && new Set(selected);
    this.#choose(selected ? "Selected" : this.#filter);
  }

  #choose(filter) {
    this.#filter = filter;
    this.#pager.rewind();
    this.#show();
  }

  #show() {
    const [run, columns] = [this.#run, columnsOf(this.#run)];
    if (this.#filter === "Selected" && !this.#selected) this.#filter = "All";
    this.#toggle.press(this.#filter, (filter) => filter === "All" || (filter === "Selected" ? this.#selected : run.trials.some(this.#filters[filter])));
    const trials = this.#pager.slice(this.#sorting.sorted(run.trials.filter(this.#filters[this.#filter]).reverse(), columns));
    show(this.#rows, trials.length ? this.#sorting.table(trials, columns) : h("p.empty", "There are none to show."));
    const hasSkippedIds = run.trials.some(({ id }) => id > run.trials.length + run.pending.length);
    show(
      this.#footnote,
      trials.length > 1 && "Click a heading to sort. ",
      run.names.length > MOST_VARIABLE_COLUMNS && `The first ${MOST_VARIABLE_COLUMNS} variables are shown. Open a trial for all. `,
      run.otherOutputs.length > MOST_OUTPUT_COLUMNS && `The first ${MOST_OUTPUT_COLUMNS} outputs are shown. Open a trial for all. `,
      hasSkippedIds && "A trial's number is its id, which commands take. Ids are counted across all of a server's sessions; evaluations, from 1 in each.",
    );
  }
}

export function standing(run, trial) {
  if (trial.excluded) return badge("neutral", "excluded");
  if (trial.unfit) return h("span.badge.neutral", { title: trial.unfit }, "does not count");
  if (trial === run.best) return badge(run.isInfeasible ? "warn" : "good", run.bestLabel);
  return run.front.has(trial) ? badge("active", "front") : trial.feasible === false && badge("warn", "infeasible");
}

function valueCell({ ownValue }, value, place) {
  return value === null && ownValue !== null && place === 0 ? h("span.muted", exact(ownValue, 8)) : exact(value, 8);
}

function columnsOf(run) {
  const numbers = (key, title, of, more) => ({ key, title, kind: "number", of, cell: (trial) => exact(of(trial)), ...more });
  const named = (name) => labelOf({ name, unit: run.unitOf(name) });
  const objectives = objectivesOf(run).map(({ key, name, unit, of, maximize }, place) => {
    const title = labelOf({ name: run.session.objectives || run.outputNames.has(name) ? name : "Value", unit });
    const cell = (trial) => (place === 0 && trial.failed !== null ? h("span.badge.bad", { title: trial.failed }, "failed") : valueCell(trial, of(trial), place));
    return numbers(key, title, of, { cell, isDescending: maximize });
  });
  const kinds = [run.session.spec.cases && ["case", "Case"], run.session.spec.fidelities && ["fidelity", "Fidelity"]].filter(Boolean);
  const took = ({ askedAt, toldAt }) => (askedAt === null || toldAt === null ? null : toldAt - askedAt);
  return [
    numbers("id", "Trial", ({ id }) => id, { cell: ({ id }) => trialLink(id, id) }),
    numbers("evaluation", "Evaluation", ({ place }) => place, { cell: (trial) => (trial.askedAt === null ? "–" : count(trial.evaluation)), isDescending: true }),
    ...objectives,
    { key: "standing", title: "Standing", kind: "plain", of: (trial) => run.rankOf(trial), cell: (trial) => standing(run, trial) },
    ...kinds.map(([key, title]) => ({ key, title, kind: "plain", of: (trial) => trial[key] ?? null, cell: (trial) => trial[key] ?? "–" })),
    ...run.names.slice(0, MOST_VARIABLE_COLUMNS).map((name, index) => numbers(`variable ${name}`, named(name), ({ x }) => x[index])),
    ...run.otherOutputs.slice(0, MOST_OUTPUT_COLUMNS).map((name) => numbers(`output ${name}`, named(name), (trial) => outputOf(trial, name))),
    { key: "worker", title: "Worker", kind: "aside", of: ({ worker }) => worker, cell: (trial) => (trial.askedAt === null ? h("span.muted", "imported") : (trial.worker ?? "–")) },
    ...(run.session.setups.length > 1 ? [{ key: "setup", title: "Setup", kind: "aside", of: ({ setup }) => setup, cell: ({ setup }) => setup ?? "–" }] : []),
    numbers("took", "Took", took, { cell: (trial) => (took(trial) === null ? "–" : duration(took(trial))), isDescending: true }),
  ];
}
