/** @file Words the page's keys and the gateway's codes from the catalogue. `crates/message` does the same in English. */

import { catalogue, language } from "./catalogue.js";

/** @import { Message, MessageValue } from "./types.js" */

const plurals = new Intl.PluralRules(language);
const PLACEHOLDER = /\{(\w+)(?:(:name)|\|([^}]*))?\}/g;

/** For dates: the browser's own variety of the language, if it has one. */
export const locale = [...navigator.languages.filter((tag) => tag.split("-")[0] === language), t("language.locale")];

/**
 * @param {MessageValue} value
 * @param {string} [joint] Between the items of a list.
 * @returns {string}
 */
function show(value, joint) {
  if (typeof value !== "object") return String(value);
  if ("items" in value) return value.items.map((item) => show(item, joint)).join(joint ?? t("language.list_joint"));
  if ("code" in value) return t(value.code, value.values);
  return `${typeof value.decimals === "number" ? value.value.toFixed(value.decimals) : value.value}\u00a0${value.unit}`;
}

/**
 * @param {string} key
 * @param {Record<string, MessageValue>} [values] `count` chooses among the forms of a plural.
 */
export function t(key, values = {}) {
  const entry = catalogue[key] ?? key;
  const template = typeof entry === "string" ? entry : (entry[plurals.select(Number(values.count))] ?? entry.other);
  return template.replace(PLACEHOLDER, (whole, name, asName, joint) => {
    const value = values[name] ?? whole;
    return asName && typeof value === "object" && "code" in value ? value.code.replace(/.*\./, "") : show(value, joint);
  });
}

/**
 * @param {MessageValue} value
 * @returns {boolean}
 */
function isKnown(value) {
  if (typeof value !== "object" || "unit" in value) return true;
  if ("items" in value) return value.items.every(isKnown);
  return value.code in catalogue && Object.values(value.values ?? {}).every(isKnown);
}

/**
 * What the gateway says. Where another release stored it without a code, or with one that has gone, it stays English.
 * @param {string} sentence
 * @param {Message | null} [coded]
 */
export function said(sentence, coded) {
  return coded && isKnown(coded) ? show(coded) : sentence;
}

/**
 * One of the gateway's fixed names, such as an alarm's, in words.
 * @param {string} family
 * @param {string} name
 */
export function named(family, name) {
  return `${family}.${name}` in catalogue ? t(`${family}.${name}`) : name.replaceAll("_", " ");
}

/** @param {string[]} items */
export const listed = (items) => show({ items });

/**
 * `data-t` has the key of an element's text, and `data-t-title` and the like that of an attribute.
 * @param {ParentNode} root
 */
export function wordMarkup(root) {
  for (const element of root.querySelectorAll("*")) {
    if (element instanceof HTMLTemplateElement) wordMarkup(element.content);
    for (const { name, value } of [...element.attributes]) {
      if (name === "data-t") element.textContent = t(value);
      else if (name.startsWith("data-t-")) element.setAttribute(name.slice("data-t-".length), t(value));
    }
  }
}
