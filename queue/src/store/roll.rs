//! What can be told of the jobs in queues without going through them, however many they are.
//!
//! The roll is a few temporary tables. Triggers keep it, so it changes with each transaction and
//! is no part of the stored format.

use std::collections::{BTreeMap, HashMap};

use rusqlite::{OptionalExtension, Row};

use super::{Store, Terms, damaged, from_json};
use crate::limits::MAX_LISTED;
use crate::{Error, JobSettings};

/// How many jobs of a queue are in each state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Census {
    /// Printing or executing.
    pub running: u64,
    /// Waiting their turn.
    pub pending: u64,
    /// Waiting to be released, or for their time.
    pub holding: u64,
    /// Kept after their end.
    pub retained: u64,
    /// The lowest entry that is running or pending.
    pub(crate) oldest: Option<u64>,
}

fn number(row: &Row, column: usize) -> rusqlite::Result<u64> {
    row.get(column).map(i64::cast_unsigned)
}

impl Store {
    pub(super) fn call_roll(&self) -> Result<(), Error> {
        Ok(self.database.execute_batch(include_str!("roll.sql"))?)
    }

    pub fn count(&self, queue: &str) -> Result<u64, Error> {
        let sql = "SELECT coalesce(sum(count), 0) FROM counts WHERE queue = ?1";
        Ok(self.database.prepare_cached(sql)?.query_row([queue], |row| number(row, 0))?)
    }

    /// How many pending jobs each queue has that has any.
    pub fn pending_counts(&self) -> Result<HashMap<String, u64>, Error> {
        let sql = "SELECT queue, count FROM counts WHERE state = 1 AND count > 0";
        let mut query = self.database.prepare_cached(sql)?;
        let counts = query.query_map([], |row| Ok((row.get(0)?, number(row, 1)?)))?;
        Ok(counts.collect::<Result<_, _>>()?)
    }

    /// The census of each queue from `first` to `last` that has jobs.
    pub fn census(&self, first: &str, last: &str) -> Result<BTreeMap<String, Census>, Error> {
        let mut query = self.database.prepare_cached(
            "SELECT queue, state, count,
                 (SELECT min(entry) FROM roll WHERE queue = counts.queue AND state = counts.state)
             FROM counts WHERE queue BETWEEN ?1 AND ?2 AND count > 0",
        )?;
        let mut rows = query.query([first, last])?;
        let mut all = BTreeMap::<String, Census>::new();
        while let Some(row) = rows.next()? {
            let census = all.entry(row.get(0)?).or_default();
            let (state, count, lowest) = (number(row, 1)?, number(row, 2)?, number(row, 3)?);
            match state {
                0 => census.running = count,
                1 => census.pending = count,
                2 => census.holding = count,
                _ => census.retained = count,
            }
            if state <= 1 {
                census.oldest = census.oldest.into_iter().chain([lowest]).min();
            }
        }
        Ok(all)
    }

    /// Of the newest jobs that wait to be released, those whose owner and queue `keep` wants.
    pub fn held(&self, keep: impl Fn(&str, &str) -> bool) -> Result<Vec<u64>, Error> {
        self.stuck(2, keep)
    }

    /// Likewise of those that are retained after a failure.
    pub fn failed(&self, keep: impl Fn(&str, &str) -> bool) -> Result<Vec<u64>, Error> {
        self.stuck(3, keep)
    }

    fn stuck(&self, state: u8, keep: impl Fn(&str, &str) -> bool) -> Result<Vec<u64>, Error> {
        let mut query = self.database.prepare_cached(&format!(
            "SELECT entry, owner, queue FROM roll INDEXED BY roll_stuck
             WHERE is_stuck AND state = ?1 ORDER BY entry DESC LIMIT {MAX_LISTED}"
        ))?;
        let (mut rows, mut entries) = (query.query([state])?, Vec::new());
        while let Some(row) = rows.next()? {
            let text = |column| row.get_ref(column)?.as_str().map_err(damaged);
            if keep(text(1)?, text(2)?) {
                entries.push(number(row, 0)?);
            }
        }
        Ok(entries)
    }

