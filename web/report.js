/** @file The commissioning report: the bank at one moment, checked, to print and hand to the customer. */

import { causeOf, request } from "./api.js";
import { cellSpan, spreadOf } from "./cells.js";
import { fill, fillList, find, onAction } from "./dom.js";
import { capacity, counted, label, quantity, sentence, setting, stateOfCharge, UNKNOWN } from "./format.js";
import { labelOf, notePacks } from "./labels.js";
import { locale } from "./language.js";
import { LIMITS } from "./limits.js";
import { noteFindings, troublesOf } from "./troubles.js";

/** @import { Parameter, Status } from "./types.js" */
/** @typedef {{title: string, headings: string[], rows: string[][]}} Table */

const section = find(document, "#report");
/** What a customer or the next installer would want to look up. */
const PROTECTIONS = /^(cell_(over|under)_voltage_v|(dis)?charge_((over|under)_temperature_c|over_current_a))$/;

/**
 * @param {Status} status
 * @param {Parameter[]} parameters
 * @returns {[string, boolean | null][]} Null where the gateway cannot tell.
 */
function checks(status, parameters) {
  const { packs, links } = status;
  const verdicts = links.inverters.map(({ obeys }) => obeys);
  const switches = packs.flatMap((pack) => [pack.charge_enabled, pack.discharge_enabled]);
  return [
    ["Every pack answers", packs.every((pack) => pack.online)],
    ["Every pack may charge and discharge", switches.includes(false) ? false : !switches.includes(null) || null],
    ["Free of alarms and findings", troublesOf(status).every(({ level }) => level === "info")],
    ["The packs' settings agree", parameters.length ? parameters.every(({ differs }) => !differs) : null],
    ["The data lines are sound", links.buses.every((bus) => bus.up && !bus.trouble)],
    ["The limits are sent to an inverter", links.inverters.length > 0 && links.inverters.every(({ up }) => up)],
    ["The inverter is heard", (links.inverters.length > 0 && links.inverters.every(({ heard }) => heard)) || null],
    ["The current keeps to the limits", verdicts.includes(false) ? false : verdicts.includes(true) || null],
  ];
}

/**
 * @param {Status} status
 * @param {Parameter[]} parameters
 * @returns {Table[]}
 */
function tables({ bank, packs, links }, parameters) {
  const kind = `${counted(packs.length, "pack")} in ${bank.topology}`;
  /** @param {Parameter} parameter */
  const held = ({ values, unit }) => [...new Set(Object.values(values).map((value) => setting(value, unit)))].join(" / ");
  return [
    {
      title: "Bank",
      headings: ["Packs", "Chemistry", "Voltage", "SOC", "Stored"],
      rows: [[kind, bank.chemistry.toUpperCase(), quantity(bank.voltage_v, 2, "V"), stateOfCharge(bank.soc_percent), capacity(bank)]],
    },
    {
      title: "Packs",
      headings: ["Pack", "Model", "Firmware", "Capacity", "Health", "Cycles", "SOC", "Voltage", "Cell spread"],
      rows: packs.map((pack) => [
        labelOf(pack.id),
        pack.model ?? UNKNOWN,
        pack.firmware_version ?? UNKNOWN,
        quantity(pack.full_ah, 0, "Ah"),
        quantity(pack.soh_percent, 0, "%"),
        quantity(pack.cycles, 0),
        stateOfCharge(pack.soc_percent),
        quantity(pack.voltage_v, 2, "V"),
        spreadOf(cellSpan([pack])),
      ]),
    },
    {
      title: links.inverters.length ? "Limits sent to the inverter" : "Limits",
      headings: ["Limit", "Value", "Reason"],
      rows: LIMITS.map(({ name, title, unit }) => [`${title} limit`, quantity(bank[name], 1, unit), sentence(bank.reasons[name].text)]),
    },
    {
      title: "The packs' own protections",
      headings: ["Protection", "Value"],
      rows: parameters.filter(({ name }) => PROTECTIONS.test(name)).map((it) => [label(it.name.slice(0, -2)), held(it)]),
    },
    {
      title: "Links",
      headings: ["Link", "Protocol", "Port"],
      rows: [
        ...links.buses.map((bus) => [`Bus ${bus.name}`, bus.protocol, bus.port]),
        ...links.inverters.map((inverter) => ["Inverter", inverter.protocol, inverter.link]),
      ],
    },
  ].filter(({ rows }) => rows.length);
}

/**
 * @param {HTMLElement} element
 * @param {Table} table
 */
function showTable(element, { title, headings, rows }) {
  fill(element, { title });
  fillList(element, { list: "rows", template: "row" }, [headings, ...rows], (row, texts, index) => {
    fillList(row, { list: "fields", template: index ? "field" : "heading" }, texts, (field, text) => fill(field, { text }));
  });
}

/**
 * @param {string} list
 * @param {import("./tags.js").Tag[]} lines
 */
function showLines(list, lines) {
  fillList(section, { list, template: "notice" }, lines, (element, { text, tone }) => {
    element.dataset.tone = tone;
    fill(element, { text });
  });
}

/**
 * @param {Status} status
 * @param {Parameter[]} parameters
 */
function show(status, parameters) {
  const time = new Date(status.time).toLocaleString(locale, { dateStyle: "long", timeStyle: "short" });
  fill(section, { taken: `Read on ${time} by packgate ${status.version}` });
  showLines("checks", checks(status, parameters).map(([text, passed]) => {
    if (passed === null) return { text: `${text}: not known`, tone: "plain" };
    return passed ? { text: `${text}: yes`, tone: "good" } : { text: `${text}: no`, tone: "error" };
  }));
  showLines("troubles", troublesOf(status).map(({ level, message }) => ({ text: sentence(message), tone: level })));
  fillList(section, { list: "tables", template: "table", key: ({ title }) => title }, tables(status, parameters), showTable);
}

/** A report that could not be read is left empty, so that an older one is not printed for it. */
export async function renewReport() {
  for (const list of section.querySelectorAll(":scope > [data-list]")) list.replaceChildren();
  fill(section, { taken: "Asking the gateway…" });
  try {
    const [status, parameters, findings] = await Promise.all(["status", "parameters", "diagnosis"].map((route) => request(`api/v1/${route}`)));
    notePacks(status.packs);
    noteFindings(findings);
    show(status, parameters);
  } catch (error) {
    fill(section, { taken: `The report cannot be made: ${causeOf(error)}.` });
  }
}

onAction(section, "renew", renewReport);
onAction(section, "print", () => print());
