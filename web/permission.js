/**
 * @file Disables what the gateway would refuse, and says why.
 *
 * `data-needs="operator"` marks a control for operators; `data-needs="write"`, one that also writes to a pack.
 */

import { fill } from "./dom.js";

/** @type {{session: import("./types.js").Session, readOnly: boolean}} */
const known = { session: { name: null, role: null }, readOnly: false };

/** Why a pack cannot be written to from here; empty if it can. */
export function hindrance() {
  if (known.readOnly) return "This gateway is read-only: it never writes to a pack.";
  if (known.session.role === "operator") return "";
  if (known.session.role === null) return "Log in as an operator to use these controls.";
  return `${known.session.name} is a viewer: these controls need an operator.`;
}

/** @param {ParentNode} parent */
export function applyPermission(parent) {
  for (const button of parent.querySelectorAll("button")) {
    const { needs } = button.dataset;
    if (needs) button.disabled = known.session.role !== "operator" || (needs === "write" && known.readOnly);
  }
  for (const slot of parent.querySelectorAll('[data-text="hindrance"]')) {
    fill(/** @type {HTMLElement} */ (slot), { hindrance: hindrance() });
  }
}

/** @param {Partial<typeof known>} news */
export function updatePermission(news) {
  Object.assign(known, news);
  applyPermission(document);
}
