/** @file The page in Chinese. A model wrote the translation, and no native speaker has read it. */

import { GATEWAY } from "./gateway.js";
import { NAMES } from "./names.js";
import { OPERATIONS } from "./operations.js";
import { SERVICES } from "./services.js";

/** @type {Record<string, string>} */
export const PHRASES = { ...NAMES, ...GATEWAY, ...SERVICES, ...OPERATIONS };
