// Numbers and times, for people.

export function number(value, digits = 6) {
  if (typeof value !== "number") return value === null || value === undefined ? "–" : String(value);
  const size = Math.abs(value);
  if (Number.isInteger(value) && size < 1e9) return String(value);
  const rounded = Number(value.toPrecision(digits));
  if (size < 1e-3 || size >= 1e7) return (Number.isFinite(rounded) ? rounded : value).toExponential().replace("+", "");
  return String(rounded);
}

export const amount = (value, digits, unit) => (unit ? `${number(value, digits)} ${unit}` : number(value, digits));

export function count(many, noun) {
  const digits = many.toLocaleString("en");
  return noun ? `${digits} ${noun}${many === 1 ? "" : "s"}` : digits;
}

export function percent(share) {
  if (share > 0 && share < 0.0001) return "under 0.01%";
  return `${Number((100 * share).toPrecision(2))}%`;
}

export function duration(seconds) {
  if (seconds < 0.9995) return `${Math.max(0, Math.round(1000 * seconds))} ms`;
  if (seconds < 59.5) return `${Number(seconds.toPrecision(2))} s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 60) return `${minutes} min`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} h ${minutes % 60} min` : `${Math.round(minutes / 1440)} days`;
}

export function ago(time, now) {
  return now - time < 5 ? "just now" : `${duration(Math.round(now - time))} ago`;
}

export function moment(time) {
  return new Date(1000 * time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

export function secondsOf(timestamp) {
  return Date.parse(timestamp) / 1000;
}
