//! A look at the start of a file, before a sheet moves: is it text, and how is it written?

use fanfold_devctl::{Charset, Dialect};

use super::decode::Decoder;
use super::motion::{Motion, print_control};
use super::records::split;
use super::{BadRecord, Follower};
use crate::job::{CarriageControl, Escapes, FileOptions, Records};

/// How much of a file is looked at.
pub(crate) const SURVEY_BYTES: usize = 64 * 1024;

/// Lengths of fixed print records, the likeliest first.
const USUAL_LENGTHS: [u64; 6] = [133, 121, 132, 80, 81, 151];
/// No line of a listing is longer; two bytes of text make a larger number.
const LIKELY_RECORD: usize = 1024;

const SIGNATURES: [(usize, &[u8], &str); 17] = [
    (0, b"%PDF-", "a PDF document"),
    (0, b"\x89PNG\r\n", "a PNG image"),
    (0, b"\xff\xd8\xff", "a JPEG image"),
    (0, b"GIF87a", "a GIF image"),
    (0, b"GIF89a", "a GIF image"),
    (0, b"II*\0", "a TIFF image"),
    (0, b"MM\0*", "a TIFF image"),
    (8, b"WEBPVP8", "a WebP image"),
    (0, b"PK\x03\x04", "a ZIP archive or office document"),
    (0, b"\xd0\xcf\x11\xe0\xa1\xb1", "an office document"),
    (0, b"\x1f\x8b\x08", "a gzip archive"),
    (4, b"1AY&SY", "a bzip2 archive"),
    (0, b"\xfd7zXZ\0", "an xz archive"),
    (0, b"\x28\xb5\x2f\xfd", "a zstd archive"),
    (0, b"7z\xbc\xaf", "a 7-Zip archive"),
    (256, b"\0ustar", "a tar archive"),
    (0, b"\x7fELF", "a program"),
];

#[derive(Clone, Debug)]
pub(crate) struct Survey {
    pub decoder: Decoder,
    /// Past the byte-order mark.
    pub text_offset: u64,
    pub has_form_feed: bool,
    /// So far the file has no LF. The caller clears this if [`Self::has_line_feed`] finds one later.
    pub cr_ends_lines: bool,
    pub notice: Option<String>,
    /// The options that the file's records seem to call for, if not those given.
    likely: Option<String>,
}

impl Survey {
    /// For text that the symbiont makes itself.
    pub fn own_text() -> Self {
        Self {
            decoder: Decoder::Utf8,
            text_offset: 0,
            has_form_feed: false,
            cr_ends_lines: false,
            notice: None,
            likely: None,
        }
    }

    /// Looks at `head`, the first [`SURVEY_BYTES`] of a file of `size`. An error says what the
    /// file is and what would help.
    pub fn new(
        head: &[u8],
        size: u64,
        options: &FileOptions,
        dialect: &Dialect,
    ) -> Result<Self, String> {
        let mut survey = Self::own_text();
        if options.passall {
            return Ok(survey);
        }
        refuse_known_kinds(head)?;
        let stream = options.records == Records::Stream;
        let ends = size <= head.len() as u64;
        (survey.decoder, survey.text_offset) = encoding(head, size, options);
        let counted = (survey.decoder.unit() == 1).then(|| counted_format(head, ends)).flatten();
        survey.likely = likely_records(counted, size, options.records);

        let (records, bad) = match options.records {
            Records::Stream => (vec![&head[survey.text_offset as usize..]], None),
            format => split(format, head, ends),
        };
        let ebcdic = options.encoding.is_none() && is_ebcdic(&records.concat());
        let in_ebcdic = if ebcdic { " --encoding cp037" } else { "" };
        let blocked_twice = counted == Some(Records::Bdw) && options.records == Records::Rdw;
        if let Some(format) = counted.filter(|_| stream || blocked_twice) {
            let control = if format == Records::VmsVfc { " --carriage-control vfc" } else { "" };
            let kind = if ebcdic { "counted records in EBCDIC" } else { "counted records" };
            return Err(format!(
                "this is a file of {kind}, not {}; try --records {format}{in_ebcdic}{control}",
                if stream { "lines of text" } else { "unblocked ones" }
            ));
        }
        if let Some(bad) = bad.filter(|_| records.is_empty()) {
            return Err(survey.explain(&bad));
        }
        let unbroken = stream && !head.iter().any(|byte| b"\x15\x25\r".contains(byte));
        let fixed = survey.likely.as_deref().filter(|_| unbroken);
        if ebcdic {
            let records = fixed.map(|flag| format!(" {flag}")).unwrap_or_default();
            return Err(format!("this is EBCDIC, not ASCII; try{in_ebcdic}{records}"));
        }
        if let (Some(flag), false) =
            (fixed, survey.decoder.keeps_ascii() || survey.decoder.unit() > 1)
        {
            return Err(format!("this EBCDIC file has no line ends; try {flag}"));
        }
        survey.read_text(&records, options, dialect)?;
        Ok(survey)
    }

