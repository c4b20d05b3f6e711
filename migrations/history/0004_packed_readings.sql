-- Every pack's reading at the time of a row of bank_readings, in a quarter of the room that pack_readings takes. That
-- table gets no new rows, and is read until its own are pruned. The layout is in crates/history/src/packed.rs.
CREATE TABLE packed_readings (
    time_ms INTEGER PRIMARY KEY,
    packs   BLOB NOT NULL
) STRICT;
