//! A whole job as one run of pages: each copy of each file, with its stages.

mod banner;
mod bookmark;
mod composer;
mod feeder;
mod plan;
mod point;
mod preview;
#[cfg(test)]
mod properties;
mod refusal;
mod seek;
mod separator;
mod source;
mod stage;

pub(crate) use bookmark::Bookmark;
pub(crate) use composer::{Composer, Opening, Piece};
pub(crate) use plan::Plan;
pub(crate) use point::{Place, ResumePoint};
pub(crate) use seek::{Found, Landmarks, relocate, seek};
pub(crate) use stage::FileCopy;

pub use plan::JobError;
pub(crate) use preview::preview_with;
pub use preview::{MAX_PREVIEW, count_pages, preview, search};
pub use refusal::{refusal, signed_kind};
pub use source::Source;
