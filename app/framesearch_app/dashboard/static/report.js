// The one-file report: a session's page, from the data inside the file.
import { show } from "./dom.js";
import { Run } from "./run.js";
import { SessionView } from "./session-view.js";

const savedRun = new Run();
for (const page of document.querySelectorAll("script[type='application/json']")) savedRun.apply(JSON.parse(page.text));
const savedAt = new Date(1000 * savedRun.now).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
show(document.getElementById("note"), `Report of ${savedAt}`);
const savedView = new SessionView(savedRun, null);
show(document.getElementById("page"), savedView.element);
savedView.update();
savedView.plot();
