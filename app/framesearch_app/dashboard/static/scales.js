// Where a number lies on an axis, and which numbers the axis is labelled with.

const SAMPLE = 2000;

/** Every so many of the items, so that at most `most` remain. */
export function sampled(items, most) {
  const stride = Math.ceil(items.length / most);
  return stride > 1 ? items.filter((_, index) => index % stride === 0) : items;
}

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

const ordered = (values) => sampled(values, SAMPLE).toSorted((a, b) => a - b);

/** Whether a linear axis would squeeze most of the values into its first twentieth. */
export function isSpreadByRatio(values) {
  const [low, high] = extent(values);
  const some = ordered(values);
  return low > 0 && high > 100 * low && some[some.length >> 1] < high / 20;
}

/** The values' range, without the few wild ones that would flatten the rest. It holds all that are `kept`. */
export function tameExtent(values, kept, isLog) {
  const [there, back] = isLog ? [Math.log10, (exponent) => 10 ** exponent] : [Number, Number];
  const [some, [lowest, highest]] = [ordered(values), extent([...extent(values), ...kept].filter(Number.isFinite))];
  const tail = Math.floor(some.length / 12);
  const [low, high] = extent([some[tail], some.at(-1 - tail), ...kept]).map(there);
  const reach = 3 * (high - low) || Infinity;
  const [isWildBelow, isWildAbove] = [there(lowest) < low - reach, there(highest) > high + reach];
  return [isWildBelow ? back(low - reach / 6) : lowest, isWildAbove ? back(high + reach / 6) : highest];
}

export class Scale {
  /** With `choices`, the values are their positions. */
  constructor([low, high], isLog = false, choices = null) {
    if (!(low <= high)) [low, high] = [1, 1];
    if (low === high) [low, high] = isLog ? [low / 2, high * 2] : [low - (Math.abs(low) / 10 || 1), high + (Math.abs(high) / 10 || 1)];
    Object.assign(this, { low, high, isLog, choices });
    [this.start, this.end] = isLog ? [Math.log10(low), Math.log10(high)] : [low, high];
  }

  /** From 0 to 1. A value beyond an end sits at that end. */
  place(value) {
    const place = ((this.isLog ? Math.log10(value) : value) - this.start) / (this.end - this.start);
    return place > 0 ? Math.min(place, 1) : 0;
  }

  valueAt(place) {
    const value = this.start + place * (this.end - this.start);
    return this.isLog ? 10 ** value : value;
  }

  clamp(value) {
    return Math.min(Math.max(value, this.low), this.high);
  }

  /** At most about so many [value, label], far enough apart to be read. */
  ticks(most) {
    if (this.choices) {
      const short = (text) => (text.length > 14 ? `${text.slice(0, 13)}…` : text);
      return sampled([...this.choices.entries()], most + 2).map(([position, choice]) => [position, short(String(choice))]);
    }
    const values = (this.isLog && logTicks(this.low, this.high, most)) || evenTicks(this.low, this.high, most);
    const sizes = values.filter(Boolean).map(Math.abs);
    const needsExponent = sizes.some((size) => size >= 1e6) || (this.isLog ? sizes[0] < 1e-3 : Math.max(...sizes) < 1e-3);
    const label = (value) => (needsExponent && value ? value.toExponential().replace("+", "") : value.toLocaleString("en", { maximumSignificantDigits: 15 }));
    return values.map((value) => [value, label(value).replace("-", "−")]);
  }
}

/** Null if the range is too short for powers of ten to label it. */
function logTicks(low, high, most) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const powers = Array.from({ length: Math.min(last - first + 1, 700) }, (_, step) => first + step);
  const within = (leads, stride) =>
    powers
      .filter((power) => power % stride === 0)
      .flatMap((power) => leads.map((lead) => Number(`${lead}e${power}`)))
      .filter((value) => value >= low && value <= high);
  const tries = [within([1, 2, 5], 1), within([1, 3], 1), within([1], Math.ceil(Math.log10(high / low) / most) || 1)];
  return tries[0].length < 3 ? null : (tries.find((values) => values.length <= most) ?? tries[2]);
}

function evenTicks(low, high, most) {
  const least = high / most - low / most;
  const step = [1, 2, 5, 10].map((lead) => lead * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);
  const values = Array.from({ length: most + 1 }, (_, steps) => Number(((Math.ceil(low / step) + steps) * step).toPrecision(14)) + 0);
  return [...new Set(values)].filter((value) => value <= high);
}
