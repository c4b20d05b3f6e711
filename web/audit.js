/** @file The audit trail, a page at a time: who did what and when, and the undo of a push. */

import { fill, fillList, find, onAction } from "./dom.js";
import { moment } from "./format.js";
import { outcome, showRecord } from "./operation.js";
import { Pager } from "./pager.js";
import { applyPermission } from "./permission.js";
import { previewThenPush } from "./push.js";

/** @import { Operation } from "./types.js" */

const section = find(document, "#audit");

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

const pager = new Pager(section, 6);

export const auditUrl = () => `api/v1/operations?${pager.query()}`;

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
  const shown = pager.take(operations);
  fillList(section, { list: "entries", template: "entry", key: ({ id }) => id }, shown, showEntry);
  find(section, '[data-text="hindrance"]').hidden = !shown.some(canBeUndone);
  fill(section, { note: shown.length ? "" : "Nobody has done anything yet." });
  applyPermission(section);
}

/** @param {string | null} refusal */
export function showAuditFailure(refusal) {
  fill(section, { note: `This may be out of date: ${refusal ?? "the gateway does not answer"}.` });
}

onAction(section, "undo", ({ dataset }) => {
  const url = `api/v1/operations/${encodeURIComponent(dataset.operation ?? "")}/undo`;
  previewThenPush({ title: "Undo a push", action: "Undo", url });
});
