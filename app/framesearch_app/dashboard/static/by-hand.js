// Experiments that people run by hand: a form with a row for each, or the same as a workbook.
import { card, h, show, table } from "./dom.js";
import { numberIn, numberInput, refuse } from "./fields.js";
import { count } from "./format.js";
import { Mistake, Outcome } from "./outcome.js";
import { labelOf } from "./quantities.js";

export class ByHandView {
  #source;
  #columns = [];
  #rows = new Map(); // By the trial's id. A row's fields outlive a refresh, so that nothing typed is lost.
  #isWanted = false;
  #outcome = new Outcome();
  #table = h("div.scrolls.whole");
  #count = numberInput({ value: "8", inputMode: "numeric", size: 3, ariaLabel: "Experiments to have open" });
  #file = h("input", { type: "file", hidden: true, accept: ".csv,.xlsx,.txt", onchange: this.#outcome.handler(() => this.#upload()) });
  #save = h("button.primary");
  #replace = h("button", { type: "button", hidden: true }, "Replace the earlier results");
  card;

  /** `source` asks for trials, takes a sheet back, and saves one as a workbook. */
  constructor(source) {
    this.#source = source;
    const button = (text, act) => h("button", { type: "button", onclick: this.#outcome.handler(act) }, text);
    const tools = h("div.tools", this.#count, button("Ask for experiments", () => this.#ask()), button("Download workbook", source.downloadSheet), button("Upload a sheet", () => this.#file.click()), this.#file);
    const hint = h("p.muted.footnote", "Leave a row blank and it stays open. Change a setting if you ran it otherwise, and write “failed” for a run that gave nothing.");
    const form = h("form", { onsubmit: this.#outcome.handler(() => this.#submit()), oninput: () => this.#showButton() }, this.#table, hint, h("div.tools", this.#save, this.#replace));
    this.card = Object.assign(card("by-hand", "Experiments by hand", tools, form, this.#outcome.element), { hidden: true });
  }

  open() {
    [this.#isWanted, this.card.hidden] = [true, false];
    this.card.scrollIntoView({ block: "nearest" });
    this.#count.select();
  }

  /** `sheet` has the open trials, and then the latest results, which can be corrected. */
  update(run, { columns, results, rows }) {
    const isSame = String(columns) === String(this.#columns);
    const before = [...this.#rows.keys()];
    const kept = new Map([...this.#rows].filter(([, row]) => isSame && isEdited(row)));
    this.#columns = columns;
    const rowFor = (cells) => {
      const old = isSame && this.#rows.get(cells[0]);
      return old && (isEdited(old) || String(old.cells) === String(cells)) ? old : rowOf(run, columns, results, cells);
    };
    const next = new Map([...rows.map((cells) => [cells[0], rowFor(cells)]), ...kept]);
    const hasChanged = String(before) !== String([...next.keys()]) || [...next].some(([id, row]) => row !== this.#rows.get(id));
    this.#rows = next;
    this.#isWanted ||= next.size > 0;
    this.card.hidden = !this.#isWanted;
    if (hasChanged) {
      const [focused, headings] = [document.activeElement, columns.map((name) => [labelOf({ name, unit: run.unitOf(name) }), "plain"])];
      const cells = [...next.values()].map(({ fields, isOpen }) => [...fields, h("span.muted", isOpen ? "open" : "stored")]);
      this.#table.replaceChildren(next.size ? table([...headings, ""], cells) : "");
      if (this.#table.contains(focused)) focused.focus({ preventScroll: true });
    }
    this.#showButton();
  }

  #showButton() {
    const corrected = [...this.#rows.values()].filter((row) => !row.isOpen && isEdited(row)).length;
    show(this.#save, corrected ? `Save, and replace ${count(corrected, "stored result")}` : "Save results");
    this.#save.hidden = !this.#rows.size;
  }

  async #ask() {
    const wanted = numberIn(this.#count, "the experiments", true);
    if (wanted < 1) refuse(this.#count, "Ask for at least one.");
    const { trials, status } = await this.#source.askByHand(wanted);
    if (!trials.length) return status === "finished" ? "The session has finished, so there is nothing more to run." : "The search waits for the open trials.";
    return `${count(trials.length, "experiment")} to run, with any that were open already.`;
  }

  async #submit() {
    const edited = [...this.#rows.values()].filter(isEdited);
    if (!edited.length) throw new Mistake("Enter a result first.");
    const lines = [this.#columns.map(quoted), ...edited.map(({ cells, fields }) => fields.map((field, at) => cellOf(field, cells[at], this.#columns[at])))];
    const answer = await this.#source.tellSheet(lines.map((line) => `${line.join(",")}\n`).join(""), edited.some((row) => !row.isOpen));
    for (const row of edited) row.isSaved = !answer.still_open.includes(row.cells[0]);
    return accountOf(answer, (number) => `trial ${edited[number - 2]?.cells[0]}`);
  }

  async #upload() {
    const body = await this.#file.files[0].arrayBuffer();
    this.#file.value = "";
    const tell = async (replace) => {
      this.#replace.hidden = true;
      return accountOf(await this.#source.tellSheet(body, replace), (number) => `row ${number}`);
    };
    this.#replace.onclick = this.#outcome.handler(() => tell(true));
    return tell(false).catch((error) => {
      this.#replace.hidden = error.status !== 409 || !this.#source.exclude;
      throw new Mistake(error.detail ?? error.message);
    });
  }
}

function rowOf(run, columns, results, cells) {
  const fields = cells.map((value, at) => {
    const [ariaLabel, text] = [`${columns[at]} of trial ${cells[0]}`, String(value ?? "")];
    const { choices } = at > 0 && at <= run.names.length ? run.variable(at - 1) : {};
    if (choices) return h("select", { ariaLabel }, [...new Set([...choices, value])].map((each) => h("option", { defaultSelected: each === value }, String(each))));
    return at === 0 || (at > run.names.length && at < cells.length - results) ? text : numberInput({ ariaLabel, defaultValue: text });
  });
  return { cells, fields, isOpen: cells.slice(-results).every((value) => value === null), isSaved: false };
}

const isEdited = ({ cells, fields, isSaved }) => !isSaved && fields.some((field, at) => field.nodeType && field.value.trim() !== String(cells[at] ?? ""));

/** As the server's own sheets have it, so that no text passes for a formula or a separator. */
const quoted = (text) => `"${String(text).replace(/^(?=\s*[=+\-@]|')/, "'").replaceAll('"', '""')}"`;

function cellOf(field, value, name) {
  if (field.tagName !== "INPUT") return typeof value === "string" ? quoted(field.value ?? field) : (field.value ?? field);
  return /^\s*(failed|NaN)?\s*$/i.test(field.value) ? field.value.trim() : numberIn(field, name).toExponential();
}

function accountOf({ told, replaced, imported, import_notes: notes }, nameOfRow) {
  const sentences = notes.map((note) => note.replace(/\brow (\d+)/, (_, number) => nameOfRow(number)).replace(/^./, (first) => first.toUpperCase()));
  return [`Stored ${count(told.length + replaced.length + imported, "result")}`, ...sentences].join(". ") + ".";
}
