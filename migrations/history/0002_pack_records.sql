-- The packs' own histories. Their clocks are often unset or reset, so a time alone does not name a record.
CREATE TABLE pack_records (
    pack      TEXT NOT NULL,
    pack_time TEXT NOT NULL,
    document  TEXT NOT NULL,
    UNIQUE (pack, pack_time, document)
) STRICT;
