/** @file Asks the gateway again and again, one request at a time. */

import { Refusal, request } from "./api.js";
import { t } from "./language.js";

/** @typedef {(refusal: string | null, status?: number) => void} ShowFailure Given null when there was no usable answer. */

/** A pulled cable or lost Wi-Fi gives no error, only silence. */
const TIMEOUT_MS = 4000;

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
export function periodOrRefresh(periodMs) {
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
 * @param {Answer} answer
 * @param {(answer: Answer) => void} show
 * @param {ShowFailure} [showFailure]
 */
export function showSafely(answer, show, showFailure) {
  try {
    show(answer);
  } catch (error) {
    reportError(error);
    showFailure?.(t("request.unreadable"));
  }
}

/**
 * @template Answer
 * @param {string} url
 * @param {(answer: Answer) => void} show
 * @param {ShowFailure} [showFailure]
 */
export async function askOnce(url, show, showFailure) {
  try {
    showSafely(await request(url, { timeoutMs: TIMEOUT_MS }), show, showFailure);
  } catch (error) {
    if (error instanceof Refusal) showFailure?.(error.message, error.status);
    else showFailure?.(null);
  }
}

/**
 * @template Answer
 * @param {string | (() => string | null)} url Null while the answer is not needed.
 * @param {number} periodMs
 * @param {(answer: Answer) => void} show
 * @param {ShowFailure} [showFailure]
 */
export async function poll(url, periodMs, show, showFailure) {
  for (;;) {
    const [period, asked] = [periodOrRefresh(periodMs), typeof url === "string" ? url : url()];
    if (asked !== null && !document.hidden) await askOnce(asked, show, showFailure);
    await period;
  }
}

document.addEventListener("visibilitychange", refresh);
