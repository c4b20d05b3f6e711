/** @file The health of each bus and each link to an inverter. */

import { fill, fillList, find } from "./dom.js";
import { counted, duration, quantity } from "./format.js";

/** @import { Bus, Inverter, Status } from "./types.js" */
/** @typedef {{name: string, route: string, up: boolean, trouble: string | null, traffic: string[]}} Link */

const section = find(document, "#links");

/**
 * @param {Bus} bus
 * @returns {Link}
 */
function ofBus(bus) {
  return {
    name: `Bus ${bus.name}`,
    route: `${bus.protocol} · ${bus.port}`,
    up: bus.up,
    trouble: bus.trouble,
    traffic: [
      ...(bus.listen_only
        ? ["listening only", `${counted(bus.replies, "reading")} heard`]
        : [
            `${bus.replies.toLocaleString()} of ${counted(bus.requests, "request")} answered`,
            counted(bus.timeouts, "timeout"),
          ]),
      `${bus.damaged_frames.toLocaleString()} damaged`,
      `sweep ${quantity(bus.sweep_s, 1, "s")}`,
    ],
  };
}

/**
 * @param {Inverter} inverter
 * @returns {Link}
 */
function ofInverter(inverter) {
  return {
    name: "Inverter",
    route: `${inverter.protocol} · ${inverter.link}`,
    up: inverter.up,
    trouble: inverter.trouble ?? (inverter.obeys === false ? "The current does not keep to its limit." : null),
    traffic: [
      `${counted(inverter.frames_sent, "frame")} sent`,
      `${inverter.frames_dropped.toLocaleString()} dropped`,
      inverter.heard_age_s === null
        ? "not heard (some never reply)"
        : `heard ${duration(inverter.heard_age_s)} ago`,
      ...(inverter.obeys && inverter.heard ? ["obeys"] : []),
      ...(inverter.share_percent < 100 ? [`${quantity(inverter.share_percent, 0, "%")} of the current`] : []),
    ],
  };
}

/**
 * @param {Link} link
 * @returns {import("./tags.js").Tag}
 */
function stateOf({ up, trouble }) {
  if (!up) return { text: "Down", tone: "error" };
  return trouble ? { text: "Trouble", tone: "warning" } : { text: "Up", tone: "good" };
}

/** @param {Status["links"]} links */
export function showLinks({ buses, inverters }) {
  const links = [...buses.map(ofBus), ...inverters.map(ofInverter)];
  fillList(section, { list: "links", template: "link" }, links, (element, link) => {
    const { text: state, tone } = stateOf(link);
    const { name, route, trouble, traffic } = link;
    element.dataset.tone = tone;
    const unbroken = traffic.map((figure) => figure.replaceAll(" ", "\u00a0"));
    fill(element, { name, route, state, trouble: trouble ?? "", traffic: unbroken.join(" · ") });
  });
  fill(section, { note: inverters.length ? "" : "No inverter is configured, so the limits are sent nowhere." });
}
