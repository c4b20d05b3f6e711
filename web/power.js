/** @file Shutdown and wake, of the bank or of one pack, and taking a pack out for service. */

import { causeOf, packUrl, request } from "./api.js";
import { isShutDown } from "./bank.js";
import { fill, find, onAction } from "./dom.js";
import { labelOf } from "./labels.js";
import { packOf } from "./packs.js";
import { Task } from "./task.js";

/** @import { Consequences, Status } from "./types.js" */

const section = find(document, "#power");
const packs = find(document, "#packs");

const FORCE_RISKS = {
  shutdown: "Forcing skips the checks: packs may be switched off under load, or turn on again.",
  wake: "Forcing skips the checks: packs at different voltages drive a large current into each other.",
};

/** @param {Status} status */
export function showPower(status) {
  const otherwise = status.bank.shut_down ? "held at 0 A, with no pack switched off" : "not shut down";
  fill(section, { stage: `The bank is ${isShutDown(status) ? "shut down" : otherwise}.` });
}

/**
 * @param {Task} task
 * @param {keyof FORCE_RISKS} kind
 * @param {string | null} pack
 * @param {{accept_outage?: boolean}} body
 */
async function switchOrForce(task, kind, pack, body) {
  const url = pack === null ? `api/v1/bank/${kind}` : packUrl(pack, kind);
  const operation = await task.run(url, body);
  if (operation?.state !== "failed") return;
  const forced = await task.confirm({
    action: `Force the ${kind}`,
    warnings: [FORCE_RISKS[kind]],
    acknowledgement: "I have read why it failed, and accept the risk.",
    danger: true,
  });
  if (forced) await task.run(url, { ...body, force: true });
}

/** @param {string | null} pack */
async function shutDown(pack) {
  const task = new Task(`Shut down ${pack === null ? "the bank" : labelOf(pack)}`);
  /** @type {Consequences} */
  let consequences;
  try {
    consequences = await request(pack === null ? "api/v1/power" : `api/v1/power?${new URLSearchParams({ pack })}`);
  } catch (error) {
    return task.fail(`Nothing was switched: ${causeOf(error)}.`);
  }
  const { warnings, outage } = consequences;
  const acknowledgement = outage ? "I accept the outage: everything on this bank loses power." : "";
  if (await task.confirm({ action: "Shut down", warnings, acknowledgement, danger: true })) {
    await switchOrForce(task, "shutdown", pack, { accept_outage: outage });
  }
}

/** @param {string | null} pack */
async function wake(pack) {
  const task = new Task(`Wake ${pack === null ? "the bank" : labelOf(pack)}`);
  const warnings = ["The terminals become live. Make sure that nobody is working on the wiring."];
  if (await task.confirm({ action: "Wake", warnings })) await switchOrForce(task, "wake", pack, {});
}

/**
 * @param {string} pack
 * @param {boolean} out
 */
async function markService(pack, out) {
  const task = new Task(out ? `Mark ${labelOf(pack)} out for service` : `Put ${labelOf(pack)} back in service`);
  const warning = out
    ? "This switches nothing. The bank's limits leave the pack out, and its silence raises no alarm."
    : "This switches nothing. The bank counts on the pack again, so connect it first.";
  if (await task.confirm({ action: out ? "Mark it out" : "Put it back", warnings: [warning] })) {
    await task.run(packUrl(pack, "service"), { out_for_service: out });
  }
}

onAction(section, "shut-down", () => shutDown(null));
onAction(section, "wake", () => wake(null));
onAction(packs, "shut-down", (button) => shutDown(packOf(button)));
onAction(packs, "wake", (button) => wake(packOf(button)));
onAction(packs, "service", (button) => markService(packOf(button), button.dataset.out === "true"));
