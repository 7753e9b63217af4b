// What came of something that the reader did, in a line beside the button.
import { h, show } from "./dom.js";

const NOTICED_WAIT = 400; // Milliseconds.

/** The reader has to change something. Its message says what. */
export class Mistake extends Error {}

export class Outcome {
  element = h("p.outcome");

  get hasProblem() {
    return this.element.classList.contains("problem");
  }

  say(text = null, kind = "muted") {
    Object.assign(this.element, { className: `outcome ${kind}`, role: kind === "muted" ? "status" : "alert" });
    show(this.element, text);
  }

  /** A handler for a button or a form. It shows what `action` returns or throws, and never runs twice at once. */
  handler(action, meanwhile = "Saving…") {
    let isBusy = false;
    return async (event) => {
      event.preventDefault();
      if (isBusy) return;
      isBusy = true;
      this.say();
      const timer = setTimeout(() => this.say(meanwhile), NOTICED_WAIT);
      try {
        this.say(await action());
      } catch (error) {
        if (error instanceof Mistake || error.status <= 500) this.say(error.message, "problem");
        else this.say(error.status === 503 ? error.message : "The server cannot be reached.", "problem passing");
      }
      clearTimeout(timer);
      isBusy = false;
    };
  }
}

/** Call it when the server has answered, so that no line goes on saying that it does not. */
export function noteContact() {
  for (const element of document.querySelectorAll(".outcome.passing")) {
    element.className = "outcome muted";
    show(element, "The server answers again. If that had no effect, try once more.");
  }
}
