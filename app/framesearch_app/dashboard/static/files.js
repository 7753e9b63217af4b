// A trial's files, to download, and its logs, to read.
import { h, show, trialLink } from "./dom.js";
import { Outcome } from "./outcome.js";

const LOGS = ["stderr.log", "stdout.log"];
const LONGEST_LOG = 3_000_000; // Bytes that are fetched unasked.
const END_OF_A_LOG = 20_000; // Characters.

function sizeOf(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(bytes || 1) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${["bytes", "kB", "MB", "GB"][power]}`;
}

export class FilesView {
  #source;
  #shown = "";
  #outcome = new Outcome();
  #list = h("ul");
  #logs = h("div");
  element = h("div.files", { hidden: true }, h("h3", "Files"), this.#list, this.#outcome.element, this.#logs);

  /** The report's source has no files. */
  constructor(source) {
    this.#source = source;
  }

  /** Each file has its `trial`, `path` and `size`. */
  update(files, { withLogs = false } = {}) {
    if (!this.#source.saveFile || this.#shown === JSON.stringify(files)) return;
    this.#shown = JSON.stringify(files);
    this.element.hidden = !files.length;
    const isOfSeveral = files.some(({ trial }) => trial !== files[0].trial);
    const item = (file) => {
      const onclick = this.#outcome.handler(() => this.#source.saveFile(file), "Fetching…");
      const origin = isOfSeveral && [" of ", trialLink(file.trial, file.case ?? undefined)];
      return h("li", h("button.link", { onclick, ariaLabel: `Download ${file.path}` }, file.path), origin, h("span.muted", ` ${sizeOf(file.size)}`));
    };
    this.#outcome.say();
    this.#list.replaceChildren(...files.map(item));
    this.#logs.replaceChildren(...files.filter(({ path, size }) => withLogs && LOGS.includes(path) && size <= LONGEST_LOG).map((file) => this.#log(file)));
  }

  #log(file) {
    const text = h("pre.log", { tabIndex: 0 }, "Loading…");
    const showEnd = (log) => {
      show(text, log.length > END_OF_A_LOG && "…", log.slice(-END_OF_A_LOG));
      text.scrollTop = text.scrollHeight;
    };
    this.#source.readFile(file).then(showEnd, () => show(text, "It could not be fetched."));
    return h("div", h("h3", file.path), text);
  }
}
