/** @file The page in Chinese. A model wrote the translation, and no native speaker has read it. */

import { ADVICE } from "./advice.js";
import { ALERTS } from "./alerts.js";
import { DIAGNOSIS } from "./diagnosis.js";
import { GATEWAY } from "./gateway.js";
import { NAMES } from "./names.js";
import { OPERATIONS } from "./operations.js";
import { PAGE } from "./page.js";
import { SERVICES } from "./services.js";

export { meaningOf } from "./names.js";

/** @type {Record<string, string>} */
export const PHRASES = { ...NAMES, ...GATEWAY, ...ALERTS, ...SERVICES, ...ADVICE, ...DIAGNOSIS, ...OPERATIONS, ...PAGE };
