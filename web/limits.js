/** @file The four limits that the inverter is told, and why. */

import { fill, fillList, find } from "./dom.js";
import { label, quantity } from "./format.js";
import { named, said, t } from "./language.js";
import { showTags } from "./tags.js";

/** @import { Bank } from "./types.js" */
/** @import { Tag } from "./tags.js" */

const section = find(document, "#limits");

/** @type {{name: keyof Bank["reasons"], limit: string, unit: string}[]} */
export const LIMITS = [
  { name: "charge_current_limit_a", limit: "charge_current", unit: "A" },
  { name: "discharge_current_limit_a", limit: "discharge_current", unit: "A" },
  { name: "charge_voltage_limit_v", limit: "charge_voltage", unit: "V" },
  { name: "discharge_voltage_limit_v", limit: "discharge_voltage", unit: "V" },
];

/**
 * The titles of the limits that this pack governs.
 * @param {Bank} bank
 * @param {string} pack
 */
export function limitsGovernedBy(bank, pack) {
  return LIMITS.filter(({ name }) => bank.reasons[name].pack === pack).map(({ limit }) => named("limit", limit));
}

/** @param {Bank} bank */
export function showLimits(bank) {
  fillList(section, { list: "limits", template: "limit" }, LIMITS, (element, { name, limit, unit }) => {
    const reason = bank.reasons[name];
    /** @type {Tag[]} */
    const tags = [];
    if (bank[name] === 0) tags.push({ text: t("limits.stopped"), tone: "warning" });
    if (reason.provisional) tags.push({ text: t("limits.provisional"), tone: "info" });
    fill(element, { title: label("limit", limit), value: quantity(bank[name], 1, unit), reason: said(reason.text, reason.text_coded) });
    showTags(element, "tags", tags);
  });
}
