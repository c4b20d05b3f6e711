-- One row: what control had learned, and what stood, when it was last saved.
CREATE TABLE saved_gateway (
    id        INTEGER PRIMARY KEY CHECK (id = 1),
    -- When, by the machine's boot and its uptime, which no setting of the clock moves.
    boot_id   TEXT NOT NULL,
    uptime_ms INTEGER NOT NULL,
    document  TEXT NOT NULL
) STRICT;
