// Chooses the page from the address, and keeps it up to date. A page is a function that refreshes it.
import { badge, h, show } from "./dom.js";
import { listPage } from "./list-page.js";
import { Refusal, token } from "./server.js";
import { sessionPage } from "./session-page.js";

const SHORTEST_PAUSE = 2000;

const [container, note, signOut] = ["page", "note", "sign-out"].map((id) => document.getElementById(id));
let leaving = new AbortController();
let wake = () => {};

async function openPage() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const name = location.hash.replace(/^#\/?/, "");
  const refresh = name ? sessionPage(name, container, signal, () => wake()) : listPage(container, signal);
  signOut.hidden = !token.get();
  for (let isFirst = true; !signal.aborted; isFirst = false) {
    const woken = new Promise((resolve) => (wake = resolve));
    const started = performance.now();
    try {
      if (isFirst || !document.hidden) await refresh();
      show(note);
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === 401) return askForToken();
      if (error.status === 404) show(container, noSuchSession(name));
      else show(note, badge("bad", error.status === 503 ? "Database unavailable. Retrying…" : "No connection. Retrying…"));
      if (!(error instanceof Refusal)) console.warn(error);
    }
    // A large session is refreshed less often, so that the page stays quick.
    const pause = Math.max(SHORTEST_PAUSE, isFirst ? 0 : Math.min(4 * (performance.now() - started), 10_000));
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, pause))]);
  }
}

function noSuchSession(name) {
  const back = h("a", { href: "#/" }, "all sessions");
  return h("section.card.notice", h("h1", "No such session"), h("p", `There is no session named “${name}”. See `, back, "."));
}

function askForToken() {
  const problem = h("p.problem", { role: "alert" }, token.get() && "That token is wrong.");
  token.forget();
  signOut.hidden = true;
  // The field has no name, so that no browser can put it in an address.
  const input = h("input", { type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" });
  function onsubmit(event) {
    event.preventDefault();
    token.set(input.value.trim());
    openPage();
  }
  const hint = h("p.muted", "It is the server's FRAMESEARCH_TOKEN, or the one that it printed when it started.");
  const form = h("form", { onsubmit }, h("label", "Token", input), hint, problem, h("button.primary", "Sign in"));
  container.replaceChildren(h("section.card.notice.narrow", h("h1", "Sign in"), form));
  input.focus();
}

signOut.onclick = () => {
  token.forget();
  openPage();
};
addEventListener("hashchange", openPage);
document.addEventListener("visibilitychange", () => wake());
openPage();
