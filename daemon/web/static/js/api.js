// Requests to the service. A failure throws an Error with words fit for the screen, and the HTTP `status`.

const PATIENT_MS = 120_000;

export const address = (topic, query = []) => `api/v1/${topic}?${new URLSearchParams(query)}`.replace(/\?$/, "");

export const get = (topic, query, milliseconds) => request(address(topic, query), {}, milliseconds);

export const post = (topic, body) =>
  request(address(topic), { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

export const remove = (topic, milliseconds) => request(address(topic), { method: "DELETE" }, milliseconds);

async function request(url, options, milliseconds = PATIENT_MS) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(milliseconds) }).catch(() => {
    throw new Error("the service does not answer");
  });
  if (response.ok) return JSON.parse(await response.text(), withoutInheritedNames);
  const { detail } = await response.json().catch(() => ({ detail: `the service failed (HTTP ${response.status})` }));
  throw Object.assign(new Error(detail), { status: response.status });
}

/** A plant may well have a signal called `constructor`. */
function withoutInheritedNames(_, value) {
  return value && typeof value === "object" && !Array.isArray(value) ? Object.assign(Object.create(null), value) : value;
}
