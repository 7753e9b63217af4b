// A session's live page: the view, kept up to date, and what the reader can do to the session.
import { BY_HAND } from "./activity.js";
import { BudgetDialog } from "./budget-dialog.js";
import { ByHandView } from "./by-hand.js";
import { costDialog } from "./cost-dialog.js";
import { h, show } from "./dom.js";
import { count } from "./format.js";
import { JoiningView } from "./joining.js";
import { Mistake, Outcome } from "./outcome.js";
import { drawWaiting } from "./plot.js";
import { Run } from "./run.js";
import { download, get, readText, send, sendFile } from "./server.js";
import { SessionView } from "./session-view.js";

const ANALYSIS_EVERY = 5000; // Milliseconds.
const RESULTS_TO_CORRECT = 16; // The latest by hand are in the form.
const WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const START_WORKERS = "It can go on. Workers exit when a session ends, so start them again.";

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
  let [run, view, role] = [new Run(), null, null];
  const outcome = new Outcome();
  const sendAndShow = (method, route, body) => send(method, path + route, body).finally(refreshNow);
  const routeOf = (file) => `${path}/trials/${file.trial}/files/${file.path.split("/").map(encodeURIComponent).join("/")}`;
  // The views offer only what `source` has, and an owner's is given the `changes` too.
  const changes = {
    exclude: (id, excluded) => sendAndShow("PATCH", `/trials/${id}`, { excluded }),
    excludeSetup: (digest, excluded) => sendAndShow("PATCH", `/setups/${encodeURIComponent(digest)}`, { excluded }),
    enqueue: (points) => sendAndShow("POST", "/queue", { points: points.map((params) => ({ params })) }),
    withdraw,
  };
  const source = {
    details: (id) => get(`${path}/details/${id}`, signal),
    files: async (trial) => (await get(`${path}/trials/${trial}/files`, signal)).files.map((file) => ({ ...file, trial })),
    saveFile: (file) => download(routeOf(file), "application/octet-stream", file.path.split("/").pop()),
    readFile: (file) => readText(routeOf(file)),
    read: () => get(path, signal),
    outlook: (runs) => get(`${path}/outlook?runs=${runs}`, signal),
    setBudget: async (evaluations) => outcome.say(await change({ max_evals: evaluations })),
    setCost: async (cost) => outcome.say(await change({ max_cost: cost })),
    askByHand: (count) => sendAndShow("POST", "/ask", { count, by_hand: true }),
    tellSheet: (body, replace) => sendFile(`${path}/sheet?replace=${replace}`, body).finally(refreshNow),
    downloadSheet: () => download(`${path}/sheet`, WORKBOOK, `${name}.xlsx`),
  };

  /** What to tell the reader, if the change makes a finished session go on. */
  async function change(fields) {
    const before = run.session.status;
    const { status } = await sendAndShow("PATCH", "", fields);
    return before === "finished" && status === "running" ? START_WORKERS : null;
  }

  /** The server takes it calmly if the point has gone, but the reader must not believe that it will not be run. */
  async function withdraw(id) {
    const { points } = await get(`${path}/queue`, signal);
    await sendAndShow("DELETE", `/queue/${id}`);
    if (!points.some((point) => point.id === id)) throw new Mistake("That point had already left the queue. A worker may have it.");
  }

  const budget = new BudgetDialog(source);
  const saving = (text, route, mediaType, fileName) => {
    return h("button", { onclick: outcome.handler(() => download(path + route, mediaType, fileName), "Fetching…") }, text);
  };
  const stop = h("button", { onclick: outcome.handler(() => change({ stopped: stop.textContent === "Stop" })) });
  const searchOn = h("button", { title: "Remove min_gain", onclick: outcome.handler(() => change({ min_gain: null })) }, "Search on");
  const more = h("button", { onclick: () => budget.open(run.session) });
  const cost = costDialog(source);
  const moreCost = h("button", { onclick: () => cost.open(run.session) }, "Allow more cost");
  const front = saving("Download front", "/front", "text/csv", `${name}-front.csv`);
  const byHand = new ByHandView(source);
  const toHand = h("button", { onclick: () => byHand.open() }, "Run by hand");
  const joining = new JoiningView();
  const downloads = [saving("Download CSV", "/trials", "text/csv", `${name}.csv`), front, saving("Save report", "/report", "text/html", `${name}.html`)];
  const tools = h("div.tools", downloads);
  const actions = h("div.actions", tools, outcome.element, budget.element);

  document.title = `${name} · framesearch`;
  show(container, h("p.empty", "Loading…"));
  signal.addEventListener("abort", () => view?.close());

  /** It may take seconds, so nothing waits for it, and a running session's is fetched only now and then. */
  let analyzed = { after: 0 };
  async function analyze() {
    const [own, began, { status, best }] = [run, performance.now(), run.session];
    const state = `${run.cursor} ${status}`;
    const isDue = analyzed.run !== own || (analyzed.state !== state && (status === "finished" || began > analyzed.after));
    if (!best || analyzed.isUnderWay || !isDue) return;
    analyzed = { run: own, state, isUnderWay: true };
    own.analysis = await get(`${path}/analysis`, signal).catch(() => (analyzed.state = null) ?? own.analysis);
    Object.assign(analyzed, { isUnderWay: false, after: began + Math.max(ANALYSIS_EVERY, 10 * (performance.now() - began)) });
    if (!signal.aborted && own === run) view?.update(run);
  }

  function takeRole(access) {
    role = access.role;
    if (role === "owner") Object.assign(source, changes);
    tools.prepend(...{ owner: [stop, searchOn, more, moreCost, toHand], worker: [toHand], viewer: [] }[role]);
  }

  async function refresh(look) {
    if (!role) takeRole(await look("access"));
    for (let hasMore = true; hasMore; ) {
      const page = await look(`${path}/changes?cursor=${run.cursor}`);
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
    if (best !== run.bestDetails?.id) run.bestDetails = best && { id: best, ...(await look(`${path}/details/${best}`)) };
    const { status, stop_reason, spec, queued, updated_at } = run.session;
    if (run.queue.asOf !== updated_at) run.queue = { asOf: updated_at, points: queued ? (await look(`${path}/queue`)).points : [] };
    if (role !== "viewer" && run.sheetAsOf !== updated_at && [...run.pending, ...run.trials].some(({ worker }) => worker === BY_HAND)) {
      byHand.update(run, await look(`${path}/sheet?results=${role === "owner" ? RESULTS_TO_CORRECT : 0}`));
      run.sheetAsOf = updated_at;
    }
    signal.throwIfAborted();
    run.frozenBy = null;
    view ??= new SessionView(source, actions, [byHand.card, joining.card]);
    joining.update(run.session);
    toHand.hidden = status !== "running" || !byHand.card.hidden || run.held.length > 0;
    if (!view.element.isConnected) container.replaceChildren(view.element);
    show(stop, status === "running" ? "Stop" : "Resume");
    stop.hidden = status !== "running" && stop_reason !== "stopped";
    searchOn.hidden = stop_reason !== "settled";
    show(more, spec.max_evals ? "More budget" : "Set a budget");
    // No budget makes a run go on that has ended for another reason.
    more.hidden = ![null, "budget", "stopped", "failed"].includes(stop_reason);
    if (spec.max_cost && !cost.element.parentNode) actions.append(cost.element);
    moreCost.hidden = more.hidden || !spec.max_cost;
    more.hidden ||= Boolean(spec.max_cost && !spec.max_evals);
    front.hidden = !run.front.size;
    if (outcome.element.textContent === START_WORKERS && (run.held.length || status === "finished")) outcome.say();
    budget.update(run.session);
    view.update(run);
    analyze();
    await loadPlotly(); // The text need not wait for it.
    await drawWaiting();
  }

  function freeze() {
    if (!run.session || run.frozenBy) return;
    run.frozenBy = "silence";
    view?.update(run);
  }

  return { refresh, freeze };
}
