// Building the page. Text only ever goes in as text nodes, so that users' text cannot become markup.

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
    parent.replaceChildren(...nodes);
  }
}

function present(contents) {
  return contents.flat(Infinity).filter((item) => item !== null && item !== undefined && item !== false);
}

/** A table's contents. A heading is its text, or [text, class], and its cells get that class too. */
export function table(headings, rows) {
  const columns = headings.map((heading) => (Array.isArray(heading) ? heading : [heading, "text"]));
  const cells = (row) => row.map((cell, index) => h(`td.${columns[index][1]}`, cell));
  return h(
    "table",
    h("thead", h("tr", columns.map(([text, kind]) => h(`th.${kind}`, { scope: "col" }, text)))),
    h("tbody", rows.map((row) => h("tr", cells(row)))),
  );
}

export function card(name, title, tools, ...body) {
  return h("section.card", { id: name }, h("header", h("h2", title), tools), body);
}

export function badge(tone, text) {
  return h(`span.badge.${tone}`, text);
}

export function progressBar(session) {
  const budget = session.spec.max_evals;
  return budget && h("progress", { max: budget, value: session.evaluations, ariaLabel: "Budget used" });
}

/** Buttons of which one is pressed. */
export function toggle(labels, onChoice) {
  const buttons = labels.map((label) => h("button", { onclick: () => onChoice(label) }, label));
  const press = (chosen) => buttons.forEach((button) => (button.ariaPressed = button.textContent === chosen));
  return { element: h("div.toggle", buttons), press };
}

/** Shows a long list a page at a time. `slice` gives the current page of the items. */
export function pager(size, onTurn) {
  let page = 0;
  const turn = (pages) => () => {
    page += pages;
    onTurn();
  };
  const label = h("span.muted");
  const back = h("button", { onclick: turn(-1), ariaLabel: "Previous page" }, "‹");
  const forth = h("button", { onclick: turn(1), ariaLabel: "Next page" }, "›");
  const element = h("div.pager", { hidden: true }, label, back, forth);
  function slice(items) {
    page = Math.max(0, Math.min(page, Math.ceil(items.length / size) - 1));
    const [first, end] = [page * size, Math.min(items.length, (page + 1) * size)];
    show(label, `${(first + 1).toLocaleString("en")}–${end.toLocaleString("en")} of ${items.length.toLocaleString("en")}`);
    [element.hidden, back.disabled, forth.disabled] = [items.length <= size, page === 0, end === items.length];
    return items.slice(first, end);
  }
  return { element, slice, rewind: () => (page = 0) };
}
