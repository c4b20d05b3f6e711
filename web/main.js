/** @file Starts the dashboard. */

import { showBank } from "./bank.js";
import { expireAfterSleep, showLive, showLost } from "./connection.js";
import { fill, find } from "./dom.js";
import { showEvents, showEventsFailure } from "./events.js";
import { showLimits } from "./limits.js";
import { showLinks } from "./links.js";
import { showPacks } from "./packs.js";
import { poll, TIMEOUT_MS } from "./poll.js";
import { showProblems } from "./problems.js";

const STATUS_PERIOD_MS = 1000;
const EVENTS_PERIOD_MS = 5000;
const EVENTS_SHOWN = 6;

/** @param {import("./types.js").Status} status */
function showStatus(status) {
  showProblems(status);
  showBank(status.bank);
  showLimits(status.bank);
  showPacks(status);
  showLinks(status.links);
  fill(find(document, "#footer"), { version: `packgate ${status.version}` });
  showLive();
}

poll("api/v1/status", STATUS_PERIOD_MS, showStatus, showLost);
poll(`api/v1/events?limit=${EVENTS_SHOWN}`, EVENTS_PERIOD_MS, showEvents, showEventsFailure);
expireAfterSleep(2 * STATUS_PERIOD_MS + TIMEOUT_MS);
