//! Replacing or wrapping one stage of the standard symbiont, and keeping all the rest.

use std::io;
use std::sync::Arc;

use crate::{Job, JobFile, Source};

/// The stages that a site can change. Each method is given what the standard symbiont would use,
/// and returns it unchanged by default.
///
/// A stream calls them again after a restart, for a search and for alignment, so each must give
/// the same answer to the same question.
#[allow(unused_variables)]
pub trait Hooks: Send + Sync {
    /// The bytes of `file`. Checkpoints are offsets into them, so they must be the same each time
    /// that the job starts. This is called off the stream's thread, and may block.
    fn input(
        &self,
        job: &Job,
        file: &JobFile,
        standard: Arc<dyn Source>,
    ) -> io::Result<Arc<dyn Source>> {
        Ok(standard)
    }

    /// The line that heads `page` of `file` under `--header`. It is cut to `width` columns.
    fn page_header(&self, file: &JobFile, page: u64, width: usize, standard: String) -> String {
        standard
    }

    /// The lines of a separation page, from the top of form. They are cut to the page, and a
    /// control character in them prints as `?`. With no text in them there is no sheet.
    fn separator(&self, page: &Separator<'_>, standard: Vec<String>) -> Vec<String> {
        standard
    }
}

/// The standard symbiont as it is.
pub(crate) struct NoHooks;

impl Hooks for NoHooks {}

/// The kinds of separation page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SeparatorKind {
    /// Before a job.
    JobFlag,
    /// The second flag page of a job's burst.
    JobBurst,
    /// Before a file.
    FileFlag,
    /// The second flag page of a file's burst.
    FileBurst,
    /// After a file that failed part-way.
    FileErrors,
    /// After a file.
    FileTrailer,
    /// After a job.
    JobTrailer,
}

/// A separation page that is about to be printed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Separator<'a> {
    /// Which page it is.
    pub kind: SeparatorKind,
    /// The job.
    pub job: &'a Job,
    /// The file that it stands before or after.
    pub file: &'a JobFile,
    /// The lines that it has.
    pub length: usize,
    /// The columns that it has.
    pub width: usize,
    /// It is one of the two pages of a burst.
    pub burst: bool,
    /// The job has gone on from a checkpoint.
    pub restarted: bool,
    /// The job was aborted.
    pub aborted: bool,
    /// Why a file of the job failed, if one has.
    pub failure: Option<&'a str>,
}
