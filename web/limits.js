/** @file The four limits that the inverter is told, and why. */

import { fill, fillList, find } from "./dom.js";
import { quantity, sentence } from "./format.js";
import { showTags } from "./tags.js";

/** @import { Bank, LimitName } from "./types.js" */
/** @import { Tag } from "./tags.js" */

const section = find(document, "#limits");

/** @type {{name: LimitName, title: string, unit: string}[]} */
export const LIMITS = [
  { name: "charge_current_limit_a", title: "Charge current", unit: "A" },
  { name: "discharge_current_limit_a", title: "Discharge current", unit: "A" },
  { name: "charge_voltage_limit_v", title: "Charge voltage", unit: "V" },
  { name: "discharge_voltage_limit_v", title: "Discharge voltage", unit: "V" },
];

/**
 * The titles of the limits that this pack governs.
 * @param {Bank} bank
 * @param {string} pack
 */
export function limitsGovernedBy(bank, pack) {
  return LIMITS.filter(({ name }) => bank.reasons[name].pack === pack).map(({ title }) => title);
}

/** @param {Bank} bank */
export function showLimits(bank) {
  fillList(section, { list: "limits", template: "limit" }, LIMITS, (element, { name, title, unit }) => {
    const reason = bank.reasons[name];
    /** @type {Tag[]} */
    const tags = [];
    if (bank[name] === 0) tags.push({ text: "stopped", tone: "warning" });
    if (reason.provisional) tags.push({ text: "provisional", tone: "info" });
    fill(element, { title: `${title} limit`, value: quantity(bank[name], 1, unit), reason: sentence(reason.text) });
    showTags(element, "tags", tags);
  });
}
