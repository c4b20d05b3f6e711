/** @file The gateway's status, as it sends it by server-sent events. */

import { askOnce, periodOrRefresh, showSafely } from "./poll.js";

/** @import { ShowFailure } from "./poll.js" */
/** @import { Status } from "./types.js" */

/** The gateway sends one a second. A pulled cable or lost Wi-Fi gives no error, only this much silence. */
export const SILENCE_MS = 2500;
const RETRY_MS = 1000;

/**
 * @param {(status: Status) => void} show
 * @returns {Promise<"ended" | "broken" | "silent">} The gateway ends each stream itself, to check the login again.
 */
function listen(show) {
  return new Promise((resolve) => {
    const source = new EventSource("api/v1/stream");
    let silence = 0;
    /** @param {"ended" | "broken" | "silent"} how */
    const finish = (how) => {
      clearTimeout(silence);
      source.close();
      resolve(how);
    };
    const expect = () => {
      clearTimeout(silence);
      silence = setTimeout(finish, SILENCE_MS, "silent");
    };
    source.addEventListener("status", ({ data }) => {
      expect();
      show(JSON.parse(data));
      // A browser has few connections for all its tabs.
      if (document.hidden) finish("ended");
    });
    source.addEventListener("end", () => finish("ended"));
    source.addEventListener("error", () => finish("broken"));
    expect();
  });
}

/**
 * @param {(status: Status) => void} show
 * @param {ShowFailure} showFailure
 */
export async function followStatus(show, showFailure) {
  for (;;) {
    const pause = periodOrRefresh(RETRY_MS);
    const how = document.hidden ? "ended" : await listen((status) => showSafely(status, show, showFailure));
    if (how === "silent") showFailure(null);
    // A stream cannot say why it was refused. This can, and it also serves where a proxy holds streams back.
    if (how !== "ended") await askOnce("api/v1/status", show, showFailure);
    await pause;
  }
}
