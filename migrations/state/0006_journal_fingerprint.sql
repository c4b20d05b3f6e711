-- How to tell the pack that was written from one that has taken its place. Null in older rows.
ALTER TABLE write_journal ADD COLUMN fingerprint TEXT;
