// A session's page, for the live dashboard and for the report alike.
import { AnalysisView } from "./analysis.js";
import { drawPath, drawProgress, suitsLog } from "./charts.js";
import { DesignsView } from "./designs.js";
import { badge, card, h, pager, show, toggle } from "./dom.js";
import { Explorer } from "./explorer.js";
import { FilesView } from "./files.js";
import { hasFit, showFit } from "./fit.js";
import { count } from "./format.js";
import { FrontView } from "./front.js";
import { bestTrial, describe, failures, notes, tiles, workers } from "./panels.js";
import { erasePlots, plot } from "./plot.js";
import { bestPoint } from "./point.js";
import { labelOf, variableOf } from "./quantities.js";
import { QueueView } from "./queue.js";
import { Slices } from "./slices.js";
import { TrialDialog } from "./trial-dialog.js";
import { TrialTable } from "./trial-table.js";
import { verdictOf } from "./verdict.js";

const PATHS_IN_A_PAGE = 12;
const TITLES = { best: "Best point", balanced: "A balanced design", "least infeasible": "Least infeasible point" };

export class SessionView {
  #run;
  #cards;
  #dialog;
  #analysis;
  #queue;
  #files;
  #trials = new TrialTable();
  #slices = new Slices();
  #front = new FrontView();
  #designs = new DesignsView();
  #scale = null; // Until the reader chooses one, it follows the data.
  #zoom = null;
  #drawn = {}; // What the plots were last asked to show.
  #parts = {
    title: h("h1"),
    summary: h("p.muted"),
    verdict: h("div", { id: "verdict" }),
    notes: h("div", { id: "notes" }),
    tiles: h("div.tiles"),
    progress: h("div.plot.large"),
    noProgress: h("p.empty"),
    bestTrial: h("span.muted"),
    best: h("div.tables"),
    fit: h("div.fit"),
    workerCount: h("span.muted"),
    workers: h("div.scrolls.short"),
    failures: h("div.scrolls.short"),
  };
  #paths = Array.from({ length: PATHS_IN_A_PAGE }, () => ({ name: h("h3"), element: h("div.plot.small") }));
  #scales = toggle(["Linear", "Log"], (scale) => {
    this.#scale = scale;
    this.#drawProgress();
  });
  #explorer = new Explorer(() => {
    this.#trials.select(this.#explorer.selected);
    if (this.#run.session.objectives) this.#drawProgress();
  });
  #pathPager = pager(PATHS_IN_A_PAGE, () => this.#drawPaths());
  #unzoom = h("button", { hidden: true, onclick: () => this.#zoomTo(null) }, "Show all");

  /** `source` gives a trial's details, and on a live page changes the session. There `actions` stand beside the title, and `liveCards` under the tiles. */
  constructor(source, actions, liveCards) {
    const parts = this.#parts;
    const figures = this.#paths.map(({ name, element }) => h("figure", name, element));
    this.#dialog = new TrialDialog(source);
    this.#analysis = new AnalysisView(source.enqueue);
    this.#queue = new QueueView(source.withdraw);
    this.#files = new FilesView(source);
    const cards = (this.#cards = {
      progress: card("progress", "Progress", h("div.tools", this.#unzoom, this.#scales.element), parts.progress, parts.noProgress),
      best: card("best", "", parts.bestTrial, parts.best, this.#files.element),
      fit: card("fit", "", null, parts.fit),
      workers: card("workers", "Workers", parts.workerCount, parts.workers),
      failures: card("failures", "Failures", null, parts.failures),
      paths: card("paths", "Each variable's path", this.#pathPager.element, h("div.paths", figures)),
    });
    this.element = h(
      "div.session",
      h("div.heading", h("div", parts.title, parts.summary), actions),
      parts.verdict,
      parts.notes,
      parts.tiles,
      liveCards,
      h("div.columns.wide-left", cards.progress, this.#front.card, cards.best),
      this.#designs.cards,
      cards.fit,
      h("div.columns", cards.workers, cards.failures),
      this.#queue.card,
      this.#analysis.card,
      this.#slices.card,
      this.#explorer.cards,
      cards.paths,
      this.#trials.card,
      this.#dialog.element,
    );
    this.element.addEventListener("opentrial", ({ detail: id }) => this.#dialog.open(id));
  }

  /** Call it once the element is in the page, and again whenever the run has changed or been replaced. */
  update(run) {
    this.#run = run;
    const [parts, cards, status, verdict] = [this.#parts, this.#cards, run.status, verdictOf(run)];
    show(parts.title, run.session.name, badge(status.tone, status.label));
    show(parts.summary, describe(run));
    show(parts.verdict, h(`p.verdict.${verdict.tone}`, h("strong", verdict.headline), h("span", verdict.detail)));
    show(parts.notes, notes(run));
    show(parts.tiles, tiles(run));
    show(parts.bestTrial, bestTrial(run));
    show(parts.best, bestPoint(run));
    show(parts.workerCount, run.pending.length > 0 && [count(run.pending.length, "open trial"), run.frozenBy && ` ${run.when(run.now)}`]);
    show(parts.workers, workers(run));
    show(parts.failures, failures(run));
    const isFinished = run.session.status === "finished";
    cards.workers.hidden = (isFinished && !run.pending.length) || run.isByHand;
    cards.failures.hidden = isFinished && !run.failures.size;
    cards.fit.hidden = !hasFit(run.bestDetails);
    cards.paths.hidden = !run.trials.length;
    [cards.progress.hidden, this.#front.card.hidden] = [Boolean(run.session.objectives), !run.session.objectives];
    show(cards.best.querySelector("h2"), TITLES[run.bestLabel]);
    show(cards.fit.querySelector("h2"), `The fit at the ${run.bestLabel} point${run.best?.case ? `, in the case ${run.best.case}` : ""}`);
    show(parts.noProgress, run.whyNoBest);
    this.#files.update(run.bestFiles);
    this.#queue.update(run);
    this.#designs.update(run);
    if (this.#drawn.analysis !== run.analysis || this.#drawn.run !== run || !run.analysis) {
      this.#analysis.update(run);
      this.#slices.update(run);
      this.#drawn.analysis = run.analysis;
    }
    const hasValue = Boolean(run.session.best);
    [parts.progress.hidden, this.#scales.element.hidden, parts.noProgress.hidden] = [!hasValue, !hasValue, hasValue];
    if (this.#drawn.run !== run || this.#drawn.cursor !== run.cursor) {
      this.#explorer.update(run);
      this.#drawProgress();
      if (this.#drawn.details !== run.bestDetails) showFit(parts.fit, run.bestDetails);
      this.#drawPaths();
      this.#trials.update(run, this.#explorer.selected);
      this.#drawn = { run, cursor: run.cursor, details: run.bestDetails, analysis: run.analysis };
    }
    this.#dialog.update(run);
  }

  close() {
    erasePlots(this.element);
  }

  #drawProgress() {
    if (this.#run.session.objectives) return this.#front.update(this.#run, this.#explorer.selected);
    const scale = this.#scale ?? (suitsLog(this.#run) ? "Log" : "Linear");
    this.#scales.press(scale);
    plot(this.#parts.progress, async (element) => {
      const isFirst = !element.data;
      await drawProgress(element, this.#run, scale === "Log", this.#zoom);
      if (!isFirst) return;
      // Only so many dots are drawn, so a closer look needs them chosen anew.
      element.on("plotly_relayout", (change) => {
        if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) this.#zoomTo([...element.layout.xaxis.range]);
        else if ("xaxis.autorange" in change) this.#zoomTo(null);
      });
    });
  }

  #zoomTo(range) {
    this.#zoom = range;
    this.#unzoom.hidden = !range;
    this.#drawProgress();
  }

  #drawPaths() {
    const variables = this.#pathPager.slice([...this.#run.names.keys()]).map((index) => variableOf(this.#run, index));
    this.#paths.forEach(({ name, element }, slot) => {
      name.parentNode.hidden = slot >= variables.length;
      if (name.parentNode.hidden) return;
      show(name, labelOf(variables[slot]));
      plot(element, () => drawPath(element, this.#run, variables[slot]));
    });
  }
}
