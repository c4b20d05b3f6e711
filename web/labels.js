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

/**
 * Keeps the labels out of what `change` does to a text, since a name may have any word or punctuation in it.
 * @param {string} text
 * @param {(text: string) => string} change
 */
export function aroundLabels(text, change) {
  const held = [...labels.values()].filter((label) => text.includes(label)).sort((one, other) => other.length - one.length);
  // No name has a control character.
  const marked = held.reduce((rest, label, index) => rest.replaceAll(label, `\0${index}\0`), text);
  return held.reduce((rest, label, index) => rest.replaceAll(`\0${index}\0`, () => label), change(marked));
}
