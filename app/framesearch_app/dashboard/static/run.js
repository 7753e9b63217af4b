// All that the page knows of one session, built up from the server's pages of changes.

/** Whether the search learns from it, and it may be the best. */
export const counts = (trial) => !trial.excluded && trial.unfit === null;

export class Run {
  cursor = 0;
  trials = []; // Those with a result, in the order of the results.
  improvements = []; // The feasible trials that were each the best when they came.
  failures = new Map(); // By reason.
  bestOutputs = null;
  outputNames = new Set();
  #byId = new Map();
  #evaluations = 0;

  apply({ results, ...page }) {
    ({ session: this.session, names: this.names, now: this.now, cursor: this.cursor, edition: this.edition } = page);
    this.bestOutputs = page.best_outputs ?? this.bestOutputs;
    let hasReplaced = false;
    results.id.forEach((id, row) => {
      const trial = {
        id,
        x: results.x[row],
        value: results.value[row],
        outputs: results.outputs[row] ?? {}, // Without the lists.
        feasible: results.feasible[row],
        failed: results.failed[row],
        kindOfFailure: results.kind_of_failure[row],
        excluded: results.excluded[row],
        unfit: results.unfit[row],
        worker: results.worker[row],
        askedAt: results.asked_at[row],
        toldAt: results.told_at[row],
      };
      Object.keys(trial.outputs).forEach((name) => this.outputNames.add(name));
      if (this.#byId.has(id)) {
        // A late result has replaced a trial that was given up.
        Object.assign(this.#byId.get(id), trial);
        hasReplaced = true;
        return;
      }
      trial.evaluation = ["added", "withdrawn"].includes(results.stage[row]) ? this.#evaluations : ++this.#evaluations;
      this.#byId.set(id, trial);
      this.trials.push(trial);
      this.#count(trial);
    });
    if (hasReplaced) {
      [this.improvements, this.failures] = [[], new Map()];
      this.trials.forEach((trial) => this.#count(trial));
    }
    this.pending = page.pending.filter((trial) => !this.#byId.has(trial.id));
  }

  #count(trial) {
    const best = this.improvements.at(-1);
    if (trial.failed !== null) {
      const key = trial.kindOfFailure;
      this.failures.set(key, { latest: trial, count: (this.failures.get(key)?.count ?? 0) + 1 });
    } else if (trial.feasible && counts(trial) && (!best || this.sign * trial.value < this.sign * best.value)) {
      this.improvements.push(trial);
    }
  }

  /** 1 if lower is better, and -1 if higher is. */
  get sign() {
    return this.session.spec.maximize ? -1 : 1;
  }

  /** The unit's label of a variable, an output or a formula, or "". */
  unitOf(name) {
    const units = this.session.spec.units ?? {};
    return Object.hasOwn(units, name) ? units[name] : "";
  }

  /** The objective's formula, if one formula gives the value itself. */
  get objective() {
    const { objective, norm } = this.session.spec;
    return typeof objective === "string" && !norm ? objective : null;
  }

  get evaluations() {
    return this.#evaluations;
  }

  /** The open trials whose lease still runs. */
  get held() {
    return this.pending.filter((trial) => trial.expires_at > this.now);
  }

  /** The latest trials that a worker evaluated. */
  recent(amount) {
    return this.trials.slice(-amount).filter((trial) => trial.askedAt !== null && trial.toldAt !== null);
  }

  /** The median seconds of a recent evaluation, or null. */
  get usualSeconds() {
    const seconds = this.recent(50).map((trial) => trial.toldAt - trial.askedAt);
    return seconds.sort((a, b) => a - b)[seconds.length >> 1] ?? null;
  }

  /** A variable's part of the spec, in whichever form the spec gave it. */
  variable(index) {
    const { variables, lower, upper } = this.session.spec;
    return { name: this.names[index], ...(variables?.[index] ?? { lower: lower?.[index], upper: upper?.[index] }) };
  }
}
