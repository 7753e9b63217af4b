// Numbers as people type them, and the fields of a point.
import { h } from "./dom.js";
import { number } from "./format.js";
import { Mistake } from "./outcome.js";

const NUMBER = /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i;
const IN_THOUSANDS = /^[-+]?[1-9]\d{0,2}([,\s]\d{3})+$/;

/** It is a field for text, since a browser's field for numbers may drop a comma without a word. */
export const numberInput = (more) => h("input", { autocomplete: "off", spellcheck: false, ...more });

/** The number in a field. A comma is the decimal mark, unless it could as well separate thousands. */
export function numberIn(input, name, isWhole = false) {
  const typed = input.value.trim().replaceAll("−", "-");
  const [joined, decimal] = [typed.replace(/[,\s]/g, ""), typed.replace(",", ".")];
  if (IN_THOUSANDS.test(typed)) {
    if (isWhole || !NUMBER.test(typed)) return Number(joined);
    refuse(input, `“${typed}” could be ${joined} or ${Number(decimal)}. Write ${name} without a comma.`);
  }
  const [value, wanted] = [NUMBER.test(typed) ? Number(decimal) : NaN, isWhole ? "a whole number" : "a number"];
  if (!typed) refuse(input, `Enter ${wanted} for ${name}.`);
  if (!Number.isFinite(value) || (isWhole && !Number.isInteger(value))) refuse(input, `Enter ${wanted} for ${name}; “${typed}” is not one.`);
  return value;
}

export function refuse(input, message) {
  input.focus();
  throw new Mistake(message);
}

/** A variable's field. `read` gives [name, value]. */
export function fieldFor(run, index, value) {
  const { name, choices, values, lower = null, upper = null, type, periodic } = run.variable(index);
  const listed = choices ?? values;
  const input = listed ? h("select", listed.map((each) => h("option", { selected: each === value }, String(each)))) : numberInput({ value: String(value) });
  const bounds = [lower !== null && `from ${number(lower)}`, upper !== null && `to ${number(upper)}`, run.unitOf(name)].filter(Boolean).join(" ");
  function read() {
    if (listed) return [name, listed[input.selectedIndex]];
    const typed = numberIn(input, name, type === "int");
    if (!periodic && typed < (lower ?? -Infinity)) refuse(input, `${name} must be at least ${lower}.`);
    if (!periodic && typed > (upper ?? Infinity)) refuse(input, `${name} must be at most ${upper}.`);
    return [name, typed];
  }
  return { label: h("label", h("span", name, " ", h("span.unit", bounds)), input), read };
}
