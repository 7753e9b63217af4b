// Changing the budget. A cut has to be confirmed, since the number is easily taken for "so many more".
import { h, show } from "./dom.js";
import { numberIn, numberInput, refuse } from "./fields.js";
import { count } from "./format.js";
import { openModal } from "./modal.js";
import { Outcome } from "./outcome.js";

const PAUSE = 250; // Milliseconds.
const MOST_RUNS = 1e9; // That the server looks ahead.

export class BudgetDialog {
  #source;
  #question = null; // The one about a cut that the reader has been asked.
  #input = numberInput({ inputMode: "numeric", oninput: () => this.#edited() });
  #present = h("p");
  #outlook = h("p.muted", { id: "budget-outlook", role: "status" });
  #evaluations = 0;
  #timer;
  #warning = h("p.verdict.warn", { role: "alert" });
  #outcome = new Outcome();
  #submit = h("button.primary");
  element = h(
    "dialog",
    { ariaLabel: "Budget" },
    h(
      "form",
      { onsubmit: this.#outcome.handler(() => this.#save()) },
      this.#present,
      h("label", "Evaluations in all", this.#input),
      this.#outlook,
      this.#warning,
      this.#outcome.element,
      h("div.tools", this.#submit, h("button", { type: "button", onclick: () => this.element.close() }, "Cancel")),
    ),
  );

  /** `source.read` fetches the session, `source.outlook` looks ahead, and `source.setBudget` changes the budget. */
  constructor(source) {
    this.#source = source;
  }

  update({ evaluations, spec }) {
    this.#evaluations = evaluations;
    const budget = spec.max_evals ? `The budget is ${count(spec.max_evals, "evaluation")}` : "There is no budget";
    show(this.#present, `${budget}, and ${count(evaluations)} ${evaluations === 1 ? "is" : "are"} done.`);
  }

  open({ evaluations, spec }) {
    this.#input.value = Math.max(20, Math.ceil(1.5 * Math.max(spec.max_evals, evaluations)));
    this.#edited();
    openModal(this.element);
    this.#input.select();
  }

  /** Says what the typed budget would gain, once the typing has paused. */
  #edited() {
    const typed = this.#input.value;
    const runs = Number(typed) - this.#evaluations;
    this.#ask(null);
    show(this.#outlook);
    clearTimeout(this.#timer);
    if (!Number.isInteger(runs) || runs < 1 || runs > MOST_RUNS) return;
    this.#timer = setTimeout(async () => {
      const answer = await this.#source.outlook(runs).catch(() => null);
      if (typed === this.#input.value) show(this.#outlook, answer?.note);
    }, PAUSE);
  }

  #ask(question) {
    this.#question = question;
    this.#outcome.say();
    this.#warning.hidden = !question;
    show(this.#warning, question);
    show(this.#submit, question ? "Cut the budget" : "Set budget");
  }

  async #save() {
    const wanted = numberIn(this.#input, "the budget", true);
    if (!Number.isSafeInteger(wanted)) refuse(this.#input, "That budget is too large.");
    const session = await this.#source.read(); // The run may have gone on since the page last looked.
    const { evaluations, pending, spec } = session;
    this.update(session);
    if (wanted < Math.max(1, evaluations)) {
      this.#ask(null);
      const reason = evaluations ? `The run has already made ${count(evaluations, "evaluation")}. ` : "";
      refuse(this.#input, `${reason}Enter more than ${count(evaluations)}, or use Stop to end the run now.`);
    }
    const isCut = spec.max_evals ? wanted < spec.max_evals : wanted <= evaluations + pending;
    if (isCut && !this.#question) {
      const left = wanted <= evaluations + pending ? "so no further trial will start" : `which leaves ${count(wanted - evaluations)} more`;
      return this.#ask(`This cuts the budget ${spec.max_evals ? `from ${count(spec.max_evals)} ` : ""}to ${count(wanted)}, ${left}.`);
    }
    await this.#source.setBudget(wanted);
    this.element.close();
  }
}
