// Whether a session is being worked on. The list of sessions and a session's page both judge it here.
import { ago, moment } from "./format.js";

export const BY_HAND = "by hand"; // The worker of the trials that people run themselves.
const FAILURES_IN_A_ROW = 5;
const LONGEST_GAP = 5; // Seconds between a worker's result and its next ask.

// Each is [tone, label]. A finished session is in the state of its stop reason.
const STATES = {
  running: ["active", "Running"],
  waiting: ["neutral", "No worker yet"],
  byHand: ["active", "Run by hand"],
  idle: ["warn", "No worker"],
  stuck: ["warn", "May be stuck"],
  failing: ["bad", "Failing"],
  faulty: ["bad", "Fault"],
  converged: ["good", "Converged"],
  settled: ["good", "Settled"],
  stalled: ["warn", "Stalled"],
  target: ["good", "Target reached"],
  exhausted: ["good", "Every point tried"],
  budget: ["neutral", "Budget spent"],
  stopped: ["neutral", "Stopped"],
  unbounded: ["bad", "Unbounded"],
  failed: ["bad", "Failed"],
  uncounted: ["warn", "Nothing counts"],
};

export class Activity {
  session;
  trials = []; // Those with a result, in the order of the results. The latest few are enough.
  pending = [];
  now; // On the server's clock, when it last answered.
  frozenBy = null; // "report" or "silence", if what is known does not follow the session.

  get state() {
    const { stop_reason, fault, best, evaluations, unfit, excluded } = this.session;
    const [{ held }, failures] = [this, this.failuresInARow];
    if (stop_reason === "failed" && (unfit || excluded)) return "uncounted";
    if (stop_reason) return stop_reason;
    if (fault) return "faulty";
    if (this.isByHand) return "byHand";
    if (failures >= FAILURES_IN_A_ROW || (failures > 0 && !best && !this.session.conditions)) return "failing";
    if (!evaluations && !this.pending.length) return "waiting";
    if (this.isIdle) return "idle";
    return held.length && held.every((trial) => this.isOverdue(trial)) ? "stuck" : "running";
  }

  /** The state, for a badge. An end with no feasible point is no success. */
  get status() {
    const [tone, label] = STATES[this.state];
    if (this.session.stop_reason) return { tone: tone === "good" && this.isInfeasible ? "warn" : tone, label };
    if (this.frozenBy === "silence") return { tone: "neutral", label: "Unknown" };
    return { tone, label: this.frozenBy ? `${label} when saved` : label };
  }

  /** Whether there are values, and none meets every constraint. */
  get isInfeasible() {
    return this.session.best?.feasible === false;
  }

  /** People take their time, so none of the signs of a worker's trouble apply. */
  get isByHand() {
    return this.pending.length ? this.pending.every(({ worker }) => worker === BY_HAND) : this.trials.at(-1)?.worker === BY_HAND;
  }

  /** A worker that was alive would have taken any open trial that no one holds. */
  get isIdle() {
    return !this.held.length && (this.pending.length > 0 || this.now - (this.lastToldAt ?? 0) > LONGEST_GAP);
  }

  /** The open trials whose lease still runs. */
  get held() {
    return this.pending.filter((trial) => trial.expires_at > this.now);
  }

  get failuresInARow() {
    return this.trials.length - 1 - this.trials.findLastIndex((trial) => trial.failed === null || trial.askedAt === null);
  }

  /** The latest trials that a worker evaluated. */
  get recent() {
    return this.trials.slice(-50).filter((trial) => trial.askedAt !== null && trial.toldAt !== null);
  }

  get lastToldAt() {
    return this.recent.at(-1)?.toldAt;
  }

  /** The median seconds of a recent evaluation, or null. */
  get usualSeconds() {
    const seconds = this.recent.map((trial) => trial.toldAt - trial.askedAt);
    return seconds.sort((a, b) => a - b)[seconds.length >> 1] ?? null;
  }

  isOverdue(openTrial) {
    return openTrial.worker !== BY_HAND && this.usualSeconds !== null && this.now - openTrial.asked_at > Math.max(60, 10 * this.usualSeconds);
  }

  /** A time in words that stay true for as long as they are shown. */
  when(time) {
    return this.frozenBy ? `on ${moment(time)}` : ago(time, this.now);
  }

  /** The unit's label of a variable, an output or a formula, or "". */
  unitOf(name) {
    const units = this.session.spec.units ?? {};
    const inner = name?.replace(/^case_\w+\((.*)\)$/, "$1");
    return units[[inner, inner?.replace(/\[\d+\]$/, "")].find((each) => Object.hasOwn(units, each))] ?? "";
  }

  /** The objective's formula, if one formula gives the value itself. */
  get objective() {
    const { objective, norm } = this.session.spec;
    return typeof objective === "string" && !norm ? objective : null;
  }
}
