//! What is shown while a job prints: a bar on a terminal, and notices anywhere.

use std::fmt;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::time::Duration;

use fanfold_drivers::Uri;
use fanfold_symbiont::{Activity, Forecast, Print, Status};
use indicatif::{ProgressBar, ProgressStyle};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use nix::unistd::ttyname;

use crate::report::{notice, several};

const TEMPLATE: &str = "{msg}  {wide_bar}  {percent}% sent{prefix}";

/// How often the time left is brought up to date.
pub const TICK: Duration = Duration::from_millis(250);

/// A wait of up to this many seconds for the last pages is not worth a word.
const SHORT_WAIT: i64 = 2;

/// The pages in doubt as a further clause, if there are any.
pub fn doubt(status: &Status) -> String {
    let clause = status.in_doubt.map(|pages| format!("; {pages} may or may not be on paper"));
    clause.unwrap_or_default()
}

fn clock(time: Timestamp) -> String {
    time.to_zoned_datetime(TimeZone::system()).strftime("%H:%M:%S").to_string()
}

/// Seconds in words, no finer than an estimate deserves.
fn roughly(seconds: i64) -> String {
    let minutes = (seconds + 30) / 60;
    match seconds {
        ..100 => format!("{seconds}s"),
        _ if minutes < 60 => format!("{minutes} min"),
        _ => format!("{} h {} min", minutes / 60, minutes % 60),
    }
}

/// Whether the job's bytes go to the terminal of standard error, where a bar would be among them.
fn shares_terminal(uri: &Uri) -> bool {
    match uri.target() {
        "/dev/tty" => true,
        "-" | "/dev/stdout" => io::stdout().is_terminal(),
        path => ttyname(io::stderr()).is_ok_and(|own| own == Path::new(path)),
    }
}

pub struct Display {
    /// Hidden unless standard error is a terminal.
    bar: ProgressBar,
    forecast: Forecast,
    is_paused: bool,
    /// The reason last told for a wait that is not over.
    waiting: Option<String>,
    /// The reasons told since a page was last confirmed: a slow printer has the same all day.
    told: Vec<String>,
    confirmed: u64,
    /// The wait for the last pages has been told of.
    told_of_end: bool,
}

impl Display {
    pub fn new(print: &Print) -> Self {
        let (job, uri) = print.subject();
        let bar = match uri {
            Some(uri) if shares_terminal(uri) => ProgressBar::hidden(),
            _ => ProgressBar::no_length(),
        };
        let style = ProgressStyle::with_template(TEMPLATE).unwrap_or(ProgressStyle::default_bar());
        Self {
            bar: bar.with_style(style),
            forecast: Forecast::new(job),
            is_paused: false,
            waiting: None,
            told: Vec::new(),
            confirmed: 0,
            told_of_end: false,
        }
    }

    pub fn say(&self, text: impl fmt::Display) {
        self.bar.suspend(|| notice(text));
    }

    pub fn show(&mut self, status: &Status) {
        if !self.bar.is_hidden() {
            self.draw(status);
        }
        self.tell_of_stall(status);
        self.tell_of_end(status);
    }

    /// Counts down, and shows what came too fast to be drawn. In a pause the operator may be typing.
    pub fn tick(&self) {
        if !self.is_paused && self.bar.length().is_some() {
            self.count_down();
        }
    }

    fn count_down(&self) {
        let left = self.forecast.end().map(|end| end.as_second() - Timestamp::now().as_second());
        let words =
            left.filter(|&left| left > 0).map(|left| format!(", about {} left", roughly(left)));
        self.bar.set_prefix(words.unwrap_or_default());
    }

    fn draw(&mut self, status: &Status) {
        self.forecast.note(status, Timestamp::now());
        self.is_paused = status.activity == Activity::Paused;
        self.count_down();
        self.bar.update(|bar| {
            bar.set_len(status.bytes_total);
            bar.set_pos(status.bytes_read);
        });
        let mut parts = vec![format!("{} printed", several(status.pages_confirmed, "page"))];
        parts.extend(status.in_doubt.map(|pages| format!("{pages} in doubt")));
        parts.extend(match status.activity {
            Activity::Stalled => Some("stalled".into()),
            Activity::Paused => Some("paused".into()),
            _ => None,
        });
        self.bar.set_message(parts.join(", "));
    }

    fn tell_of_end(&mut self, status: &Status) {
        self.told_of_end &= status.all_sent;
        if let (Some(time), Some(reason)) = (status.printed_by, &status.reason)
            && status.all_sent
            && status.activity == Activity::Printing
            && time.as_second() > Timestamp::now().as_second() + SHORT_WAIT
            && !self.told_of_end
        {
            self.told_of_end = true;
            self.say(format_args!(
                "{reason}; waiting until about {}{}",
                clock(time),
                doubt(status)
            ));
        }
    }

    fn tell_of_stall(&mut self, status: &Status) {
        if std::mem::replace(&mut self.confirmed, status.pages_confirmed) != status.pages_confirmed
        {
            self.told.clear();
        }
        let reason = status.reason.as_ref().filter(|_| status.activity == Activity::Stalled);
        match reason {
            Some(reason) if !self.told.contains(reason) => {
                let cure = if status.retry_at.is_some() { "dialling again" } else { "waiting" };
                self.say(format_args!(
                    "{reason}; {cure} at page {}{}",
                    status.next_page,
                    doubt(status)
                ));
                self.told.push(reason.clone());
                self.waiting = Some(reason.clone());
            }
            None if status.activity == Activity::Paused => self.waiting = None,
            None if self.waiting.take().is_some() => self.say("printing again"),
            _ => {}
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
