// Chromium, and ways to read the dashboard in it.

import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

export const PHONE = { width: 360, height: 740 };
/** For whatever has no deadline of its own: the machine may be busy with other checks. */
const PATIENCE_MS = 90_000;
/** The demo's tour repeats in 3 minutes, so a moment that was missed comes again within this. */
export const TOUR_MS = 240_000;
/** Under a name, a gateway on loopback wants a login for reading too. */
export const GATEWAY_NAME = "gateway.test";

export function launch() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  if (!executablePath) throw new Error("chromium is not on PATH: install it, or set CHROMIUM");
  const resolving = ["--no-proxy-server", `--host-resolver-rules=MAP ${GATEWAY_NAME} 127.0.0.1`];
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic", ...resolving] });
}

/** A phone's view of `url`. `complaints` gathers console errors, exceptions and requests that leave the gateway. */
export async function open(t, browser, url, locale = "en-GB") {
  const page = await browser.newPage({ viewport: PHONE, locale, timezoneId: "UTC" });
  t.after(() => page.close());
  page.setDefaultTimeout(PATIENCE_MS);
  const complaints = [];
  page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("request", (request) => request.url().startsWith(url) || complaints.push(`asked for ${request.url()}`));
  await page.goto(url);
  return { page, complaints };
}

/** The texts of all that match, with plain spaces and minus signs. */
export async function texts(page, selector) {
  const found = await page.locator(selector).allTextContents();
  return found.map((text) => text.replace(/\s+/g, " ").replaceAll("−", "-").trim());
}

export function untilShown(page, selector, hasText, timeout = PATIENCE_MS) {
  return page.locator(selector, { hasText }).first().waitFor({ timeout });
}

export function goToTab(page, name) {
  return page.getByRole("navigation").getByRole("link", { name }).click();
}

/** The view of a pack, by way of the picture of every cell. */
export async function openPack(page, id) {
  await goToTab(page, "Cells");
  await page.locator(".tile", { has: page.getByText(id, { exact: true }) }).click();
  await untilShown(page, ".pack h2", id);
  return page.locator(".pack");
}

/** What a click on this link saves. */
export async function downloadedText(page, name) {
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByRole("link", { name }).first().click()]);
  return readFile(await download.path(), "utf8");
}

/** How many pixels the page can be scrolled sideways. */
export function overflow(page) {
  return page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth);
}

/** Answers the page with this status from now on, and waits until it is shown. */
export async function holdStatus(page, status) {
  const version = `held-${randomUUID()}`;
  const body = `event: status\ndata: ${JSON.stringify({ ...status, version })}\n\nevent: end\ndata: {}\n\n`;
  await page.route("**/api/v1/stream", (route) => route.fulfill({ contentType: "text/event-stream", body }));
  await page.reload();
  await untilShown(page, "#footer", version);
}
