/** @file One pack in detail. */

import { cellSpan, showCells, spanOfBank, spreadOf } from "./cells.js";
import { fill, fillList, find } from "./dom.js";
import { capacity, duration, flow, label, quantity, stateOfCharge, UNKNOWN } from "./format.js";
import { labelOf } from "./labels.js";
import { limitsGovernedBy } from "./limits.js";
import { applyPermission } from "./permission.js";
import { showTags } from "./tags.js";
import { showTroubles, troublesOf } from "./troubles.js";
import { addressOf, place } from "./views.js";

/** @import { Pack, Status } from "./types.js" */
/** @import { Tag } from "./tags.js" */

const section = find(document, "#packs");
/** Cells are read less often than the rest, and on a long or poor bus much less. */
const OLD_CELLS_S = 15;

const THRESHOLD_SOURCES = {
  pack: "read from the pack",
  stored: "as last stored",
  profile: "from the profile",
  default: "a cautious default",
};

/**
 * Whether an operator has taken it out of use, so that its silence is no loss.
 * @param {Pack} pack
 */
export function isResting(pack) {
  return pack.switched_off || pack.out_for_service;
}

/**
 * The id of the pack whose card holds this element.
 * @param {HTMLElement} element
 */
export function packOf(element) {
  return element.closest(".pack")?.getAttribute("data-pack") ?? "";
}

/**
 * @param {string} name
 * @param {boolean | null} on
 * @returns {Tag}
 */
function switchTag(name, on) {
  if (on === null) return { text: `${name} ${UNKNOWN}`, tone: "plain" };
  return on ? { text: `${name} on`, tone: "plain" } : { text: `${name} OFF`, tone: "warning" };
}

/**
 * @param {Pack} pack
 * @param {Status} status
 */
export function tagsOf(pack, { problems }) {
  /** @param {string} name */
  const levelOf = (name) => problems.find((problem) => problem.pack === pack.id && problem.name === name)?.level;
  /** @type {Tag[]} */
  const tags = pack.alarms.map((name) => ({ text: label(name), tone: levelOf(name) ?? "error" }));
  if (pack.out_for_service) tags.push({ text: "Out for service", tone: "info" });
  if (pack.switched_off) {
    tags.push(pack.discharge_enabled ? { text: "Not off", tone: "warning" } : { text: "Switched off", tone: "info" });
  }
  if (!pack.online && !isResting(pack)) {
    const text = pack.age_s === null ? "Has not answered" : `Lost: last heard ${duration(pack.age_s)} ago`;
    tags.push({ text, tone: levelOf("pack_lost") ?? "plain" });
  }
  if (pack.cells_age_s !== null && pack.cells_age_s > OLD_CELLS_S) {
    tags.push({ text: `Cells read ${duration(pack.cells_age_s)} ago`, tone: "plain" });
  }
  if (pack.limiter_on) tags.push({ text: "Limiter on", tone: "warning" });
  return tags;
}

/**
 * @param {HTMLElement} card
 * @param {Pack} pack
 */
function showSensors(card, pack) {
  const sensors = (pack.temperatures_c ?? []).map((celsius, index) => ({
    place: pack.sensor_places?.[index] ?? "sensor",
    text: celsius === null ? "fault" : quantity(celsius, 1),
  }));
  const places = [...new Set(sensors.map((sensor) => sensor.place))];
  fillList(card, { list: "sensors", template: "sensor" }, places, (element, where) => {
    const texts = sensors.filter((sensor) => sensor.place === where).map(({ text }) => text);
    fill(element, { place: `${label(where === "ignore" ? "set aside" : where)} °C`, temperatures: texts.join("\u2002") });
    element.classList.toggle("fault", texts.includes("fault") && where !== "ignore");
  });
}

/**
 * @param {HTMLElement} card
 * @param {Pack} pack
 */
function showReadings(card, pack) {
  const span = cellSpan([pack]);
  fill(card, {
    id: labelOf(pack.id),
    soc: stateOfCharge(pack.soc_percent),
    voltage: quantity(pack.voltage_v, 2, "V"),
    current: flow(pack.current_a, 1, "A"),
    spread: span ? `spread ${spreadOf(span)}` : UNKNOWN,
    ownSoc: stateOfCharge(pack.soc_percent),
    estimatedSoc: stateOfCharge(pack.estimated_soc_percent),
    capacity: capacity(pack),
    health: quantity(pack.soh_percent, 0, "%"),
    cycles: quantity(pack.cycles, 0),
    chargeLimit: quantity(pack.charge_current_limit_a, 1, "A"),
    dischargeLimit: quantity(pack.discharge_current_limit_a, 1, "A"),
    notes: pack.notes.map(label).join(", ") || (pack.online ? "none" : UNKNOWN),
    trips: pack.trip_counters ? tripsOf(pack.trip_counters) : UNKNOWN,
    protocol: pack.protocol,
    cannot: pack.cannot.map(label).join(", ") || UNKNOWN,
    source: THRESHOLD_SOURCES[pack.parameters_source],
    model: pack.model ?? UNKNOWN,
    firmware: pack.firmware_version ?? UNKNOWN,
  });
}

/** @param {Record<string, number>} counters */
function tripsOf(counters) {
  const tripped = Object.entries(counters).filter(([, count]) => count > 0);
  return tripped.map(([name, count]) => `${label(name)} × ${count}`).join(", ") || "none";
}

/**
 * @param {HTMLElement} card
 * @param {Pack} pack
 * @param {string} topology
 */
function showControls(card, pack, topology) {
  const service = find(card, '[data-action="service"]');
  service.hidden = topology === "series";
  service.dataset.out = String(!pack.out_for_service);
  fill(service, { service: pack.out_for_service ? "Put back in service" : "Mark out for service" });
  for (const control of card.querySelectorAll("[data-ability]")) {
    control.toggleAttribute("hidden", pack.cannot.includes(control.getAttribute("data-ability") ?? ""));
  }
  applyPermission(card);
}

/** @param {Status} status */
export function showPack(status) {
  const shown = status.packs.filter(({ id }) => id === place().pack);
  fill(section, { missing: shown.length ? "" : "There is no such pack." });
  fillList(section, { list: "packs", template: "pack", key: (pack) => pack.id }, shown, (card, pack) => {
    const switches = [switchTag("Charge", pack.charge_enabled), switchTag("Discharge", pack.discharge_enabled)];
    /** @type {Tag[]} */
    const sets = limitsGovernedBy(status.bank, pack.id).map((limit) => ({ text: `Sets the ${limit.toLowerCase()} limit`, tone: "info" }));
    card.dataset.pack = pack.id;
    showReadings(card, pack);
    showTroubles(card, "troubles", troublesOf(status).filter((trouble) => trouble.pack === pack.id).map((trouble) => [trouble]));
    showCells(card, pack, spanOfBank(status.packs));
    showSensors(card, pack);
    showTags(card, "switches", pack.online && (pack.discharge_enabled || !pack.switched_off) ? switches : []);
    showTags(card, "tags", [...tagsOf(pack, status), ...sets]);
    find(card, '.button[data-to="history"]').setAttribute("href", addressOf({ view: "history", pack: pack.id }));
    showControls(card, pack, status.bank.topology);
  });
}
