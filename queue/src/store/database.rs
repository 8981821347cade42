//! Opening the database: seeing that it is there and whole, and bringing it up to date.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use fanfold_symbiont::Seal;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OptionalExtension};

use super::{JobRecord, damaged, from_json, marks, rows, spool, to_json};
use crate::Error;

/// Migration `n` takes a database from version `n - 1` to `n`. A released one never changes.
const MIGRATIONS: &[&str] = &[
    include_str!("001.sql"),
    include_str!("002.sql"),
    include_str!("003.sql"),
    include_str!("004.sql"),
];
/// The version from which rows and files have checksums, and changes are counted.
const SUMMED: u32 = 3;
const NAME: &str = "queues.db";

pub(super) fn path(state: &Path) -> PathBuf {
    state.join(NAME)
}

pub(super) fn log_path(state: &Path) -> PathBuf {
    state.join(format!("{NAME}-wal"))
}

fn has_bytes(path: &Path) -> bool {
    path.metadata().is_ok_and(|facts| facts.len() > 0)
}

/// Whether anything but the database shows that `state` has been in use.
fn has_been_used(state: &Path) -> bool {
    marks::read(&marks::changes(state)).is_some_and(|count| count > 0)
        || fs::read_dir(spool::folder(state)).is_ok_and(|mut files| files.next().is_some())
}

/// Refuses a state that has lost its database. SQLite would make a new one, and delete the log.
pub(super) fn check_present(state: &Path) -> Result<(), Error> {
    match path(state).metadata() {
        Ok(facts) if facts.len() > 0 => Ok(()),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(super::disk_error(error)),
        _ if !has_been_used(state) && !has_bytes(&log_path(state)) => Ok(()),
        Ok(_) => Err(damaged("it is empty")),
        Err(_) => Err(damaged("it is missing")),
    }
}

/// Connects to the database in `folder`. Until [`trust`], closing it leaves its files as they are.
pub(super) fn connect(folder: &Path) -> Result<Connection, Error> {
    let database = Connection::open(path(folder))?;
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    database.set_prepared_statement_cache_capacity(64);
    database.execute_batch(
        "PRAGMA locking_mode = EXCLUSIVE;
         PRAGMA journal_mode = WAL;
         PRAGMA synchronous = NORMAL;
         PRAGMA journal_size_limit = 4194304;
         PRAGMA cache_size = -1024;
         PRAGMA cell_size_check = ON;
         PRAGMA temp_store = MEMORY;
         PRAGMA foreign_keys = ON;",
    )?;
    thaw(&database)?;
    Ok(database)
}

pub(super) fn trust(database: &Connection) -> Result<(), Error> {
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    Ok(())
}

/// Puts all changes into the database's own file, and keeps later ones in the log until [`thaw`].
pub(super) fn freeze(database: &Connection) -> Result<(), Error> {
    let busy: bool = database.query_row("PRAGMA wal_checkpoint(RESTART)", [], |row| row.get(0))?;
    if busy {
        return Err(Error::other("the queue database is busy; try again"));
    }
    Ok(database.execute_batch("PRAGMA wal_autocheckpoint = 0")?)
}

pub(super) fn thaw(database: &Connection) -> Result<(), Error> {
    // The log is kept shorter than the reserve, so that the reserve can always take it in.
    Ok(database.execute_batch("PRAGMA wal_autocheckpoint = 500")?)
}

pub(super) fn version(database: &Connection) -> Result<u32, Error> {
    let version: i32 = database.pragma_query_value(None, "user_version", |row| row.get(0))?;
    if version.cast_unsigned() as usize > MIGRATIONS.len() {
        return Err(Error::other(
            "the queue database was made by a later Fanfold; run that one, or set it aside with \
             --new-version",
        ));
    }
    Ok(version.cast_unsigned())
}

