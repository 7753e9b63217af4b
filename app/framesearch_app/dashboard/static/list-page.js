// The list of sessions.
import { Activity } from "./activity.js";
import { badge, card, evaluationsOf, h, pager, progressBar, show, withUnit } from "./dom.js";
import { count, secondsOf } from "./format.js";
import { serverAddress } from "./joining.js";
import { Sorting } from "./sorting.js";

const SESSIONS_IN_A_PAGE = 25;

function counted(key, title) {
  return { key, title, kind: "number.optional", of: ({ session }) => session[key], cell: ({ session }) => count(session[key]), isDescending: true };
}

// A row is a session's Activity.
const COLUMNS = [
  { key: "name", title: "Session", kind: "text", of: ({ session }) => session.name, cell: nameOf },
  { key: "status", title: "Status", kind: "plain", of: ({ status }) => status.label, cell: ({ status }) => badge(status.tone, status.label) },
  { ...counted("evaluations", "Evaluations"), kind: "plain", cell: ({ session }) => [evaluationsOf(session), progressBar(session)] },
  { key: "best", title: "Best value", kind: "number", of: ({ session }) => session.best?.value, cell: bestOf },
  counted("failed", "Failed"),
  counted("pending", "Open"),
  { ...counted("updated_at", "Last change"), of: changedAt, cell: (row) => row.when(changedAt(row)) },
];

function changedAt({ session }) {
  return secondsOf(session.updated_at);
}

function nameOf({ session: { name, notes } }) {
  return [h("a", { href: `#/${name}` }, name), notes.length > 0 && [" ", h("span.badge.warn", { title: notes.join("\n") }, count(notes.length, "note"))]];
}

function bestOf(row) {
  const { best, front, objectives } = row.session;
  if (!best) return "–";
  if (row.isInfeasible) return badge("warn", "none is feasible");
  return objectives ? count(front?.size ?? 1, "design") : [h("span.muted.on-phones", "best "), withUnit(best.value, 6, row.unitOf(row.objective))];
}

export function listPage(container, signal) {
  const rows = new Map(); // By the session's id.
  let cursor = 0;
  const pages = pager(SESSIONS_IN_A_PAGE, showSessions);
  const sorting = new Sorting(null, () => {
    pages.rewind();
    showSessions();
  });
  const search = h("input", { type: "search", placeholder: "Find by name", ariaLabel: "Find by name", oninput: showSessions });
  const body = h("div.scrolls.whole");
  const list = card("sessions", "Sessions", h("div.tools", pages.element, search), body);
  document.title = "framesearch";

  function showSessions() {
    const wanted = search.value.trim().toLowerCase();
    const found = [...rows.values()].filter(({ session }) => session.name.toLowerCase().includes(wanted));
    const shown = pages.slice(sorting.sorted(found.sort((a, b) => b.session.id - a.session.id), COLUMNS));
    show(body, shown.length ? sorting.table(shown, COLUMNS) : h("p.empty", "No session has such a name."));
  }

  async function refresh(look) {
    const overview = await look(`overview?cursor=${cursor}`);
    signal.throwIfAborted();
    cursor = overview.cursor;
    for (const session of overview.sessions) {
      const trials = (overview.latest[session.id] ?? []).map(([failed, askedAt, toldAt, worker]) => ({ failed, askedAt, toldAt, worker }));
      rows.set(session.id, Object.assign(new Activity(), { session, trials }));
    }
    const remaining = new Set(overview.ids);
    for (const [id, row] of rows) {
      if (remaining.has(id)) Object.assign(row, { now: overview.now, pending: overview.pending[id] ?? [], frozenBy: null });
      else rows.delete(id);
    }
    showSessions();
    if (!rows.size) show(container, firstSteps());
    else if (!list.isConnected) container.replaceChildren(list);
  }

  function freeze() {
    for (const row of rows.values()) row.frozenBy = "silence";
    showSessions();
  }

  return { refresh, freeze };
}

function firstSteps() {
  return h(
    "section.card.notice",
    h("h1", "No sessions yet"),
    h("p", "Describe your problem in a spec file, and start a worker on any machine that has the simulator:"),
    h("pre", `framesearch worker spec.toml --server ${serverAddress()}`),
    h("p", "Its session appears here by itself. Any other program can use the ", h("a", { href: "docs" }, "REST API"), "."),
  );
}
