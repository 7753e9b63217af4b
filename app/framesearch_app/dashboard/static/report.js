// The one-file report: a session's page, from the data inside the file.
import { show } from "./dom.js";
import { moment } from "./format.js";
import { Run } from "./run.js";
import { SessionView } from "./session-view.js";

const embedded = (kind) => [...document.querySelectorAll(`script.${kind}`)].map(({ text }) => JSON.parse(text));

const run = new Run();
for (const page of embedded("changes")) run.apply(page);
const details = Object.assign({}, ...embedded("details"));
run.frozenBy = "report";
[run.analysis] = embedded("analysis");
[run.queue] = embedded("queue");
run.bestDetails = details[run.session.best?.id];

show(document.getElementById("note"), `Report of ${moment(run.now)}`);
const view = new SessionView({ details: async (id) => details[id] ?? {} }, null);
show(document.getElementById("page"), view.element);
view.update(run);
