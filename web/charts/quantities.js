/** @file What is charted, of the bank and of a pack. */

/** @import { HistoryRow, Reading } from "../types.js" */

/**
 * @typedef {object} Line
 * @property {string} label
 * @property {(row: HistoryRow, end: "" | "_min" | "_max") => Reading} value The mean, or an end of the row's span.
 * @property {boolean} [banded] Whether that span is shaded.
 * @property {boolean} [dashed]
 */
/** @typedef {{title: string, unit: string, decimals: number, lines: Line[], range?: [number, number]}} Chart */

/**
 * @param {string} label
 * @param {string} field
 * @returns {Line}
 */
function line(label, field) {
  return {
    label,
    banded: true,
    value(row, end) {
      const value = row[field + end];
      return typeof value === "number" ? value : null;
    },
  };
}

/** @param {Line} solid */
const dashed = (solid) => ({ ...solid, banded: false, dashed: true });

/**
 * The furthest that any of a list's values went in each row, so that no spike is lost.
 * @param {string} noun
 * @param {string} field
 * @returns {Line[]}
 */
function extremes(noun, field) {
  /** @type {(end: string, pick: (...values: number[]) => number) => Line["value"]} */
  const furthest = (end, pick) => (row) => {
    const known = [row[field + end] ?? []].flat().filter((value) => value !== null);
    return known.length ? pick(...known) : null;
  };
  return [
    { label: `Highest ${noun}`, value: furthest("_max", Math.max) },
    { label: `Lowest ${noun}`, value: furthest("_min", Math.min), dashed: true },
  ];
}

/** @type {Chart} */
export const CHARGE = { title: "State of charge", unit: "%", decimals: 0, range: [0, 100], lines: [line("SOC", "soc_percent")] };
/** @type {Chart} */
export const CURRENT = { title: "Current", unit: "A", decimals: 1, lines: [line("Current", "current_a")] };
/** @type {Chart} */
const VOLTAGE = { title: "Voltage", unit: "V", decimals: 2, lines: [line("Voltage", "voltage_v")] };

/** @type {Chart[]} */
export const OF_BANK = [
  CHARGE,
  CURRENT,
  { ...VOLTAGE, lines: [...VOLTAGE.lines, dashed(line("Charge voltage limit", "charge_voltage_limit_v"))] },
  {
    title: "Current limits",
    unit: "A",
    decimals: 0,
    lines: [line("Charge", "charge_current_limit_a"), dashed(line("Discharge", "discharge_current_limit_a"))],
  },
];

/** @type {Chart[]} */
export const OF_PACK = [
  { title: "Cells", unit: "V", decimals: 3, lines: extremes("cell", "cell_voltages_v") },
  CURRENT,
  CHARGE,
  { title: "Temperatures", unit: "°C", decimals: 1, lines: extremes("sensor", "temperatures_c") },
];
