// One trial in full, and what the reader can do with it.
import { h, show, withUnit } from "./dom.js";
import { hasFit, showFit } from "./fit.js";
import { count, duration, number } from "./format.js";
import { standing } from "./panels.js";
import { limitTable, limitsAt, outputTable, variableTable } from "./point.js";
import { objectivesOf } from "./quantities.js";

export class TrialDialog {
  #run;
  #source;
  #id = null;
  #details = null;
  #title = h("h2", { id: "trial-title" });
  #summary = h("div.summary");
  #point = h("div.scrolls.whole");
  #results = h("div.scrolls.whole");
  #fit = h("div.fit");
  #tables = h("div.columns", this.#point, this.#results);
  #copy = h("div");
  #outcome = h("p", { role: "status" });
  #exclude = h("button", { onclick: () => this.#attempt(() => this.#setExcluded()) });
  #steps = [-1, 1].map((way) => h("button", { onclick: () => this.#step(way), ariaLabel: way < 0 ? "Previous trial" : "Next trial" }, way < 0 ? "‹" : "›"));
  #buttons = h("div.tools", h("button", { onclick: () => this.#editCopy() }, "Try a changed copy"), this.#exclude);
  element = h(
    "dialog.trial",
    {
      // A handler that returned false would cancel every click inside, and so the form's submit.
      onclick: ({ target }) => void (target === this.element && this.element.close()),
      onclose: () => this.element.open || this.#closed(),
    },
    h(
      "div.sheet",
      h("header", this.#title, h("div.tools", this.#steps, h("button", { autofocus: true, onclick: () => this.element.close() }, "Close"))),
      this.#summary,
      this.#tables,
      this.#fit,
      this.#copy,
      h("footer", this.#buttons, this.#outcome),
    ),
  );

  /** The report's source has no `exclude` and `enqueue`. */
  constructor(source) {
    this.#source = source;
    this.element.setAttribute("aria-labelledby", "trial-title");
    this.#buttons.parentNode.hidden = !source.exclude;
  }

  update(run) {
    const isJudgedAgain = run !== this.#run;
    this.#run = run;
    if (this.#id === null) return;
    if (!run.trial(this.#id)) return this.element.close();
    this.#show();
    if (isJudgedAgain) this.#load();
  }

  open(id) {
    if (!this.#run.trial(id)) return;
    [this.#id, this.#details] = [id, null];
    this.#say("");
    this.#endCopy();
    if (!this.element.open) this.element.showModal();
    this.#load();
  }

  #closed() {
    // The button that opened it may have been drawn anew since.
    if (document.activeElement === document.body) document.querySelector(`button.trial[value="${this.#id}"]`)?.focus({ preventScroll: true });
    this.#id = null;
  }

  #step(way) {
    const { trials } = this.#run;
    this.open(trials[trials.indexOf(this.#run.trial(this.#id)) + way]?.id);
  }

  async #load() {
    const id = this.#id;
    const details = await this.#source.details(id).catch(() => ({ isMissing: true }));
    if (id !== this.#id) return;
    this.#details = details;
    this.#show();
    showFit(this.#fit, details);
  }

  #show() {
    const [run, details, trial] = [this.#run, this.#details, this.#run.trial(this.#id)];
    const limits = limitsAt(run, details);
    const results = [limitTable(limits), outputTable(run, trial.outputs, details?.lists)].filter(Boolean);
    const pending = !details ? h("p.muted", "Loading…") : details.isMissing && h("p.problem", "Its limits and lists could not be fetched.");
    show(this.#title, `Trial ${trial.id}`, standing(run, trial));
    show(this.#summary, summaryOf(run, trial), verdictsOn(trial, limits));
    show(this.#point, variableTable(run, trial.x));
    show(this.#results, results, pending);
    show(this.#exclude, trial.excluded ? "Include" : "Exclude");
    this.#results.hidden = !this.#results.firstChild;
    this.#tables.hidden = this.#buttons.hidden = Boolean(this.#copy.firstChild);
    this.#fit.hidden = this.#tables.hidden || !hasFit(details);
    this.#steps.forEach((button, end) => (button.ariaDisabled = trial === run.trials.at(-end)));
  }

  #say(text, isProblem = false) {
    this.#outcome.className = isProblem ? "problem" : "muted";
    show(this.#outcome, text);
  }

  async #attempt(action) {
    this.#say("Saving…");
    try {
      this.#say(await action());
    } catch (error) {
      this.#say(error.status ? error.message : "The server cannot be reached.", true);
    }
  }

  async #setExcluded() {
    const { id, excluded } = this.#run.trial(this.#id);
    await this.#source.exclude(id, !excluded);
    return excluded ? "It is included again." : "It is excluded.";
  }

  #editCopy() {
    const [run, { x }] = [this.#run, this.#run.trial(this.#id)];
    const fields = run.names.map((_, index) => fieldFor(run, index, x[index]));
    const onsubmit = (event) => {
      event.preventDefault();
      this.#attempt(async () => {
        const answer = await this.#source.enqueue([Object.fromEntries(fields.map(({ read }) => read()))]);
        if (!answer.enqueued) return "That point is already queued, open or evaluated. Change a value.";
        this.#endCopy();
        this.#buttons.firstChild.focus();
        return `It is queued. ${WAITS_FOR[answer.stop_reason] ?? "The next worker to ask gets it."}`;
      });
    };
    const cancel = () => {
      this.#say("");
      this.#endCopy();
      this.#buttons.firstChild.focus();
    };
    const buttons = h("div.tools", h("button.primary", "Enqueue"), h("button", { type: "button", onclick: cancel }, "Cancel"));
    this.#say("");
    this.#copy.replaceChildren(h("form", { onsubmit }, h("div.fields", fields.map(({ label }) => label)), buttons));
    this.#show();
    this.#copy.querySelector("input, select").focus();
  }

  #endCopy() {
    this.#copy.replaceChildren();
    this.#show();
  }
}

const WAITS_FOR = {
  budget: "It waits for more budget, and then for a worker.",
  stopped: "It waits until you resume the session.",
};

function fieldFor(run, index, value) {
  const { name, choices, values, lower = null, upper = null } = run.variable(index);
  const [listed, unit] = [choices ?? values, run.unitOf(name)];
  // The server reads and checks the text, as it does for the command line.
  const input = listed
    ? h("select", listed.map((each) => h("option", { selected: each === value }, String(each))))
    : h("input", { value: String(value), required: true, autocomplete: "off", spellcheck: false });
  const bounds = [lower !== null && `from ${number(lower)}`, upper !== null && `to ${number(upper)}`, unit].filter(Boolean).join(" ");
  const label = h("label", h("span", name, " ", h("span.unit", bounds)), input);
  return { label, read: () => [name, listed ? listed[input.selectedIndex] : input.value] };
}

function summaryOf(run, trial) {
  const figures = objectivesOf(run).map(({ name, unit, of }) => h("div", h("div.muted", name), h("p.figure", withUnit(of(trial), 7, unit))));
  const origin =
    trial.askedAt === null
      ? ["Imported"]
      : [
          `Evaluation ${count(trial.evaluation)} of ${count(run.evaluations)}`,
          trial.worker && `by ${trial.worker}`,
          trial.toldAt !== null && `took ${duration(trial.toldAt - trial.askedAt)}`,
          trial.toldAt !== null && new Date(1000 * trial.toldAt).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" }),
        ];
  return [h("p.muted", origin.filter(Boolean).join(" · ")), trial.value !== null && h("div.figures", figures)];
}

function verdictsOn(trial, limits) {
  const broken = limits.filter(({ margin }) => margin < 0);
  const misses = broken.slice(0, 3).map(({ name, margin, unit }) => `${name} by ${number(-margin, 3)}${unit ? ` ${unit}` : ""}`);
  const verdict = (tone, headline, detail) => h(`div.verdict.${tone}`, h("b", headline), detail);
  return [
    trial.failed !== null && verdict("bad", "Why it failed", h("pre", trial.failed)),
    broken.length > 0 && verdict("warn", "It misses", `${misses.join("; ")}${broken.length > 3 ? `; and ${broken.length - 3} more` : ""}.`),
    trial.unfit && verdict("neutral", "It does not count", trial.unfit),
    trial.excluded && verdict("neutral", "Excluded", "It is never the best, and the search has forgotten it."),
  ];
}
