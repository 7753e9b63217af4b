// Raising `max_cost`, the budget of work.
import { h, show } from "./dom.js";
import { numberIn, numberInput, refuse } from "./fields.js";
import { number } from "./format.js";
import { openModal } from "./modal.js";
import { Outcome } from "./outcome.js";

/** `source.read` fetches the session, and `source.setCost` changes its budget. */
export function costDialog(source) {
  const [input, present, outcome] = [numberInput({ inputMode: "decimal" }), h("p"), new Outcome()];
  const onsubmit = outcome.handler(async () => {
    const [wanted, { spec }] = [numberIn(input, "the cost"), await source.read()];
    if (wanted <= spec.max_cost) refuse(input, `Enter more than ${number(spec.max_cost)}, or use Stop to end the run now.`);
    await source.setCost(wanted);
    element.close();
  });
  const buttons = h("div.tools", h("button.primary", "Set cost"), h("button", { type: "button", onclick: () => element.close() }, "Cancel"));
  const element = h("dialog", { ariaLabel: "Cost" }, h("form", { onsubmit }, present, h("label", "Full runs in all", input), outcome.element, buttons));
  function open({ spent, spec }) {
    show(present, `The work may cost ${number(spec.max_cost)} runs at the last fidelity, and ${number(spent, 4)} is spent.`);
    input.value = Math.ceil(1.5 * spec.max_cost);
    outcome.say();
    openModal(element);
    input.select();
  }
  return { element, open };
}
