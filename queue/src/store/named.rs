//! The records that are kept under their names: all but jobs.

use std::collections::BTreeMap;

use rusqlite::Connection;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Change, RowKey, Store, damaged, from_json, rows, to_json};
use crate::Error;

/// The tables of all [`Named`] records.
pub(super) const NAMED_TABLES: &[&str] = &[
    "nodes",
    "forms",
    "characteristics",
    "devices",
    "queues",
    "kept",
    "tokens",
    "alerts",
    "tallies",
];

/// A record that is kept under its name.
pub(crate) trait Named: Serialize + DeserializeOwned {
    const TABLE: &str;

    fn name(&self) -> &str;
}

pub(super) fn names<T: Named>(database: &Connection) -> Result<Vec<String>, Error> {
    names_in(database, T::TABLE)
}

pub(super) fn names_in(database: &Connection, table: &str) -> Result<Vec<String>, Error> {
    let mut query = database.prepare(&format!("SELECT name FROM {table} ORDER BY name"))?;
    Ok(query.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?)
}

pub(super) fn get<T: Named>(database: &Connection, name: &str) -> Result<Option<T>, Error> {
    get_in(database, T::TABLE, name)
}

pub(super) fn get_in<T: DeserializeOwned>(
    database: &Connection,
    table: &str,
    name: &str,
) -> Result<Option<T>, Error> {
    let sql = format!("SELECT {}, sum FROM {table} WHERE name = ?1", rows::NAMED);
    let mut query = database.prepare_cached(&sql)?;
    let mut found = query.query([name])?;
    let Some(row) = found.next()? else { return Ok(None) };
    rows::check(row, || format!("{name} among its {table}"))?;
    from_json(&row.get::<_, String>(1)?).map(Some)
}

impl Store {
    /// All records of one kind.
    pub fn all<T: Named>(&self) -> Result<BTreeMap<String, T>, Error> {
        let mut all = BTreeMap::new();
        for name in names::<T>(&self.database)? {
            let record = self.get(&name)?.ok_or_else(|| damaged(format!("{name} is lost")))?;
            all.insert(name, record);
        }
        Ok(all)
    }

    pub fn get<T: Named>(&self, name: &str) -> Result<Option<T>, Error> {
        get(&self.database, name)
    }
}

impl Change<'_> {
    pub fn put<T: Named>(&mut self, record: &T) -> Result<(), Error> {
        self.put_in(T::TABLE, record.name(), to_json(record)?)
    }

    pub(super) fn put_in(&mut self, table: &str, name: &str, json: String) -> Result<(), Error> {
        if let Some(journal) = &mut self.journal {
            journal.put_json(RowKey::new(table, name), json.clone());
        }
        let sql = format!(
            "INSERT INTO {table} VALUES (?1, ?2, ?3)
             ON CONFLICT (name) DO UPDATE SET record = ?2, sum = ?3"
        );
        rows::write(self.database, &sql, &[name.to_owned().into(), json.into()], &[])
    }

    pub fn remove<T: Named>(&mut self, name: &str) -> Result<(), Error> {
        self.remove_from(T::TABLE, name)
    }

    pub(super) fn remove_from(&mut self, table: &str, name: &str) -> Result<(), Error> {
        self.database.execute(&format!("DELETE FROM {table} WHERE name = ?1"), [name])?;
        self.note_removal(table, name);
        Ok(())
    }
}
