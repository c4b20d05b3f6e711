-- One row: the diagnosis's evidence and findings, as JSON.
CREATE TABLE diagnosis (
    id       INTEGER PRIMARY KEY CHECK (id = 1),
    document TEXT NOT NULL
) STRICT;

-- The black box. A recording is the file that is downloaded.
CREATE TABLE incidents (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms   INTEGER NOT NULL,
    cause     TEXT NOT NULL,
    pack      TEXT,
    recording BLOB NOT NULL
) STRICT;
