// Dialogs. An open one has an entry in the browser's history, so that going back closes it and stays on the page.

let isGoingBack = false;
let pressed = null; // Where the pointer last went down.

const openOne = () => document.querySelector("dialog[open]");

function enterHistory() {
  if (!isGoingBack && !history.state?.hasDialog) history.pushState({ hasDialog: true }, "");
}

function leaveHistory() {
  if (isGoingBack || openOne() || !history.state?.hasDialog) return;
  isGoingBack = true;
  history.back();
}

/** The tap on a plot that opens a dialog ends in a click on whatever then lies under the finger. */
function ignoreStrayClick(event) {
  if (event.detail === 0 || event.currentTarget.contains(pressed)) return;
  event.preventDefault();
  event.stopImmediatePropagation();
}

export function openModal(dialog) {
  if (dialog.open) return;
  dialog.addEventListener("close", leaveHistory);
  dialog.addEventListener("click", ignoreStrayClick, true);
  dialog.showModal();
  enterHistory();
}

addEventListener("pointerdown", ({ target }) => (pressed = target), true);
addEventListener("popstate", () => {
  const wasOurs = isGoingBack;
  isGoingBack = false;
  // Another dialog may have opened while the history was on its way back.
  if (openOne()) wasOurs ? enterHistory() : openOne().close();
});
