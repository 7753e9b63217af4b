// The command by which another machine joins a session that shares its black box.
import { card, h, show } from "./dom.js";

export const serverAddress = () => location.href.replace(/\/?(\?.*)?(#.*)?$/, "");

export class JoiningView {
  #command = h("pre");
  #copy = h("button", { hidden: !navigator.clipboard, onclick: () => navigator.clipboard.writeText(this.#command.textContent) }, "Copy");
  card = card(
    "join",
    "Join from another machine",
    this.#copy,
    this.#command,
    h("p.muted.footnote", "It needs the simulator, and a worker's token in FRAMESEARCH_TOKEN. Leave out --accept to see first what it would run."),
  );

  update({ name, status, blackbox }) {
    this.card.hidden = !blackbox || status !== "running";
    show(this.#command, `framesearch worker --server ${serverAddress()} --session ${name} --accept ${blackbox}`);
  }
}
