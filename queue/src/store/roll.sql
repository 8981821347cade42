-- These live in memory, and are made anew each time that the store is opened.

-- The jobs that are in queues.
CREATE TEMP TABLE roll (
    entry INTEGER PRIMARY KEY,
    queue TEXT NOT NULL,
    state INTEGER NOT NULL,
    owner TEXT NOT NULL,
    -- It waits to be released, or is retained after a failure.
    is_stuck INTEGER NOT NULL,
    -- Its form and characteristics, as JSON.
    needs TEXT NOT NULL
);
CREATE INDEX roll_by_queue ON roll (queue, state);
CREATE INDEX roll_stuck ON roll (state) WHERE is_stuck;
CREATE INDEX roll_needs ON roll (needs) WHERE needs != '[null,null]';

-- How many of them each queue has in each state. A row stays when its count falls to 0.
CREATE TEMP TABLE counts (
    queue TEXT,
    state INTEGER,
    count INTEGER NOT NULL,
    PRIMARY KEY (queue, state)
) WITHOUT ROWID;

CREATE TEMP VIEW queued AS SELECT
    entry, queue, state, owner,
    state = 2 AND due IS NULL OR state = 3 AND instr(record, '"result":"failed"'),
    json_extract(terms, '$.settings.form', '$.settings.characteristics')
FROM jobs WHERE ended IS NULL;

CREATE TEMP TRIGGER count_in AFTER INSERT ON roll BEGIN
    INSERT INTO counts VALUES (new.queue, new.state, 1) ON CONFLICT DO UPDATE SET count = count + 1;
END;
CREATE TEMP TRIGGER count_out AFTER DELETE ON roll BEGIN
    UPDATE counts SET count = count - 1 WHERE queue = old.queue AND state = old.state;
END;

CREATE TEMP TRIGGER job_added AFTER INSERT ON main.jobs BEGIN
    INSERT INTO roll SELECT * FROM queued WHERE entry = new.entry;
END;
CREATE TEMP TRIGGER job_changed AFTER UPDATE ON main.jobs BEGIN
    DELETE FROM roll WHERE entry = old.entry;
    INSERT INTO roll SELECT * FROM queued WHERE entry = new.entry;
END;
CREATE TEMP TRIGGER job_removed AFTER DELETE ON main.jobs BEGIN
    DELETE FROM roll WHERE entry = old.entry;
END;

INSERT INTO roll SELECT * FROM queued
WHERE entry IN (SELECT entry FROM jobs INDEXED BY jobs_in_order WHERE ended IS NULL);
