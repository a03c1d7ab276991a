// The link to the service. Screens see only the picture made here, so none can show advice that is not current.

import { get } from "./api.js";

const POLL_MS = 1000;
const ANSWER_MS = 5000;
const SILENCE_MS = POLL_MS + ANSWER_MS;

let plant = null;
let session = null;
let contact = null; // the last answer: { live, at }
let detail = {}; // what the open screen asked for: { topic, edition, at, data, error }
let topic = null;
let failure = null;
let announce = () => {};
let asked = 0;
let heard = 0;

/** Calls `show` with the picture whenever it may have changed. */
export function watch(show) {
  announce = () => show(picture());
  const poll = () => refresh().finally(() => setTimeout(poll, POLL_MS));
  poll();
  setInterval(announce, POLL_MS);
  // Timers stall in a hidden tab.
  document.addEventListener("visibilitychange", announce);
}

/** Keeps `picture.detail` filled from this part of the API. */
export function follow(wanted) {
  topic = wanted;
  announce();
  if (contact) refresh();
}

export async function refresh() {
  const turn = ++asked;
  const outcome = await read().catch((error) => ({ failure: error }));
  if (turn < heard) return;
  heard = turn;
  ({ plant = plant, session = session, contact = contact, detail = detail, failure = null } = outcome);
  announce();
}

export function picture() {
  // Unlike performance.now(), the wall clock runs on while the computer sleeps. A step either way is a silence.
  const silence = contact ? Math.abs(Date.now() - contact.at) : Infinity;
  if (failure || silence > SILENCE_MS) return disconnected();
  const { live } = contact;
  const now = Date.parse(live.service_time) + silence;
  const own = detail.topic === topic ? detail : {};
  return { ...live, plant, session, now, connected: true, advised: live.state.status !== "withheld", detail: own.data, detailError: own.error };
}

async function read() {
  const at = Date.now();
  const live = await get("live", [], ANSWER_MS);
  const outcome = { contact: { live, at } };
  // After a break it may be another service that answers, such as the real one where the demo was.
  const broken = failure || !contact || at - contact.at > SILENCE_MS;
  if (broken || plant.version !== live.plant_version) {
    [outcome.plant, outcome.session] = await Promise.all(["plant", "session"].map((name) => get(name, [], ANSWER_MS)));
  }
  const isCurrent = detail.topic === topic && detail.edition === live.edition && at - detail.at < ANSWER_MS;
  if (topic && (broken || !isCurrent)) outcome.detail = await readDetail(topic, live.edition, at);
  return outcome;
}

/** A fault in one screen's data is that screen's to show. The advice stands. */
async function readDetail(wanted, edition, at) {
  const answer = await get(wanted, [], ANSWER_MS / 2).then((data) => ({ data }), (error) => ({ error: error.message }));
  return { topic: wanted, edition, at, ...answer };
}

function disconnected() {
  const signedOut = failure?.status === 401;
  const connecting = !contact && !failure;
  const lost = connecting ? "connecting to the service" : "this page has lost contact with the service";
  const [values, inputs, measured, faults, substitutions, savings] = Array.from({ length: 6 }, () => Object.create(null));
  const reason = signedOut ? "nobody is signed in" : lost;
  const state = { status: "withheld", reason, values, inputs, measured, faults, substitutions, savings, warnings: [] };
  const nothing = { moves: [], upcoming: [], actions: [], alarms: [], limits: Object.create(null) };
  return { ...nothing, state, plant: signedOut ? null : plant, session: signedOut ? null : session, signedOut, connecting };
}
