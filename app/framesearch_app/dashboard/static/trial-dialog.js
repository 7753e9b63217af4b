// One trial in full, and what the reader can do with it.
import { h, show, withUnit } from "./dom.js";
import { fieldFor } from "./fields.js";
import { FilesView } from "./files.js";
import { hasFit, showFit } from "./fit.js";
import { amount, count, duration, moment } from "./format.js";
import { openModal } from "./modal.js";
import { Outcome } from "./outcome.js";
import { limitTable, limitsAt, outputTable, variableTable } from "./point.js";
import { objectivesOf } from "./quantities.js";
import { whenItRuns } from "./queue.js";
import { standing } from "./trial-table.js";

const FILES_COME_WITHIN = 300; // Seconds after a result, as a rule.

export class TrialDialog {
  #run;
  #source;
  #id = null;
  #details = null;
  #files;
  #title = h("h2", { id: "trial-title" });
  #summary = h("div.summary");
  #point = h("div.scrolls.whole");
  #results = h("div.scrolls.whole");
  #fit = h("div.fit");
  #tables = h("div.columns", this.#point, this.#results);
  #copy = h("div");
  #outcome = new Outcome();
  #exclude = h("button", { onclick: this.#outcome.handler(() => this.#setExcluded()) });
  #excludeSetup = h("button", { onclick: this.#outcome.handler(() => this.#setSetupExcluded()) });
  #steps = [-1, 1].map((way) => h("button.step", { onclick: () => this.#step(way), ariaLabel: way < 0 ? "Previous trial" : "Next trial" }, way < 0 ? "‹" : "›"));
  #buttons = h("div.tools", h("button", { onclick: () => this.#editCopy() }, "Try a changed copy"), this.#exclude, this.#excludeSetup);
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
      h("footer", this.#buttons, this.#outcome.element),
    ),
  );

  /** The source of a report, or of a viewer, changes nothing. */
  constructor(source) {
    this.#source = source;
    this.element.setAttribute("aria-labelledby", "trial-title");
    this.#files = new FilesView(source);
    this.#copy.before(this.#files.element);
    this.#buttons.parentNode.hidden = !source.exclude;
  }

  update(run) {
    const isJudgedAgain = run !== this.#run;
    this.#run = run;
    if (this.#id === null) return;
    if (!run.trial(this.#id)) return this.element.close();
    this.#show();
    if (isJudgedAgain || (this.#details?.isMissing && !run.frozenBy)) this.#load();
    else if (run.now - run.trial(this.#id).toldAt < FILES_COME_WITHIN) this.#loadFiles();
  }

  open(id) {
    if (!this.#run.trial(id)) return;
    [this.#id, this.#details] = [id, null];
    this.#files.update([]);
    this.#outcome.say();
    this.#endCopy();
    openModal(this.element);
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

  async #loadFiles() {
    const id = this.#id;
    const files = await this.#source.files?.(id).catch(() => null);
    if (files && id === this.#id) this.#files.update(files, { withLogs: true });
  }

  async #load() {
    const id = this.#id;
    this.#loadFiles();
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
    const setup = run.setupOf(trial);
    this.#excludeSetup.hidden = !setup;
    show(this.#excludeSetup, setup && `${setup.excluded ? "Include" : "Exclude"} this setup's ${count(setup.results, "result")}`);
    this.#results.hidden = !this.#results.firstChild;
    this.#tables.hidden = this.#buttons.hidden = Boolean(this.#copy.firstChild);
    this.#fit.hidden = this.#tables.hidden || !hasFit(details);
    this.#steps.forEach((button, end) => (button.ariaDisabled = trial === run.trials.at(-end)));
  }

  async #setExcluded() {
    const { id, excluded } = this.#run.trial(this.#id);
    await this.#source.exclude(id, !excluded);
    return excluded ? "It is included again." : "It is excluded.";
  }

  async #setSetupExcluded() {
    const { digest, excluded } = this.#run.setupOf(this.#run.trial(this.#id));
    await this.#source.excludeSetup(digest, !excluded);
    return excluded ? `The results of setup ${digest} are included again.` : `The results of setup ${digest} are excluded, and so are any still to come.`;
  }

  #editCopy() {
    const [run, { x }] = [this.#run, this.#run.trial(this.#id)];
    const fields = run.names.map((_, index) => fieldFor(run, index, x[index]));
    const onsubmit = this.#outcome.handler(async () => {
      const answer = await this.#source.enqueue([Object.fromEntries(fields.map(({ read }) => read()))]);
      if (!answer.enqueued) return "That point is already queued, open or evaluated. Change a value.";
      this.#endCopy();
      this.#buttons.firstChild.focus();
      return `It is queued. ${whenItRuns(answer)}`;
    });
    const cancel = () => {
      this.#outcome.say();
      this.#endCopy();
      this.#buttons.firstChild.focus();
    };
    const buttons = h("div.tools", h("button.primary", "Enqueue"), h("button", { type: "button", onclick: cancel }, "Cancel"));
    this.#outcome.say();
    this.#copy.replaceChildren(h("form", { onsubmit }, h("div.fields", fields.map(({ label }) => label)), buttons));
    this.#show();
    this.#copy.querySelector("input, select").focus();
  }

  #endCopy() {
    this.#copy.replaceChildren();
    this.#show();
  }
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
          trial.toldAt !== null && moment(trial.toldAt),
        ];
  origin.push(trial.case && `case ${trial.case}`, trial.fidelity && `fidelity ${trial.fidelity}`, trial.case && trial.value !== null && "the last run of its design");
  return [h("p.muted", origin.filter(Boolean).join(" · ")), aboutTheSetup(run, trial), trial.value !== null && h("div.figures", figures)];
}

function aboutTheSetup(run, trial) {
  const [setup, { setups }] = [run.setupOf(trial), run.session];
  if (!setup) return null;
  const files = new Set(setups.flatMap(({ files }) => Object.keys(files ?? {})));
  const differing = [...files].filter((name) => setups.some((other) => other.files && setup.files && other.files[name] !== setup.files[name]));
  return h("p", `Setup ${setup.digest}, one of ${setups.length} sets of input files in this session.`, differing.length > 0 && ` They differ in ${differing.join(", ")}.`);
}

function verdictsOn(trial, limits) {
  const broken = limits.filter(({ margin }) => margin < 0);
  const misses = broken.slice(0, 3).map(({ name, margin, unit }) => `${name} by ${amount(-margin, 3, unit)}`);
  const verdict = (tone, headline, detail) => h(`div.verdict.${tone}`, h("b", headline), detail);
  return [
    trial.failed !== null && verdict("bad", "Why it failed", h("pre", trial.failed)),
    broken.length > 0 && verdict("warn", "It misses", `${misses.join("; ")}${broken.length > 3 ? `; and ${broken.length - 3} more` : ""}.`),
    trial.unfit && verdict("neutral", "It does not count", trial.unfit),
    trial.excluded && verdict("neutral", "Excluded", "It is never the best, and the search has forgotten it."),
  ];
}
