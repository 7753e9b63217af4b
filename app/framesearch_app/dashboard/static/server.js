// Calls to the server. The token goes in a header, never in an address, and is kept only for this tab.

const TOKEN = "framesearch-token";

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (value) => sessionStorage.setItem(TOKEN, value),
  forget: () => sessionStorage.removeItem(TOKEN),
};

async function call(path, options = {}) {
  const headers = { ...options.headers, ...(token.get() && { Authorization: `Bearer ${token.get()}` }) };
  // The path is relative, so that the dashboard also works under a proxy's prefix.
  const response = await fetch(`v1/${path}`, { ...options, headers });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Refusal(response.status, problem.detail ?? `The server answered ${response.status}.`);
}

export async function get(path, signal) {
  return (await call(path, { signal: AbortSignal.any([signal, AbortSignal.timeout(60_000)]) })).json();
}

export async function send(method, path, body) {
  return (await call(path, { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) })).json();
}

export async function download(path, mediaType, fileName) {
  const file = URL.createObjectURL(await (await call(path, { headers: { Accept: mediaType } })).blob());
  Object.assign(document.createElement("a"), { href: file, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(file), 60_000);
}
