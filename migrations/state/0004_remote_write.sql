-- How far each receiver has been sent the metrics, so that a restart goes on from there, in order.
CREATE TABLE remote_write (
    -- The site's name, and the receiver's host and path.
    destination TEXT PRIMARY KEY,
    until_ms    INTEGER NOT NULL
) STRICT;
