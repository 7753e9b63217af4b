// Building the page. Text only ever goes in as text nodes, so that users' text cannot become markup.
import { count, number } from "./format.js";

// A double click counts once. Its second half would undo the first, or hit whatever the first has put in its place.
// Buttons that are meant to be clicked in quick succession, and plots, are spared.
addEventListener("click", ignoreSecondClick, true);

function ignoreSecondClick(event) {
  if (event.detail < 2 || event.target.closest(".step, .sort, .plot")) return;
  event.preventDefault();
  event.stopImmediatePropagation();
}

/** An element: h("td.number", {title: "..."}, "text", child, [children]). Null and false are left out. */
export function h(selector, ...contents) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  if (contents[0]?.constructor === Object) Object.assign(element, contents.shift());
  element.append(...present(contents));
  return element;
}

/** Replace an element's children, unless they are the same, which would only cost the reader's focus or selection. */
export function show(parent, ...contents) {
  const nodes = present(contents).map((item) => (item instanceof Node ? item : new Text(item)));
  const old = parent.childNodes;
  if (nodes.length !== old.length || nodes.some((node, index) => !node.isEqualNode(old[index]))) {
    const focused = parent.contains(document.activeElement) && document.activeElement;
    parent.replaceChildren(...nodes);
    if (focused) [...parent.querySelectorAll("button, summary")].find((each) => each.isEqualNode(focused))?.focus({ preventScroll: true });
  }
}

/** Through the object model, since the security policy forbids the attribute. */
export function styled(element, style) {
  Object.assign(element.style, style);
  return element;
}

function present(contents) {
  return contents.flat(Infinity).filter((item) => item !== null && item !== undefined && item !== false);
}

/** A heading is its text, or [contents, class, properties]. Its cells get that class too, and its text as their label. */
export function table(headings, rows) {
  const columns = headings.map((heading) => (Array.isArray(heading) ? heading : [heading, "text"]));
  function cell(contents, index) {
    const [heading, kind] = columns[index];
    const element = h(`td.${kind}`, contents);
    if (typeof heading === "string") element.dataset.label = heading;
    return element;
  }
  return h(
    "table",
    h("thead", h("tr", columns.map(([contents, kind, more]) => h(`th.${kind}`, { scope: "col", ...more }, contents)))),
    h("tbody", rows.map((row) => h("tr", row.map(cell)))),
  );
}

/** A name that may be broken after an underscore, where it does not fit on one line. */
export const breakable = (name) => name.split(/(?<=_)/).map((part, index) => [index > 0 && h("wbr"), part]);

export function card(name, title, tools, ...body) {
  return h("section.card", { id: name }, h("header", h("h2", title), tools), body);
}

export function badge(tone, text) {
  return h(`span.badge.${tone}`, text);
}

export const exact = (value, digits) => h("span", { title: String(value) }, number(value, digits));
export const withUnit = (value, digits, unit) => [exact(value, digits), unit && h("span.unit", ` ${unit}`)];

/** Asks the view that holds the element to show this trial. */
export function openTrial(element, id) {
  element.dispatchEvent(new CustomEvent("opentrial", { bubbles: true, detail: id }));
}

export function trialLink(id, text = `trial ${id}`) {
  return h("button.link.trial", { value: id, ariaLabel: `Open trial ${id}`, onclick: ({ target }) => openTrial(target, id) }, text);
}

export function sparkline(values) {
  const [svg, line] = ["svg", "polyline"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  const [low, high] = [Math.min(...values), Math.max(...values)];
  line.setAttribute("points", values.map((value, index) => [(90 * index) / (values.length - 1) || 0, 17 - ((16 * (value - low)) / (high - low) || 0)]).join(" "));
  svg.classList.add("sparkline");
  svg.append(line);
  return svg;
}

/** A budget may be set below what is done, and trials that were open then still count. */
export function evaluationsOf({ evaluations, spec: { max_evals: budget } }) {
  return [count(evaluations), budget && h("span.muted", evaluations > budget ? ` (budget ${count(budget)})` : ` of ${count(budget)}`)];
}

export function progressBar({ spec, evaluations, spent }) {
  const [max, value] = spec.max_cost ? [spec.max_cost, spent] : [spec.max_evals, evaluations];
  return max && h("progress", { max, value, ariaLabel: "Budget used" });
}

/** Buttons of which one is pressed. Of the others, only those that are of use are shown. */
export function toggle(labels, onChoice) {
  const buttons = labels.map((label) => h("button", { onclick: () => onChoice(label) }, label));
  function press(chosen, isOfUse = () => true) {
    labels.forEach((label, place) => Object.assign(buttons[place], { ariaPressed: label === chosen, hidden: label !== chosen && !isOfUse(label) }));
  }
  return { element: h("div.toggle", buttons), press };
}

/** Shows a long list a page at a time. `slice` gives the current page of the items. */
export function pager(usualSize, onTurn, prefix = "") {
  let page = 0;
  const turn = (pages) => () => {
    page += pages;
    onTurn();
  };
  const label = h("span.muted");
  const back = h("button.step", { onclick: turn(-1), ariaLabel: "Previous page" }, "‹");
  const forth = h("button.step", { onclick: turn(1), ariaLabel: "Next page" }, "›");
  const element = h("div.pager", { hidden: true }, label, back, forth);
  function slice(items, size = usualSize) {
    page = Math.max(0, Math.min(page, Math.ceil(items.length / size) - 1));
    const [first, end] = [page * size, Math.min(items.length, (page + 1) * size)];
    show(label, `${prefix}${(first + 1).toLocaleString("en")}–${end.toLocaleString("en")} of ${items.length.toLocaleString("en")}`);
    [element.hidden, back.disabled, forth.disabled] = [items.length <= size, page === 0, end === items.length];
    return items.slice(first, end);
  }
  return { element, slice, rewind: () => (page = 0) };
}
