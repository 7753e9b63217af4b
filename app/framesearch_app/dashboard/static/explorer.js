// Linked views of all the trials: ranges brushed on the parallel axes select trials, in the scatter and the table too.
import { card, h, pager, show } from "./dom.js";
import { count, number } from "./format.js";
import { Parallel } from "./parallel.js";
import { LEGEND, axisOf, colour, draw, plot, ticksAcross } from "./plot.js";
import { labelOf, quantitiesOf, scaleOf, textOf } from "./quantities.js";
import { infeasibleMarker, limitLines, ringMarker, scatterOf } from "./scatter.js";

const AXES_IN_A_PAGE = 9;
const GOOD_SHARE = 0.25;
const EVALUATION = { key: "evaluation", group: "Run", name: "evaluation", isLog: false, of: (trial) => trial.evaluation };

export class Explorer {
  #run;
  #onSelect;
  #quantities = [];
  #ranges = new Map(); // By the quantity's key.
  #scales = new Map(); // The same, kept while the trials are.
  #split = null;
  #parallel = new Parallel((quantity, range) => this.#brush(quantity.key, range));
  #axisPager = pager(AXES_IN_A_PAGE, () => this.#drawParallel(), "Axes ");
  #status = h("div.tools.selection");
  #key = h("div.key");
  #scatter = h("div.plot.large");
  #pickers = ["Across", "Up"].map((ariaLabel) => h("select", { ariaLabel, onchange: () => this.#drawScatter() }));
  cards = [
    card("parallel", "Compare the trials", this.#axisPager.element, h("div.caption", this.#status, this.#key), this.#parallel.element),
    card("scatter", "One against another", h("div.tools.pickers", this.#pickers[1], h("span.muted", "against"), this.#pickers[0]), this.#scatter),
  ];

  /** `onSelect` is called when the selection changes. */
  constructor(onSelect) {
    this.#onSelect = onSelect;
  }

  update(run) {
    [this.#run, this.#quantities, this.#scales, this.#split] = [run, quantitiesOf(run), new Map(), null];
    for (const key of this.#ranges.keys()) if (!this.#quantity(key)) this.#ranges.delete(key);
    for (const each of this.cards) each.hidden = run.ranked.length < 2;
    this.#fillPickers();
    this.#show();
  }

  /** The trials inside every range, or null if there are no ranges. */
  get selected() {
    return this.#ranges.size ? this.#sifted.selected : null;
  }

  /** The trials inside every range, best first, and the others. */
  get #sifted() {
    if (this.#split) return this.#split;
    const tests = [...this.#ranges].map(([key, range]) => [this.#quantity(key).of, ...range]);
    const isInside = (trial) => tests.every(([of, low, high]) => of(trial) !== null && of(trial) >= low && of(trial) <= high);
    this.#split = { selected: [], others: [] };
    for (const trial of this.#run.ranked) this.#split[isInside(trial) ? "selected" : "others"].push(trial);
    return this.#split;
  }

  #quantity(key) {
    return [...this.#quantities, EVALUATION].find((quantity) => quantity.key === key);
  }

  #brush(key, range) {
    range ? this.#ranges.set(key, range) : this.#ranges.delete(key);
    this.#split = null;
    // Many moves of the pointer may come in the time that a long run takes to sift.
    requestAnimationFrame(() => {
      this.#show();
      this.#onSelect();
    });
  }

  #show() {
    const chips = [...this.#ranges].map(([key, range]) => {
      const text = rangeInWords(this.#quantity(key), range);
      return h("button.chip", { onclick: () => this.#brush(key, null), ariaLabel: `Remove ${text}` }, text, " ×");
    });
    const hint = h("span.muted", `Drag ${matchMedia("(pointer: coarse)").matches ? "the end of" : "along"} an axis to select trials, here and below.`);
    const selected = () => h("b", { role: "status" }, `${count(this.#sifted.selected.length)} of ${count(this.#run.ranked.length, "trial")}`);
    const swatch = (tone, text) => h(`span.swatch.${tone}`, text);
    show(this.#status, this.selected ? [selected(), chips] : hint);
    show(
      this.#key,
      swatch("marked", this.#words.best),
      !this.#run.isInfeasible && swatch("active", this.#words.good),
      swatch("plain", "others"),
      this.#run.ranked.at(-1)?.feasible === false && swatch("warn", "infeasible"),
      this.#quantities.some(({ limits }) => limits.length) && swatch("bad", "limit"),
    );
    this.#drawParallel();
    this.#drawScatter();
  }

  get #words() {
    return { best: this.#run.bestLabel, good: this.#run.session.objectives ? "front" : "best quarter" };
  }

  #marked() {
    const { ranked, best, front, session } = this.#run;
    const feasible = ranked.findLastIndex((trial) => trial.feasible) + 1;
    const good = session.objectives ? front : new Set(ranked.slice(0, Math.ceil(GOOD_SHARE * feasible)));
    return { trial: best, isGood: (trial) => good.has(trial) };
  }

  #drawParallel() {
    const inGroup = (wanted) => this.#quantities.filter(({ group }) => group === wanted);
    const [objectives, others] = [inGroup("Objective"), [...inGroup("Variables"), ...inGroup("Outputs")]];
    this.#parallel.update((room) => {
      // The objectives stand on every page of axes, unless they would take most of it.
      const [paged, pinned] = 2 * objectives.length <= room ? [others, objectives] : [[...objectives, ...others], []];
      const quantities = [...this.#axisPager.slice(paged, Math.min(AXES_IN_A_PAGE, room - pinned.length)), ...pinned];
      const marked = this.#marked();
      const axes = quantities.map((quantity) => {
        if (!this.#scales.has(quantity.key)) this.#scales.set(quantity.key, scaleOf(quantity, this.#run.ranked, [marked.trial, ...this.#run.front].filter(Boolean)));
        return { quantity, scale: this.#scales.get(quantity.key), range: this.#ranges.get(quantity.key) };
      });
      return { axes, marked, ...this.#sifted };
    });
  }

  #fillPickers() {
    const groups = Map.groupBy([...this.#quantities, EVALUATION], ({ group }) => group);
    const defaults = [groups.get("Variables")[0], this.#quantities[0]];
    this.#pickers.forEach((picker, side) => {
      const chosen = this.#quantity(picker.value) ?? defaults[side];
      const options = (quantities) => quantities.map(({ key, name }) => h("option", { value: key }, name));
      show(picker, [...groups].map(([label, quantities]) => h("optgroup", { label }, options(quantities))));
      if (picker.value !== chosen.key) picker.value = chosen.key;
    });
  }

  /** Its axes fit the selection, so a brush also zooms. */
  #drawScatter() {
    plot(this.#scatter, (element) => {
      const [{ selected, others }, marked] = [this.#sifted, this.#marked()];
      const best = selected.filter((trial) => trial === marked.trial);
      const sides = this.#pickers.map(({ value }) => {
        const quantity = this.#quantity(value);
        return { quantity, scale: scaleOf(quantity, selected.length ? selected : others, best) };
      });
      const isInView = (trial) => sides.every(({ quantity, scale }) => scale.clamp(quantity.of(trial)) === quantity.of(trial));
      const kinds = Map.groupBy(selected, (trial) => (!trial.feasible ? "infeasible" : marked.isGood(trial) ? "good" : "others"));
      const traces = [
        scatterOf("not selected", others.filter(isInView), sides, { color: colour("line") }, 500),
        scatterOf("infeasible", kinds.get("infeasible") ?? [], sides, infeasibleMarker(), 600),
        scatterOf("others", kinds.get("others") ?? [], sides, { color: colour("dot") }),
        scatterOf(this.#words.good, kinds.get("good") ?? [], sides, { color: colour("active") }),
        scatterOf(this.#words.best, best, sides, ringMarker()),
      ];
      const [xaxis, yaxis] = sides.map(({ quantity, scale }, side) => axisOf(scale, side ? 7 : ticksAcross(element), labelOf(quantity)));
      return draw(element, traces, { xaxis, yaxis, shapes: limitLines(sides), ...LEGEND });
    });
  }
}

function rangeInWords(quantity, [low, high]) {
  if (quantity.choices) {
    const inside = [...quantity.choices.keys()].filter((position) => position >= low && position <= high);
    return `${quantity.name}: ${inside.map((position) => textOf(quantity, position)).join(", ") || "none"}`;
  }
  return [low > -Infinity && number(low, 4), quantity.name, high < Infinity && number(high, 4)].filter(Boolean).join(" ≤ ");
}