    /// A job in a queue that passes `test`, which may ask only for a form or a characteristic.
    /// One job speaks for all that need the same.
    pub fn find_needing(&self, test: impl Fn(&JobSettings) -> bool) -> Result<Option<u64>, Error> {
        let mut query = self.database.prepare_cached(
            "SELECT entry, needs, terms FROM roll INDEXED BY roll_needs CROSS JOIN jobs USING (entry)
             WHERE needs != '[null,null]' AND needs > ?1 ORDER BY needs LIMIT 1",
        )?;
        let read = |row: &Row| Ok((number(row, 0)?, row.get(1)?, row.get::<_, String>(2)?));
        let mut last = String::new();
        while let Some((entry, needs, terms)) = query.query_row([&last], read).optional()? {
            if test(&from_json::<Terms>(&terms)?.settings) {
                return Ok(Some(entry));
            }
            last = needs;
        }
        Ok(None)
    }

    /// The first `most` pending or holding jobs of `queue` whose entries are above this one.
    pub fn waiting_above(&self, queue: &str, above: u64, most: usize) -> Result<Vec<u64>, Error> {
        let mut query = self.database.prepare_cached(
            "SELECT entry FROM roll WHERE queue = ?1 AND state = 1 AND entry > ?2 UNION ALL
             SELECT entry FROM roll WHERE queue = ?1 AND state = 2 AND entry > ?2 ORDER BY entry",
        )?;
        let entries = query.query_map((queue, above.cast_signed()), |row| number(row, 0))?;
        Ok(entries.take(most).collect::<Result<_, _>>()?)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{JobRecord, Stage};
    use super::*;
    use crate::JobResult;

    #[test]
    fn the_roll_follows_each_change_and_is_the_same_after_a_start() {
        let home = tempfile::tempdir().unwrap();
        let mut store = Store::open(home.path()).unwrap();
        let job = |entry, queue: &str, stage| {
            let mut job = JobRecord { entry, queue: queue.into(), stage, ..JobRecord::default() };
            job.settings.hold = entry == 3;
            job.settings.form = (entry > 3).then(|| format!("F{entry}"));
            job.result = (entry == 4).then_some(JobResult::Failed);
            job
        };
        let waiting = (1..=6).map(|entry| job(entry, "A", Stage::Waiting));
        let later =
            [job(1, "B", Stage::Running), job(4, "A", Stage::Retained), job(5, "A", Stage::Ended)];
        for job in waiting.chain(later) {
            store.change(|change| change.put_job(&job)).unwrap();
        }
        let undone = store.change(|change| {
            change.put_job(&job(2, "A", Stage::Ended))?;
            Err::<(), _>(Error::other("it is rolled back"))
        });
        assert!(undone.is_err());

        let check = |store: Store| {
            let census = store.census("A", "B").unwrap();
            let a = Census { running: 0, pending: 2, holding: 1, retained: 1, oldest: Some(2) };
            assert_eq!(census["A"], a);
            assert_eq!(census["B"], Census { running: 1, oldest: Some(1), ..Census::default() });
            assert_eq!(["A", "B", "C"].map(|queue| store.count(queue).unwrap()), [4, 1, 0]);
            assert_eq!(store.pending_counts().unwrap(), [("A".into(), 2)].into());
            assert_eq!(store.held(|_, _| true).unwrap(), [3]);
            assert_eq!(store.failed(|_, _| true).unwrap(), [4]);
            assert_eq!(store.waiting_above("A", 2, 9).unwrap(), [3, 6]);
            let user = |form| store.find_needing(|it| it.form.as_deref() == Some(form)).unwrap();
            assert_eq!(["F4", "F5", "F6"].map(user), [Some(4), None, Some(6)]);
        };
        check(store);
        check(Store::open(home.path()).unwrap());
    }
}
