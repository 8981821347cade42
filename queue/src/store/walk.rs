//! Going through jobs a few at a time. The store may change between one stretch and the next.

use std::ops::ControlFlow;

use rusqlite::Params;

use super::{JobRecord, Stage, Store, damaged};
use crate::Error;

/// Which jobs to go through, and in what order.
#[derive(Clone)]
pub(crate) enum Scope {
    /// Those in this queue: running, pending, holding, retained.
    Queue(String),
    /// Those in any queue, by entry, above this one.
    Queued(u64),
    /// Those that have left their queues, by entry, above this one.
    Ended(u64),
    /// Those that left before this mark, the last first.
    EndedBefore(u64),
}

/// What can be known of a job without reading its record.
pub(crate) struct Head<'a> {
    pub queue: &'a str,
    pub owner: &'a str,
    pub user: &'a str,
    pub name: &'a str,
}

/// A job that a walk has come to.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    pub entry: u64,
    /// It counts the jobs that have ended, and is 0 for the others.
    pub mark: u64,
    state: i64,
    rank: i64,
}

pub(crate) struct Walk {
    scope: Scope,
    /// The last job that it has passed.
    at: Spot,
}

impl Walk {
    pub fn new(scope: Scope) -> Self {
        let mut at = Spot { entry: 0, mark: 0, state: 0, rank: i64::MIN };
        match scope {
            Scope::Queue(_) => {}
            Scope::Queued(above) | Scope::Ended(above) => at.entry = above,
            Scope::EndedBefore(mark) => at.mark = mark,
        }
        Self { scope, at }
    }

    /// Whether `job`, which it has passed, is still in its scope.
    pub fn covers(&self, job: &JobRecord) -> bool {
        match &self.scope {
            Scope::Queue(name) => job.stage != Stage::Ended && job.place() == name,
            Scope::Queued(_) => job.stage != Stage::Ended,
            Scope::Ended(_) | Scope::EndedBefore(_) => true,
        }
    }
}

/// Is shown each job on the way, with its head if it is in the scope, and can stop after it.
type Visit<'a> = dyn FnMut(Spot, Option<&Head>) -> ControlFlow<()> + 'a;

impl Store {
    /// Takes `walk` on until `visit` breaks, or else to its end.
    pub fn walk(
        &self,
        walk: &mut Walk,
        mut visit: impl FnMut(Spot, Option<&Head>) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Error> {
        let (from, at) = (walk.at, &mut walk.at);
        let [entry, mark] = [from.entry, from.mark].map(|it| i64::try_from(it).unwrap_or(i64::MAX));
        let mut visit = |spot: Spot, head: Option<&Head>| {
            *at = spot;
            // No index has the ended jobs by entry, so the others are on the way.
            let is_in_the_way = matches!(walk.scope, Scope::Ended(_)) && spot.mark == 0;
            visit(spot, head.filter(|_| !is_in_the_way))
        };
        let source = match &walk.scope {
            Scope::Queue(name) => return self.walk_queue(name, from, &mut visit),
            Scope::Queued(_) => {
                "roll CROSS JOIN jobs USING (entry) WHERE roll.entry > ?1 ORDER BY roll.entry"
            }
            Scope::Ended(_) => "jobs WHERE entry > ?1 ORDER BY entry",
            Scope::EndedBefore(_) => {
                let source = "jobs WHERE ended < ?1 ORDER BY ended DESC";
                return self.stretch(source, [mark], &mut visit);
            }
        };
        self.stretch(source, [entry], &mut visit)
    }

    fn walk_queue(
        &self,
        name: &str,
        from: Spot,
        visit: &mut Visit,
    ) -> Result<ControlFlow<()>, Error> {
        // SQLite would take `(state, rank, entry) > (?, ?, ?)` as a search on the first ones alone.
        for rest in [
            "state = ?2 AND rank = ?3 AND entry > ?4 ORDER BY entry",
            "state = ?2 AND rank > ?3 AND ?4 = ?4 ORDER BY rank, entry",
            "state > ?2 AND ?4 = ?4 ORDER BY state, rank, entry",
        ] {
            let source = format!(
                "jobs INDEXED BY jobs_in_order WHERE ended IS NULL AND queue = ?1 AND {rest}"
            );
            let values = (name, from.state, from.rank, from.entry.cast_signed());
            if self.stretch(&source, values, visit)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn stretch(
        &self,
        source: &str,
        values: impl Params,
        visit: &mut Visit,
    ) -> Result<ControlFlow<()>, Error> {
        let mut query = self.database.prepare_cached(&format!(
            "SELECT jobs.entry, coalesce(ended, 0), jobs.state, rank, jobs.queue, jobs.owner, user, name
             FROM {source}"
        ))?;
        let mut rows = query.query(values)?;
        while let Some(row) = rows.next()? {
            let number = |column| row.get(column).map(i64::cast_unsigned);
            let text = |column| row.get_ref(column)?.as_str().map_err(damaged);
            let spot =
                Spot { entry: number(0)?, mark: number(1)?, state: row.get(2)?, rank: row.get(3)? };
            let head = Head { queue: text(4)?, owner: text(5)?, user: text(6)?, name: text(7)? };
            if visit(spot, Some(&head)).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The first `most` entries in `scope`.
    pub fn entries(&self, scope: Scope, most: usize) -> Result<Vec<u64>, Error> {
        let mut entries = Vec::new();
        let _ = self.walk(&mut Walk::new(scope), |spot, head| {
            entries.extend(head.map(|_| spot.entry));
            if entries.len() < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        Ok(entries)
    }
}
