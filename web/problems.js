/** @file Is the bank well? If not, the worst of what is wrong, in little enough room for a phone. */

import { isShutDown } from "./bank.js";
import { fill, find } from "./dom.js";
import { labelOf } from "./labels.js";
import { t } from "./language.js";
import { isResting } from "./packs.js";
import { showTroubles, troublesOf } from "./troubles.js";

/** @import { Status } from "./types.js" */
/** @import { Trouble } from "./troubles.js" */

const section = find(document, "#problems");
const ALWAYS_SHOWN = 2;

/**
 * Problems that differ only in their pack are told once.
 * @param {Trouble[]} problems
 */
function groupAlike(problems) {
  /** @type {Map<string, Trouble[]>} */
  const groups = new Map();
  for (const problem of problems) {
    const key = JSON.stringify([problem.name, problem.message.replace(labelOf(problem.pack ?? ""), "")]);
    groups.set(key, [...(groups.get(key) ?? []), problem]);
  }
  return [...groups.values()];
}

/**
 * One pack's many problems must not hide another pack's that is as bad.
 * @param {Trouble[][]} groups The worst first.
 */
function takingTurns(groups) {
  const placed = groups.map((group, index) => {
    const peers = groups.slice(0, index).filter(([{ level }]) => level === group[0].level);
    return { group, rank: index - peers.length, turn: peers.filter(([{ pack }]) => pack === group[0].pack).length };
  });
  return placed.sort((one, other) => one.rank - other.rank || one.turn - other.turn).map(({ group }) => group);
}

/**
 * @param {Status} status
 * @returns {import("./tags.js").Tag}
 */
function verdict(status) {
  const { packs } = status;
  const troubles = troublesOf(status).filter(({ level }) => level !== "info");
  if (isShutDown(status) && troubles.every(({ name }) => name === "shut_down")) {
    return { tone: "info", text: t("bank.shut_down") };
  }
  if (troubles.length) {
    const [tone, count] = [troubles[0].level, troubles.length];
    return { tone, text: tone === "error" ? t("verdict.problems", { count }) : t("verdict.warnings", { count }) };
  }
  // Just after a start, a pack is neither online nor lost.
  if (packs.some((pack) => !pack.online && !isResting(pack))) return { tone: "info", text: t("verdict.looking") };
  const resting = packs.filter(isResting).length;
  if (resting) return { tone: "info", text: t("verdict.resting", { count: resting }) };
  return { tone: "good", text: t("verdict.well") };
}

/** @param {Status} status */
export function showProblems(status) {
  const { tone, text } = verdict(status);
  const groups = takingTurns(groupAlike(troublesOf(status)));
  const rest = groups.slice(ALWAYS_SHOWN);
  section.dataset.tone = tone;
  fill(section, { verdict: text, more: t("verdict.more", { count: rest.flat().length }) });
  showTroubles(section, "first", groups.slice(0, ALWAYS_SHOWN));
  showTroubles(section, "rest", rest);
  find(section, ".rest").hidden = rest.length === 0;
}
