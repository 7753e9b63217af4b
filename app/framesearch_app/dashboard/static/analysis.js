// Why the answer is what it is: the server's analysis, in sentences and tables.
import { badge, breakable, card, h, show, styled, table, trialLink, withUnit } from "./dom.js";
import { count, number } from "./format.js";
import { Outcome } from "./outcome.js";
import { bestLimits } from "./point.js";
import { whenItRuns } from "./queue.js";

const MOST_CORRELATED = 12;

export class AnalysisView {
  #run;
  #enqueue;
  #outcome = new Outcome();
  #about = h("span.muted");
  #body = h("div.explained");
  #notes = h("div.explained");
  #summary = h("summary");
  #more = h("details", this.#summary, this.#notes);
  #probes = h("button", { onclick: this.#outcome.handler(() => this.#enqueueProbes()) });
  card = card("analysis", "What the trials say", this.#about, this.#body, this.#more, h("div.tools", this.#probes, this.#outcome.element));

  /** The report has no `enqueue`. */
  constructor(enqueue) {
    this.#enqueue = enqueue;
  }

  update(run) {
    const { analysis, session } = (this.#run = run);
    this.card.hidden = !session.best || Boolean(session.objectives);
    this.#probes.parentNode.hidden = !analysis?.probes.length || !this.#enqueue;
    const others = analysis?.notes.filter((note) => !analysis.findings.includes(note)) ?? [];
    this.#more.hidden = !others.length;
    if (!analysis) return show(this.#body, h("p.empty", "Working it out…"));
    const tables = [variableTable(run), limitTable(run), correlationTable(analysis), minimaTable(run)].filter(Boolean);
    show(this.#about, analysis.best_id && ["about ", trialLink(analysis.best_id)]);
    show(this.#body, h("ul.findings", analysis.findings.map((each) => h("li", each))), tables.map((each) => h("div.scrolls", each)));
    show(this.#summary, count(others.length, "more remark"));
    show(this.#notes, h("ul.findings", others.map((each) => h("li", each))));
    this.#more.open ||= !analysis.findings.length;
    show(this.#probes, `Enqueue ${count(analysis.probes.length, "point")} to complete it`);
  }

  async #enqueueProbes() {
    const answer = await this.#enqueue(this.#run.analysis.probes);
    return answer.enqueued ? `${count(answer.enqueued, "point")} queued. ${whenItRuns(answer)}` : "They are already queued, open or evaluated.";
  }
}

/** A table without the columns that no row has a figure for. On a phone, each row's cells stand under each other. */
function sparseTable(headings, rows) {
  const kept = [...headings.keys()].filter((column) => rows.some((row) => row[column]));
  const cells = (row) => kept.map((column) => row[column] || h("span.muted.none", "–"));
  return kept.length > 2 && Object.assign(table(kept.map((column) => headings[column]), rows.map(cells)), { className: "stacks" });
}

function priceOf(run, price, unit) {
  const per = `${run.unitOf(run.objective)} per ${unit || "unit more"}`;
  return price !== null && h("span.together", `${price > 0 ? "+" : ""}${number(price, 3)} `, h("span.unit", per));
}

const reasonOf = ({ limit, until }) => limit ?? { objective: "1% lost", bound: "bound", unknown: "or further" }[until];

function roomOf({ value, room }) {
  if (!room) return null;
  const ends = [room.lower, room.upper];
  if (room.upper.to - room.lower.to <= 1e-6 * Math.abs(value)) {
    const known = ends.filter(({ until }) => until !== "unknown");
    const reasons = [...new Set(known.map(reasonOf))].join(", ");
    return [known.length < 2 ? "none known " : "none ", reasons && h("span.unit", `(${reasons})`)];
  }
  // Enough digits to tell the ends from the value.
  const least = Math.min(...ends.map(({ to }) => Math.abs(to - value) || Infinity));
  const digits = Math.min(12, Math.max(3, 2 + Math.ceil(Math.log10(Math.abs(value) / least))) || 3);
  const [from, to] = ends.map((end) => [number(end.to, digits), " ", h("span.unit", `(${reasonOf(end)})`)]);
  return [h("span.together", from), " ", h("span.together", "to ", to)];
}

function variableTable(run) {
  const bar = (share) => h("span.share", h("span.bar", styled(h("span"), { width: `${100 * share}%` })), `${Math.round(100 * share)}%`);
  const rows = run.analysis.variables.map((each) => {
    const unit = run.unitOf(each.name);
    return [
      breakable(each.name),
      withUnit(each.value, 6, unit),
      each.standard_error !== null && `± ${number(each.standard_error, 2)}`,
      each.importance !== null && bar(each.importance),
      roomOf(each),
      each.at_bound && [badge("warn", `at ${each.at_bound}`), " ", priceOf(run, each.price, unit)],
    ];
  });
  return sparseTable(["Variable", ["Value", "number"], ["Standard error", "number"], ["Importance", "plain"], ["Room to move alone", "wide"], ["Bound, and its price", "wide"]], rows);
}

function limitTable(run) {
  const { constraints, best_id: id } = run.analysis;
  // To the analysis, a limit is active at or beyond its bound. Only the margin tells which.
  const margins = id === run.session.best?.id ? bestLimits(run) : [];
  if (!margins.length && run.trial(id)?.feasible === false) return null;
  const rows = constraints.map(({ name, value, active, price }, index) => {
    const unit = run.limits[index]?.unit;
    const state = margins[index]?.margin < 0 ? badge("bad", "broken") : active !== null && (active ? badge("warn", "active") : h("span.muted", "slack"));
    return [breakable(name), withUnit(value, 6, unit), state, active && priceOf(run, price, unit)];
  });
  return sparseTable(["Constraint", ["Value", "number"], ["State", "plain"], ["Price of a higher limit", "wide"]], rows);
}

function correlationTable({ variables, correlations }) {
  const known = [...variables.keys()].filter((place) => correlations?.[place][place] ?? false).slice(0, MOST_CORRELATED);
  const cell = (value) => styled(h("span.cell", value.toFixed(Math.abs(value) > 0.99 ? 4 : 2)), { background: `color-mix(in srgb, var(--warn) ${35 * value ** 4}%, transparent)` });
  const rows = known.slice(1).map((row) => [variables[row].name, ...known.slice(0, -1).map((column) => column < row && cell(correlations[row][column]))]);
  return rows.length > 0 && table([["Correlation", "plain"], ...known.slice(0, -1).map((place) => [variables[place].name, "number"])], rows);
}

function minimaTable(run) {
  const { minima } = run.analysis;
  const names = run.names.slice(0, MOST_CORRELATED);
  const rows = minima.map(({ id, x, value }) => [trialLink(id), number(value), ...names.map((_, index) => number(x[index], 5))]);
  return rows.length > 1 && table([[run.sign < 0 ? "Local maxima" : "Local minima", "plain"], ...["Value", ...names].map((name) => [name, "number"])], rows);
}
