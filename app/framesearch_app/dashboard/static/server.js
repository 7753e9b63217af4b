// Calls to the server. The token goes in a header, never in an address, and is kept only for this tab.

const TOKEN = "framesearch-token";
const PATIENCE = 60; // Seconds until an answer must begin.

export class Refusal extends Error {
  constructor(status, cause, detail) {
    super(cause);
    Object.assign(this, { status, detail });
  }
}

/** No answer came. */
export class Silence extends Error {}

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (value) => sessionStorage.setItem(TOKEN, value),
  forget: () => sessionStorage.removeItem(TOKEN),
};

async function call(path, { signal, ...options }, patience = PATIENCE) {
  const headers = { ...options.headers, ...(token.get() && { Authorization: `Bearer ${token.get()}` }) };
  const waiting = new AbortController();
  const timer = setTimeout(() => waiting.abort(), 1000 * patience);
  signal = AbortSignal.any([signal, waiting.signal].filter(Boolean));
  // The path is relative, so that the dashboard also works under a proxy's prefix.
  const response = await fetch(`v1/${path}`, { ...options, headers, signal })
    .catch((cause) => Promise.reject(new Silence(cause.message, { cause })))
    .finally(() => clearTimeout(timer));
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  // The cause is the detail without the name of the request's field, which means nothing to the page's reader.
  throw new Refusal(response.status, problem.cause ?? problem.detail ?? `The server answered ${response.status}.`, problem.detail);
}

export async function get(path, signal, patience) {
  return (await call(path, { signal: AbortSignal.any([signal, AbortSignal.timeout(2000 * PATIENCE)]) }, patience)).json();
}

export async function send(method, path, body) {
  return (await call(path, { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) })).json();
}

export async function sendFile(path, body) {
  return (await call(path, { method: "POST", body })).json();
}

export async function readText(path) {
  return (await call(path, {})).text();
}

export async function download(path, mediaType, fileName) {
  const file = URL.createObjectURL(await (await call(path, { headers: { Accept: mediaType } })).blob());
  Object.assign(document.createElement("a"), { href: file, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(file), 60_000);
}
