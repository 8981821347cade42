//! A printer language, fitted to one printer and one form.

pub(crate) mod modes;
pub(crate) mod scan;
pub(crate) mod vfu;

use modes::{MAX_DISTANCE, Modes, PICA, Pitch, SIXTH, Sheet, Style};
use scan::{Reader, Scan};
use vfu::Stops;

use crate::language::{self, Commands, pjl};
use crate::{Charset, Language, Listener, Profile, Tape, Vfu};

/// An inch, in the unit of all distances. Every pitch and feed in common use is a whole number of
/// units, or within a thousandth of one.
pub const INCH: u32 = 10_800;

/// Why a form cannot be printed on a printer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    /// The form has no room.
    #[error("a form needs at least one line and one column")]
    Empty,
    /// The printer cannot be told of so long a form.
    #[error("this printer cannot take a form of {lines} lines; give a --length of {most} or less")]
    TooLong {
        /// The form's length.
        lines: u16,
        /// The longest form that the printer takes.
        most: u16,
    },
    /// The commands are in ASCII and the text would be in EBCDIC.
    #[error("a printer that reads {0} cannot be sent {1}; choose another --charset")]
    Ebcdic(Language, Charset),
}

/// What to send to one printer with one form in it, and what others' commands do to it.
#[derive(Clone, Debug)]
pub struct Dialect {
    language: Language,
    pub(crate) charset: Charset,
    pub(crate) lines: u16,
    columns: u16,
    /// Columns on the carriage at 10 to the inch.
    pub(crate) carriage: Option<u16>,
    pub(crate) pins: u8,
    pub(crate) answers: bool,
    pub(crate) vfu: Option<Vfu>,
    /// What the set-up loads into the VFU.
    pub(crate) stops: Option<Stops>,
    /// As the set-up leaves them.
    pub(crate) form: Modes,
}

/// A language's answer to how a form is best printed.
pub(crate) struct Fit {
    pub modes: Modes,
    /// The longest line, as a distance.
    pub room: Option<u32>,
}

impl Fit {
    /// For a carriage and continuous paper: the first of `offered` that the printer has and that
    /// gives enough columns, or else the last that it has.
    pub fn carriage(profile: &Profile, lines: u16, columns: u16, offered: &[Pitch]) -> Self {
        let room = profile.width.map(|width| u32::from(width) * PICA);
        let has = |pitch: &&Pitch| {
            let cpi = INCH as f32 / pitch.width() as f32;
            profile.pitches.iter().any(|listed| (listed - cpi).abs() < 0.2)
        };
        let fits = |pitch: &&Pitch| room.is_none_or(|room| room / pitch.width() >= columns.into());
        let mut usable = offered.iter().filter(has);
        let pitch = usable.clone().find(fits).or_else(|| usable.next_back());
        Self::at(pitch.copied().unwrap_or(Pitch::of(PICA)), lines, room)
    }

    pub fn at(pitch: Pitch, lines: u16, room: Option<u32>) -> Self {
        Self { modes: Modes::new(pitch, SIXTH, Sheet::of(u32::from(lines) * SIXTH)), room }
    }
}

impl Dialect {
    /// Fits a form to a printer: the widest pitch, 10 to the inch or finer, that holds `columns`.
    ///
    /// `tape` is loaded if the printer has a VFU. A character set that the language has no command
    /// for is taken to be set on the panel.
    pub fn new(
        profile: &Profile,
        charset: Charset,
        lines: u16,
        columns: u16,
        tape: Option<&Tape>,
    ) -> Result<Self, FitError> {
        let language = profile.language;
        let commands = language::commands(language);
        if lines == 0 || columns == 0 {
            return Err(FitError::Empty);
        }
        if charset.is_ebcdic() && language != Language::Plain {
            return Err(FitError::Ebcdic(language, charset));
        }
        // Without form feeds the printer need not know where a form ends.
        let longest = (MAX_DISTANCE / SIXTH) as u16;
        let most = commands.most_lines().filter(|_| profile.form_feed).unwrap_or(longest);
        if lines > most {
            return Err(FitError::TooLong { lines, most });
        }
        let Fit { modes, room } = commands.fit(profile, lines, columns);
        let held = room.map_or(u32::MAX, |room| (room / modes.pitch()).max(1));
        Ok(Self {
            language,
            charset,
            lines,
            columns: held.min(columns.into()) as u16,
            carriage: profile.width,
            pins: profile.pins,
            answers: profile.answers && matches!(language, Language::Dec | Language::Pcl),
            vfu: profile.vfu,
            stops: profile.vfu.zip(tape).and_then(|(vfu, tape)| Stops::punch(vfu, tape, lines)),
            form: modes,
        })
    }

