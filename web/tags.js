/** @file Short labels with a tone. The text says it all; the tone only draws the eye. */

import { fill, fillList } from "./dom.js";

/** @typedef {import("./types.js").Level | "good" | "plain"} Tone */
/** @typedef {{text: string, tone: Tone}} Tag */

/**
 * @param {HTMLElement} parent
 * @param {string} list
 * @param {Tag[]} tags
 */
export function showTags(parent, list, tags) {
  fillList(parent, { list, template: "tag" }, tags, (element, { text, tone }) => {
    element.dataset.tone = tone;
    fill(element, { text });
  });
}
