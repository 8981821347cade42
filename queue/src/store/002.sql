-- With the terms in the index, a search of the pending jobs reads none of their records.
DROP INDEX jobs_in_order;
CREATE INDEX jobs_in_order ON jobs (queue, state, rank, entry, terms) WHERE ended IS NULL;
