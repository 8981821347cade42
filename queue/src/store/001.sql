-- Each record is JSON. The columns beside it repeat what is searched or sorted by.

CREATE TABLE nodes (name TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
CREATE TABLE forms (name TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
CREATE TABLE characteristics (name TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
CREATE TABLE devices (name TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
-- An execution queue's node is in its record, under settings.on.
CREATE TABLE queues (name TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;

CREATE TABLE jobs (
    entry INTEGER PRIMARY KEY AUTOINCREMENT,
    queue TEXT NOT NULL,
    -- 0 running, 1 pending, 2 holding, 3 retained, 4 ended: the order of a listing.
    state INTEGER NOT NULL,
    rank INTEGER NOT NULL,
    -- When a job that waits only for its time becomes pending, in milliseconds since 1970.
    due INTEGER,
    -- Counts the jobs that have ended, so that the oldest can be forgotten.
    ended INTEGER,
    owner TEXT NOT NULL,
    user TEXT NOT NULL,
    name TEXT NOT NULL,
    key TEXT,
    -- The few fields that decide which queue can take it, so that a search need not read the record.
    terms TEXT NOT NULL,
    record TEXT NOT NULL
) STRICT;
CREATE INDEX jobs_in_order ON jobs (queue, state, rank) WHERE ended IS NULL;
CREATE INDEX jobs_due ON jobs (due) WHERE due IS NOT NULL;
CREATE INDEX jobs_ended ON jobs (ended) WHERE ended IS NOT NULL;
CREATE UNIQUE INDEX jobs_keyed ON jobs (owner, key) WHERE key IS NOT NULL;

-- Apart from the job, so that a checkpoint is a small write.
CREATE TABLE progress (
    entry INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
    record TEXT NOT NULL
) STRICT;

-- A file is either its bytes, or the name of a file in the spool folder.
CREATE TABLE files (
    entry INTEGER NOT NULL REFERENCES jobs,
    number INTEGER NOT NULL,
    name TEXT,
    bytes BLOB,
    PRIMARY KEY (entry, number)
) STRICT;
