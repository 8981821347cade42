//! Finding a page: by number, by its text, or by an offset from another layout.

use unicode_normalization::UnicodeNormalization;

use super::feeder::Feeder;
use super::plan::FilePlan;
use super::stage::Stage;
use super::{Bookmark, Opening, Plan, ResumePoint};
use crate::format::{Purpose, State};
use crate::job::Position;

/// Pages from one landmark to the next, near the page being printed.
const STRIDE: u64 = 16;
/// Landmarks kept before the older ones are thinned out.
const MAX_LANDMARKS: usize = 64;
/// Landmarks that go into a checkpoint.
const STORED_LANDMARKS: usize = 2;
/// Output of one page that is held for searching. A page with more is searched in pieces.
const MAX_PROOF: usize = 1 << 20;
/// The most blank records at a file's end that are looked through to see whether a page follows.
const BLANK_TAIL: u64 = 8 * 1024;

/// A sparse index of the file being printed. It is dense near the current page and thinner further
/// back, so that going back costs what the distance does, and its size has a bound.
#[derive(Clone, Debug, Default)]
pub(crate) struct Landmarks {
    file: usize,
    /// In the order of their pages.
    tops: Vec<Bookmark>,
}

impl Landmarks {
    pub fn note(&mut self, point: &ResumePoint) {
        if self.file != point.copy.file {
            *self = Self { file: point.copy.file, tops: Vec::new() };
        }
        let Some(state) = point.state.as_ref().filter(|_| point.stage == Stage::MainInput) else {
            return;
        };
        self.tops.truncate(self.tops.partition_point(|known| known.page() <= state.page));
        let last = self.tops.last();
        if last.map_or(1, Bookmark::page) + STRIDE <= state.page {
            self.tops.push(last.map_or_else(|| point.clone().into(), |last| last.moved_to(point)));
        }
        if self.tops.len() >= MAX_LANDMARKS {
            // Each gap may be a fraction of its distance from here.
            let mut kept = 0;
            self.tops.retain(|known| {
                let keep = (known.page() - kept) * 4 >= state.page - known.page();
                kept = if keep { known.page() } else { kept };
                keep
            });
        }
    }

    pub fn to_store(&self) -> Vec<State> {
        let latest = &self.tops[self.tops.len().saturating_sub(STORED_LANDMARKS)..];
        latest.iter().filter_map(|top| top.point().state).collect()
    }

    fn before(&self, file: usize, page: u64) -> Option<State> {
        self.latest_first(file).find(|state| state.page <= page)
    }

    fn before_line(&self, file: usize, line: u64) -> Option<State> {
        self.latest_first(file).find(|state| state.line < line)
    }

    fn latest_first(&self, file: usize) -> impl Iterator<Item = State> {
        self.tops
            .iter()
            .rev()
            .filter(move |_| self.file == file)
            .filter_map(|top| top.point().state)
    }
}

/// Goes through a file's pages without printing them.
struct Walk {
    feeder: Feeder,
    /// The top of the page that comes next.
    top: State,
    proof: Vec<u8>,
}

impl Walk {
    fn new(file: &FilePlan, top: State) -> Self {
        let feeder = Feeder::new(file, top.clone(), Purpose::Search, Opening::default().read_size);
        Self { feeder, top, proof: Vec::new() }
    }

    /// Passes a page, and gives its top and whether it holds `text`. `None` at the file's end.
    fn pass(&mut self, text: Option<&str>) -> Result<Option<(State, bool)>, String> {
        let mut found = false;
        let mut look = |proof: &mut Vec<u8>| {
            found = found || text.is_some_and(|text| holds(proof, text));
            proof.clear();
        };
        let exists = self.feeder.page(&mut self.proof, |proof| {
            if proof.len() > MAX_PROOF {
                look(proof);
            }
        })?;
        look(&mut self.proof);
        let next = self.feeder.formatter.state().clone();
        Ok(exists.then(|| (std::mem::replace(&mut self.top, next), found)))
    }

    /// The page that has the file's line `line`. If pages share it, the first that begins in it.
    fn page_of(mut self, line: u64) -> Result<u64, String> {
        while let Some((top, _)) = self.pass(None)? {
            if top.line >= line || self.top.line > line {
                return Ok(top.page);
            }
        }
        Err(format!("line {line} is past the end, which is page {}", self.top.page - 1))
    }

