//! Seeded properties of the formatter and the composer, over any input, form and printer.

mod by_itself;
mod short_cuts;

use std::sync::Arc;

use fanfold_devctl::{Charset, Profile};
use fanfold_simulator::Paper;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use tempfile::NamedTempFile;

use super::feeder::Feeder;
use super::{Composer, Landmarks, Opening, Piece, Plan, ResumePoint, relocate};
use crate::format::{Purpose, State};
use crate::hooks::NoHooks;
use crate::{
    CarriageControl, Encoding, Escapes, Job, JobFile, Margins, Overflow, Printer, Records,
};

/// Pieces of text, chosen so that long lines, overprints and wide characters straddle pages.
const TEXT: &[&str] = &[
    "a",
    "word",
    "a longer run of plain text",
    " ",
    "      ",
    "\n",
    "\n",
    "\n",
    "\r\n",
    "\r\r\n",
    "\r",
    "\x08",
    "_\x08x",
    "\t",
    "\x0c",
    "\x0b",
    "\0",
    "\x1a",
    "é",
    "e\u{301}",
    "q\u{301}",
    "ж",
    "€",
    "漢字",
    "─表ｶﾞ○",
    "한글",
    "ที่นี่",
    "\u{e49}",
    "😀",
    "\u{a0}",
    "\n1",
    "\n0",
    "\n+",
    "\n-",
    "\n$",
    "\n2",
    "\n ",
    "\x1b[1m",
    "\x1b[4m",
    "\x1b[0m",
];

/// Commands of each language that the sender and the simulator must agree on.
const COMMANDS: &[(&str, &[&str])] = &[
    ("generic", &["\x1b[2w", "\x1bPq#0\x1b\\", "\x1b"]),
    ("asr33", &["\x07"]),
    ("la120", &["\x1b[2z", "\x1b[1z", "\x1b[4w", "\x1b[c", "\x1b[2e"]),
    ("la75", &["\x1b[2z", "\x1b[2w", "\x1b[!p", "\x1bPq~~\x1b\\"]),
    (
        "epson-fx",
        &[
            "\x1bE",
            "\x1b0",
            "\x1b2",
            "\x0f",
            "\x12",
            "\x0e",
            "\x1bJ\x48",
            "\x1bK\x02\0\x0c\n",
            "\x1b@",
        ],
    ),
    ("proprinter", &["\x1bE", "\x1b0", "\x1b:", "\x1bW\x01", "\x1bW\0"]),
    ("printronix-p", &["\x010", "\x012", "\x01G"]),
    ("pcl", &["\x1b(s3B", "\x1b&d0D", "\x1bE", "\x1b*b2W\x0c\n"]),
];

/// The sets in which a byte is not always a column.
const ASIAN: [&str; 5] = ["shift-jis", "gbk", "big5", "euc-kr", "cp874"];

#[derive(Clone)]
struct Case {
    bytes: Vec<u8>,
    job: Job,
    printer: &'static str,
    /// The printer's set, if not its profile's.
    charset: Option<&'static str>,
}

impl std::fmt::Debug for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (form, options) = (&self.job.form, &self.job.files[0].options);
        write!(
            f,
            "{} {:?} \"{}\" {form:?} {options:?}",
            self.printer,
            self.charset,
            shown(&self.bytes)
        )
    }
}

impl Case {
    /// Refusal is a proper answer to noise, but tests nothing: another case is drawn, and a
    /// property that draws too many fails.
    fn plan(&self) -> Result<Arc<Plan>, TestCaseError> {
        let file = NamedTempFile::new().unwrap();
        std::fs::write(&file, &self.bytes).unwrap();
        let mut job = self.job.clone();
        job.files[0].path = file.path().into();
        let printer = Printer { profile: self.profile(), ..Printer::default() };
        let started = Timestamp::UNIX_EPOCH.to_zoned_datetime(TimeZone::UTC);
        let plan = Plan::new(job, &printer, None, Arc::new(NoHooks), started);
        plan.map(Arc::new).map_err(|_| TestCaseError::reject("the file is refused"))
    }

    fn profile(&self) -> Profile {
        let mut profile = Profile::find(self.printer).unwrap();
        profile.charset = self.charset.map_or(profile.charset, str::to_owned);
        profile
    }

    fn paper(&self, bytes: &[u8]) -> Paper {
        Paper::print(bytes, &self.profile(), self.job.form.length, self.job.form.width).unwrap()
    }
}

