-- Columns are named and scaled as in the API; lists are JSON. NULL is "not known".
-- Times are milliseconds since 1970, UTC. Time leads each key, so that a batch touches few pages.

CREATE TABLE bank_readings (
    time_ms                   INTEGER PRIMARY KEY,
    voltage_v                 REAL,
    current_a                 REAL,
    soc_percent               REAL,
    soh_percent               REAL,
    remaining_ah              REAL,
    full_ah                   REAL,
    packs_online              INTEGER NOT NULL,
    packs_total               INTEGER NOT NULL,
    charge_voltage_limit_v    REAL,
    charge_current_limit_a    REAL,
    discharge_current_limit_a REAL,
    discharge_voltage_limit_v REAL,
    reasons                   TEXT NOT NULL
) STRICT;

-- Each row has the time of a row of bank_readings. A pack that is offline has none.
CREATE TABLE pack_readings (
    time_ms           INTEGER NOT NULL,
    pack              TEXT NOT NULL,
    voltage_v         REAL,
    current_a         REAL,
    soc_percent       REAL,
    soh_percent       REAL,
    remaining_ah      REAL,
    full_ah           REAL,
    rated_ah          REAL,
    cycles            INTEGER,
    cell_voltages_v   TEXT NOT NULL,
    temperatures_c    TEXT NOT NULL,
    charge_enabled    INTEGER,
    discharge_enabled INTEGER,
    alarms            TEXT NOT NULL,
    PRIMARY KEY (time_ms, pack)
) STRICT, WITHOUT ROWID;

-- The id gives the order, which the time does not on a board whose clock jumps.
CREATE TABLE events (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    kind    TEXT NOT NULL,
    level   TEXT NOT NULL,
    name    TEXT NOT NULL,
    pack    TEXT,
    link    TEXT,
    message TEXT NOT NULL
) STRICT;
