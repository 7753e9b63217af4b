// A table that is sorted by a click on a heading.
import { h, table } from "./dom.js";

const inWords = new Intl.Collator("en", { numeric: true });

/**
 * A column is {key, title, kind, of, cell, isDescending}. `of(item)` gives a number or a text to sort by, or null, which
 * comes last either way. `isDescending` is the direction of the first click. Items that tie stay in their order.
 */
export class Sorting {
  #key;
  #isReversed = false;
  #onSort;

  /** `key` names the column to sort by at first. */
  constructor(key, onSort) {
    [this.#key, this.#onSort] = [key, onSort];
  }

  sorted(items, columns) {
    const column = columns.find(({ key }) => key === this.#key);
    if (!column) return items;
    const way = this.#descends(column) ? -1 : 1;
    const compare = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : inWords.compare(a, b));
    return items
      .map((item) => [column.of(item) ?? null, item])
      .sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : way * compare(a, b)))
      .map(([, item]) => item);
  }

  table(items, columns) {
    const headings = columns.map((column) => {
      const button = h("button.sort", { value: column.key, onclick: () => this.#sortBy(column.key) }, column.title);
      return [button, column.kind, column.key === this.#key && { ariaSort: this.#descends(column) ? "descending" : "ascending" }];
    });
    return table(headings, items.map((item) => columns.map(({ cell }) => cell(item))));
  }

  #descends({ isDescending = false }) {
    return isDescending !== this.#isReversed;
  }

  #sortBy(key) {
    [this.#key, this.#isReversed] = [key, key === this.#key && !this.#isReversed];
    this.#onSort();
  }
}
