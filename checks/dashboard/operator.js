// What an operator does on the page.

import assert from "node:assert/strict";
import { goToTab, open, overflow, untilShown } from "./browser.js";
import { demo } from "./packgate.js";

export const button = (parent, name) => parent.getByRole("button", { name, exact: true });
export const dialogOf = (page) => page.getByRole("dialog");

export async function logIn(page, token) {
  await untilShown(page, ".connection-state", /Live|Login needed/);
  // A page that needs a login has nothing else.
  if (await page.getByRole("navigation").isVisible()) await goToTab(page, "Control");
  await page.getByLabel("Token").fill(token);
  await page.keyboard.press("Enter");
}

/** The page of a demo with two packs whose parameters have been read, logged in as its operator. */
export async function openAsOperator(t, browser) {
  const gateway = await demo(t, "--packs", "2", "--scenario", "steady");
  const opened = await open(t, browser, gateway.url);
  await logIn(opened.page, gateway.token);
  await untilShown(opened.page, "#session h2", "Logged in as demo (operator)");
  await untilShown(opened.page, "#parameters", /The packs (dis)?agree/);
  return { ...opened, gateway };
}

export function untilOutcome(page, text) {
  return untilShown(page, "#task .outcome", text);
}

/** Confirms in the dialog, waits for this outcome, and closes it. */
export async function confirm(page, action, outcome) {
  await button(dialogOf(page), action).click();
  await untilOutcome(page, outcome);
  assert.equal(await dialogOf(page).evaluate((dialog) => dialog.scrollWidth - dialog.clientWidth), 0);
  await page.keyboard.press("Escape");
}

/** Nothing scrolls sideways, and the console has nothing but refusals with these statuses. */
export async function assertClean(page, complaints, ...statuses) {
  const isExpected = (complaint) => statuses.some((status) => complaint.includes(`a status of ${status} `));
  assert.deepEqual(complaints.filter((complaint) => !isExpected(complaint)), []);
  assert.equal(await overflow(page), 0);
}
