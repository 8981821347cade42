//! What the targets share: choices taken from the input, a scratch folder, and a printer in memory.

pub mod far_end;
pub mod office;

use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, fs, process};

use fanfold_devctl::{Charset, FormSpec, Profile, Tape, Train};
use fanfold_drivers::{Device, DeviceError, Event, Link, async_trait};
use fanfold_symbiont::{
    Activity, CarriageControl, Checkpoint, Encoding, Escapes, Extent, Job, JobFile, Margins, Order,
    Overflow, PageRange, Position, Printer, Records, Report, Stream, Task,
};
use jiff::ZonedDateTime;
use tokio::runtime::{Builder, Runtime};

/// An input, from whose front a target takes its choices. Past the end they are all 0.
pub struct Input<'a>(pub &'a [u8]);

impl Input<'_> {
    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn flags(&mut self) -> [bool; 8] {
        let byte = self.byte();
        std::array::from_fn(|bit| byte >> bit & 1 == 1)
    }

    pub fn pick<T: Clone>(&mut self, among: &[T]) -> T {
        among[usize::from(self.byte()) % among.len()].clone()
    }

    pub fn profile(&mut self) -> Profile {
        static STOCK: LazyLock<Vec<Profile>> = LazyLock::new(Profile::stock);
        self.pick(&STOCK)
    }

    pub fn charset(&mut self) -> Charset {
        self.pick(&Charset::all().collect::<Vec<_>>())
    }

    /// A form's length and width.
    pub fn size(&mut self) -> (u16, u16) {
        self.pick(&[(66, 132), (6, 20), (1, 1), (2, 3), (12, 80), (255, 255), (127, 40)])
    }

    /// All of a form that the printer is told of. This takes 3 bytes.
    pub fn form(&mut self) -> FormSpec {
        let ((lines, columns), spacing, sheet) = (self.size(), self.byte(), self.byte());
        let word = |words: [&'static str; 4], bits: u8| words[usize::from(bits & 3)];
        FormSpec {
            lines,
            columns,
            cpi: ["", "1", "5", "10", "12", "16.67", "20", "40"][usize::from(spacing & 7)]
                .parse()
                .ok(),
            lpi: Some(spacing >> 4).filter(|&lpi| lpi > 0),
            paper: word(["", "letter", "a4", "legal"], sheet).parse().ok(),
            orientation: word(["", "", "portrait", "landscape"], sheet >> 2).parse().ok(),
            sides: word(["", "one", "long", "short"], sheet >> 4).parse().ok(),
            tray: Some(sheet >> 6).filter(|&tray| tray > 0),
        }
    }

    /// A job of the file at `path`, and its printer. This takes 14 bytes.
    pub fn job(&mut self, path: PathBuf) -> (Job, Printer) {
        use CarriageControl::{Asa, Embedded, Implied, Machine, Vfc};
        use Records::{Bdw, Fixed, Rdw, Stream, VmsVar, VmsVfc};

        let (mut job, mut file) = (Job::default(), JobFile::new(path));
        let (mut printer, options) = (Printer::default(), &mut file.options);
        printer.profile = self.profile();
        let (spec, form) = (self.form(), &mut job.form);
        (form.length, form.width, form.cpi, form.lpi) =
            (spec.lines, spec.columns, spec.cpi, spec.lpi);
        (form.paper, form.orientation) = (spec.paper, spec.orientation);
        (form.sides, form.tray) = (spec.sides, spec.tray);
        options.carriage_control = self.pick(&[Implied, Asa, Machine, Vfc, Embedded]);
        options.records = self.pick(&[Stream, Fixed(1), Fixed(9), Rdw, Bdw, VmsVar, VmsVfc]);
        options.escapes = self.pick(&[Escapes::Own, Escapes::Pass, Escapes::Strip]);
        let page = Encoding::Bytes(self.charset());
        options.encoding =
            self.pick(&[None, Some(page), Some(Encoding::Utf16Le), Some(Encoding::Utf16Be)]);
        let charset = self.charset();
        options.feed = self.pick(&[None, Some(true), Some(false)]);

        let [header, space, single, passall, wrap, margins, tape, own_set] = self.flags();
        options.header = header;
        options.space = space;
        options.single_space = single;
        options.passall = passall;
        job.form.overflow = if wrap { Overflow::Wrap } else { Overflow::Truncate };
        let margin = u16::from(margins);
        job.form.margins = Margins { top: margin, bottom: margin, left: margin, right: margin };
        job.tape = tape.then(Tape::usual);
        printer.charset = own_set.then_some(charset);

        let [range, search, twice, separate, log, train, unblocked, _] = self.flags();
        options.pages = PageRange::new(2, Some(4)).ok().filter(|_| range).unwrap_or_default();
        options.search = search.then(|| "a b".into());
        options.copies = 1 + u16::from(twice);
        options.trailer = separate.then_some(Extent::All);
        job.final_ff = !log;
        job.train = Train::named("AN").ok().filter(|_| train);
        printer.record_blocking = !unblocked;
        printer.block_size = self.pick(&[None, Some(64)]);
        job.files.push(file);
        (job, printer)
    }
}

