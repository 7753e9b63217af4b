// The list of sessions.
import { badge, card, h, pager, progressBar, show, table } from "./dom.js";
import { ago, count, number, secondsOf } from "./format.js";
import { get } from "./server.js";
import { statusOf } from "./verdict.js";

const SESSIONS_IN_A_PAGE = 25;
const HEADINGS = [
  "Session",
  ["Status", "plain"],
  ["Evaluations", "plain"],
  ["Best value", "number"],
  ["Failed", "number.optional"],
  ["Open", "number.optional"],
  ["Last change", "number.optional"],
];

export function listPage(container, signal) {
  const sessions = new Map();
  let [cursor, now] = [0, 0];
  const pages = pager(SESSIONS_IN_A_PAGE, showSessions);
  const search = h("input", { type: "search", placeholder: "Find by name", ariaLabel: "Find by name", oninput: showSessions });
  const rows = h("div.scrolls.whole");
  const list = card("sessions", "Sessions", h("div.tools", pages.element, search), rows);
  document.title = "framesearch";

  function showSessions() {
    const wanted = search.value.trim().toLowerCase();
    const found = [...sessions.values()].filter(({ name }) => name.toLowerCase().includes(wanted));
    const shown = pages.slice(found.sort((a, b) => b.id - a.id));
    show(rows, shown.length ? table(HEADINGS, shown.map(row)) : h("p.empty", "No session has such a name."));
  }

  function row(session) {
    const { name, evaluations, spec, best } = session;
    const { tone, label } = statusOf(session);
    return [
      h("a", { href: `#/${name}` }, name),
      badge(tone, label),
      [count(evaluations), spec.max_evals && h("span.muted", ` of ${count(spec.max_evals)}`), progressBar(session)],
      [session.front ? count(session.front.size, "design") : number(best?.value), best?.feasible === false && h("div", badge("warn", "infeasible"))],
      count(session.failed),
      count(session.pending),
      ago(secondsOf(session.updated_at), now),
    ];
  }

  return async function refresh() {
    const overview = await get(`overview?cursor=${cursor}`, signal);
    ({ cursor, now } = overview);
    for (const session of overview.sessions) sessions.set(session.id, session);
    const remaining = new Set(overview.ids);
    for (const id of sessions.keys()) if (!remaining.has(id)) sessions.delete(id);
    showSessions();
    if (!sessions.size) show(container, firstSteps());
    else if (!list.isConnected) container.replaceChildren(list);
  };
}

function firstSteps() {
  const address = location.href.replace(/\/?(#.*)?$/, "");
  return h(
    "section.card.notice",
    h("h1", "No sessions yet"),
    h("p", "Describe your problem in a spec file, and start a worker on any machine that has the simulator:"),
    h("pre", `framesearch worker spec.toml --server ${address}`),
    h("p", "Its session appears here by itself. Any other program can use the ", h("a", { href: "docs" }, "REST API"), "."),
  );
}