    pub(crate) fn commands(&self) -> &'static dyn Commands {
        language::commands(self.language)
    }

    /// The language that is spoken.
    pub fn language(&self) -> Language {
        self.language
    }

    /// The form's width, or what the carriage holds if that is less.
    pub fn columns(&self) -> u16 {
        self.columns
    }

    /// The modes after [`Dialect::set_up`].
    pub fn modes(&self) -> Modes {
        self.form.clone()
    }

    /// How much of each sheet the printer skips, if `modes` has other margins than the form's.
    pub fn skipped(&self, modes: &Modes) -> u32 {
        if modes.sheet == self.form.sheet {
            0
        } else {
            modes.sheet.length.saturating_sub(modes.length())
        }
    }

    /// Begins a run of pages. In PCL this starts a PJL job, named after `token` so that its reports
    /// can be told from an earlier job's, and resets the printer; elsewhere it is nothing.
    pub fn open_job(&self, token: u64, out: &mut Vec<u8>) {
        if self.language == Language::Pcl {
            pjl::open_job(token, self.answers, out);
        }
    }

    /// Ends what [`Dialect::open_job`] began.
    pub fn close_job(&self, out: &mut Vec<u8>) {
        if self.language == Language::Pcl {
            pjl::close_job(out);
        }
    }

    /// Sets the printer up for the form, whatever state it is in, without printing or moving paper.
    ///
    /// In mid-sheet there is no reset, form length or VFU load, as each would move the top of form.
    pub fn set_up(&self, at_top_of_form: bool, out: &mut Vec<u8>) {
        self.commands().set_up(self, at_top_of_form, out);
        self.select_charset(out);
    }

    /// Selects the character set, as is needed again after a reset.
    pub fn select_charset(&self, out: &mut Vec<u8>) {
        self.commands().select_charset(self.charset, out);
    }

    /// Ends any half-sent command of up to `longest` bytes, data included, and does nothing to a
    /// printer that is in none. CR FF, [`Dialect::open_job`] and [`Dialect::set_up`] must follow:
    /// it is the set-up that ends a half-sent VFU load.
    pub fn recover(&self, longest: usize, out: &mut Vec<u8>) {
        self.commands().recover(longest, out);
    }

    /// Reads the command that starts at a control character other than NUL, BS, HT, LF, VT, FF
    /// and CR. Fewer bytes give either the same answer or [`Scan::Short`].
    pub fn scan(&self, bytes: &[u8], modes: &Modes) -> Scan {
        self.read(bytes, false, modes)
    }

    /// As [`Dialect::scan`], when nothing follows `bytes`. The answer is never [`Scan::Short`].
    pub fn scan_last(&self, bytes: &[u8], modes: &Modes) -> Scan {
        self.read(bytes, true, modes)
    }

    fn read(&self, bytes: &[u8], at_end: bool, modes: &Modes) -> Scan {
        let mut reader = Reader::new(bytes, at_end, modes);
        let said = self.commands().scan(self, &mut reader);
        reader.finish(&said, modes)
    }

    /// The modes after the set-up and these commands, none of which has data.
    pub(crate) fn after(&self, mut commands: &[u8]) -> Modes {
        let mut modes = self.modes();
        while !commands.is_empty() {
            let mut len = 1;
            if let Scan::Sequence(sequence) = self.scan_last(commands, &modes) {
                (len, modes) = (sequence.len, sequence.modes.unwrap_or(modes));
            }
            commands = &commands[len..];
        }
        modes
    }

    /// Brings back `modes`, after [`Dialect::set_up`] at the top of a form. Fonts and macros that
    /// were downloaded are not sent again.
    pub fn restore(&self, modes: &Modes, out: &mut Vec<u8>) {
        if *modes == self.form {
            return;
        }
        let commands = self.commands();
        if modes.reset {
            out.extend(commands.reset());
            self.select_charset(out);
        }
        commands.restore(self, modes, out);
    }

    /// Changes bold and underline. Only for a profile with `attributes`.
    pub fn style(&self, from: Style, to: Style, out: &mut Vec<u8>) {
        let [bold, underline] = self.commands().style();
        for (was, is, commands) in
            [(from.bold, to.bold, bold), (from.underline, to.underline, underline)]
        {
            if was != is {
                out.extend(commands[usize::from(is)]);
            }
        }
    }

    /// Whether the VFU still holds what the set-up loaded, with lines of the same height.
    pub fn can_skip(&self, modes: &Modes) -> bool {
        self.loaded(modes).is_some()
            && (modes.spacing(), modes.sheet) == (self.form.spacing, self.form.sheet)
    }

    /// The set-up's load, unless a reset or another load has replaced it.
    pub(crate) fn loaded(&self, modes: &Modes) -> Option<&Stops> {
        self.stops.as_ref().filter(|_| !modes.reset && modes.kept(vfu::LOAD).is_none())
    }

    /// Moves from one line of a sheet to a later one, counting from 1, if a channel of the loaded
    /// VFU goes exactly there. Only while [`Dialect::can_skip`]; send CR first.
    pub fn skip(&self, from_line: u16, to_line: u16, out: &mut Vec<u8>) -> bool {
        let channel = self.stops.as_ref().and_then(|stops| stops.reaching(from_line, to_line));
        channel.inspect(|&channel| self.commands().skip(channel, out)).is_some()
    }

    /// What to send after each page to have it reported; empty if nothing is needed.
    pub fn query(&self) -> &'static [u8] {
        if self.answers && self.language == Language::Dec { b"\x1b[c" } else { b"" }
    }

    /// A reader of the printer's replies to the job opened with `token`, if the printer answers.
    pub fn listener(&self, token: u64) -> Option<Listener> {
        let pjl = self.language == Language::Pcl;
        self.answers.then(|| if pjl { Listener::pjl(token) } else { Listener::dec() })
    }

    /// The modes of a printer with continuous paper that has just been reset.
    pub(crate) fn power_on(&self) -> Modes {
        Modes::new(Pitch::of(PICA), SIXTH, self.form.sheet)
    }
}
