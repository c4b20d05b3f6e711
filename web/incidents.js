/** @file The black box's recordings, to download. */

import { outOfDate } from "./api.js";
import { fill, fillList, find } from "./dom.js";
import { label, moment, quantity } from "./format.js";
import { labelOf } from "./labels.js";
import { t } from "./language.js";

const section = find(document, "#incidents");

/** @import { Incident } from "./types.js" */

/** @param {Incident} incident */
const causeOf = ({ cause }) => (cause === "pack_lost" ? t("incidents.pack_lost") : label("alarm", cause));

/** @param {Incident[]} incidents */
export function showIncidents(incidents) {
  fillList(section, { list: "incidents", template: "incident", key: ({ id }) => String(id) }, incidents, (element, incident) => {
    find(element, "a").setAttribute("href", `api/v1/incidents/${encodeURIComponent(incident.id)}`);
    fill(element, {
      time: moment(new Date(incident.time)),
      cause: incident.pack ? t("problem.in_pack", { pack: labelOf(incident.pack), fault: causeOf(incident) }) : causeOf(incident),
      download: t("incidents.download", { size: quantity(Math.ceil(incident.bytes / 1000), 0, "kB") }),
    });
  });
  fill(section, { note: incidents.length ? "" : t("incidents.empty") });
}

/** @param {string | null} refusal */
export function showIncidentsFailure(refusal) {
  fill(section, { note: outOfDate(refusal) });
}
