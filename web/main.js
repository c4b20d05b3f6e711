/** @file Starts the dashboard. */

import { auditUrl, showAudit, showAuditFailure } from "./audit.js";
import { showBank } from "./bank.js";
import { expireAfterSleep, showLive, showLost } from "./connection.js";
import { fill, find } from "./dom.js";
import { showEvents, showEventsFailure } from "./events.js";
import { showLimits } from "./limits.js";
import { showLinks } from "./links.js";
import { showPacks } from "./packs.js";
import { PARAMETERS_URL, showPackChoices, showParameters, showParametersFailure } from "./parameters.js";
import { updatePermission } from "./permission.js";
import { poll, TIMEOUT_MS } from "./poll.js";
import { showPower } from "./power.js";
import { showProblems } from "./problems.js";
import "./records.js";
import { SESSION_URL, showSession } from "./session.js";

const STATUS_PERIOD_MS = 1000;
const SLOW_PERIOD_MS = 5000;
const EVENTS_SHOWN = 6;

/** @param {import("./types.js").Status} status */
function showStatus(status) {
  showProblems(status);
  showBank(status);
  showLimits(status.bank);
  showPacks(status);
  showPower(status);
  showPackChoices(status.packs);
  showLinks(status.links);
  fill(find(document, "#footer"), { version: `packgate ${status.version}` });
  showLive();
}

/** @param {import("./types.js").Consequences} power */
function noteReadOnly(power) {
  updatePermission({ readOnly: power.read_only });
}

poll("api/v1/status", STATUS_PERIOD_MS, showStatus, showLost);
poll(`api/v1/events?limit=${EVENTS_SHOWN}`, SLOW_PERIOD_MS, showEvents, showEventsFailure);
poll(SESSION_URL, SLOW_PERIOD_MS, showSession);
poll("api/v1/power", SLOW_PERIOD_MS, noteReadOnly);
poll(PARAMETERS_URL, SLOW_PERIOD_MS, showParameters, showParametersFailure);
poll(auditUrl, SLOW_PERIOD_MS, showAudit, showAuditFailure);
expireAfterSleep(2 * STATUS_PERIOD_MS + TIMEOUT_MS);
