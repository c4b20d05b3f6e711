-- The audit trail. The rowid gives the order; the document is what the API shows.
CREATE TABLE operations (
    id       TEXT NOT NULL UNIQUE,
    state    TEXT NOT NULL,
    document TEXT NOT NULL
) STRICT;

-- A row is written before a pack is, and deleted when its push is done or the pack is as it was.
-- Any row that no running push owns is therefore a pack that must be put back.
CREATE TABLE write_journal (
    pack          TEXT PRIMARY KEY,
    operation     TEXT NOT NULL,
    -- An object of the old values, in their units' steps.
    before        TEXT NOT NULL,
    full_mah      INTEGER NOT NULL,
    remaining_mah INTEGER NOT NULL,
    time_ms       INTEGER NOT NULL
) STRICT;

-- One row: whether the bank is shut down, and which packs are off or out for service.
CREATE TABLE power (
    id       INTEGER PRIMARY KEY CHECK (id = 1),
    document TEXT NOT NULL
) STRICT;