/// The first eight parts of `bytes`, between which stands the byte 0xFE.
pub fn parts(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.splitn(8, |&byte| byte == 0xfe)
}

/// This process's own folder.
pub fn folder() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let folder = env::temp_dir().join(format!("fanfold-fuzz-{}", process::id()));
        fs::create_dir(&folder).unwrap();
        folder
    });
    &FOLDER
}

/// Writes a file in that folder. No input ever chooses `name`.
pub fn scratch(name: &'static str, bytes: &[u8]) -> PathBuf {
    let path = folder().join(name);
    fs::write(&path, bytes).unwrap();
    path
}

/// A fixed time, so that a fault can be had again.
pub fn now() -> ZonedDateTime {
    "2030-01-15T12:00:00+00:00[UTC]".parse().unwrap()
}

/// Runs `work` on a virtual clock, and panics if it is left waiting for nothing.
pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
        Builder::new_current_thread().enable_all().start_paused(true).build().unwrap()
    });
    let patience = Duration::from_secs(30 * 24 * 3600);
    RUNTIME.block_on(async { tokio::time::timeout(patience, work).await }).expect("it hangs")
}

/// A device that counts what it is sent, and keeps none of it.
struct Sink {
    room: usize,
    held: u64,
}

#[async_trait]
impl Device for Sink {
    fn link(&self) -> Link {
        let mut link = Link::default();
        link.capture = true;
        link.buffer = Some(64);
        link
    }

    async fn open(&mut self) -> Result<(), DeviceError> {
        Ok(())
    }

    async fn send(&mut self, bytes: &[u8]) -> Result<Event, DeviceError> {
        if self.held > 0 {
            return Ok(Event::Left(std::mem::take(&mut self.held)));
        }
        if bytes.is_empty() {
            return std::future::pending().await;
        }
        let count = bytes.iter().position(|&byte| byte == b'\x0c').map_or(bytes.len(), |at| at + 1);
        self.room = self.room.checked_sub(count).expect("the output runs away");
        self.held = count as u64;
        Ok(Event::Took(count))
    }

    async fn finish(&mut self) -> Result<Event, DeviceError> {
        if self.held > 0 { self.send(&[]).await } else { Ok(Event::Finished) }
    }

    fn close(&mut self) {
        self.held = 0;
    }
}

/// Prints a job whose file has `size` bytes, and gives the checkpoints on the way.
pub fn print(
    (job, printer): (Job, Printer),
    size: usize,
    checkpoint: Option<Checkpoint>,
    position: Option<Position>,
) -> Vec<Checkpoint> {
    // Filler for broken sequences, and then more than any byte has a right to become.
    let sink = Sink { room: (8 << 20) + size * (16 << 10), held: 0 };
    let mut stream = Stream::new(Box::new(sink), printer);
    let mut task = Task::new(job);
    task.checkpoint = checkpoint;
    task.position = position;
    let (order, mut orders) = tokio::sync::mpsc::unbounded_channel();
    let mut checkpoints = Vec::new();
    let mut report = |report| match report {
        Report::Checkpoint(serial, checkpoint) => {
            checkpoints.push(checkpoint);
            order.send(Order::Stored(serial)).unwrap();
        }
        Report::Status(status) if status.activity == Activity::Paused => {
            order.send(Order::Abort).unwrap();
        }
        _ => {}
    };
    block_on(async {
        stream.print(task, &mut orders, &mut report).await;
        stream.tidy().await;
        stream.run_out();
        stream.tidy().await;
    });
    checkpoints
}
