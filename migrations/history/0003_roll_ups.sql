-- Minimum, mean and maximum over a minute, ten minutes, an hour, six hours or a day.
-- The bank's rows have the pack ''. The summary's layout is in crates/history/src/summary.rs.
CREATE TABLE roll_ups (
    span_ms INTEGER NOT NULL,
    time_ms INTEGER NOT NULL,
    pack    TEXT NOT NULL,
    summary BLOB NOT NULL,
    PRIMARY KEY (span_ms, time_ms, pack)
) STRICT, WITHOUT ROWID;

-- The readings that are in no roll-up yet. A list and not a mark in time, since clocks go back.
CREATE TABLE unrolled (time_ms INTEGER PRIMARY KEY) STRICT;
INSERT INTO unrolled SELECT time_ms FROM bank_readings;

CREATE INDEX events_by_time ON events (time_ms);
