/** @file The black box's recordings, to download. */

import { fill, fillList, find } from "./dom.js";
import { label, moment, quantity } from "./format.js";
import { labelOf } from "./labels.js";

const section = find(document, "#incidents");

/** @param {import("./types.js").Incident[]} incidents */
export function showIncidents(incidents) {
  fillList(section, { list: "incidents", template: "incident", key: ({ id }) => id }, incidents, (element, incident) => {
    find(element, "a").setAttribute("href", `api/v1/incidents/${encodeURIComponent(incident.id)}`);
    fill(element, {
      time: moment(new Date(incident.time)),
      cause: [labelOf(incident.pack ?? ""), label(incident.cause)].filter(Boolean).join(": "),
      download: `Download (${quantity(Math.ceil(incident.bytes / 1000), 0, "kB")})`,
    });
  });
  fill(section, { note: incidents.length ? "" : "No pack has tripped or been lost." });
}

/** @param {string | null} refusal */
export function showIncidentsFailure(refusal) {
  fill(section, { note: `This may be out of date: ${refusal ?? "the gateway does not answer"}.` });
}
