// A session's page, for the live dashboard and for the report alike.
import { drawPath, drawProgress, drawResiduals, erase, suitsLog } from "./charts.js";
import { badge, card, h, pager, show, toggle } from "./dom.js";
import { count } from "./format.js";
import { TRIAL_ORDERS, bestPoint, describe, failures, tiles, trialRows, workers } from "./panels.js";
import { statusOf, verdictOf } from "./verdict.js";

const PATHS_IN_A_PAGE = 12;
const TRIALS_IN_A_PAGE = 15;

export class SessionView {
  #run;
  #residualCard;
  #pathCard;
  #scale = null; // Until the reader chooses one, it follows the data.
  #zoom = null;
  #order = "Latest";
  #drawnAt = null; // The cursor for which the plots were last drawn; null until Plotly has loaded.
  #pathTurn = 0; // A later drawing of the paths ends an earlier one.
  #parts = {
    title: h("h1"),
    summary: h("p.muted"),
    verdict: h("div", { id: "verdict" }),
    tiles: h("div.tiles"),
    progress: h("div.plot.large"),
    noProgress: h("p.empty", "The plot starts with the first value."),
    bestTrial: h("span.muted"),
    best: h("div.scrolls"),
    residuals: h("div.plot"),
    workerCount: h("span.muted"),
    workers: h("div.scrolls.short"),
    failures: h("div.scrolls.short"),
    trials: h("div.scrolls.whole"),
  };
  #paths = Array.from({ length: PATHS_IN_A_PAGE }, () => ({ name: h("h3"), plot: h("div.plot.small") }));
  #scales = toggle(["Linear", "Log"], (scale) => {
    this.#scale = scale;
    this.#drawProgress();
  });
  #orders = toggle(Object.keys(TRIAL_ORDERS), (order) => {
    this.#order = order;
    this.#trialPager.rewind();
    this.#showTrials();
  });
  #pathPager = pager(PATHS_IN_A_PAGE, () => this.#drawPaths());
  #trialPager = pager(TRIALS_IN_A_PAGE, () => this.#showTrials());
  #unzoom = h("button", { hidden: true, onclick: () => this.#zoomTo(null) }, "Show all");
  #watching = new AbortController();

  /** `actions` stand beside the title. */
  constructor(run, actions) {
    this.#run = run;
    const parts = this.#parts;
    const figures = this.#paths.map(({ name, plot }) => h("figure", name, plot));
    this.#residualCard = card("residuals", "Residuals at the best point", null, parts.residuals);
    this.#pathCard = card("paths", "Each variable's path", this.#pathPager.element, h("div.paths", figures));
    this.element = h(
      "div.session",
      h("div.heading", h("div", parts.title, parts.summary), actions),
      parts.verdict,
      parts.tiles,
      h(
        "div.columns.wide-left",
        card("progress", "Progress", h("div.tools", this.#unzoom, this.#scales.element), parts.progress, parts.noProgress),
        card("best", "Best point", parts.bestTrial, parts.best),
      ),
      this.#residualCard,
      h(
        "div.columns",
        card("workers", "Workers", parts.workerCount, parts.workers),
        card("failures", "Failures", null, parts.failures),
      ),
      this.#pathCard,
      card("trials", "Trials", h("div.tools", this.#trialPager.element, this.#orders.element), parts.trials),
    );
    const { signal } = this.#watching;
    let resizing;
    const redraw = () => {
      clearTimeout(resizing);
      resizing = setTimeout(() => signal.aborted || this.#drawnAt === null || this.#drawPlots(), 100);
    };
    let width;
    const widths = new ResizeObserver(([{ contentRect }]) => {
      if (width && contentRect.width !== width) redraw();
      width = contentRect.width;
    });
    widths.observe(this.element);
    signal.addEventListener("abort", () => widths.disconnect());
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw, { signal });
  }

  /** Call this, and then `plot`, once the element is in the page, and again whenever the run has changed. */
  update() {
    const [run, parts] = [this.#run, this.#parts];
    const [status, verdict] = [statusOf(run.session), verdictOf(run)];
    show(parts.title, run.session.name, badge(status.tone, status.label));
    show(parts.summary, describe(run));
    show(parts.verdict, h(`p.verdict.${verdict.tone}`, h("strong", verdict.headline), h("span", verdict.detail)));
    show(parts.tiles, tiles(run));
    show(parts.bestTrial, run.session.best && `trial ${run.session.best.id}`);
    show(parts.best, bestPoint(run));
    show(parts.workerCount, run.pending.length > 0 && count(run.pending.length, "open trial"));
    show(parts.workers, workers(run));
    show(parts.failures, failures(run));
    this.#residualCard.hidden = !run.bestOutputs?.residuals;
    this.#pathCard.hidden = !run.trials.length;
    const hasValue = Boolean(run.session.best);
    [parts.progress.hidden, this.#scales.element.hidden, parts.noProgress.hidden] = [!hasValue, !hasValue, hasValue];
    if (this.#drawnAt !== run.cursor) {
      this.#showTrials();
      this.#showPathNames();
    }
  }

  async plot() {
    if (this.#drawnAt === this.#run.cursor) return;
    this.#drawnAt = this.#run.cursor;
    await this.#drawPlots();
  }

  close() {
    this.#watching.abort();
    this.element.querySelectorAll(".plot").forEach(erase);
  }

  #showTrials() {
    this.#orders.press(this.#order);
    show(this.#parts.trials, trialRows(this.#run, this.#trialPager.slice(TRIAL_ORDERS[this.#order](this.#run))));
  }

  async #drawPlots() {
    const residuals = this.#run.bestOutputs?.residuals;
    await this.#drawProgress();
    if (residuals) await drawResiduals(this.#parts.residuals, residuals);
    if (this.#run.trials.length) await this.#drawPaths();
  }

  async #drawProgress() {
    const { progress } = this.#parts;
    if (progress.hidden || this.#drawnAt === null) return;
    const scale = this.#scale ?? (suitsLog(this.#run) ? "Log" : "Linear");
    this.#scales.press(scale);
    const isFirst = !progress.data;
    await drawProgress(progress, this.#run, scale === "Log", this.#zoom);
    if (!isFirst) return;
    // Only so many dots are drawn, so a closer look needs them chosen anew.
    progress.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) this.#zoomTo([...progress.layout.xaxis.range]);
      else if ("xaxis.autorange" in change) this.#zoomTo(null);
    });
  }

  #zoomTo(range) {
    this.#zoom = range;
    this.#unzoom.hidden = !range;
    this.#drawProgress();
  }

  /** Returns the indexes of the variables that are in view. */
  #showPathNames() {
    const indexes = this.#pathPager.slice([...this.#run.names.keys()]);
    this.#paths.forEach(({ name }, slot) => {
      name.parentNode.hidden = slot >= indexes.length;
      show(name, this.#run.names[indexes[slot]]);
    });
    return indexes;
  }

  async #drawPaths() {
    const turn = ++this.#pathTurn;
    for (const [slot, index] of this.#showPathNames().entries()) {
      if (this.#watching.signal.aborted || this.#drawnAt === null || turn !== this.#pathTurn) return;
      await drawPath(this.#paths[slot].plot, this.#run, index);
      await new Promise((resume) => setTimeout(resume)); // Lets a click in between the plots.
    }
  }
}