    fn read_text(
        &mut self,
        records: &[&[u8]],
        options: &FileOptions,
        dialect: &Dialect,
    ) -> Result<(), String> {
        let control = options.carriage_control;
        let binary_prefix = match control {
            _ if options.records == Records::VmsVfc => 2,
            CarriageControl::Vfc => 2,
            CarriageControl::Machine => 1,
            _ => 0,
        };
        let (mut text, mut scratch) = (Vec::new(), Vec::new());
        for record in records {
            let (prefix, rest) = record.split_at(binary_prefix.min(record.len()));
            let skips = |&code| matches!(print_control(code), Some(Motion::Skip(_)));
            self.has_form_feed |= control == CarriageControl::Vfc && prefix.iter().any(skips);
            text.extend_from_slice(self.decoder.narrow(rest, usize::MAX, &mut scratch));
            if options.records != Records::Stream {
                text.push(b'\n');
            }
        }
        let mut printer = Follower::new(dialect.modes());
        printer.follow_all(&text, dialect);
        self.has_form_feed |= printer.form_feeds > 0;
        // A file that feeds the paper by sequences has no need of LF.
        self.cr_ends_lines =
            options.records == Records::Stream && !text.contains(&b'\n') && printer.y == 0;

        if is_binary(&printer, text.starts_with(b"\x1b")) && options.escapes == Escapes::Own {
            return Err("this is binary data, not text; if it was made for a printer, name that \
                        with --printer, or send it unchanged with --passall"
                .into());
        }
        if control == CarriageControl::Implied && options.records == Records::VmsVfc {
            self.notice =
                Some("its print control is ignored; --carriage-control vfc obeys it".into());
        } else if control == CarriageControl::Implied && looks_like_asa(&text) {
            self.notice = Some(
                "column 1 looks like ASA (Fortran) carriage control, and prints as text; \
                 --carriage-control asa obeys it"
                    .into(),
            );
        }
        Ok(())
    }

    /// Whether a later part of the file, starting at an even offset, holds an LF.
    pub fn has_line_feed(&self, bytes: &[u8]) -> bool {
        memchr::memchr(b'\n', self.decoder.narrow(bytes, usize::MAX, &mut Vec::new())).is_some()
    }

    /// A bad length, with its likely cure.
    pub fn explain(&self, bad: &BadRecord) -> String {
        match &self.likely {
            Some(flag) => format!("{bad}; try {flag}"),
            None => {
                format!("{bad}; check --records, and that the file was copied whole and as binary")
            }
        }
    }
}

fn refuse_known_kinds(head: &[u8]) -> Result<(), String> {
    let signed = |(at, mark, _): &&(usize, &[u8], &str)| {
        head.get(*at..).is_some_and(|h| h.starts_with(mark))
    };
    let afp =
        matches!(head, [0x5a, _, _, 0xd3, 0xa0..=0xaf | 0xee, ..]).then_some("an AFP document");
    match SIGNATURES.iter().find(signed).map(|(_, _, kind)| *kind).or(afp) {
        Some(kind) => Err(format!(
            "this is {kind}, not text; make text of it first, or use --passall if the printer \
             reads it as it is"
        )),
        None => Ok(()),
    }
}

