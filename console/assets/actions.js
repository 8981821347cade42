// What the buttons do. Each posts to the API, and the server's markup says what:
//
//   data-post   the address           data-body  JSON, to which a dialog's fields are added
//   data-done   what to say after     data-then  where to go after
//   data-each   the action for each ticked job, in place of data-post
//   data-move   which way the ticked jobs move in their queue

import { isStale, isTurning, refresh } from "./live.js";
import { api, tell } from "./page.js";
import { listIn, moved, tick, ticked } from "./selection.js";

/** @typedef {Record<string, unknown>} Fields */

/** The jobs that the open dialog lists. */
let listed = ticked();
/** Stays the same until the form is changed, so that neither a retry nor a second click makes a second job. */
let submissionKey = "";

/**
 * Posts to the API, and throws its refusal.
 * @param {string} address
 * @param {BodyInit} body
 * @param {Record<string, string>} headers
 * @returns {Promise<Fields>}
 */
async function post(address, body, headers = { "Content-Type": "application/json" }) {
  const response = await fetch(address, { method: "POST", body, headers }).catch(() => {
    throw new Error("No answer came, so this may or may not have been done. Look before you try again.");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(sentence(answer.message ?? `refused with ${response.status}`));
  return answer;
}

/**
 * @param {string} words
 * @returns {string}
 */
function sentence(words) {
  return `${words.charAt(0).toUpperCase()}${words.slice(1)}.`;
}

/**
 * What is filled in, with numbers and ticks as such.
 * @param {HTMLFormElement | null} form
 * @returns {Fields}
 */
function fields(form) {
  /** @type {Fields} */
  const found = {};
  for (const field of form?.elements ?? []) {
    const isInput = field instanceof HTMLInputElement;
    if (!(isInput || field instanceof HTMLSelectElement) || !field.name || !field.value) continue;
    if (isInput && field.type === "checkbox") found[field.name] = field.checked;
    else if (isInput && field.type === "number") found[field.name] = field.valueAsNumber;
    else if (field.type !== "file") found[field.name] = field.value;
  }
  return found;
}

/**
 * Opens the dialog that `button` names.
 * @param {HTMLElement} button
 */
export function open(button) {
  const dialog = document.getElementById(button.dataset.open ?? "");
  if (!(dialog instanceof HTMLDialogElement)) return;
  listed = ticked();
  listIn(dialog, listed);
  dialog.querySelector("[role=alert]")?.replaceChildren();
  dialog.querySelector("form")?.reset();
  dialog.showModal();
}

/**
 * Does what `button` stands for, once, and says what came of it.
 * @param {HTMLButtonElement} button
 * @returns {Promise<void>}
 */
export async function act(button) {
  if (button.ariaBusy || button.form?.reportValidity() === false) return;
  if (isStale()) return tell("refused", "This view is stale, so nothing was done.");
  if (button.ariaDisabled || isTurning()) {
    return tell("refused", "The page had just changed, so nothing was done. Look again.");
  }
  const { body = "{}", done = "", then } = button.dataset;
  button.ariaBusy = "true";
  try {
    const answer = await carryOut(button, { ...JSON.parse(body), ...fields(button.form) });
    const remarks = Array.isArray(answer.notices) ? answer.notices.map(sentence) : [];
    const next = then?.replace("{entry}", String(answer.entry));
    button.closest("dialog")?.close();
    if (next && next !== location.pathname) return location.assign(next);
    tell("done", [done, ...remarks].join("\n"));
  } catch (error) {
    tell("refused", error instanceof Error ? error.message : String(error));
  } finally {
    button.ariaBusy = null;
  }
  // Whatever now stands where the button stood must not get the second half of a double click.
  await refresh("news");
}

/**
 * @param {HTMLButtonElement} button
 * @param {Fields} body
 * @returns {Promise<Fields>}
 */
async function carryOut(button, body) {
  const { post: address = "", each, move } = button.dataset;
  const file = button.form?.querySelector("input[type=file]");
  if (file instanceof HTMLInputElement) return submit(file, body);
  if (each) return forEach(button.closest("dialog") ? listed : ticked(), each, body);
  if (!move) return post(address, JSON.stringify(body));
  const entries = moved(move);
  if (entries.length === 0) throw new Error("Tick a pending job that has somewhere to move to.");
  return post(address, JSON.stringify({ entries }));
}

/**
 * Acts on each job, provided that it is still as it was seen. Those that refuse stay ticked.
 * @param {import("./selection.js").Job[]} jobs
 * @param {string} action
 * @param {Fields} body
 * @returns {Promise<Fields>}
 */
async function forEach(jobs, action, body) {
  /** @type {Map<number, string>} */
  const refused = new Map();
  for (const job of jobs) {
    await forOne(job, action, body).catch((error) => refused.set(job.entry, error.message));
  }
  tick((entry) => refused.has(entry));
  if (refused.size === 0) return {};
  const count = jobs.length > 1 ? [`Done for ${jobs.length - refused.size} of ${jobs.length} jobs.`] : [];
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  throw new Error([...count, ...[...new Set(refused.values())].slice(0, 5)].join("\n"));
}

/**
 * @param {import("./selection.js").Job} job
 * @param {string} action
 * @param {Fields} body
 * @returns {Promise<Fields>}
 */
async function forOne({ entry, state }, action, body) {
  // All but deleting could print it a second time, which nobody means by ticking all.
  if (state === "retained" && action !== "delete") {
    throw new Error(`Job ${entry} has already run. Open it to print it again.`);
  }
  if (["printing", "executing"].includes(state) && ["hold", "move"].includes(action)) {
    const how = action === "hold" ? { hold: true } : { queue: body.queue };
    return post(api(`/jobs/${entry}/requeue`), JSON.stringify(how));
  }
  return post(api(`/jobs/${entry}/${action}`), JSON.stringify({ ...body, state }));
}

/**
 * @param {HTMLInputElement} input
 * @param {Fields} fields
 * @returns {Promise<Fields>}
 */
async function submit(input, { queue, ...options }) {
  const [file] = input.files ?? [];
  if (!file) throw new Error("Choose a file.");
  submissionKey ||= crypto.getRandomValues(new Uint32Array(4)).join("-");
  input.form?.addEventListener("input", () => (submissionKey = ""), { once: true });
  const query = new URLSearchParams({ file_name: file.name });
  for (const [name, value] of Object.entries(options)) query.set(name, String(value));
  const address = api(`/queues/${encodeURIComponent(String(queue).trim())}/jobs?${query}`);
  const headers = { "Content-Type": "application/octet-stream", "Idempotency-Key": submissionKey };
  return post(address, file, headers);
}
