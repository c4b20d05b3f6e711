/** @file The audit trail, a page at a time: who did what and when, and the undo of a push. */

import { fill, fillList, find, onAction } from "./dom.js";
import { moment } from "./format.js";
import { outcome, showRecord } from "./operation.js";
import { applyPermission } from "./permission.js";
import { refresh } from "./poll.js";
import { previewThenPush } from "./push.js";

/** @import { Operation } from "./types.js" */

const section = find(document, "#audit");
const PAGE = 6;

/** @type {Record<Operation["kind"], string>} */
const TITLES = {
  shutdown: "Shutdown",
  wake: "Wake",
  service: "Service",
  push: "Push",
  undo: "Undo",
  dry_run: "Dry run",
  download_records: "History download",
  set_clock: "Clock setting",
  upgrade: "Firmware upgrade",
};

/** @type {string[]} The last id of each newer page. */
const pagesPassed = [];
let lastShown = "";

export function auditUrl() {
  // One more than is shown tells whether there is an older page.
  const query = new URLSearchParams({ limit: String(PAGE + 1) });
  const before = pagesPassed.at(-1);
  if (before) query.set("before", before);
  return `api/v1/operations?${query}`;
}

/** @param {Operation} operation */
function canBeUndone({ kind, state, packs }) {
  return (kind === "push" || kind === "undo") && state === "done" && packs.some((pack) => pack.state === "changed");
}

/**
 * @param {HTMLElement} element
 * @param {Operation} operation
 */
function showEntry(element, operation) {
  const { id, kind, actor, started } = operation;
  const { text, tone } = outcome(operation);
  element.dataset.tone = tone;
  find(element, "time").setAttribute("datetime", started);
  fill(element, { what: `${TITLES[kind]} by ${actor}`, when: moment(new Date(started)), outcome: text });
  showRecord(element, operation);
  const undo = find(element, "button");
  undo.dataset.operation = id;
  undo.hidden = !canBeUndone(operation);
}

/** @param {Operation[]} operations */
export function showAudit(operations) {
  const shown = operations.slice(0, PAGE);
  lastShown = shown.at(-1)?.id ?? "";
  fillList(section, { list: "entries", template: "entry", key: ({ id }) => id }, shown, showEntry);
  find(section, '[data-action="older"]').hidden = operations.length <= PAGE;
  find(section, '[data-action="newer"]').hidden = pagesPassed.length === 0;
  find(section, '[data-text="hindrance"]').hidden = !shown.some(canBeUndone);
  fill(section, { note: shown.length ? "" : "Nobody has done anything yet." });
  applyPermission(section);
}

/** @param {string | null} refusal */
export function showAuditFailure(refusal) {
  fill(section, { note: `This may be out of date: ${refusal ?? "the gateway does not answer"}.` });
}

function turnPage() {
  find(section, "h2").focus();
  refresh();
}

onAction(section, "older", () => {
  if (pagesPassed.at(-1) !== lastShown) pagesPassed.push(lastShown);
  turnPage();
});
onAction(section, "newer", () => {
  pagesPassed.pop();
  turnPage();
});
onAction(section, "undo", ({ dataset }) => {
  const url = `api/v1/operations/${encodeURIComponent(dataset.operation ?? "")}/undo`;
  previewThenPush({ title: "Undo a push", action: "Undo", url });
});
