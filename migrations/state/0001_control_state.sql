-- What each pack last said of itself, for the first limits after a start.
CREATE TABLE parameters (
    pack  TEXT NOT NULL,
    name  TEXT NOT NULL,
    -- In the steps of the name's unit: millivolts, milliamps, tenths of a degree.
    value INTEGER NOT NULL,
    PRIMARY KEY (pack, name)
) STRICT, WITHOUT ROWID;

-- One row. A running time, not a date, so that a clock that jumps cannot call for a charge.
CREATE TABLE charge_cycle (
    id            INTEGER PRIMARY KEY CHECK (id = 1),
    since_full_ms INTEGER NOT NULL
) STRICT;
