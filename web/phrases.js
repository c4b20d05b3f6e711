/** @file Chinese for the sentences that come without a code: those of operations and of the configuration. */

import { language } from "./catalogue.js";
import { aroundLabels } from "./labels.js";

/** @typedef {{pattern: RegExp, slots: string[], translation: string}} Template */

const NUMBER = String.raw`[-+−]?[\d–](?:[\d.,]*\d)?(?: (?:%|°C|mV|V|Ah?|mA|mΩ|k?W|kWh|kB|C))?`;
/** Where a text that is made of several is tried apart, and how they are joined again. */
const JOINTS = [[". ", "。"], ["; ", "；"], [": ", "："], [" · ", " · "], [", ", "，"]];
const MOST_REMEMBERED = 5000;

const chinese = language === "zh" ? await import("./zh/index.js") : null;

const phrases = new Map(Object.entries(chinese?.PHRASES ?? {}).map(([english, other]) => [english.toLowerCase(), other]));
/** @type {Map<string, string | null>} */
const remembered = new Map();

/** @param {[string, string]} phrase */
function compile([english, translation]) {
  const parts = english.split(/\{(\w+)\}/);
  /** @param {string} slot */
  const capture = (slot) => (/^n\d?$/.test(slot) ? `(${NUMBER})` : /^(text|any)/.test(slot) ? "(.+?)" : "((?:(?![;:.] ).)+?)");
  const source = parts.map((part, index) => (index % 2 ? capture(part) : part.replace(/[.*+?^$()|[\]\\]/g, "\\$&")));
  return { pattern: new RegExp(`^${source.join("")}$`, "i"), slots: parts.filter((_, index) => index % 2), translation };
}

/** @param {string} phrase */
const wording = (phrase) => phrase.replace(/\{\w+\}/g, "").length;

/** @type {Template[]} Those that say the most come first. */
const templates = [...phrases]
  .filter(([english]) => english.includes("{"))
  .sort(([one], [other]) => wording(other) - wording(one))
  .map(compile);

/**
 * @param {string} text
 * @param {Template} template
 */
function byTemplate(text, { pattern, slots, translation }) {
  /** @param {string} value An alarm may come by its fixed name. */
  const inTurn = (value) => phrases.get(value.replaceAll("_", " ")) ?? whole(value);
  const values = pattern.exec(text)?.slice(1).map((value, index) => (slots[index].startsWith("text") ? inTurn(value) : value));
  if (!values || values.includes(null)) return null;
  return translation.replace(/\{(\w+)\}/g, (_, slot) => values[slots.indexOf(slot)] ?? "");
}

/** @param {string} text */
function byParts(text) {
  for (const [joint, theirs] of JOINTS) {
    for (let at = text.indexOf(joint); at > 0; at = text.indexOf(joint, at + 1)) {
      const first = whole(text.slice(0, at));
      const rest = first === null ? null : whole(text.slice(at + joint.length));
      if (rest !== null) return `${first}${theirs}${rest}`;
    }
  }
  const sentence = text.endsWith(".") ? whole(text.slice(0, -1)) : null;
  return sentence === null ? null : `${sentence}。`;
}

/**
 * @param {string} text
 * @returns {string | null} Null unless all of it can be translated.
 */
function whole(text) {
  const known = phrases.get(text.toLowerCase()) ?? remembered.get(text);
  if (known !== undefined) return known;
  /** @type {string | null} */
  let found = null;
  templates.some((template) => (found = byTemplate(text, template)) !== null);
  // Figures, and names such as a pack's, need no translation.
  found ??= byParts(text) ?? (/^\S*[-_/\d]\S*$/.test(text) || !/[a-z]{3}/i.test(text) ? text : null);
  if (remembered.size > MOST_REMEMBERED) remembered.clear();
  remembered.set(text, found);
  return found;
}

/** @param {string} text */
export function translate(text) {
  if (!chinese || text.length > 2000) return text;
  const plain = text.replaceAll("\u00a0", " ");
  const found = aroundLabels(plain, (rest) => whole(rest) ?? rest);
  return found === plain ? text : found;
}