fn in_records(text: &[u8], records: Records) -> Vec<u8> {
    let lines = text.split(|&byte| byte == b'\n');
    let word = |line: &[u8]| [&(line.len() as u16 + 4).to_be_bytes()[..], &[0, 0], line].concat();
    let counted =
        |line: &[u8]| [&(line.len() as u16).to_le_bytes(), line, &vec![0; line.len() % 2]].concat();
    match records {
        Records::Rdw => lines.flat_map(word).collect(),
        Records::Bdw => lines.flat_map(|line| word(&word(line))).collect(),
        Records::VmsVar | Records::VmsVfc => lines.flat_map(counted).collect(),
        _ => text.to_vec(),
    }
}

fn encoded(text: &str, encoding: Option<Encoding>) -> Vec<u8> {
    match encoding {
        Some(Encoding::Utf16Le) => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        Some(Encoding::Bytes(page)) => {
            let pair = |c| page.encode_pair(c).map(Vec::from);
            text.chars()
                .filter_map(|c| page.encode(c).map(|byte| vec![byte]).or(pair(c)))
                .flatten()
                .collect()
        }
        _ => text.into(),
    }
}

fn job() -> impl Strategy<Value = Job> {
    use CarriageControl::*;
    let page = |name| Some(Encoding::Bytes(Charset::named(name).unwrap()));
    let mut encodings = vec![None; 5];
    encodings.extend([Some(Encoding::Utf16Le), page("cp037"), page("cp850")]);
    encodings.extend(ASIAN.map(page));
    let streams =
        [Implied, Implied, Implied, Asa, Asa, Embedded].map(|control| (Records::Stream, control));
    let counted = [
        (Records::Fixed(7), Asa),
        (Records::Rdw, Implied),
        (Records::Bdw, Machine),
        (Records::VmsVar, Embedded),
        (Records::VmsVfc, Vfc),
    ];
    let form = (1..14u16, 1..40u16, [0..3u16, 0..3, 0..4, 0..4], any::<bool>());
    let input = (
        select([&streams[..], &counted].concat()),
        select(encodings),
        any::<(Option<bool>, [bool; 2])>(),
    );
    (form, input).prop_map(|(form, ((records, control), encoding, (feed, [header, space])))| {
        let (lines, columns, [top, bottom, left, right], wrap) = form;
        let mut job = Job { files: vec![JobFile::new("listing")], ..Job::default() };
        job.form.margins = Margins { top, bottom, left, right };
        (job.form.length, job.form.width) = (lines + top + bottom, columns + left + right);
        job.form.overflow = if wrap { Overflow::Wrap } else { Overflow::Truncate };
        let options = &mut job.files[0].options;
        (options.records, options.carriage_control, options.encoding) =
            (records, control, encoding);
        (options.feed, options.header, options.space) = (feed, header, space);
        job
    })
}

/// Files that mean something.
fn text_case() -> impl Strategy<Value = Case> {
    let charsets = prop_oneof![2 => Just(None), 1 => select(&ASIAN[..]).prop_map(Some)];
    (job(), select(COMMANDS), charsets).prop_flat_map(|(job, (printer, commands), charset)| {
        vec(select([TEXT, commands].concat()), 0..80).prop_map(move |pieces| {
            let mut job = job.clone();
            if printer == "printronix-p" {
                // It can be told of a form only in whole lines, at 8 to the inch as at 6.
                job.form.length = job.form.length.next_multiple_of(3);
            }
            let options = &job.files[0].options;
            let bytes = in_records(&encoded(&pieces.concat(), options.encoding), options.records);
            Case { bytes, job, printer, charset }
        })
    })
}

/// Those, and noise.
fn any_case() -> impl Strategy<Value = Case> {
    let noise = vec((any::<prop::sample::Index>(), prop_oneof![Just(0x1b), any::<u8>()]), 0..30);
    let escapes = select(vec![Escapes::Own, Escapes::Pass, Escapes::Strip]);
    (text_case(), noise, escapes, 0..8).prop_map(|(mut case, noise, escapes, passall)| {
        for (place, byte) in noise {
            case.bytes.insert(place.index(case.bytes.len() + 1), byte);
        }
        let options = &mut case.job.files[0].options;
        (options.escapes, options.passall) = (escapes, passall == 0);
        case
    })
}

/// The rest of the job, and each page's end in it.
fn compose(
    plan: &Arc<Plan>,
    from: ResumePoint,
    read_size: usize,
) -> (Vec<u8>, Vec<(usize, ResumePoint)>) {
    let mut composer =
        Composer::new(plan.clone(), from, Opening { read_size, ..Opening::default() });
    let (mut bytes, mut pages) = (Vec::new(), Vec::new());
    loop {
        match composer.compose(&mut bytes) {
            Piece::More => {}
            Piece::Page => pages.push((bytes.len(), composer.point().clone())),
            Piece::End => break,
        }
    }
    composer.close(&mut bytes);
    (bytes, pages)
}