/// The decoder, and the length of the byte-order mark.
fn encoding(head: &[u8], size: u64, options: &FileOptions) -> (Decoder, u64) {
    let stated = options.encoding.map(Decoder::from);
    if options.records != Records::Stream {
        return (stated.unwrap_or(Decoder::Unstated), 0);
    }
    match (stated, head) {
        (None | Some(Decoder::Utf8), [0xef, 0xbb, 0xbf, ..]) => (Decoder::Utf8, 3),
        (None | Some(Decoder::Utf16 { .. }), [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) => {
            (Decoder::Utf16 { big_endian: head[0] == 0xfe }, 2)
        }
        (Some(decoder), _) => (decoder, 0),
        (None, _) => {
            let whole = size.is_multiple_of(2) || head.last() == Some(&0x1a);
            let order = [false, true].into_iter().find(|&big| whole && is_utf16(head, big));
            (order.map_or(Decoder::Unstated, |big_endian| Decoder::Utf16 { big_endian }), 0)
        }
    }
}

/// Whether `head` is UTF-16 without a mark: even text in other scripts has blanks and line ends.
fn is_utf16(head: &[u8], big_endian: bool) -> bool {
    if !head.contains(&0) {
        return false;
    }
    // Printers' commands put NULs in narrow text, but not beside most of its line feeds.
    let count = |bytes: &[u8]| memchr::memmem::find_iter(head, bytes).count();
    let wide_feeds = count(if big_endian { b"\0\n" } else { b"\n\0" });
    // Nor is UTF-16 likely to spell a character of several bytes in UTF-8, with no mistake.
    if (2 * wide_feeds < count(b"\n") || !head.is_ascii()) && str::from_utf8(head).is_ok() {
        return false;
    }
    let is_text = |byte: u8| matches!(byte, 0x08..=0x0d | 0x1a | 0x1b | b' '..=b'~');
    let (mut ascii, mut swapped, mut odd) = (0, 0, 0);
    let pairs = head.as_chunks::<2>().0;
    for &[first, second] in pairs {
        match if big_endian { (first, second) } else { (second, first) } {
            (0, low) if is_text(low) => ascii += 1,
            (0, ..0xa0) | (0xe0..=0xf8, _) => odd += 1,
            (high, 0) if is_text(high) => swapped += 1,
            _ => {}
        }
    }
    // ASCII with some NULs in it also reads as UTF-16, though of no language.
    let only_ascii = head.iter().all(|&byte| byte == 0 || is_text(byte));
    let enough = if only_ascii { pairs.len() * 3 / 4 } else { pairs.len() / 64 };
    ascii > enough && ascii > swapped && odd * 50 <= pairs.len()
}

/// Whether what `printer` was sent is no text. `commands` says that it began with a sequence.
fn is_binary(printer: &Follower, commands: bool) -> bool {
    let text = printer.text.max(160);
    // Fill for a printing terminal is also many NULs, but comes with nothing else that is odd.
    let padded = printer.nuls * 10 > text && (commands || printer.strays * 100 > text);
    printer.strays * 20 > text || padded || printer.foreign_data > 4 * text
}

fn is_ebcdic(text: &[u8]) -> bool {
    let Ok(ebcdic) = Charset::named("cp037") else { return false };
    let count = |wanted: u8| memchr::memchr_iter(wanted, text).count();
    let blanks = count(0x40);
    if blanks <= count(b' ') + count(b'\n') || str::from_utf8(text).is_ok() {
        return false;
    }
    let is_text = |c: char| c.is_ascii_graphic() || c.is_ascii_whitespace();
    let readable = text.iter().filter(|&&byte| ebcdic.decode(byte).is_some_and(is_text)).count();
    readable * 5 >= text.len() * 4
}

/// The format whose lengths lead from one record to the next all through `head`.
fn counted_format(head: &[u8], ends: bool) -> Option<Records> {
    // Each starts with a length, of which one byte is small.
    if !head.iter().take(2).any(|&byte| byte < 8) && head.get(2..4) != Some(&[0, 0]) {
        return None;
    }
    [Records::Bdw, Records::Rdw, Records::VmsVar].into_iter().find_map(|format| {
        let (records, bad) = split(format, head, ends);
        let likely = format != Records::VmsVar || records.iter().all(|r| r.len() < LIKELY_RECORD);
        // A file that is damaged further on is still of its kind.
        let chained = bad.is_none() || (format != Records::VmsVar && records.len() >= 3);
        if !(chained && likely && records.iter().any(|record| !record.is_empty())) {
            return None;
        }
        let controlled = |record: &&[u8]| matches!(record, [_, 0..0x08 | 0x80..0x90, ..]);
        let vfc = format == Records::VmsVar && records.iter().all(controlled);
        Some(if vfc { Records::VmsVfc } else { format })
    })
}

fn likely_records(counted: Option<Records>, size: u64, given: Records) -> Option<String> {
    let fits = |length: &u64| size > *length && size.is_multiple_of(*length);
    let fixed = || USUAL_LENGTHS.into_iter().find(fits).map(|length| Records::Fixed(length as u16));
    let format = counted.or_else(fixed).filter(|&format| format != given)?;
    Some(format!("--records {format}"))
}

fn looks_like_asa(text: &[u8]) -> bool {
    let (mut blanks, mut moves) = (0, 0);
    for line in text.split(|&byte| byte == b'\n') {
        match line.first() {
            None | Some(b'\r' | 0x1a) => {}
            Some(b' ') => blanks += 1,
            Some(b'1' | b'0' | b'+') => moves += 1,
            Some(b'-' | b'$') => {}
            Some(_) => return false,
        }
    }
    blanks > 0 && moves > 0
}
