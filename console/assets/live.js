// Keeping the page up to date, and saying so when it is not.

import { morph } from "./morph.js";
import { api, element, part } from "./page.js";

// Times are in milliseconds.
/** A page that takes longer than this to come is given up. */
const PATIENCE = 10_000;
/** The page is fetched this often even if nothing is heard, which also keeps its ages true. */
const SLOWEST = 10_000;
/** After a failure it is tried again this soon. */
const RETRY = 2000;
/** The least rest between two fetches. */
const REST = 500;
/** The rest is also this many times as long as the last fetch, so a busy manager is asked less. */
const REST_FACTOR = 8;
/** A button that has just come or moved takes no click for this long: it was meant for another. */
const SETTLING = 700;

/** @type {EventSource | undefined} */
let events;
/** @type {AbortController | undefined} */
let fetching;
let timer = 0;
let due = Infinity;
let notBefore = 0;
let changedMeanwhile = false;
let turning = false;
let updated = new Date();
/** @type {WeakMap<Element, number>} */
const settling = new WeakMap();

/** @returns {boolean} whether what is shown may no longer be so */
export function isStale() {
  return document.body.classList.contains("stale");
}

/** @returns {boolean} whether the operator has asked for another page than the one shown */
export function isTurning() {
  return turning;
}

/** @param {boolean} stale */
function setStale(stale) {
  if (stale === isStale()) return;
  document.body.classList.toggle("stale", stale);
  const words =
    `This view is stale: it is as things were at ${updated.toLocaleTimeString()}. ` +
    "The queue manager does not answer, and is being tried again.";
  part("stale").replaceChildren(...(stale ? [element("p", words)] : []));
  part("link").textContent = stale ? "Stale" : "Live";
  part("link").className = stale ? "state warn" : "state good";
}

/** @param {number} delay */
function refreshWithin(delay) {
  const time = Math.max(performance.now() + delay, notBefore);
  if (time >= due || document.hidden || fetching) return;
  due = time;
  clearTimeout(timer);
  timer = setTimeout(() => refresh("news"), time - performance.now());
}

/**
 * Fetches the page again, and shows it.
 * @param {"news" | "operator"} cause who is behind the change
 * @returns {Promise<void>}
 */
export async function refresh(cause) {
  fetching?.abort();
  const own = (fetching = new AbortController());
  clearTimeout(timer);
  due = Infinity;
  changedMeanwhile = false;
  turning ||= cause === "operator";
  const began = performance.now();
  const late = setTimeout(() => own.abort(), PATIENCE);
  const fresh = await fetchPage(own.signal).catch(() => undefined);
  clearTimeout(late);
  if (fetching !== own) return;
  fetching = undefined;
  const now = performance.now();
  notBefore = now + Math.min(Math.max(REST, REST_FACTOR * (now - began)), SLOWEST);
  setStale(!fresh);
  if (!fresh) {
    notBefore = now;
    refreshWithin(RETRY);
    return;
  }
  updated = new Date();
  show(fresh, turning ? "operator" : "news");
  turning = false;
  listen();
  refreshWithin(changedMeanwhile ? 0 : SLOWEST);
}

/**
 * @param {AbortSignal} signal
 * @returns {Promise<Document | undefined>}
 */
async function fetchPage(signal) {
  const drawn = document.querySelector(".tray")?.id ?? "";
  const headers = { Accept: "text/html", "Fanfold-Drawn": drawn };
  const response = await fetch(location.href, { signal, headers });
  if (response.status === 401) location.reload();
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  // Anything else is a proxy's page.
  return response.status < 500 && fresh.getElementById("main") ? fresh : undefined;
}

/**
 * @param {Document} fresh
 * @param {"news" | "operator"} cause
 */
function show(fresh, cause) {
  const [focused, before] = [document.activeElement, places()];
  morph(part("main"), fresh.getElementById("main") ?? part("main"));
  document.title = fresh.title;
  if (focused instanceof HTMLElement && focused !== document.activeElement) {
    (focused.isConnected ? focused : part("main")).focus({ preventScroll: true });
  }
  document.dispatchEvent(new Event("shown"));
  if (cause === "operator") return;
  for (const [button, place] of places()) {
    if (before.get(button) === place) continue;
    button.setAttribute("aria-disabled", "true");
    clearTimeout(settling.get(button));
    settling.set(button, setTimeout(() => button.removeAttribute("aria-disabled"), SETTLING));
  }
}

/** @returns {Map<Element, string>} where each action's button is, and what it does */
function places() {
  const buttons = [...document.querySelectorAll("[data-post]:not(dialog *)")];
  return new Map(
    buttons.map((button) => {
      const { x, y } = button.getBoundingClientRect();
      const order = ["data-post", "data-body"].map((name) => button.getAttribute(name));
      return [button, [Math.round(x + scrollX), Math.round(y + scrollY), ...order].join()];
    }),
  );
}

function listen() {
  if (events || document.hidden) return;
  events = new EventSource(api("/events?brief=true"));
  events.addEventListener("change", () => {
    if (fetching) changedMeanwhile = true;
    else refreshWithin(0);
  });
  events.addEventListener("signed_out", () => location.reload());
  // The next fetch tells whether the manager has gone, and listens again if it has not.
  events.addEventListener("error", () => {
    hangUp();
    refreshWithin(REST);
  });
}

function hangUp() {
  events?.close();
  events = undefined;
}

/** Keeps the page up to date for as long as it can be seen. */
export function goLive() {
  // A browser has only six connections to a host for all its tabs.
  document.addEventListener("visibilitychange", () => (document.hidden ? hangUp() : refresh("news")));
  part("link").hidden = false;
  listen();
  refreshWithin(SLOWEST);
}
