//! Jobs in the database. Whatever runs once for each job goes by an index.

use std::ops::ControlFlow;

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, Row};

use super::files::read_files;
use super::{
    Change, Contents, JobRecord, Progress, Stage, Store, Terms, damaged, from_json, rows, table,
    to_json,
};
use crate::Error;
use crate::limits::MAX_HISTORY;

/// A pending job's place in line: its rank, then its entry.
pub(crate) type Key = (i64, u64);

/// What a job may wait for the time of.
#[derive(Clone, Copy)]
pub(crate) enum Timed {
    Release,
    Expiry,
}

fn text<'a>(row: &'a Row, column: usize) -> Result<&'a str, Error> {
    row.get_ref(column)?.as_str().map_err(damaged)
}

fn entry(row: &Row) -> rusqlite::Result<u64> {
    row.get(0).map(i64::cast_unsigned)
}

pub(super) fn read_job(database: &Connection, entry: u64) -> Result<Option<JobRecord>, Error> {
    let sql = format!("SELECT {}, sum FROM jobs WHERE entry = ?1", rows::JOB);
    let mut query = database.prepare_cached(&sql)?;
    let mut found = query.query([entry.cast_signed()])?;
    let Some(row) = found.next()? else { return Ok(None) };
    rows::check(row, || format!("the record of entry {entry}"))?;
    let progress = read_progress(database, entry)?;
    Ok(Some(JobRecord { entry, progress, ..from_json(text(row, 10)?)? }))
}

fn read_progress(database: &Connection, entry: u64) -> Result<Progress, Error> {
    let sql = format!("SELECT {}, sum FROM progress WHERE entry = ?1", rows::PROGRESS);
    let mut query = database.prepare_cached(&sql)?;
    let mut found = query.query([entry.cast_signed()])?;
    let Some(row) = found.next()? else { return Ok(Progress::default()) };
    rows::check(row, || format!("the progress of entry {entry}"))?;
    from_json(text(row, 1)?)
}

impl Store {
    pub fn job(&self, entry: u64) -> Result<Option<JobRecord>, Error> {
        read_job(&self.database, entry)
    }

    pub(super) fn check_queued_jobs(&self) -> Result<(), Error> {
        let mut query = self.database.prepare(
            "SELECT entry FROM jobs INDEXED BY jobs_in_order WHERE ended IS NULL ORDER BY +entry",
        )?;
        for entry in query.query_map([], entry)? {
            let entry = entry?;
            let wanted = self.job(entry)?.map(|job| job.job.files.len());
            if wanted != Some(read_files(&self.database, entry)?.len()) {
                return Err(damaged(format!("a part of entry {entry} is lost")));
            }
        }
        Ok(())
    }

    /// The running jobs of `queue`, in their order.
    pub fn running(&self, queue: &str) -> Result<Vec<u64>, Error> {
        self.in_states(queue, 0, 0, usize::MAX)
    }

    /// The first `most` pending and holding jobs of `queue`.
    pub fn waiting(&self, queue: &str, most: usize) -> Result<Vec<u64>, Error> {
        self.in_states(queue, 1, 2, most)
    }

    fn in_states(&self, queue: &str, first: u8, last: u8, most: usize) -> Result<Vec<u64>, Error> {
        let mut query = self.database.prepare_cached(
            "SELECT entry FROM jobs WHERE ended IS NULL AND queue = ?1 AND state BETWEEN ?2 AND ?3
             ORDER BY state, rank, entry",
        )?;
        Ok(query.query_map((queue, first, last), entry)?.take(most).collect::<Result<_, _>>()?)
    }

