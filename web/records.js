/** @file A pack's own history and clock. A download is slow, so it runs in the pack's card and not in the dialog. */

import { causeOf, packUrl, request } from "./api.js";
import { fill, fillList, find, onAction } from "./dom.js";
import { runOperation } from "./follow.js";
import { counted, flow, label, quantity, stateOfCharge } from "./format.js";
import { labelOf } from "./labels.js";
import { outcome, showProgress } from "./operation.js";
import { packOf } from "./packs.js";
import { Task } from "./task.js";

/** @import { PackRecord } from "./types.js" */

const section = find(document, "#packs");
const RECORDS_SHOWN = 8;

/** @type {Set<string>} */
const downloading = new Set();

/** @param {HTMLElement} button */
const panelOf = (button) => /** @type {HTMLElement} */ (button.closest(".records"));

/**
 * @param {HTMLElement} element
 * @param {PackRecord} record
 */
function showRecord(element, record) {
  const { voltage_v, current_a, soc_percent } = record;
  const readings = [quantity(voltage_v, 2, "V"), flow(current_a, 1, "A"), stateOfCharge(soc_percent)];
  fill(element, {
    time: record.pack_time.replace("T", " "),
    readings: readings.join(" · "),
    alarms: record.alarms.map(label).join(", "),
  });
}

/** @param {HTMLElement} button */
async function showLatest(button) {
  const panel = panelOf(button);
  try {
    /** @type {PackRecord[]} */
    const records = await request(packUrl(packOf(button), "records"));
    const latest = records.slice(-RECORDS_SHOWN).reverse();
    fillList(panel, { list: "records", template: "record" }, latest, showRecord);
    const caption = `The latest ${latest.length} of ${counted(records.length, "record")}, by the pack's own clock:`;
    fill(panel, { caption: latest.length ? caption : "No records have been downloaded." });
  } catch (error) {
    fill(panel, { caption: `The records cannot be read: ${causeOf(error)}.` });
  }
}

/** @param {HTMLElement} button */
async function download(button) {
  const [pack, panel] = [packOf(button), panelOf(button)];
  if (downloading.has(pack)) return;
  downloading.add(pack);
  const bar = find(panel, "progress");
  const ended = await runOperation(packUrl(pack, "records/download"), {}, {
    show(operation) {
      const count = operation.state === "running" && operation.progress;
      showProgress(bar, operation);
      fill(panel, { download: outcome(operation).text, count: count ? `${count.done} of about ${count.total}` : "" });
    },
    showRefusal: ({ message }) => fill(panel, { download: `Refused: ${message}` }),
    showUnknown(explanation) {
      showProgress(bar, null);
      fill(panel, { download: explanation, count: "" });
    },
  });
  downloading.delete(pack);
  // What a failed download has read is kept too.
  if (ended) await showLatest(button);
}

/** @param {string} pack */
async function setClock(pack) {
  const task = new Task(`Set the clock of ${labelOf(pack)}`);
  const warnings = ["It is set to the gateway's time, in UTC. Earlier records keep their times."];
  if (await task.confirm({ action: "Set the clock", warnings })) await task.run("api/v1/clock", { packs: [pack] });
}

onAction(section, "download", download);
onAction(section, "show-records", showLatest);
onAction(section, "set-clock", (button) => setClock(packOf(button)));
