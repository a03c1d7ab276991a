// The link to the service. Panels see only the picture made here, so none can show advice that is not current.

const POLL_MS = 1000;
const ANSWER_MS = 5000;
const SILENCE_MS = POLL_MS + ANSWER_MS;
const TOTALS_MS = 5000;

let plant = null;
let totals = null;
let contact = null; // the last answer: { state, serviceTime, at }
let failed = false;

/** Calls `show` with { plant, state, totals, ageSeconds } whenever any of them may have changed. */
export function watch(show) {
  const refresh = () => show(picture());
  repeat(readState, POLL_MS, refresh);
  repeat(readTotals, TOTALS_MS, refresh);
  setInterval(refresh, POLL_MS);
  // Timers stall in a hidden tab.
  document.addEventListener("visibilitychange", refresh);
}

function picture() {
  // Unlike performance.now(), the wall clock runs on while the computer sleeps. A step either way is a silence.
  const silence = contact ? Math.abs(Date.now() - contact.at) : Infinity;
  if (failed || silence > SILENCE_MS) {
    const reason = contact || failed ? "this page has lost contact with the service" : "connecting to the service";
    return { plant, state: withheld(reason), totals: null, ageSeconds: null };
  }
  const { state, serviceTime } = contact;
  const hasReadings = state.status !== "withheld" || Object.keys(state.measured).length > 0;
  const ageSeconds = hasReadings ? Math.max(serviceTime + silence - Date.parse(state.time), 0) / 1000 : null;
  return { plant, state, totals, ageSeconds };
}

function withheld(reason) {
  const nothing = { values: {}, inputs: {}, measured: {}, faults: {}, imbalances: {}, savings: {} };
  return { status: "withheld", reason, warnings: [], ...nothing };
}

async function readState() {
  try {
    const at = Date.now();
    const response = await get("state");
    const state = await response.json();
    // After a break it may be another service that answers, such as the real one where the demo was.
    const broken = failed || !contact || at - contact.at > SILENCE_MS;
    if (broken || plant.version !== state.plant_version) plant = await (await get("plant")).json();
    contact = { state, serviceTime: Date.parse(response.headers.get("Service-Time")), at };
    failed = false;
  } catch {
    failed = true;
  }
}

async function readTotals() {
  totals = await get("savings").then((response) => response.json()).catch(() => null);
}

async function get(topic) {
  const response = await fetch(`api/v1/${topic}`, { signal: AbortSignal.timeout(ANSWER_MS) });
  if (!response.ok) throw new Error(`${topic}: HTTP ${response.status}`);
  return response;
}

async function repeat(read, pauseMs, then) {
  await read();
  setTimeout(() => repeat(read, pauseMs, then), pauseMs);
  then();
}
