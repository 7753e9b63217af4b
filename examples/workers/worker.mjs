// A framesearch worker in JavaScript, for Node.js 18 or later.
// Usage: node worker.mjs http://127.0.0.1:8000/v1/sessions/NAME WORKER_NAME
import { setTimeout as sleep } from "node:timers/promises";

const [session, worker] = process.argv.slice(2);
if (!worker) stop("usage: node worker.mjs SESSION_URL WORKER_NAME");

// Your function. If it throws, the trial fails and the run goes on.
async function evaluate(x) {
  return x.reduce((sum, value, i) => sum + (value - (i + 1)) ** 2, 0);
}

let met = false;

// Waits out a restart, as every call here is safe to repeat.
async function post(route, body) {
  const url = new URL(`${session}/${route}`);
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${process.env.FRAMESEARCH_TOKEN ?? ""}` };
  for (let attempt = 0; attempt < 600; attempt++) {
    try {
      const signal = AbortSignal.timeout(120_000);
      const response = await fetch(url, { method: "POST", headers, body: JSON.stringify(body), signal });
      // A proxy may answer anything while the server restarts, so only the server's own answers count.
      const answer = response.ok && (await response.clone().json().catch(() => null));
      if (answer?.status === "running" || answer?.status === "finished") return (met = true), answer;
      const isRefusal = response.headers.get("Content-Type")?.includes("problem+json");
      if (response.status < 500 && (isRefusal || !met)) return giveUp(await response.text(), body);
    } catch (error) {
      if (attempt === 0) console.error(`no answer from ${session} (${error.message}); trying again`);
    }
    await sleep(1000);
  }
  giveUp("the server did not come back", body);
}

function giveUp(reason, { results }) {
  stop(results ? `${reason}\nnot stored: the result ${JSON.stringify(results[0])}` : reason);
}

function stop(message) {
  console.error(message);
  process.exit(1);
}

for (;;) {
  const { status, trials } = await post("ask", { worker, wait: 60 });
  if (status === "finished" && trials.length === 0) break;
  for (const { id, x } of trials) {
    const result = await evaluate(x).then(
      (value) => ({ id, x, value }),
      (error) => ({ id, x, failed: String(error) }),
    );
    await post("tell", { results: [result] });
  }
}