    /// Shows `visit` the pending jobs of `queue` in order, from `from` on, until it breaks.
    pub fn pending(
        &self,
        queue: &str,
        from: Key,
        mut visit: impl FnMut(Key, &Terms) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        // SQLite would take `(rank, entry) >= (?, ?)` as a search on the rank alone.
        for clause in [
            "rank = ?2 AND entry >= ?3 ORDER BY entry",
            "rank > ?2 AND ?3 = ?3 ORDER BY rank, entry",
        ] {
            let mut query = self.database.prepare_cached(&format!(
                "SELECT entry, rank, terms FROM jobs INDEXED BY jobs_in_order
                 WHERE ended IS NULL AND queue = ?1 AND state = 1 AND {clause}"
            ))?;
            let mut rows = query.query((queue, from.0, from.1.cast_signed()))?;
            while let Some(row) = rows.next()? {
                if visit((row.get(1)?, entry(row)?), &from_json(text(row, 2)?)?).is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// The first `most` jobs whose time is `now` or before, of the queues that `keep` wants. With
    /// them comes a time that no other such job's is before.
    pub fn timed(
        &self,
        timed: Timed,
        now: Timestamp,
        most: usize,
        mut keep: impl FnMut(&str) -> bool,
    ) -> Result<(Vec<u64>, Option<Timestamp>), Error> {
        let column = match timed {
            Timed::Release => "due",
            Timed::Expiry => "expires",
        };
        let mut query = self.database.prepare_cached(&format!(
            "SELECT entry, {column}, queue FROM jobs WHERE {column} IS NOT NULL ORDER BY {column}"
        ))?;
        let (mut rows, mut entries) = (query.query([])?, Vec::new());
        while let Some(row) = rows.next()? {
            let time = Timestamp::from_millisecond(row.get(1)?).unwrap_or(Timestamp::MAX);
            if time > now || entries.len() == most {
                return Ok((entries, Some(time)));
            } else if keep(text(row, 2)?) {
                entries.push(entry(row)?);
            }
        }
        Ok((entries, None))
    }

    /// The jobs in queues whose pages have not been counted.
    pub fn uncounted(&self) -> Result<Vec<u64>, Error> {
        let mut query = self.database.prepare_cached(
            r#"SELECT entry FROM jobs INDEXED BY jobs_in_order
               WHERE ended IS NULL AND instr(terms, '"estimated":true')"#,
        )?;
        Ok(query.query_map([], entry)?.collect::<Result<_, _>>()?)
    }

    #[cfg(feature = "cluster")]
    pub fn in_order_of_ending(&self) -> Result<Vec<u64>, Error> {
        let sql = "SELECT entry FROM jobs WHERE ended IS NOT NULL ORDER BY ended";
        Ok(self.database.prepare(sql)?.query_map([], entry)?.collect::<Result<_, _>>()?)
    }

    pub fn keyed(&self, owner: &str, key: &str) -> Result<Option<u64>, Error> {
        let sql = "SELECT entry FROM jobs WHERE owner = ?1 AND key = ?2";
        Ok(self.database.prepare_cached(sql)?.query_row([owner, key], entry).optional()?)
    }

    /// Takes the next entry number, for a job that may be added later.
    pub fn reserve_entry(&mut self) -> Result<u64, Error> {
        let entry = super::database::last_entry(&self.database)?.saturating_add(1);
        self.entries_mark.claim(entry)?;
        self.transact(|change| super::database::number_above(change.database, entry))?;
        let _ = self.last_entry_mark.write(entry);
        Ok(entry)
    }

    /// Stores a new job and gives it its entry. A submission never eats into the reserve.
    pub fn add_job(&mut self, job: &mut JobRecord, contents: Contents) -> Result<(), Error> {
        self.spool.make_reserve()?;
        self.entries_mark.claim(super::database::last_entry(&self.database)?.saturating_add(1))?;
        self.transact(|change| {
            job.entry = change.write_job(contents.entry, job)?;
            let mut files = (0..).zip(&contents.files);
            files.try_for_each(|(number, file)| change.put_file(job.entry, number, file))
        })?;
        // A mark that lags only shows less.
        let _ = self.last_entry_mark.write(job.entry.max(self.last_entry_mark.number()));
        contents.keep();
        Ok(())
    }
}

impl Change<'_> {
    /// Stores a job and its progress. One that has ended loses its files.
    pub fn put_job(&mut self, job: &JobRecord) -> Result<(), Error> {
        self.write_job(Some(job.entry), job)?;
        self.put_progress(job.entry, &job.progress)?;
        if job.stage != Stage::Ended {
            return Ok(());
        }
        self.remove_files(job.entry)?;
        let mut forget = self.database.prepare_cached(
            "DELETE FROM jobs WHERE ended <= (SELECT ended FROM jobs WHERE entry = ?1) - ?2
             RETURNING entry",
        )?;
        let values = [job.entry.cast_signed(), MAX_HISTORY.cast_signed()];
        for forgotten in forget.query_map(values, entry)? {
            let forgotten = forgotten?;
            self.note_removal(table::JOBS, forgotten);
            self.note_removal(table::PROGRESS, forgotten);
        }
        Ok(())
    }

    /// Rewrites each of these jobs, one at a time so that memory does not grow with their number.
    pub fn edit_jobs(
        &mut self,
        entries: &[u64],
        edit: impl Fn(&mut JobRecord),
    ) -> Result<(), Error> {
        for &entry in entries {
            if let Some(mut job) = read_job(self.database, entry)? {
                edit(&mut job);
                self.put_job(&job)?;
            }
        }
        Ok(())
    }

    pub fn put_progress(&mut self, entry: u64, progress: &Progress) -> Result<(), Error> {
        self.note(table::PROGRESS, entry, || progress)?;
        let sql = "INSERT INTO progress VALUES (?1, ?2, ?3)
            ON CONFLICT (entry) DO UPDATE SET record = ?2, sum = ?3";
        rows::write(
            self.database,
            sql,
            &[entry.cast_signed().into(), to_json(progress)?.into()],
            &[],
        )
    }

    pub(super) fn write_job(&mut self, entry: Option<u64>, job: &JobRecord) -> Result<u64, Error> {
        let state = match job.stage {
            Stage::Running => 0,
            Stage::Waiting if job.is_pending() => 1,
            Stage::Waiting => 2,
            Stage::Retained => 3,
            Stage::Ended => 4,
        };
        let due = job.settings.after.filter(|_| state == 2 && !job.settings.hold);
        let expires = job.expires.filter(|_| job.stage == Stage::Retained);
        let sql = format!(
            "INSERT INTO jobs ({columns}, sum, entry, ended)
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, CASE WHEN ?2 = 4 THEN
                 (SELECT coalesce(max(ended), 0) + 1 FROM jobs WHERE ended IS NOT NULL) END)
             ON CONFLICT (entry) DO UPDATE SET ({columns}, sum, ended) =
                 (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, excluded.ended)",
            columns = rows::JOB
        );
        // Rounded up, so that nothing is ever early.
        let milliseconds = |time: Timestamp| time.as_millisecond() + 1;
        let summed = [
            job.place().to_owned().into(),
            state.into(),
            job.rank.into(),
            due.map(milliseconds).into(),
            expires.map(milliseconds).into(),
            job.owner.clone().into(),
            job.job.user.clone().into(),
            job.job.name.clone().into(),
            job.key.clone().into(),
            job.terms().to_string().into(),
            to_json(job)?.into(),
        ];
        rows::write(self.database, &sql, &summed, &[&entry.map(u64::cast_signed)])?;
        let entry = entry.unwrap_or(self.database.last_insert_rowid().cast_unsigned());
        self.note(table::JOBS, entry, || job).map(|()| entry)
    }
}
