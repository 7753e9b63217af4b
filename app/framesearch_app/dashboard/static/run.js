// All that the page knows of one session, built up from the server's pages of changes.
import { Activity } from "./activity.js";

/** Whether the search learns from it, and it may be the best. */
export const counts = (trial) => !trial.excluded && trial.unfit === null;

export const outputOf = (trial, name) => (Object.hasOwn(trial.outputs, name) ? trial.outputs[name] : null);

export class Run extends Activity {
  cursor = 0;
  improvements = []; // The feasible trials that were each the best when they came.
  failures = new Map(); // By reason.
  front = new Set(); // With several objectives, the feasible trials that no other beats.
  bestDetails = null;
  analysis = null;
  queue = { points: [] };
  limits = [];
  outputNames = new Set(); // With the derived formulas.
  #ranked = null;
  #ranks = null;
  #byId = new Map();
  #evaluations = 0;

  apply({ results, ...page }) {
    ({ session: this.session, names: this.names, now: this.now, cursor: this.cursor, edition: this.edition } = page);
    this.limits = page.limits ?? this.limits;
    this.bestFiles = page.best_files;
    if (results.id.length) this.#ranked = this.#ranks = null;
    const derived = Object.entries(results.derived ?? {});
    let hasReplaced = false;
    results.id.forEach((id, row) => {
      const trial = {
        id,
        x: results.x[row],
        value: results.value[row],
        values: results.values[row],
        outputs: results.outputs[row] ?? {}, // Without the lists.
        feasible: results.feasible[row],
        failed: results.failed[row],
        kindOfFailure: results.kind_of_failure[row],
        excluded: results.excluded[row],
        unfit: results.unfit[row],
        setup: results.setup[row],
        case: results.condition[row]?.case,
        fidelity: results.condition[row]?.fidelity,
        ownValue: results.own_value?.[row] ?? null, // At a stand-in. `value` is that of a design that was run in full.
        worker: results.worker[row],
        askedAt: results.asked_at[row],
        toldAt: results.told_at[row],
      };
      for (const [name, column] of derived) if (column[row] !== null) trial.outputs[name] = column[row];
      Object.keys(trial.outputs).forEach((name) => this.outputNames.add(name));
      if (this.#byId.has(id)) {
        // A late result has replaced a trial that was given up.
        Object.assign(this.#byId.get(id), trial);
        hasReplaced = true;
        return;
      }
      trial.evaluation = ["added", "withdrawn"].includes(results.stage[row]) ? this.#evaluations : ++this.#evaluations;
      this.#byId.set(id, trial);
      trial.place = this.trials.push(trial);
      this.#count(trial);
    });
    if (hasReplaced) {
      [this.improvements, this.failures, this.front] = [[], new Map(), new Set()];
      this.trials.forEach((trial) => this.#count(trial));
    }
    if (page.estimates) this.#takeEstimates(page.estimates);
    this.pending = page.pending.filter((trial) => !this.#byId.has(trial.id));
  }

  #count(trial) {
    const best = this.improvements.at(-1);
    if (trial.failed !== null) {
      const key = trial.kindOfFailure;
      this.failures.set(key, { latest: trial, count: (this.failures.get(key)?.count ?? 0) + 1 });
    } else if (this.session.objectives) {
      if (trial.feasible && counts(trial) && !this.session.spec.noisy) this.#offerToTheFront(trial);
    } else if (trial.feasible && counts(trial) && (!best || this.sign * trial.value < this.sign * best.value)) {
      this.improvements.push(trial);
    }
  }

  #offerToTheFront(trial) {
    const signs = this.session.objectives.map(({ maximize }) => (maximize ? -1 : 1));
    const isAsGood = (one, other) => signs.every((sign, place) => sign * one.values[place] <= sign * other.values[place]);
    const beats = (one, other) => isAsGood(one, other) && !isAsGood(other, one);
    for (const other of this.front) {
      if (beats(other, trial)) return;
      if (beats(trial, other)) this.front.delete(other);
    }
    this.front.add(trial);
  }

  /** Under noise the optimizer says which points are on the front. The latest trial at each stands for it. */
  #takeEstimates(estimates) {
    const latest = new Map(this.trials.filter((trial) => trial.values && counts(trial)).map((trial) => [JSON.stringify(trial.x), trial]));
    for (const trial of this.front) trial.means = null;
    this.front = new Set();
    for (const { x, values } of estimates) {
      const trial = latest.get(JSON.stringify(x));
      if (trial) this.front.add(Object.assign(trial, { means: values }));
    }
  }

  trial(id) {
    return this.#byId.get(id);
  }

  get best() {
    return this.trial(this.session.best?.id);
  }

  /** The trial's set of input files, if the session's results came from several. */
  setupOf(trial) {
    const { setups } = this.session;
    return setups.length > 1 ? setups.find(({ digest }) => digest === trial.setup) : undefined;
  }

  /** What the best trial is called. It is not called the best while it breaks a limit. */
  get bestLabel() {
    return this.isInfeasible ? "least infeasible" : this.session.objectives ? "balanced" : "best";
  }

  /** Why there is no best trial. */
  get whyNoBest() {
    const valued = this.trials.filter((trial) => trial.failed === null);
    if (!valued.length) return this.trials.length ? "No trial has given a value." : "No result has come yet.";
    if (this.session.conditions && valued.some(counts)) return "No design has been run in full yet.";
    if (valued.every((trial) => trial.excluded)) return "Every result that has a value is excluded.";
    return `No result counts: each is ${valued.some((trial) => trial.excluded) ? "excluded, or " : ""}at odds with the present spec.`;
  }

  /** The trials that have a value and count, best first. So the front leads. */
  get ranked() {
    const { sign, front } = this;
    this.#ranked ??= this.trials
      .filter((trial) => trial.value !== null && counts(trial))
      .sort((a, b) => front.has(b) - front.has(a) || b.feasible - a.feasible || sign * (a.value - b.value));
    return this.#ranked;
  }

  rankOf(trial) {
    this.#ranks ??= new Map(this.ranked.map((each, rank) => [each, rank]));
    return trial === this.best ? -1 : this.#ranks.get(trial);
  }

  /** The outputs that are not the objective itself, with those under a limit first. */
  get otherOutputs() {
    const limited = this.limits.map(({ subject }) => subject).filter((name) => this.outputNames.has(name));
    const objectives = this.session.objectives?.map(({ name }) => name) ?? [this.objective];
    return [...new Set([...limited, ...this.outputNames])].filter((name) => !objectives.includes(name));
  }

  /** 1 if lower is better, and -1 if higher is. */
  get sign() {
    return (this.session.objectives?.[0] ?? this.session.spec).maximize ? -1 : 1;
  }

  get evaluations() {
    return this.#evaluations;
  }

  /** A variable's part of the spec, in whichever form the spec gave it. */
  variable(index) {
    const { variables, lower, upper } = this.session.spec;
    if (variables && !ENTRIES.has(variables)) ENTRIES.set(variables, variables.flatMap(entriesOf));
    return { ...(variables ? ENTRIES.get(variables)[index] : { lower: lower?.[index], upper: upper?.[index] }), name: this.names[index] };
  }
}

const ENTRIES = new WeakMap(); // By a spec's variables.

/** A variable with a size stands for so many, which may each have bounds of their own. */
function entriesOf({ size = 1, lower, upper, ...rest }) {
  const own = (bound, entry) => (Array.isArray(bound) ? bound[entry] : bound);
  return Array.from({ length: size }, (_, entry) => ({ ...rest, lower: own(lower, entry), upper: own(upper, entry) }));
}
