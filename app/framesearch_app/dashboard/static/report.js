// The one-file report: a session's page, from the data inside the file.
import { show } from "./dom.js";
import { Run } from "./run.js";
import { SessionView } from "./session-view.js";

const embedded = (kind) => [...document.querySelectorAll(`script.${kind}`)].map(({ text }) => JSON.parse(text));

const run = new Run();
for (const page of embedded("changes")) run.apply(page);
const details = Object.assign({}, ...embedded("details"));
[run.analysis] = embedded("analysis");
run.bestDetails = details[run.session.best?.id];

const savedAt = new Date(1000 * run.now).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
show(document.getElementById("note"), `Report of ${savedAt}`);
const view = new SessionView({ details: async (id) => details[id] ?? {} }, null);
show(document.getElementById("page"), view.element);
view.update(run);
