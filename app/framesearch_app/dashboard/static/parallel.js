// Parallel coordinates: a line for each trial, and an axis for each quantity, on which a range can be brushed.
// Plotly's own need WebGL and `eval`, and take no keys.
import { breakable, h, openTrial, show, styled } from "./dom.js";
import { colour, plot } from "./plot.js";
import { labelOf, textOf } from "./quantities.js";
import { sampled } from "./scales.js";

const MOST_LINES = 900;
const NARROWEST_GAP = 72;
const KEY_STEPS = { ArrowUp: 0.02, ArrowRight: 0.02, ArrowDown: -0.02, ArrowLeft: -0.02, PageUp: 0.2, PageDown: -0.2, Home: -1, End: 1 };

const within01 = (place) => Math.min(Math.max(place, 0), 1);

class Axis {
  #title = h("div.title");
  #marks = h("div.marks", { ariaHidden: "true" });
  #band = h("div.band");
  #handles = [0, 1].map((end) => {
    const onkeydown = (event) => this.#press(event, end);
    return h("div.handle", { role: "slider", tabIndex: 0, ariaOrientation: "vertical", ariaValueMin: 0, ariaValueMax: 100, onkeydown });
  });
  track = h("div.track", { onpointerdown: (event) => this.#drag(event) }, this.#band, this.#handles.toReversed());
  element = h("div.axis", this.#title, h("div.body", this.#marks, this.track));

  /** `onBrush` gets the quantity and its range, or null for no range. */
  constructor(onBrush) {
    this.onBrush = onBrush;
  }

  update(quantity, scale, range) {
    Object.assign(this, { quantity, scale });
    const at = (value) => ({ bottom: `${100 * scale.place(value)}%` });
    const limits = quantity.limits.filter((value) => value === scale.clamp(value));
    show(this.#title, h("b", { title: labelOf(quantity) }, breakable(quantity.name)), h("span.muted", quantity.unit));
    show(
      this.#marks,
      scale.ticks(6).map(([value, text]) => styled(h("span.tick", text), at(value))),
      limits.map((value) => styled(h("span.limit"), at(value))),
    );
    this.#showBrush(range?.map((value) => scale.place(value)));
  }

  #showBrush(places) {
    const [low, high] = (this.places = places ?? [0, 1]);
    this.element.classList.toggle("brushed", Boolean(places));
    styled(this.#band, { bottom: `${100 * low}%`, height: `${100 * (high - low)}%` });
    this.#handles.forEach((handle, end) => {
      const value = this.scale.valueAt(this.places[end]);
      styled(handle, { bottom: `${100 * this.places[end]}%` });
      handle.ariaLabel = `${end ? "Highest" : "Lowest"} ${this.quantity.name}`;
      handle.ariaValueNow = Math.round(100 * this.places[end]);
      handle.ariaValueText = textOf(this.quantity, this.scale.choices ? Math.round(value) : value, 4);
    });
  }

  #brush(...places) {
    const [low, high] = places.map(within01).sort((a, b) => a - b);
    // An end of the axis also stands for all that is beyond it.
    const range = [low > 0 ? this.scale.valueAt(low) : -Infinity, high < 1 ? this.scale.valueAt(high) : Infinity];
    const isAll = low === 0 && high === 1;
    this.#showBrush(isAll ? null : [low, high]);
    this.onBrush(this.quantity, isAll ? null : range);
  }

  #press(event, end) {
    if (["Escape", "Delete", "Backspace"].includes(event.key)) return this.#brush(0, 1);
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    const [moved, other] = [this.places[end] + KEY_STEPS[event.key], this.places[1 - end]];
    this.#brush(end ? Math.max(moved, other) : Math.min(moved, other), other);
  }

  /** A drag makes a range, moves it, or moves one of its ends. A click removes it. */
  #drag(down) {
    // A finger on the axis itself scrolls the page.
    if (down.pointerType === "touch" && !this.#handles.includes(down.target)) return;
    const { bottom, height } = this.track.getBoundingClientRect();
    const placeOf = (event) => (bottom - event.clientY) / height;
    const [start, [low, high], end] = [placeOf(down), this.places, this.#handles.indexOf(down.target)];
    const isBrushed = this.element.classList.contains("brushed");
    let hasMoved = false;
    this.track.setPointerCapture(down.pointerId);
    this.track.onpointermove = (event) => {
      if (!(hasMoved ||= Math.abs(event.clientY - down.clientY) > 3)) return;
      const shift = Math.min(Math.max(placeOf(event) - start, -low), 1 - high);
      if (end >= 0 && (isBrushed || down.pointerType === "touch")) this.#brush(placeOf(event), end ? low : high);
      else if (isBrushed && down.target === this.#band) this.#brush(low + shift, high + shift);
      else this.#brush(start, placeOf(event));
    };
    this.track.onlostpointercapture = () => {
      this.track.onpointermove = null;
      if (!hasMoved) this.#brush(0, 1);
    };
  }
}

export class Parallel {
  #axes = [];
  #onBrush;
  #lines = []; // The selected ones that are drawn, as {trial, points}.
  #canvas = h("canvas");
  #overlay = h("canvas");
  #tip = h("div.tip", { hidden: true });
  #row = h("div.axes");
  element = h("div.plot.parallel", this.#canvas, this.#overlay, this.#row, this.#tip);

  constructor(onBrush) {
    this.#onBrush = onBrush;
    this.element.onpointermove = this.element.onpointerleave = (event) => this.#hover(event);
    this.element.onclick = (event) => {
      const line = this.#lineAt(event);
      if (line) openTrial(this.element, line.trial.id);
    };
  }

  /** `view(room)` gives {axes: [{quantity, scale, range}], selected, others, marked}, with at most so many axes. */
  update(view) {
    plot(this.element, () => this.#paint(view(Math.max(3, Math.floor(this.element.clientWidth / NARROWEST_GAP)))));
  }

  /** The selected come best first. */
  #paint({ axes, selected, others, marked }) {
    while (this.#axes.length < axes.length) this.#row.append(this.#axes[this.#axes.push(new Axis(this.#onBrush)) - 1].element);
    this.#axes.splice(axes.length).forEach(({ element }) => element.remove());
    axes.forEach(({ quantity, scale, range }, slot) => this.#axes[slot].update(quantity, scale, range));
    const frame = this.element.getBoundingClientRect();
    const boxes = this.#axes.map(({ track }) => track.getBoundingClientRect());
    const lineOf = (trial) => {
      const points = axes.map(({ quantity, scale }, slot) => {
        const [value, { left, width, bottom, height }] = [quantity.of(trial), boxes[slot]];
        return value === null ? null : [left + width / 2 - frame.left, bottom - frame.top - height * scale.place(value)];
      });
      return { trial, points };
    };
    const [pen] = [this.#canvas, this.#overlay].map(clearedPen);
    for (const trial of sampled(others, MOST_LINES / 2)) stroke(pen, lineOf(trial), colour("line"), 0.55, 1);
    this.#lines = sampled(selected, MOST_LINES).map(lineOf);
    const [strength, shades] = [Math.min(0.85, 5 / Math.sqrt(this.#lines.length)), ["active", "dot", "warn"].map(colour)];
    this.#lines.toReversed().forEach((line) => {
      const shade = !line.trial.feasible ? 2 : marked.isGood(line.trial) ? 0 : 1;
      stroke(pen, line, shades[shade], shade === 2 ? 0.55 * strength : strength, 1.1);
    });
    if (!marked.trial) return;
    this.#lines.unshift(lineOf(marked.trial));
    stroke(pen, this.#lines[0], colour("card"), 0.9, 5);
    stroke(pen, this.#lines[0], colour("text"), 1, 2.25);
  }

  #lineAt(event) {
    if (event.type === "pointerleave" || event.target.closest(".track")) return null;
    const frame = this.element.getBoundingClientRect();
    const [x, y] = [event.clientX - frame.left, event.clientY - frame.top];
    let [nearest, least] = [null, 6];
    for (const line of this.#lines) {
      const next = line.points.findIndex((point) => point?.[0] > x);
      const [from, to] = [line.points[next - 1], line.points[next]];
      const distance = from ? Math.abs(from[1] + ((to[1] - from[1]) * (x - from[0])) / (to[0] - from[0]) - y) : Infinity;
      if (distance < least) [nearest, least] = [{ ...line, x, y }, distance];
    }
    return nearest;
  }

  #hover(event) {
    const [line, pen] = [this.#lineAt(event), clearedPen(this.#overlay)];
    this.#tip.hidden = !line;
    this.element.classList.toggle("points", Boolean(line));
    if (!line) return;
    stroke(pen, line, colour("good"), 1, 2.25);
    show(styled(this.#tip, { left: `${line.x}px`, top: `${line.y}px` }), `trial ${line.trial.id}`);
  }
}

function clearedPen(canvas) {
  Object.assign(canvas, { width: canvas.clientWidth * devicePixelRatio, height: canvas.clientHeight * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

/** A missing output leaves a gap. */
function stroke(pen, { points }, strokeStyle, globalAlpha, lineWidth) {
  Object.assign(pen, { strokeStyle, globalAlpha, lineWidth, lineJoin: "round" }).beginPath();
  points.forEach((point, slot) => point && (points[slot - 1] ? pen.lineTo(...point) : pen.moveTo(...point)));
  pen.stroke();
}
