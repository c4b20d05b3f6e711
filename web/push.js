/** @file Whatever changes parameters is first run dry, and its difference shown. */

import { Task } from "./task.js";

/**
 * @param {{title: string, action: string, url: string, body?: object}} push
 * @returns {Promise<boolean>} Whether it is known to have been done.
 */
export async function previewThenPush({ title, action, url, body }) {
  const task = new Task(title);
  const preview = await task.run(url, { ...body, dry_run: true });
  if (preview?.state !== "done" || !preview.packs.some(({ changes }) => changes.length)) return false;
  if (!(await task.confirm({ action, writes: true }))) return false;
  return (await task.run(url, { ...body, dry_run: false }))?.state === "done";
}
