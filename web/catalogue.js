/** @file Chooses the reader's language among those that the gateway has, and fetches its catalogue. */

/** @typedef {Record<string, string | Record<string, string> | undefined>} Catalogue A plural has a form for each category. */

const STORED_AS = "packgate-language";

/** A browser may forbid storage. */
function chosen() {
  try {
    return new URLSearchParams(location.search).get("language") ?? localStorage.getItem(STORED_AS);
  } catch {
    return null;
  }
}

/** @param {string} file */
const read = async (file) => (await fetch(new URL(file, import.meta.url))).json();

/** @type {Record<string, string>} Each language's own name, by its tag. */
const names = await read("languages.json");
const wanted = chosen() ?? navigator.language;

export const language = [wanted, wanted.split("-")[0]].find((tag) => Object.hasOwn(names, tag)) ?? "en";
/** @type {Catalogue} */
export const catalogue = await read(`locales/${language}.json`);

/** @param {string} tag */
function choose(tag) {
  try {
    localStorage.setItem(STORED_AS, tag);
  } finally {
    location.search = `language=${tag}`;
  }
}

/** @param {Element} parent Gets a button for each of the other languages. */
export function offerLanguages(parent) {
  for (const [tag, name] of Object.entries(names).filter(([other]) => other !== language)) {
    const button = Object.assign(document.createElement("button"), { className: "quiet", lang: tag, textContent: name });
    button.addEventListener("click", () => choose(tag));
    parent.append(button);
  }
}