/// How many changes the database has had.
pub(super) fn changes(database: &Connection) -> Result<u64, Error> {
    if version(database)? < SUMMED {
        return Ok(0);
    }
    Ok(database
        .query_row("SELECT count FROM changes", [], |row| row.get(0).map(i64::cast_unsigned))?)
}

/// Refuses a database that lacks changes which `state` is known to have had.
pub(super) fn check_complete(database: &Connection, state: &Path) -> Result<(), Error> {
    if version(database)? == 0 && has_been_used(state) {
        return Err(damaged("all that it held is lost"));
    }
    let had = marks::read(&marks::changes(state)).unwrap_or(0);
    match had.saturating_sub(changes(database)?) {
        0 => Ok(()),
        lost => Err(damaged(format!("it has lost the last {lost} of its {had} changes"))),
    }
}

/// Refuses a database whose pages or indexes do not fit together.
pub(super) fn check_pages(database: &Connection) -> Result<(), Error> {
    let verdict: String = database.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    if verdict == "ok" { Ok(()) } else { Err(damaged(verdict.lines().last().unwrap_or_default())) }
}

/// The highest entry number that has been given.
pub(super) fn last_entry(database: &Connection) -> Result<u64, Error> {
    let sql = "SELECT seq FROM sqlite_sequence WHERE name = 'jobs'";
    let last = database.prepare_cached(sql)?.query_row([], |row| row.get(0)).optional()?;
    Ok(last.map_or(0, i64::cast_unsigned))
}

/// Has new entries be numbered above `entry`.
pub(super) fn number_above(database: &Connection, entry: u64) -> Result<(), Error> {
    if entry > last_entry(database)? {
        database.execute("DELETE FROM sqlite_sequence WHERE name = 'jobs'", [])?;
        database
            .execute("INSERT INTO sqlite_sequence VALUES ('jobs', ?1)", [entry.cast_signed()])?;
    }
    Ok(())
}

/// Brings the database up to date. Its jobs' larger files are in `state`.
pub(super) fn migrate(database: &mut Connection, state: &Path) -> Result<(), Error> {
    let version = version(database)?;
    for (number, migration) in (1..).zip(MIGRATIONS).skip(version as usize) {
        let transaction = database.transaction()?;
        transaction.execute_batch(migration)?;
        if number == SUMMED {
            seal_files(&transaction, state)?;
            for table in ["nodes", "forms", "characteristics", "devices", "queues"] {
                rows::sum_all(&transaction, table, rows::NAMED)?;
            }
            rows::sum_all(&transaction, "jobs", rows::JOB)?;
            rows::sum_all(&transaction, "progress", rows::PROGRESS)?;
            rows::sum_all(&transaction, "files", rows::FILE)?;
        }
        transaction.pragma_update(None, "user_version", number)?;
        transaction.commit()?;
    }
    Ok(())
}

/// Seals the files of an earlier version as they now are. Only their lengths were recorded.
fn seal_files(database: &Connection, state: &Path) -> Result<(), Error> {
    let mut query = database.prepare(
        "SELECT files.rowid, number, files.name, bytes, record FROM files JOIN jobs USING (entry)",
    )?;
    let seals = query.query_and_then([], |row| {
        let job: JobRecord = from_json(&row.get::<_, String>(4)?)?;
        let size = job.sizes.get(row.get::<_, u32>(1)? as usize).map_or(0, |size| size.bytes);
        let seal = match row.get::<_, Option<String>>(2)? {
            Some(name) => Seal::of_file(&spool::folder(state).join(name)).ok(),
            None => Some(Seal::of(&row.get::<_, Vec<u8>>(3)?)),
        };
        let seal = seal.filter(|seal| seal.size() == size).unwrap_or_else(|| Seal::of_lost(size));
        Ok((to_json(&seal)?, row.get::<_, i64>(0)?))
    })?;
    for values in seals.collect::<Result<Vec<_>, Error>>()? {
        database.execute("UPDATE files SET seal = ?1 WHERE rowid = ?2", values)?;
    }
    Ok(())
}
