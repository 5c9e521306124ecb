-- docs/storage.md says what the rows mean. These are the tables of format 1, to which upgrade.sql adds.

-- Apart from the heads, so that a renewal never waits for a long commit.
CREATE TABLE IF NOT EXISTS dself_leases (
    node text PRIMARY KEY,
    epoch bigint NOT NULL DEFAULT 0,
    holder bigint NOT NULL DEFAULT 0,
    beat bigint NOT NULL DEFAULT 0,
    term_millis bigint NOT NULL DEFAULT 0,
    address text NOT NULL DEFAULT ''
);

CREATE TABLE IF NOT EXISTS dself_heads (
    node text PRIMARY KEY,
    holder bigint NOT NULL DEFAULT 0,
    last_number bigint NOT NULL,
    last_writer bigint NOT NULL DEFAULT 0,
    checkpoint bigint NOT NULL,
    checkpoint_number bigint NOT NULL,
    checkpoint_pages bigint NOT NULL,
    checkpoint_bytes bigint NOT NULL,
    checkpoint_records bigint NOT NULL
);

CREATE TABLE IF NOT EXISTS dself_log (
    node text,
    number bigint,
    changes bytea NOT NULL,
    PRIMARY KEY (node, number)
);

CREATE TABLE IF NOT EXISTS dself_pages (
    node text,
    checkpoint bigint,
    page bigint,
    records bytea NOT NULL,
    PRIMARY KEY (node, checkpoint, page)
);

CREATE TABLE IF NOT EXISTS dself_standbys (
    node text,
    address text,
    applied bigint NOT NULL,
    lag bigint NOT NULL,
    seen timestamptz NOT NULL,
    PRIMARY KEY (node, address)
);
