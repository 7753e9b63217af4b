// The points that wait to be evaluated.
import { card, exact, h, pager, show, table } from "./dom.js";
import { Outcome } from "./outcome.js";
import { labelOf } from "./quantities.js";

const POINTS_IN_A_PAGE = 8;

const WAITS_FOR = {
  budget: "The queue waits for more budget, and then for a worker.",
  stopped: "The queue waits until you resume the session.",
};

export function whenItRuns({ stop_reason: reason }) {
  return reason ? (WAITS_FOR[reason] ?? "The queue waits, since the session has ended.") : "Workers take the queued points before any others.";
}

export class QueueView {
  #run;
  #withdraw;
  #outcome = new Outcome();
  #pager = pager(POINTS_IN_A_PAGE, () => this.update(this.#run));
  #rows = h("div.scrolls.whole");
  #footnote = h("p.muted.footnote");
  card = card("queue", "Queued points", this.#pager.element, this.#rows, this.#outcome.element, this.#footnote);

  /** The report has no `withdraw`. */
  constructor(withdraw) {
    this.#withdraw = withdraw;
  }

  update(run) {
    this.#run = run;
    this.#rows.hidden = this.#footnote.hidden = !run.queue.points.length;
    this.card.hidden = this.#rows.hidden && !this.#outcome.hasProblem;
    const button = (id) => {
      const onclick = this.#outcome.handler(() => this.#withdraw(id));
      return this.#withdraw && h("button", { value: id, onclick }, "Withdraw");
    };
    const rows = this.#pager.slice(run.queue.points).map(({ id, x }) => [button(id), ...x.map((value) => exact(value, 8))]);
    show(this.#rows, table([["", "plain"], ...run.names.map((name) => [labelOf({ name, unit: run.unitOf(name) }), "number"])], rows));
    show(this.#footnote, whenItRuns(run.session));
  }
}
