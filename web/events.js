/** @file The latest events. Each carries its time, so they stay when the gateway is lost. */

import { fill, fillList, find } from "./dom.js";
import { moment, sentence } from "./format.js";

const section = find(document, "#events");

/** @param {import("./types.js").StoredEvent[]} events */
export function showEvents(events) {
  fillList(section, { list: "events", template: "event", key: ({ id }) => String(id) }, events, (element, event) => {
    element.dataset.tone = event.kind === "cleared" ? "good" : event.level;
    find(element, "time").setAttribute("datetime", event.time);
    fill(element, { time: moment(new Date(event.time)), message: sentence(event.message) });
  });
  fill(section, { note: events.length ? "" : "Nothing has happened yet." });
}

/** @param {string | null} refusal */
export function showEventsFailure(refusal) {
  fill(section, { note: `Newer events cannot be read: ${refusal ?? "the gateway does not answer"}.` });
}