    /// The top of the first page from `page` to `last` that holds `text`, if any is given.
    fn find(mut self, page: u64, last: Option<u64>, text: Option<&str>) -> Result<State, String> {
        let wanted = text.map(|text| fold(text.nfc()));
        while last.is_none_or(|last| self.top.page <= last) {
            let look_for = wanted.as_deref().filter(|_| self.top.page >= page);
            let Some((mut top, found)) = self.pass(look_for)? else { break };
            if self.top.page > page && (found || text.is_none()) {
                top.tally = Default::default();
                return Ok(top);
            }
        }
        let end = self.top.page - 1;
        Err(match text {
            Some(text) if page <= end => format!("no page from {page} to {end} holds {text:?}"),
            _ => format!("page {page} is past the end, which is page {end}"),
        })
    }
}

/// `text` in small letters, with each run of blanks and tabs as one blank.
fn fold(text: impl Iterator<Item = char>) -> String {
    let mut folded = String::new();
    for c in text {
        match c {
            ' ' | '\t' if folded.ends_with(' ') => {}
            ' ' | '\t' => folded.push(' '),
            _ if c.is_ascii() => folded.push(c.to_ascii_lowercase()),
            _ => folded.extend(c.to_lowercase()),
        }
    }
    folded
}

/// Whether any row of `proof`, as it reads on paper, holds the folded `text`.
fn holds(proof: &[u8], text: &str) -> bool {
    String::from_utf8_lossy(proof).split('\n').any(|row| {
        let row = row.trim_end_matches(['\r', '\x0c']);
        // A row has blanks on both sides, so that a text with one at its edge finds a word.
        let reads = |cells: &mut dyn Iterator<Item = char>| {
            fold(" ".chars().chain(cells).chain(" ".chars())).contains(text)
        };
        if !row.contains('\r') {
            return reads(&mut row.chars());
        }
        let mut cells = Vec::new();
        for (column, c) in row.split('\r').flat_map(|pass| pass.chars().enumerate()) {
            match cells.get_mut(column) {
                None => cells.push(c),
                Some(cell) if c != ' ' && (c != '_' || *cell == ' ') => *cell = c,
                Some(_) => {}
            }
        }
        reads(&mut cells.into_iter())
    })
}

/// The top of the first page that `--pages` and `--search` leave to print.
pub(super) fn first_page(file: &FilePlan) -> Result<State, String> {
    let (pages, text) = (file.layout.options.pages, file.layout.options.search.as_deref());
    if pages.first() == 1 && text.is_none() {
        return Ok(file.start.clone());
    }
    Walk::new(file, file.start.clone()).find(pages.first(), pages.last(), text)
}

/// Where an operator's order leads.
#[derive(Clone, Debug)]
pub(crate) struct Found {
    /// Where the job goes on.
    pub point: ResumePoint,
    /// Alignment pages to print first, from where, and how.
    pub align: Option<(ResumePoint, u16, Purpose)>,
}

/// Applies `position` to a job that is paused at `from`.
pub(crate) fn seek(
    plan: &Plan,
    from: &ResumePoint,
    landmarks: &Landmarks,
    position: &Position,
) -> Result<Found, String> {
    if position.align > Position::MAX_ALIGN {
        return Err(format!("at most {} alignment pages are printed", Position::MAX_ALIGN));
    }
    let (sheets, restarted) = (from.sheets, from.restarted);
    let start = ResumePoint { sheets, restarted, ..ResumePoint::default() };
    let from = if position.top_of_job { &start } else { from };
    let moves = *position
        != Position {
            top_of_job: position.top_of_job,
            align: position.align,
            mask: position.mask,
            ..Position::default()
        };
    if !moves && position.align == 0 {
        return Ok(Found { point: from.clone(), align: None });
    }

    let file = &plan.files[from.copy.file];
    let range = file.layout.options.pages;
    let current = from.state.as_ref().unwrap_or(&file.first);
    let page = position.page.unwrap_or(if position.top_of_file { 1 } else { current.page });
    let page =
        page.saturating_add(position.forward).saturating_sub(position.backward).max(range.first());
    let find = |page, text| {
        let near = Some(current).filter(|state| state.page <= page && from.file_failure.is_none());
        let near = near.cloned().or_else(|| landmarks.before(from.copy.file, page));
        Walk::new(file, near.unwrap_or_else(|| file.start.clone())).find(page, range.last(), text)
    };
    let page = match position.lines {
        0 => page,
        _ if file.layout.options.passall => {
            return Err("the lines of a --passall file are not counted; give pages".into());
        }
        lines => {
            let top = find(page, None)?;
            let line = top.line.saturating_add_signed(lines).max(1);
            let near = Some(top).filter(|top| top.line < line);
            let near = near.or_else(|| landmarks.before_line(from.copy.file, line));
            Walk::new(file, near.unwrap_or_else(|| file.start.clone()))
                .page_of(line)?
                .max(range.first())
        }
    };
    let state = find(page, position.search.as_deref())?;

    let target = ResumePoint {
        stage: Stage::MainInput,
        state: Some(state),
        paging: file.paging,
        file_failure: None,
        ..from.clone()
    };
    let purpose = if position.mask { Purpose::Mask } else { Purpose::Print };
    let align = (position.align > 0).then(|| (target.clone(), position.align, purpose));
    Ok(Found { point: if moves { target } else { from.clone() }, align })
}

