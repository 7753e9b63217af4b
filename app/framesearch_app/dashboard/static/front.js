// The trade-off between several objectives: a scatter for each pair, which follows the selection on the parallel axes.
import { card, h, pager, show } from "./dom.js";
import { LEGEND, axisOf, colour, draw, plot, ticksAcross } from "./plot.js";
import { labelOf, objectivesOf, valuesOf } from "./quantities.js";
import { Scale, extent, isSpreadByRatio } from "./scales.js";
import { infeasibleMarker, ringMarker, scatterOf } from "./scatter.js";

const PAIRS_IN_A_PAGE = 6;
const BEYOND = 0.15; // Of the front's span. So much of what lies around it is shown.

export class FrontView {
  #state;
  #plots = Array.from({ length: PAIRS_IN_A_PAGE }, () => h("div.plot"));
  #grid = h("div.pairs", this.#plots);
  #hint = h("p.muted.footnote");
  #pager = pager(PAIRS_IN_A_PAGE, () => this.update(...this.#state), "Pairs ");
  card = card("front", "The trade-off", this.#pager.element, this.#grid, this.#hint);

  /** `selected` are the trials inside the reader's ranges, or null if there are none. */
  update(run, selected) {
    this.#state = [run, selected];
    const objectives = objectivesOf(run);
    const pairs = this.#pager.slice(objectives.flatMap((across, place) => objectives.slice(place + 1).map((up) => [across, up])));
    this.#grid.classList.toggle("alone", objectives.length === 2);
    this.#plots.forEach((element, slot) => {
      element.hidden = slot >= pairs.length || !run.ranked.length;
      if (!element.hidden) plot(element, () => drawPair(element, run, pairs[slot], selected && new Set(selected), objectives.length === 2));
    });
    const estimates = run.session.spec.noisy ? " The front's values are estimated means." : "";
    const linked = objectives.length > 2 ? " A range on the parallel axes selects designs in every plot." : "";
    show(this.#hint, run.ranked.length ? `${aims(objectives)} Click a dot for its design and outputs.${linked}${estimates}` : run.whyNoBest);
  }
}

function aims(objectives) {
  const higher = objectives.filter(({ maximize }) => maximize).map(({ name }) => name);
  return higher.length ? `Higher is better for ${higher.join(" and ")}.` : "Lower is better.";
}

function scaleAround(quantity, trials) {
  const values = valuesOf(quantity, trials);
  const tight = new Scale(extent(values), isSpreadByRatio(values));
  const [low, high] = quantity.maximize ? [tight.valueAt(-BEYOND), tight.high] : [tight.low, tight.valueAt(1 + BEYOND)];
  return new Scale([low, high], tight.isLog);
}

function drawPair(element, run, pair, selected, hasLegend) {
  const { front, ranked } = run;
  const sides = pair.map((quantity) => ({ quantity, scale: scaleAround(quantity, front.size > 2 ? [...front] : ranked) }));
  const isInView = (trial) => sides.every(({ quantity, scale }) => scale.clamp(quantity.of(trial)) === quantity.of(trial));
  const kindOf = (trial) => (selected && !selected.has(trial) ? "not selected" : front.has(trial) ? "front" : trial.feasible ? "beaten" : "infeasible");
  const kinds = Map.groupBy(ranked.filter(isInView), kindOf);
  const markers = { "not selected": { color: colour("line") }, infeasible: infeasibleMarker(), beaten: { color: colour("dot") }, front: { color: colour("active") } };
  const traces = Object.entries(markers).map(([kind, marker]) => scatterOf(kind, kinds.get(kind) ?? [], sides, marker));
  traces.push(scatterOf("balanced", front.has(run.best) ? [run.best] : [], sides, ringMarker()));
  const [xaxis, yaxis] = sides.map(({ quantity, scale }, side) => {
    return axisOf(scale, side ? 6 : ticksAcross(element), labelOf(quantity));
  });
  return draw(element, traces, { xaxis, yaxis, ...(hasLegend && LEGEND) });
}
