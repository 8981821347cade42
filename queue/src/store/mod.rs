//! All that the manager keeps on disk: the database and the spool. No SQL is anywhere else.
//!
//! Each state change is one transaction, made by [`Store::change`]. Transactions are not synced
//! one by one: [`Store::sync`] makes all earlier ones durable, and nothing that depends on them
//! may leave the manager before it has. So one sync serves a submission and its dispatch, or the
//! checkpoints of many streams.
//!
//! Each row and each file has a checksum, and nothing is used that does not match it.

mod alerts;
pub(crate) mod backup;
mod checkpoint;
mod database;
mod depot;
mod failure;
mod files;
mod jobs;
mod journal;
mod kept;
mod marks;
mod named;
mod opaque;
mod records;
mod replica;
mod roll;
mod rows;
mod run_state;
mod snapshot;
mod spool;
mod sweep;
mod tallies;
mod walk;

use std::collections::HashMap;
use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Weak;
use std::sync::atomic::AtomicBool;

use rusqlite::Connection;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use alerts::{Episode, Undelivered};
pub(crate) use checkpoint::Checkpoint;
pub(crate) use depot::Depot;
pub(crate) use failure::disk_error;
use failure::{damaged, with_ways_on};
pub(crate) use files::JobFiles;
pub(crate) use jobs::{Key, Timed};
pub(crate) use journal::{Journal, Row, RowKey, table};
pub(crate) use kept::{Bundle, Bytes, Kept, stamp, within};
use marks::Mark;
pub(crate) use named::Named;
use named::{NAMED_TABLES, get, get_in, names, names_in};
use opaque::Opaque;
pub(crate) use records::*;
pub(crate) use replica::folder as replica_folder;
pub use roll::Census;
pub(crate) use run_state::RunState;
pub(crate) use snapshot::Snapshot;
pub use spool::Upload;
pub(crate) use spool::{Contents, SpoolFolder};
pub use tallies::{Endings, Pages};
pub(crate) use tallies::{JobTally, QueueTally};
pub(crate) use walk::{Head, Scope, Spot, Walk};

use crate::{Error, ErrorKind};

/// Where the state of `home` is.
pub(crate) fn folder(home: &Path) -> PathBuf {
    home.join("state")
}

/// The first of `path.1`, `path.2`... that is free.
pub(crate) fn free_name(path: &Path) -> PathBuf {
    let mut names = (1u64..).map(|number| path.with_added_extension(number.to_string()));
    names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default()
}

fn to_json(value: &impl Serialize) -> Result<String, Error> {
    serde_json::to_string(value).map_err(Error::invalid)
}

pub(crate) fn from_json<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    serde_json::from_str(text).map_err(damaged)
}

pub(crate) struct Store {
    state: PathBuf,
    database: Connection,
    /// The database's write-ahead log, which holds every transaction that is not yet synced.
    log: File,
    unsynced: bool,
    /// How many transactions there have been. The mark follows it at each sync.
    changes: u64,
    changes_mark: Mark,
    entries_mark: Mark,
    last_entry_mark: Mark,
    spool: SpoolFolder,
    /// Files of ended jobs. They go once the ending is durable, and no snapshot needs them.
    spent: Vec<PathBuf>,
    /// The database lists files as spent that have been removed.
    spent_list_is_stale: bool,
    /// The flag of a snapshot, from when that is taken until a sync finds it gone.
    frozen: Option<Weak<AtomicBool>>,
    /// What each kept file's original looked like when it was last copied.
    kept_stamps: HashMap<String, u64>,
    /// A replica has one.
    journal: Option<Journal>,
}

/// One transaction.
pub(crate) struct Change<'a> {
    database: &'a Connection,
    /// Names in the spool that nothing refers to after it.
    spent: Vec<String>,
    /// What it has written, if its store keeps a journal.
    journal: Option<Journal>,
}

impl Store {
    /// Opens the state in `home`, which the caller has locked, or makes it.
    pub fn open(home: &Path) -> Result<Self, Error> {
        let state = folder(home);
        Self::open_state(home, state.clone()).map_err(|error| with_ways_on(error, &state))
    }

    fn open_state(home: &Path, state: PathBuf) -> Result<Self, Error> {
        database::check_present(&state)?;
        DirBuilder::new().recursive(true).mode(0o700).create(&state).map_err(disk_error)?;
        let spool = SpoolFolder::open(&state)?;
        let database = spool.with_reserve(|| {
            let mut database = database::connect(&state)?;
            database::check_complete(&database, &state)?;
            database::check_pages(&database)?;
            database::migrate(&mut database, &state)?;
            Ok(database)
        })?;
        let mut store = Self {
            log: File::open(database::log_path(&state)).map_err(disk_error)?,
            unsynced: true,
            changes: database::changes(&database)?,
            changes_mark: spool.with_reserve(|| Mark::open(&marks::changes(&state)))?,
            entries_mark: spool.with_reserve(|| Mark::open(&marks::entries(home)))?,
            last_entry_mark: spool.with_reserve(|| Mark::open_second(&marks::entries(home)))?,
            spent: Vec::new(),
            spent_list_is_stale: true,
            frozen: None,
            kept_stamps: HashMap::new(),
            journal: None,
            state,
            database,
            spool,
        };
        store.check_records()?;
        store.call_roll()?;
        database::trust(&store.database)?;
        // A killed manager can leave transactions unsynced, and the sweep relies on them.
        store.sync()?;
        for made in [home, &store.state] {
            File::open(made).and_then(|made| made.sync_all()).map_err(disk_error)?;
        }
        store.sweep()?;
        store.pass_used_entries()?;
        let _ = fs::remove_dir_all(kept::folder(&store.state));
        // Without it only submissions are refused.
        let _ = store.spool.make_reserve();
        Ok(store)
    }

