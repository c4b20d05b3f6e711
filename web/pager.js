/** @file The Newer and Older buttons of a list that the gateway gives newest first. */

import { find, onAction } from "./dom.js";
import { refresh } from "./poll.js";

export class Pager {
  #section;
  #size;
  /** @type {string[]} The last id of each newer page. */
  #passed = [];
  #lastShown = "";

  /**
   * @param {HTMLElement} section
   * @param {number} size
   */
  constructor(section, size) {
    this.#section = section;
    this.#size = size;
    onAction(section, "older", () => {
      if (this.#passed.at(-1) !== this.#lastShown) this.#passed.push(this.#lastShown);
      this.#turn();
    });
    onAction(section, "newer", () => {
      this.#passed.pop();
      this.#turn();
    });
  }

  #turn() {
    find(this.#section, "h2").focus();
    refresh();
  }

  rewind() {
    this.#passed = [];
    refresh();
  }

  query() {
    // One more than is shown tells whether there is an older page.
    const query = new URLSearchParams({ limit: String(this.#size + 1) });
    const before = this.#passed.at(-1);
    if (before) query.set("before", before);
    return query;
  }

  /**
   * @template {{id: string | number}} Item
   * @param {Item[]} items The answer to the query.
   */
  take(items) {
    const shown = items.slice(0, this.#size);
    this.#lastShown = String(shown.at(-1)?.id ?? "");
    find(this.#section, '[data-action="older"]').hidden = items.length <= this.#size;
    find(this.#section, '[data-action="newer"]').hidden = this.#passed.length === 0;
    return shown;
  }
}