/// The rest of the file from `state`, and the state at each page's end in it.
fn format(plan: &Plan, state: State) -> (Vec<u8>, Vec<(usize, State)>) {
    let mut feeder = Feeder::new(&plan.files[0], state, Purpose::Print, 64);
    let (mut bytes, mut pages) = (Vec::new(), Vec::new());
    while feeder.page(&mut bytes, |_| {}) == Ok(true) {
        pages.push((bytes.len(), feeder.formatter.state().clone()));
    }
    (bytes, pages)
}

fn shown(bytes: &[u8]) -> String {
    bytes.escape_ascii().to_string()
}

fn cases() -> u32 {
    std::env::var("PROPTEST_CASES").map_or(1500, |cases| cases.parse().unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: cases(),
        max_global_rejects: 4 * cases(),
        rng_seed: RngSeed::Fixed(1403),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn reads_of_any_size_give_the_same_bytes(case in prop_oneof![text_case(), any_case()], size in 1..20usize) {
        let plan = case.plan()?;
        let whole = compose(&plan, ResumePoint::default(), 1 << 16).0;
        prop_assert_eq!(shown(&compose(&plan, ResumePoint::default(), size).0), shown(&whole));
    }

    #[test]
    fn formatting_from_any_stored_resume_point_gives_exactly_the_rest(case in prop_oneof![text_case(), any_case()]) {
        let plan = case.plan()?;
        let (bytes, pages) = format(&plan, plan.files[0].start.clone());
        for (end, state) in pages.into_iter().take(40) {
            prop_assert!(state.is_possible(case.bytes.len() as u64), "{state:?}");
            let stored = serde_json::from_str(&serde_json::to_string(&state).unwrap()).unwrap();
            prop_assert_eq!(shown(&format(&plan, stored).0), shown(&bytes[end..]));
        }
    }

    #[test]
    fn a_resumed_job_prints_the_same_sheets_on_a_fresh_printer(case in text_case(), page in any::<prop::sample::Index>()) {
        let plan = case.plan()?;
        let (bytes, pages) = compose(&plan, ResumePoint::default(), 64);
        let Some((_, point)) = pages.get(page.index(pages.len() + 1)) else { return Ok(()) };
        let rest = case.paper(&compose(&plan, point.clone(), 64).0);
        let texts = |paper: &Paper, skip| paper.sheets().iter().skip(skip).map(|s| s.text()).collect::<Vec<_>>();
        prop_assert_eq!(texts(&rest, 0), texts(&case.paper(&bytes), point.sheets as usize), "{}", shown(&bytes));
    }

    #[test]
    fn the_pages_counted_are_the_sheets_that_the_simulator_feeds(case in text_case()) {
        let plan = case.plan()?;
        let (bytes, pages) = compose(&plan, ResumePoint::default(), 64);
        let counted = pages.last().map_or(0, |(_, point)| point.sheets);
        let paper = case.paper(&bytes);
        prop_assert_eq!(counted as usize, paper.sheets().len(), "{}", shown(&bytes));
        prop_assert!(paper.sheets().last().is_none_or(|sheet| !sheet.is_blank()) || case.bytes.iter().any(|b| b"\x1b\x27\x0e\x0f\x12\x01".contains(b)), "{}", shown(&bytes));
    }

    #[test]
    fn another_form_goes_on_at_or_before_the_same_text(case in text_case(), other in job(), page in any::<prop::sample::Index>()) {
        let moved = Case { job: Job { form: other.form, ..case.job.clone() }, ..case.clone() };
        let (plan, moved) = (case.plan()?, moved.plan()?);
        let pages = compose(&plan, ResumePoint::default(), 64).1;
        let Some((_, old)) = pages.get(page.index(pages.len() + 1)) else { return Ok(()) };
        let (new, _): (_, Landmarks) = relocate(&moved, old.clone(), Vec::new()).unwrap();
        let offset = |point: &ResumePoint| point.state.as_ref().map(State::printed_to);
        prop_assert!(offset(&new) <= offset(old));
    }

    #[test]
    fn no_bytes_panic(mut case in any_case(), bytes in vec(any::<u8>(), 0..300)) {
        case.bytes = bytes;
        let (_, pages) = compose(&case.plan()?, ResumePoint::default(), 7);
        prop_assert!(pages.is_sorted_by_key(|(end, point)| (*end, point.sheets)));
    }
}