    /// Reads all that a manager acts on. The history is checked only when it is asked for.
    fn check_records(&self) -> Result<(), Error> {
        self.all::<Node>()?;
        self.all::<crate::FormInfo>()?;
        self.all::<crate::Characteristic>()?;
        self.all::<crate::DeviceInfo>()?;
        self.all::<QueueRecord>()?;
        for name in names::<Kept>(&self.database)? {
            self.get::<Kept>(&name)?;
        }
        for table in opaque::TABLES {
            for name in names_in(&self.database, table)? {
                Opaque::get(&self.database, table, &name)?;
            }
        }
        self.check_queued_jobs()
    }

    /// A database that is behind the home's marks is new, or an old copy of one that was lost.
    fn pass_used_entries(&mut self) -> Result<(), Error> {
        let (last, claimed) = (database::last_entry(&self.database)?, self.entries_mark.number());
        let given = self.last_entry_mark.number();
        if last < given.max(claimed.saturating_sub(marks::ENTRIES_AHEAD)) {
            let claimed = claimed.max(given);
            return self.change(|change| database::number_above(change.database, claimed));
        }
        self.entries_mark.claim(last)
    }

    /// Renames the state in `home`, if there is any, and says what to.
    pub fn set_aside(home: &Path) -> Result<Option<PathBuf>, Error> {
        let state = folder(home);
        if !state.exists() {
            return Ok(None);
        }
        let aside = free_name(&state);
        fs::rename(&state, &aside).map_err(disk_error)?;
        Ok(Some(aside))
    }

    pub fn spool(&self) -> &SpoolFolder {
        &self.spool
    }

    /// Runs `work` as one transaction. On a full disk it gives up the reserve and runs it again.
    pub fn change<T>(
        &mut self,
        mut work: impl FnMut(&mut Change) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let spool = self.spool.clone();
        spool.with_reserve(|| {
            self.transact(&mut work).inspect_err(|error| {
                if error.kind() == ErrorKind::DiskFull {
                    self.spoil_snapshot();
                    // A log that has been copied home is written again from its start.
                    let _ = self.database.execute_batch("PRAGMA wal_checkpoint(RESTART)");
                }
            })
        })
    }

    fn transact<T>(
        &mut self,
        work: impl FnOnce(&mut Change) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let transaction = self.database.transaction()?;
        let clears_list = self.spent_list_is_stale && self.spent.is_empty();
        if clears_list {
            transaction.prepare_cached("DELETE FROM spent")?.execute([])?;
        }
        let count = self.changes.wrapping_add(1);
        transaction
            .prepare_cached("UPDATE changes SET count = ?1")?
            .execute([count.cast_signed()])?;
        let journal = self.journal.as_ref().map(|_| Journal::default());
        let mut change = Change { database: &transaction, spent: Vec::new(), journal };
        let result = change.noting_entries(work)?;
        let Change { spent, journal, .. } = change;
        transaction.commit()?;
        if let (Some(all), Some(new)) = (&mut self.journal, journal) {
            all.append(new);
        }
        self.unsynced = true;
        self.changes = count;
        self.spent_list_is_stale &= !clears_list;
        self.spent.extend(spent.iter().map(|name| self.spool.path(name)));
        Ok(result)
    }

    /// Makes every change so far durable. After a failure nobody knows what is on the disk.
    pub fn sync(&mut self) -> Result<(), Error> {
        if std::mem::take(&mut self.unsynced) && self.journal.is_none() {
            self.log.sync_data().map_err(disk_error)?;
            // A mark that lags only shows less.
            let _ = self.changes_mark.write(self.changes);
        }
        if self.frozen.take_if(|snapshot| snapshot.strong_count() == 0).is_some() {
            database::thaw(&self.database)?;
        }
        if self.frozen.is_none() {
            for path in self.spent.drain(..) {
                // Whatever is left is set aside at the next start.
                let _ = fs::remove_file(path);
                self.spent_list_is_stale = true;
            }
        }
        Ok(())
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.spoil_snapshot();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_ended_jobs_are_forgotten() {
        let home = tempfile::tempdir().unwrap();
        let mut store = Store::open(home.path()).unwrap();
        let end = |store: &mut Store, entry| {
            for stage in [Stage::default(), Stage::Ended] {
                let job = JobRecord { entry, stage, ..JobRecord::default() };
                store.change(|change| change.put_job(&job)).unwrap();
            }
        };
        end(&mut store, 1);
        end(&mut store, 2);
        let skip = "UPDATE jobs SET ended = ?1 - 1 WHERE entry = 2";
        store.database.execute(skip, [crate::limits::MAX_HISTORY.cast_signed()]).unwrap();
        end(&mut store, 3);
        assert!(store.job(1).unwrap().is_some());
        end(&mut store, 4);
        assert!(store.job(1).unwrap().is_none() && store.job(2).unwrap().is_some());
    }

    #[test]
    fn a_database_of_a_later_version_is_left_alone() {
        let home = tempfile::tempdir().unwrap();
        let store = Store::open(home.path()).unwrap();
        store.database.pragma_update(None, "user_version", 99).unwrap();
        drop(store);
        let error = Store::open(home.path()).err().unwrap();
        assert!(error.to_string().contains("a later Fanfold"), "{error}");
    }
}
