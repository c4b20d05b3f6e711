/** @file Is the bank well? If not, the worst of what is wrong, in little enough room for a phone. */

import { isShutDown } from "./bank.js";
import { fill, fillList, find } from "./dom.js";
import { counted, sentence } from "./format.js";
import { isResting } from "./packs.js";

/** @import { Problem, Status } from "./types.js" */

const section = find(document, "#problems");
const ALWAYS_SHOWN = 2;
const MOST_PACKS_NAMED = 3;

/**
 * Problems that differ only in their pack are told once.
 * @param {Problem[]} problems
 */
function groupAlike(problems) {
  /** @type {Map<string, Problem[]>} */
  const groups = new Map();
  for (const problem of problems) {
    const key = JSON.stringify([problem.name, problem.link, problem.message.replace(problem.pack ?? "", "")]);
    groups.set(key, [...(groups.get(key) ?? []), problem]);
  }
  return [...groups.values()];
}

/**
 * @param {HTMLElement} element
 * @param {Problem[]} group
 */
function showGroup(element, [first, ...others]) {
  const packs =
    others.length > MOST_PACKS_NAMED ? `${others.length} more packs` : others.map(({ pack }) => pack).join(", ");
  element.dataset.tone = first.level;
  fill(element, { message: sentence(first.message), others: others.length ? `(also ${packs})` : "" });
}

/**
 * @param {Status} status
 * @returns {import("./tags.js").Tag}
 */
function verdict(status) {
  const { problems, packs } = status;
  const troubles = problems.filter(({ level }) => level !== "info");
  if (isShutDown(status) && troubles.every(({ name }) => name === "shut_down")) {
    return { tone: "info", text: "Shut down" };
  }
  if (troubles.length) {
    const tone = troubles[0].level;
    return { tone, text: counted(troubles.length, tone === "error" ? "problem" : "warning") };
  }
  // Just after a start, a pack is neither online nor lost.
  if (packs.some((pack) => !pack.online && !isResting(pack))) return { tone: "info", text: "Looking for the packs" };
  const resting = packs.filter(isResting).length;
  if (resting) return { tone: "info", text: `Running without ${counted(resting, "pack")}` };
  return { tone: "good", text: "All is well" };
}

/** @param {Status} status */
export function showProblems(status) {
  const { tone, text } = verdict(status);
  const groups = groupAlike(status.problems);
  const rest = groups.slice(ALWAYS_SHOWN);
  section.dataset.tone = tone;
  fill(section, { verdict: text, more: `${rest.flat().length} more` });
  fillList(section, { list: "first", template: "problem" }, groups.slice(0, ALWAYS_SHOWN), showGroup);
  fillList(section, { list: "rest", template: "problem" }, rest, showGroup);
  find(section, "details").hidden = rest.length === 0;
}
