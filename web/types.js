/** @file The parts of the API's answers that the dashboard reads. `src/view/` and `src/operations/` define them. */

/** @typedef {number | null} Reading Null when it is not known. */
/** @typedef {"info" | "warning" | "error"} Level */

/**
 * @typedef {object} Status
 * @property {string} version
 * @property {string} time
 * @property {Problem[]} problems The worst first.
 * @property {Bank} bank
 * @property {Pack[]} packs
 * @property {{buses: Bus[], inverters: Inverter[]}} links
 */

/** @typedef {{name: string, pack: string | null, link: string | null, level: Level, message: string, since?: string | null}} Problem */
/** @typedef {Problem & {id: number, time: string, kind: "raised" | "cleared" | "limit" | "note" | "action"}} StoredEvent */

/**
 * @typedef {object} Finding
 * @property {string} kind
 * @property {string | null} pack
 * @property {number | null} cell Counted from 1.
 * @property {string} since
 * @property {string} message
 * @property {string} evidence
 * @property {string} next_step
 */

/** @typedef {{time: string, step_s: number} & Record<string, Reading | Reading[] | undefined>} HistoryRow */
/** @typedef {{day: string, charged_kwh: number, discharged_kwh: number}} DayEnergy */
/** @typedef {{id: string, time: string, cause: string, pack: string | null, bytes: number}} Incident */

/**
 * @typedef {"charge_voltage_limit_v" | "charge_current_limit_a"
 *   | "discharge_voltage_limit_v" | "discharge_current_limit_a"} LimitName
 */
/** @typedef {{pack?: string, provisional?: string, text: string}} Reason */
/** @typedef {BankState & Record<LimitName, Reading>} Bank */

/**
 * @typedef {object} BankState
 * @property {Reading} voltage_v
 * @property {Reading} current_a
 * @property {Reading} soc_percent
 * @property {Reading} packs_soc_percent
 * @property {Reading} remaining_ah
 * @property {Reading} full_ah
 * @property {number} packs_online
 * @property {number} packs_total
 * @property {Record<LimitName, Reason>} reasons
 * @property {boolean} shut_down
 * @property {string} topology
 * @property {string} chemistry
 * @property {string | null} charge_phase
 * @property {{pack: string, soc_percent: number, top_up_ah: number} | null} drift
 */

/**
 * @typedef {object} Pack
 * @property {string} id
 * @property {string | null} name
 * @property {string} protocol
 * @property {string[]} cannot
 * @property {Record<string, number> | null} trip_counters
 * @property {Reading} rated_ah
 * @property {boolean} online
 * @property {boolean} switched_off
 * @property {boolean} out_for_service
 * @property {Reading} age_s
 * @property {Reading} cells_age_s
 * @property {Reading} voltage_v
 * @property {Reading} current_a
 * @property {Reading} soc_percent
 * @property {Reading} estimated_soc_percent
 * @property {Reading} soh_percent
 * @property {Reading} remaining_ah
 * @property {Reading} full_ah
 * @property {Reading} cycles
 * @property {Reading[] | null} cell_voltages_v A null among them is an impossible value.
 * @property {Reading[] | null} temperatures_c Likewise.
 * @property {string[] | null} sensor_places
 * @property {number[] | null} balancing_cells Counted from 1.
 * @property {boolean | null} charge_enabled
 * @property {boolean | null} discharge_enabled
 * @property {boolean | null} limiter_on
 * @property {string[]} alarms
 * @property {string[]} notes
 * @property {Reading} charge_current_limit_a
 * @property {Reading} discharge_current_limit_a
 * @property {"pack" | "stored" | "profile" | "default"} parameters_source
 * @property {string | null} model
 * @property {string | null} firmware_version
 */

/**
 * @typedef {object} Bus
 * @property {string} name
 * @property {string} port
 * @property {boolean} listen_only
 * @property {string} protocol
 * @property {boolean} up
 * @property {string | null} trouble
 * @property {Reading} sweep_s
 * @property {number} requests
 * @property {number} replies
 * @property {number} timeouts
 * @property {number} damaged_frames
 */

/**
 * @typedef {object} Inverter
 * @property {string} link
 * @property {string} protocol
 * @property {boolean} up
 * @property {string | null} trouble
 * @property {number} frames_sent
 * @property {number} frames_dropped
 * @property {Reading} heard_age_s
 * @property {boolean} heard
 * @property {boolean | null} obeys
 * @property {number} share_percent
 */

/** @typedef {{name: string | null, role: "viewer" | "operator" | null}} Session */
/** @typedef {{read_only: boolean, outage: boolean, warnings: string[]}} Consequences */
/** @typedef {number | boolean | string | null} Value */

/**
 * @typedef {object} Parameter
 * @property {string} name
 * @property {string} unit
 * @property {boolean} is_switch
 * @property {number} min
 * @property {number} max
 * @property {Record<string, Value>} values By pack.
 * @property {boolean} differs
 */

/**
 * @typedef {object} Operation
 * @property {string} id
 * @property {"shutdown" | "wake" | "service" | "push" | "undo" | "dry_run" | "download_records" | "set_clock" | "upgrade"} kind
 * @property {"running" | "done" | "failed"} state
 * @property {string} actor
 * @property {string} started
 * @property {string} message
 * @property {boolean} recorded
 * @property {{done: number, total: number} | null} progress
 * @property {{time: string, text: string}[]} steps
 * @property {PackResult[]} packs
 */

/**
 * @typedef {object} PackResult
 * @property {string} pack
 * @property {"unchanged" | "changed" | "restored" | "on" | "off" | "read" | "unknown"} state
 * @property {string} message
 * @property {{name: string, before: Value, after: Value}[]} changes
 */

/** @typedef {{pack_time: string, voltage_v: number, current_a: number, soc_percent: number, alarms: string[]}} PackRecord */

export {};
