/** @file A pack's cells, as bars that can be compared across the whole bank. */

import { fill, fillBar, fillList } from "./dom.js";
import { quantity } from "./format.js";
import { listed, named, t } from "./language.js";
import { isSuspect } from "./troubles.js";

/** @import { Pack } from "./types.js" */
/** @typedef {{lowest: number, highest: number}} Span In volts. */
/** @typedef {Span & {holders: Record<keyof Span, string | undefined>}} BankSpan With the first pack that has each end. */

/** The scale moves in steps, so that the bars stand still while the cells do. */
const SCALE_STEP_V = 0.05;
/** Keeps the lowest bar visible, and a few millivolts from looking like an imbalance. */
const SCALE_MARGIN_V = 0.025;

/**
 * @param {Pack[]} packs
 * @returns {Span | null} Null if no cell is known.
 */
export function cellSpan(packs) {
  const known = packs.flatMap((pack) => pack.cell_voltages_v ?? []).filter((volts) => volts !== null);
  return known.length ? { lowest: Math.min(...known), highest: Math.max(...known) } : null;
}

/**
 * @param {Pack[]} packs
 * @returns {BankSpan | null}
 */
export function spanOfBank(packs) {
  const span = cellSpan(packs);
  /** @param {number} volts */
  const holder = (volts) => packs.find((pack) => pack.cell_voltages_v?.includes(volts))?.id;
  return span && { ...span, holders: { lowest: holder(span.lowest), highest: holder(span.highest) } };
}

/**
 * @param {Span} span
 * @returns {Span} What an empty bar and a full one stand for.
 */
export function scaleAround({ lowest, highest }) {
  return {
    lowest: Math.floor((lowest - SCALE_MARGIN_V) / SCALE_STEP_V) * SCALE_STEP_V,
    highest: Math.ceil((highest + SCALE_MARGIN_V) / SCALE_STEP_V) * SCALE_STEP_V,
  };
}

/** @param {Span | null} span */
export function spreadOf(span) {
  return quantity(span && (span.highest - span.lowest) * 1000, 0, "mV");
}

/**
 * @param {number} volts
 * @param {Span} span
 */
function partOf(volts, { lowest, highest }) {
  return (volts - lowest) / (highest - lowest);
}

const MARKS = {
  lowest: { pack: { mark: "▽", words: t("cell.lowest_in_pack") }, bank: { mark: "▼", words: t("cell.lowest_in_bank") } },
  highest: { pack: { mark: "△", words: t("cell.highest_in_pack") }, bank: { mark: "▲", words: t("cell.highest_in_bank") } },
};

/**
 * Of cells that tie, only the first is marked; of a pack's cells that are all equal, none.
 * @param {Pack} pack
 * @param {BankSpan | null} bankSpan
 */
function extremes(pack, bankSpan) {
  const span = cellSpan([pack]);
  if (!span || !bankSpan || span.lowest === span.highest) return [];
  return /** @type {const} */ (["lowest", "highest"]).map((end) => {
    const among = bankSpan.holders[end] === pack.id ? "bank" : "pack";
    return { index: pack.cell_voltages_v?.indexOf(span[end]), among, ...MARKS[end][among] };
  });
}

/**
 * @param {HTMLElement} card
 * @param {Pack} pack
 * @param {BankSpan | null} bankSpan
 * @param {"pack" | "bank"} [marking] Whether the pack's own extremes are marked too, or only the bank's.
 */
export function showCells(card, pack, bankSpan, marking = "pack") {
  const marked = extremes(pack, bankSpan).filter(({ among }) => marking === "pack" || among === "bank");
  fillList(card, { list: "cells", template: "cell" }, pack.cell_voltages_v ?? [], (cell, volts, index) => {
    const extreme = marked.find((candidate) => candidate.index === index);
    const balancing = pack.balancing_cells?.includes(index + 1);
    const suspect = isSuspect(pack.id, index + 1);
    fill(cell, {
      number: String(index + 1),
      voltage: volts === null ? t("cell.fault") : quantity(volts, 3),
      marks: [suspect && "!", balancing && "⇄", extreme?.mark].filter(Boolean).join(" "),
    });
    fillBar(cell, "voltage", volts === null || !bankSpan ? 0 : partOf(volts, scaleAround(bankSpan)));
    const remarks = [suspect && t("cell.suspect"), extreme?.words, balancing && named("alarm", "balancing")];
    cell.title = listed([t("cell.numbered", { number: index + 1 }), quantity(volts, 3, "V"), ...remarks.flatMap((text) => text || [])]);
    cell.classList.toggle("suspect", suspect);
    cell.classList.toggle("fault", volts === null);
    cell.classList.toggle("bank-extreme", extreme?.among === "bank");
  });
}
