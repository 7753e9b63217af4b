// A session's live page: the view, kept up to date, and what the reader can do to the session.
import { h, show } from "./dom.js";
import { count } from "./format.js";
import { drawWaiting } from "./plot.js";
import { Run } from "./run.js";
import { download, get, send } from "./server.js";
import { SessionView } from "./session-view.js";

const ANALYSIS_EVERY = 5000; // Milliseconds.

let plotlyLoaded;

/** Plotly is large, and the list of sessions has no need of it. */
function loadPlotly() {
  plotlyLoaded ??= new Promise((onload, reject) => {
    const onerror = () => {
      plotlyLoaded = null;
      reject(new TypeError("Plotly did not load"));
    };
    document.head.append(h("script", { src: "static/plotly.min.js", onload, onerror }));
  });
  return plotlyLoaded;
}

export function sessionPage(name, container, signal, refreshNow) {
  const path = `sessions/${encodeURIComponent(name)}`;
  let [run, view] = [new Run(), null];
  const problem = h("p.problem", { role: "alert" });
  const attempt = (action) => async () => {
    show(problem);
    await action().catch((error) => show(problem, error.status ? error.message : "The server cannot be reached."));
  };
  const sendAndShow = (method, route, body) => send(method, path + route, body).finally(refreshNow);
  const change = (changes) => sendAndShow("PATCH", "", changes);
  const source = {
    details: (id) => get(`${path}/details/${id}`, signal),
    exclude: (id, excluded) => sendAndShow("PATCH", `/trials/${id}`, { excluded }),
    enqueue: (points) => sendAndShow("POST", "/queue", { points: points.map((params) => ({ params })) }),
  };

  const budget = budgetDialog((evaluations) => change({ max_evals: evaluations }));
  const stop = h("button", { onclick: attempt(() => change({ stopped: stop.textContent === "Stop" })) });
  const more = h("button", { onclick: () => budget.open(run.session) });
  const csv = attempt(() => download(`${path}/trials`, "text/csv", `${name}.csv`));
  const report = attempt(() => download(`${path}/report`, "text/html", `${name}.html`));
  const buttons = [stop, more, h("button", { onclick: csv }, "Download CSV"), h("button", { onclick: report }, "Save report")];
  const actions = h("div.actions", h("div.tools", buttons), problem, budget.element);

  document.title = `${name} · framesearch`;
  show(container, h("p.empty", "Loading…"));
  signal.addEventListener("abort", () => view?.close());

  /** It may take seconds, so nothing waits for it, and a running session's is fetched only now and then. */
  let analyzed = { after: 0 };
  async function analyze() {
    const [own, began, { status, best, objectives }] = [run, performance.now(), run.session];
    const state = `${run.cursor} ${status}`;
    const isDue = analyzed.run !== own || (analyzed.state !== state && (status === "finished" || began > analyzed.after));
    if (!best || objectives || analyzed.isUnderWay || !isDue) return;
    analyzed = { run: own, state, isUnderWay: true };
    own.analysis = await get(`${path}/analysis`, signal).catch(() => (analyzed.state = null) ?? own.analysis);
    Object.assign(analyzed, { isUnderWay: false, after: began + Math.max(ANALYSIS_EVERY, 10 * (performance.now() - began)) });
    if (!signal.aborted && own === run) view?.update(run);
  }

  return async function refresh() {
    for (let hasMore = true; hasMore; ) {
      const page = await get(`${path}/changes?cursor=${run.cursor}`, signal);
      signal.throwIfAborted();
      if (run.session && (page.session.id !== run.session.id || page.cursor < run.cursor || page.edition !== run.edition)) {
        // The name now belongs to another session, the database was restored, or old results were judged again.
        if (page.session.id !== run.session.id) {
          view?.close();
          view = null;
        }
        run = new Run();
        continue;
      }
      run.apply(page);
      hasMore = page.more;
      if (hasMore && !view) show(container, h("p.empty", `Loading… ${count(run.trials.length, "trial")}`));
    }
    const best = run.session.best?.id;
    if (best !== run.bestDetails?.id) run.bestDetails = best && { id: best, ...(await source.details(best)) };
    signal.throwIfAborted();
    view ??= new SessionView(source, actions);
    if (!view.element.isConnected) container.replaceChildren(view.element);
    const { status, stop_reason, spec } = run.session;
    show(stop, status === "running" ? "Stop" : "Resume");
    stop.hidden = status !== "running" && stop_reason !== "stopped";
    show(more, spec.max_evals ? "More budget" : "Set a budget");
    // No budget makes a run go on that has ended for another reason.
    more.hidden = ![null, "budget", "stopped", "failed"].includes(stop_reason);
    view.update(run);
    analyze();
    await loadPlotly(); // The text need not wait for it.
    await drawWaiting();
  };
}

function budgetDialog(save) {
  const input = h("input", { type: "number", step: 1, required: true });
  const [hint, problem] = [h("p.muted"), h("p.problem", { role: "alert" })];
  async function onsubmit(event) {
    event.preventDefault();
    try {
      await save(input.valueAsNumber);
      element.close();
    } catch (error) {
      show(problem, error.status ? error.message : "The server cannot be reached.");
    }
  }
  const cancel = h("button", { type: "button", onclick: () => element.close() }, "Cancel");
  const buttons = h("div.tools", h("button.primary", "Set budget"), cancel);
  const element = h("dialog", h("form", { onsubmit }, h("label", "Evaluations in all", input), hint, problem, buttons));
  function open({ evaluations, spec }) {
    const suggestion = Math.max(20, Math.ceil(1.5 * Math.max(spec.max_evals, evaluations)));
    Object.assign(input, { min: Math.max(1, evaluations), value: suggestion });
    show(hint, `${count(evaluations)} are done. If the workers have exited, start them again afterwards.`);
    show(problem);
    element.showModal();
    input.select();
  }
  return { element, open };
}
