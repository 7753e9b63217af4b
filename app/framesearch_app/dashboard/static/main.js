// Chooses the page from the address, and keeps it up to date.
// A page is {refresh, freeze}: `refresh(look)` brings it up to date, and `freeze()` marks what it shows as old.
import { badge, h, show } from "./dom.js";
import { duration } from "./format.js";
import { listPage } from "./list-page.js";
import { noteContact } from "./outcome.js";
import { Refusal, Silence, get, token } from "./server.js";
import { sessionPage } from "./session-page.js";

// In seconds.
const [SHORTEST_PAUSE, LONGEST_PAUSE] = [2, 10];
const SLOW_ANSWER = 2.5;
const [LEAST_PATIENCE, MOST_PATIENCE] = [8, 32]; // Until a request is taken for lost, and sent again.

const clock = () => performance.now() / 1000;
const [container, note, signOut] = ["page", "note", "sign-out"].map((id) => document.getElementById(id));
let leaving = new AbortController();
let wake = () => {};

async function openPage() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const name = location.hash.replace(/^#\/?/, "");
  const page = name ? sessionPage(name, container, signal, () => wake()) : listPage(container, signal);
  let [heardAt, patience] = [clock(), MOST_PATIENCE];

  function complain(text) {
    show(note, badge("bad", text));
    page.freeze();
  }

  /** A server that is paused, or a network that has gone, gives no error for a long time. */
  async function look(path) {
    const askedAt = clock();
    const timer = setInterval(() => {
      if (clock() - askedAt < SLOW_ANSWER) return;
      complain(`No answer for ${duration(Math.round(clock() - heardAt))}. Retrying…`);
      patience = Math.min(Math.max(patience, 2 * (clock() - askedAt)), MOST_PATIENCE); // The server may only be slow.
    }, 1000);
    const answer = await get(path, signal, patience).finally(() => clearInterval(timer));
    heardAt = clock();
    show(note);
    noteContact();
    return answer;
  }

  signOut.hidden = !token.get();
  for (let isFirst = true; !signal.aborted; isFirst = false) {
    const woken = new Promise((resolve) => (wake = resolve));
    let busy = 0;
    try {
      if (isFirst || !document.hidden) {
        await page.refresh(look);
        [busy, patience] = [isFirst ? 0 : clock() - heardAt, LEAST_PATIENCE];
      }
    } catch (error) {
      if (signal.aborted) return;
      if (error instanceof Refusal) show(note);
      else if (!(error instanceof Silence)) console.warn(error);
      if (error.status === 401) return askForToken();
      if (error.status === 404) show(container, noSuchSession(name));
      else if (error.status === 403) show(container, h("section.card.notice", h("h1", "Not allowed"), h("p", error.message)));
      else complain(error.status === 503 ? "Database unavailable. Retrying…" : "No connection. Retrying…");
    }
    // A large session, which takes long to draw, is refreshed less often, so that the page stays quick.
    const pause = Math.min(Math.max(SHORTEST_PAUSE, 4 * busy), LONGEST_PAUSE);
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, 1000 * pause))]);
  }
}

function noSuchSession(name) {
  const back = h("a", { href: "#/" }, "all sessions");
  return h("section.card.notice", h("h1", "No such session"), h("p", `There is no session named “${name}”. See `, back, "."));
}

function askForToken() {
  const problem = h("p.problem", { role: "alert" }, token.get() && "That token is wrong, or was revoked.");
  token.forget();
  signOut.hidden = true;
  // The field has no name, so that no browser can put it in an address.
  const input = h("input", { type: "password", autocomplete: "off" });
  function onsubmit(event) {
    event.preventDefault();
    const typed = input.value.trim();
    if (!/^[!-~]+$/.test(typed)) return show(problem, typed ? "That is no token: a token has no spaces or accents. Copy it again." : "Enter the token.");
    token.set(typed);
    openPage();
  }
  const hint = h("p.muted", "It is one that an owner gave you, or the server's own: its FRAMESEARCH_TOKEN, or the one that it printed.");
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
