/** @file Asks the gateway again and again, one request at a time. */

import { Refusal, request } from "./api.js";

/** A pulled cable or lost Wi-Fi gives no error, only silence. */
export const TIMEOUT_MS = 2000;

/** @type {Set<() => void>} */
const waiting = new Set();

/** Cuts every poll's wait short, because its answer is known to have changed. */
export function refresh() {
  for (const endWait of waiting) endWait();
}

/**
 * @param {number} periodMs
 * @returns {Promise<void>}
 */
function periodOrRefresh(periodMs) {
  return new Promise((resolve) => {
    const endWait = () => {
      waiting.delete(endWait);
      resolve();
    };
    waiting.add(endWait);
    setTimeout(endWait, periodMs);
  });
}

/**
 * @template Answer
 * @param {string | (() => string)} url
 * @param {number} periodMs
 * @param {(answer: Answer) => void} show
 * @param {(refusal: string | null, status?: number) => void} [showFailure] Given null when there was no usable answer.
 */
export async function poll(url, periodMs, show, showFailure) {
  for (;;) {
    const period = periodOrRefresh(periodMs);
    try {
      const answer = await request(typeof url === "string" ? url : url(), { timeoutMs: TIMEOUT_MS });
      try {
        show(answer);
      } catch (error) {
        reportError(error);
        showFailure?.("this page cannot read its answer: reload the page");
      }
    } catch (error) {
      if (error instanceof Refusal) showFailure?.(error.message, error.status);
      else showFailure?.(null);
    }
    await period;
  }
}