/// Fits a stored point and its landmarks to `plan`. If the file is now paged differently, the job
/// goes on from the last page that begins at or before the same byte.
pub(crate) fn relocate(
    plan: &Plan,
    point: ResumePoint,
    mut states: Vec<State>,
) -> Result<(ResumePoint, Landmarks), String> {
    let mut point = point.before_damage();
    let file = plan.files.get(point.copy.file).ok_or("the checkpoint is of another job")?;
    let size = file.source.size();
    point.sheets = point.sheets.min(u32::MAX.into());
    states.retain(|state| point.paging == file.paging && state.is_possible(size));
    states.sort_by_key(|state| state.page);
    let top = |state| ResumePoint { state: Some(state), ..ResumePoint::default() }.into();
    let mut landmarks =
        Landmarks { file: point.copy.file, tops: states.into_iter().map(top).collect() };
    let Some(old) =
        point.state.take_if(|old| point.paging != file.paging || !old.is_possible(size))
    else {
        return Ok((point, landmarks));
    };

    let mut walk = Walk::new(file, file.first.clone());
    let mut best = file.first.clone();
    // A fault further on is met again, and reported, when the job gets there.
    while let Ok(Some(_)) = walk.pass(None) {
        if walk.top.offset > old.printed_to() {
            break;
        }
        if walk.top.offset > best.offset {
            best = walk.top.clone();
            point.state = Some(best.clone());
            landmarks.note(&point);
        }
    }
    point.state = Some(best);
    point.paging = file.paging;
    Ok((point, landmarks))
}

impl Plan {
    /// Whether the file may have no page left at `point`. This reads nothing.
    pub fn is_near_file_end(&self, point: &ResumePoint) -> bool {
        let (Some(file), Some(state)) = (self.files.get(point.copy.file), &point.state) else {
            return false;
        };
        point.stage > Stage::MainInput
            || file.source.size().saturating_sub(state.offset) <= BLANK_TAIL
            || file.layout.options.pages.last().is_some_and(|last| state.page > last)
    }

    /// Whether the file has a page left at `point`.
    pub fn has_page_at(&self, point: &ResumePoint) -> bool {
        let (Some(file), Some(state)) = (self.files.get(point.copy.file), &point.state) else {
            return true;
        };
        point.stage <= Stage::MainInput
            && file.layout.options.pages.last().is_none_or(|last| state.page <= last)
            && !matches!(Walk::new(file, state.clone()).pass(None), Ok(None))
    }
}

/// How many pages of a file are printed, copies aside.
pub(super) fn count(file: &FilePlan) -> Result<u64, String> {
    let last = file.layout.options.pages.last().unwrap_or(u64::MAX);
    let mut walk = Walk::new(file, file.first.clone());
    while walk.top.page <= last && walk.pass(None)?.is_some() {}
    Ok(walk.top.page - file.first.page)
}

/// The first `most` of a file's printed pages that hold `text`.
pub(super) fn pages_with(file: &FilePlan, text: &str, most: usize) -> Result<Vec<u64>, String> {
    let last = file.layout.options.pages.last().unwrap_or(u64::MAX);
    let wanted = fold(text.nfc());
    let mut walk = Walk::new(file, file.first.clone());
    let mut pages = Vec::new();
    while pages.len() < most
        && walk.top.page <= last
        && let Some((top, found)) = walk.pass(Some(&wanted))?
    {
        pages.extend(found.then_some(top.page));
    }
    Ok(pages)
}
