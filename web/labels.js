/** @file What packs are called: the id, with the site's name for the pack beside it, as in the gateway's sentences. */

/** @type {Map<string, string>} Of the packs that have a name. */
let labels = new Map();

/** @param {{id: string, name?: string | null}[]} packs */
export function notePacks(packs) {
  labels = new Map(packs.filter(({ name }) => name).map(({ id, name }) => [id, `${id} (${name})`]));
}

/** @param {string} id */
export function labelOf(id) {
  return labels.get(id) ?? id;
}
