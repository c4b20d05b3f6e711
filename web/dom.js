/**
 * @file Changes the page in place, so that scrolling, focus and selection survive, and only ever as text.
 *
 * `data-live` marks a slot whose text holds only while the gateway answers; `data-text`, one that stays true.
 */

import { UNKNOWN } from "./format.js";
import { labelOf } from "./labels.js";
import { t } from "./language.js";

/**
 * @param {ParentNode} parent
 * @param {string} selector
 */
export function find(parent, selector) {
  const found = parent.querySelector(selector);
  if (!(found instanceof HTMLElement)) throw new Error(`the page has no ${selector}`);
  return found;
}

/**
 * @param {Element} slot
 * @param {string} text
 */
function setText(slot, text) {
  if (slot.textContent !== text) slot.textContent = text;
}

/**
 * @param {HTMLElement} parent A slot, or what holds slots.
 * @param {Record<string, string>} texts By the names of their slots.
 */
export function fill(parent, texts) {
  for (const [name, text] of Object.entries(texts)) {
    const selector = `[data-live="${name}"], [data-text="${name}"]`;
    setText(parent.matches(selector) ? parent : find(parent, selector), text);
  }
}

/**
 * @param {HTMLElement} parent
 * @param {string} name
 * @param {number} part From 0 to 1.
 */
export function fillBar(parent, name, part) {
  find(parent, `[data-bar="${name}"]`).style.setProperty("--part", part.toFixed(3));
}

/**
 * Listens to every button with this `data-action`, including those that are yet to be made.
 * @param {HTMLElement} parent
 * @param {string} action
 * @param {(button: HTMLElement) => void} act
 */
export function onAction(parent, action, act) {
  parent.addEventListener("click", ({ target }) => {
    const button = target instanceof Element && target.closest(`[data-action="${action}"]`);
    if (button instanceof HTMLElement) act(button);
  });
}

/** Turns every live reading into a dash, or into its slot's `data-unknown`. */
export function forgetReadings() {
  for (const slot of document.querySelectorAll("[data-live]:not(:empty)")) {
    setText(slot, slot.getAttribute("data-unknown") ?? UNKNOWN);
  }
}

/** @type {WeakMap<Element, string>} */
const keys = new WeakMap();

/**
 * Keeps a copy of a template for each item. An item keeps its element for as long as it keeps its key.
 * @template Item
 * @param {HTMLElement} parent
 * @param {{list: string, template: string, key?: (item: Item) => string}} how The key is by default the position.
 * @param {readonly Item[]} items
 * @param {(element: HTMLElement, item: Item, index: number) => void} show
 */
export function fillList(parent, how, items, show) {
  const selector = `[data-list="${how.list}"]`;
  const list = parent.matches(selector) ? parent : find(parent, selector);
  const wanted = items.map((item, index) => how.key?.(item) ?? String(index));
  const kept = new Map([...list.children].map((child) => [keys.get(child), child]));
  for (const [key, child] of kept) {
    if (key === undefined || !wanted.includes(key)) child.remove();
  }
  items.forEach((item, index) => {
    const element = /** @type {HTMLElement} */ (kept.get(wanted[index]) ?? copyOf(how.template));
    keys.set(element, wanted[index]);
    show(element, item, index);
    const occupant = list.children.item(index);
    if (occupant !== element) list.insertBefore(element, occupant);
  });
}

/**
 * Offers the bank and each of its packs in a `<select data-list="choices">`.
 * @param {HTMLElement} parent
 * @param {string[]} packs
 */
export function fillPackChoices(parent, packs) {
  fillList(parent, { list: "choices", template: "option", key: (id) => id }, ["", ...packs], (option, id) => {
    option.setAttribute("value", id);
    fill(option, { text: labelOf(id) || t("history.whole_bank") });
  });
}

/** @param {string} id */
function copyOf(id) {
  const template = /** @type {HTMLTemplateElement} */ (find(document, `template#${id}`));
  return document.importNode(find(template.content, "*"), true);
}
