-- From format 1 to 2.

-- An alert's message by key and values, as JSON.
ALTER TABLE alerts ADD COLUMN sentences TEXT NOT NULL DEFAULT '[]';

-- When an alert first became more than a watch.
ALTER TABLE alerts ADD COLUMN warned_ms INTEGER;

-- The imports that can be taken back, and which blocks each added. Those of format 1 are numbered when first listed.
CREATE TABLE imports (id INTEGER PRIMARY KEY AUTOINCREMENT, imported_ms INTEGER, file TEXT NOT NULL);
CREATE TABLE imported_blocks (
    block_id INTEGER PRIMARY KEY,
    import_id INTEGER NOT NULL,
    channel TEXT NOT NULL,
    heading TEXT NOT NULL,
    unit TEXT NOT NULL,
    zone TEXT NOT NULL
);

-- How an alert stands now, and how it stood when people were last told, as JSON.
ALTER TABLE alerts ADD COLUMN present TEXT;
ALTER TABLE episodes ADD COLUMN told TEXT;
-- Good for acknowledging the episode as it was last told, and for nothing else.
ALTER TABLE episodes ADD COLUMN token TEXT NOT NULL DEFAULT '';
-- It comes from a backup, and no new reading has borne it out yet.
ALTER TABLE episodes ADD COLUMN restored INTEGER NOT NULL DEFAULT 0;

-- What a notice is about, and its words by key, as JSON.
ALTER TABLE outbox ADD COLUMN alert_id INTEGER;
ALTER TABLE outbox ADD COLUMN reminder INTEGER NOT NULL DEFAULT 0;
ALTER TABLE outbox ADD COLUMN about TEXT NOT NULL DEFAULT '{}';

-- Who was last told of each episode, and when.
CREATE TABLE deliveries (
    episode_id INTEGER NOT NULL,
    digest TEXT NOT NULL,
    recipient TEXT NOT NULL,
    first_ms INTEGER NOT NULL,
    last_ms INTEGER NOT NULL,
    PRIMARY KEY (episode_id, digest)
) WITHOUT ROWID;

-- Set while a node has readings that a wrong clock put after its present. Those are not judged.
ALTER TABLE nodes ADD COLUMN horizon_ms INTEGER;

-- There is about one lag for each node, so this only added to what each commit writes.
DROP INDEX lags_by_node;

-- The silos that each ladder has stood in. The present stay lasts until 2^52. Its settings are MessagePack.
CREATE TABLE stays (
    node TEXT NOT NULL,
    until_ms INTEGER NOT NULL,
    silo TEXT NOT NULL,
    settings BLOB,
    PRIMARY KEY (node, until_ms)
) WITHOUT ROWID;
INSERT INTO stays
SELECT node, iif(node IN (SELECT node FROM derived), 1 << 52, coalesce(heard_ms, 0) / 1000 * 1000 + 1000), value, NULL
FROM (SELECT substr(name, 9) AS node, value FROM settings WHERE name LIKE 'silo of %') LEFT JOIN nodes USING (node);
