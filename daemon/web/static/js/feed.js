// The link to the service. Screens see only the picture made here, so none can show advice that is not current.

import { get, remove } from "./api.js";

const POLL_MS = 1000;
const ANSWER_MS = 5000;
const SIGNING_OUT = "signing out";
const SILENCE_MS = POLL_MS + ANSWER_MS;

let plant = null;
let session = null;
let contact = null; // the last answer: { live, at }
let detail = {}; // what the open screen asked for: { key, edition, at, data, error }
let wanted = () => null; // from the plant: the topic and query that the open screen follows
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

/** Keeps `picture.detail` filled from this part of the API. `query` gives its parameters from the plant. */
export function follow(topic, query) {
  wanted = (site) => topic && { topic, query: query?.(site) ?? [] };
  announce();
  if (contact) refresh();
}

/** The page is locked at once. The service is told as soon as it answers, before anything is read again. */
export function signOut() {
  localStorage.setItem(SIGNING_OUT, "yes");
  announce();
  return refresh();
}

export async function finishSigningOut() {
  if (!localStorage.getItem(SIGNING_OUT)) return;
  await remove("session", ANSWER_MS);
  contact = null;
  failure = Object.assign(new Error("nobody is signed in"), { status: 401 });
  localStorage.removeItem(SIGNING_OUT);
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
  if (failure || silence > SILENCE_MS || localStorage.getItem(SIGNING_OUT)) return disconnected();
  const { live } = contact;
  const now = Date.parse(live.service_time) + silence;
  const own = detail.key === JSON.stringify(wanted(plant)) ? detail : {};
  return { ...live, plant, session, now, connected: true, advised: live.state.status !== "withheld", detail: own.data, detailError: own.error };
}

async function read() {
  await finishSigningOut();
  const at = Date.now();
  const live = await get("live", [], ANSWER_MS);
  const outcome = { contact: { live, at } };
  // After a break it may be another service that answers, such as the real one where the demo was.
  const broken = failure || !contact || at - contact.at > SILENCE_MS;
  if (broken || plant.version !== live.plant_version) {
    [outcome.plant, outcome.session] = await Promise.all(["plant", "session"].map((name) => get(name, [], ANSWER_MS)));
  }
  const request = wanted(outcome.plant ?? plant);
  const isCurrent = detail.key === JSON.stringify(request) && detail.edition === live.edition && at - detail.at < ANSWER_MS;
  if (request && (broken || !isCurrent)) outcome.detail = await readDetail(request, live.edition, at);
  return outcome;
}

/** A fault in one screen's data is that screen's to show. The advice stands. */
async function readDetail(request, edition, at) {
  const answer = await get(request.topic, request.query, ANSWER_MS / 2).then((data) => ({ data }), (error) => ({ error: error.message }));
  return { key: JSON.stringify(request), edition, at, ...answer };
}

function disconnected() {
  const signingOut = Boolean(localStorage.getItem(SIGNING_OUT));
  const signedOut = signingOut || failure?.status === 401;
  const connecting = !contact && !failure && !signedOut;
  const lost = connecting ? "connecting to the service" : "this page has lost contact with the service";
  const [values, inputs, measured, faults, substitutions, savings] = Array.from({ length: 6 }, () => Object.create(null));
  const reason = signedOut ? "nobody is signed in" : lost;
  const state = { status: "withheld", reason, values, inputs, measured, faults, substitutions, savings, warnings: [] };
  const nothing = { moves: [], upcoming: [], actions: [], alarms: [], attention: [], limits: Object.create(null) };
  return { ...nothing, state, plant: signedOut ? null : plant, session: signedOut ? null : session, signedOut, signingOut, connecting };
}
