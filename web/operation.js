/** @file An operation's record: each pack's result with the values before and after, and the steps. */

import { fill, fillList } from "./dom.js";
import { label, moment, sentence, setting } from "./format.js";
import { labelOf } from "./labels.js";

/** @import { Operation, PackResult } from "./types.js" */
/** @import { Tone } from "./tags.js" */

/** @type {Record<Operation["state"], Tone>} */
const STATE_TONES = { running: "info", done: "good", failed: "error" };

/** @type {Record<PackResult["state"], Tone>} */
const PACK_TONES = {
  unchanged: "plain",
  changed: "good",
  restored: "warning",
  on: "info",
  off: "info",
  read: "good",
  unknown: "warning",
};

/**
 * @param {HTMLElement} element
 * @param {PackResult} result
 */
function showResult(element, { pack, state, message, changes }) {
  element.dataset.tone = PACK_TONES[state];
  fill(element, { result: sentence(message || labelOf(pack)), standing: label(state) });
  fillList(element, { list: "changes", template: "change" }, changes, (row, { name, before, after }) => {
    fill(row, { name: name === "on" ? "power" : name, before: setting(before), after: setting(after) });
  });
}

/**
 * @param {HTMLElement} parent
 * @param {Pick<Operation, "packs" | "steps">} operation
 */
export function showRecord(parent, { packs, steps }) {
  fillList(parent, { list: "results", template: "result" }, packs, showResult);
  fillList(parent, { list: "steps", template: "step" }, steps, (element, { time, text }) => {
    fill(element, { time: moment(new Date(time)), text: sentence(text) });
  });
}

/**
 * A dry run that has ended must not look like a push that is done.
 * @param {Operation} operation
 * @returns {import("./tags.js").Tag}
 */
export function outcome({ kind, state, message, recorded }) {
  const isPreview = kind === "dry_run" && state === "done";
  const caveat = recorded || state === "running" ? "" : " (This could not be stored in the audit trail.)";
  return {
    text: `${isPreview ? "Preview" : label(state)}: ${sentence(message || "starting")}${caveat}`,
    tone: isPreview ? "info" : STATE_TONES[state],
  };
}

/**
 * @param {HTMLElement} bar A `<progress>`.
 * @param {Operation | null} operation
 */
export function showProgress(bar, operation) {
  bar.hidden = operation?.state !== "running";
  const progress = operation?.progress;
  if (progress?.total) bar.setAttribute("value", String(progress.done / progress.total));
  else bar.removeAttribute("value");
}
