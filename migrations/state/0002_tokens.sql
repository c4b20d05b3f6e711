-- Who may use the API. A revoked token keeps its row, so that the audit trail's names can be looked up.
CREATE TABLE tokens (
    id         INTEGER PRIMARY KEY,
    name       TEXT NOT NULL,
    role       TEXT NOT NULL CHECK (role IN ('viewer', 'operator')),
    -- SHA-256 of the token.
    hash       BLOB NOT NULL UNIQUE,
    -- Times are RFC 3339; the people are accounts on the gateway.
    created    TEXT NOT NULL,
    created_by TEXT NOT NULL,
    revoked    TEXT,
    revoked_by TEXT
) STRICT;

CREATE UNIQUE INDEX valid_token_names ON tokens (name) WHERE revoked IS NULL;
