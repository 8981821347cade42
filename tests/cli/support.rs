//! What the tests of the binary share.

use std::ffi::OsStr;
use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use fanfold_devctl::Profile;
use fanfold_simulator::Paper;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use socket2::{Domain, Socket, Type};
use tempfile::TempDir;

/// How long a condition may take to come true on a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// A scratch folder that commands run in, with a `FANFOLD_HOME` of its own.
pub struct Room {
    folder: TempDir,
    /// Its managers' store, when the tests are run on PostgreSQL.
    #[cfg(feature = "cluster")]
    database: std::sync::LazyLock<Option<crate::cluster::suite::Database>>,
}

/// What a command did.
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

/// A command that is still running. Dropping it kills it.
pub struct Running {
    child: Option<Child>,
    /// Its standard error so far.
    log: PathBuf,
}

impl Room {
    pub fn new() -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            #[cfg(feature = "cluster")]
            database: std::sync::LazyLock::new(crate::cluster::suite::Database::if_asked_for),
        }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// `fanfold`, with no input and none of this machine's settings.
    pub fn command<S: AsRef<OsStr>>(&self, args: impl IntoIterator<Item = S>) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fanfold"));
        command.args(args).current_dir(self.folder.path()).stdin(Stdio::null());
        command.env("FANFOLD_HOME", self.path("home")).env("TZ", "UTC").env_remove("PRINTER");
        command.env_remove("FANFOLD_DATABASE");
        #[cfg(feature = "cluster")]
        if command.get_args().next().is_some_and(|word| word == "manager")
            && let Some(database) = &*self.database
        {
            command.env("FANFOLD_DATABASE", database.url());
        }
        command
    }

    /// Runs `fanfold` with the words of `line`.
    pub fn run(&self, line: &str) -> Ran {
        self.run_args(line.split_whitespace())
    }

    pub fn run_args<S: AsRef<OsStr>>(&self, args: impl IntoIterator<Item = S>) -> Ran {
        self.command(args).output().unwrap().into()
    }

    /// The same, with `input` on standard input.
    pub fn pipe(&self, line: &str, input: &[u8]) -> Ran {
        let mut command = self.command(line.split_whitespace());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap().into()
        })
    }

    pub fn start(&self, line: &str) -> Running {
        self.start_command(&mut self.command(line.split_whitespace()))
    }

    pub fn start_command(&self, command: &mut Command) -> Running {
        let (file, log) =
            tempfile::NamedTempFile::new_in(self.folder.path()).unwrap().keep().unwrap();
        Running { child: Some(command.stdout(Stdio::piped()).stderr(file).spawn().unwrap()), log }
    }

    /// Prints `input` with `options`, and gives the bytes that a printer gets.
    pub fn capture(&self, input: impl AsRef<[u8]>, options: &str) -> Ran {
        self.write("input.txt", input);
        self.run(&format!("print input.txt --device file:- {options}"))
    }

    /// The paper that `input` gives, on the printer and the form that `options` name.
    pub fn paper(&self, input: impl AsRef<[u8]>, options: &str) -> Paper {
        paper(&self.capture(input, options).ok().stdout, options)
    }
}

/// What the printer that `options` name makes of `bytes`.
pub fn paper(bytes: &[u8], options: &str) -> Paper {
    let value = |flag| options.split_whitespace().skip_while(|&word| word != flag).nth(1);
    let number = |flag, default| value(flag).map_or(default, |number| number.parse().unwrap());
    let mut profile = Profile::find(value("--printer").unwrap_or("generic")).unwrap();
    profile.charset = value("--charset").map_or(profile.charset, str::to_owned);
    Paper::print(bytes, &profile, number("--length", 66), number("--width", 132)).unwrap()
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        Self { code: output.status.code(), stdout: output.stdout, stderr }
    }
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        self
    }

    /// Asserts that standard error holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "{text:?} is not in:\n{}", self.stderr);
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout)
            .unwrap_or_else(|error| panic!("{error}: {}", self.text()))
    }
}

impl Running {
    pub fn child(&mut self) -> &mut Child {
        self.child.as_mut().unwrap()
    }

    pub fn signal(&mut self, signal: Signal) {
        kill(Pid::from_raw(self.child().id() as i32), signal).unwrap();
    }

    pub fn has_ended(&mut self) -> bool {
        self.child().try_wait().unwrap().is_some()
    }

    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap()).into_owned()
    }

    #[track_caller]
    pub fn wait_to_say(&self, text: &str) {
        let said = || self.stderr().contains(text).then_some(());
        poll(said).unwrap_or_else(|| panic!("{text:?} was never said in:\n{}", self.stderr()));
    }

    #[track_caller]
    pub fn wait(mut self) -> Ran {
        poll(|| self.has_ended().then_some(()))
            .unwrap_or_else(|| panic!("it did not end:\n{}", self.stderr()));
        let output = self.child.take().unwrap().wait_with_output().unwrap();
        Ran { stderr: self.stderr(), ..output.into() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

/// A connection to `server` from the host `127.0.0.N`.
pub fn connect_from(host: u8, server: SocketAddr) -> TcpStream {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&SocketAddr::from(([127, 0, 0, host], 0)).into()).unwrap();
    socket.connect(&server.into()).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.into()
}

/// The process's children, theirs, and so on.
pub fn descendants(pid: u32) -> Vec<Pid> {
    let with_parent = |entry: fs::DirEntry| {
        let own: i32 = entry.file_name().to_str()?.parse().ok()?;
        let stat = fs::read_to_string(entry.path().join("stat")).ok()?;
        Some((own, stat.rsplit_once(") ")?.1.split(' ').nth(1)?.parse::<i32>().ok()?))
    };
    let all: Vec<_> = fs::read_dir("/proc").unwrap().flatten().filter_map(with_parent).collect();
    let (mut family, mut next) = (vec![pid as i32], 0);
    while let Some(&member) = family.get(next) {
        family.extend(all.iter().filter(|(_, parent)| *parent == member).map(|(own, _)| own));
        next += 1;
    }
    family.into_iter().skip(1).map(Pid::from_raw).collect()
}

fn poll<T>(mut look: impl FnMut() -> Option<T>) -> Option<T> {
    let (began, mut rest) = (Instant::now(), Duration::from_millis(1));
    loop {
        match look() {
            None if began.elapsed() < PATIENCE => thread::sleep(rest),
            found => return found,
        }
        rest = (rest * 3 / 2).min(Duration::from_millis(50));
    }
}

/// Looks until something is found.
#[track_caller]
pub fn wait_for<T>(what: &str, look: impl FnMut() -> Option<T>) -> T {
    poll(look).unwrap_or_else(|| panic!("gave up waiting for {what}"))
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

/// The text of one page of [`report`].
pub fn page(number: usize, lines: usize) -> String {
    (1..=lines).map(|line| format!("PAGE {number:04} LINE {line:02}\n")).collect()
}

/// Numbered pages of numbered lines, with a form feed after each.
pub fn report(pages: usize, lines: usize) -> String {
    (1..=pages).map(|number| page(number, lines) + "\x0c").collect()
}

/// The numbers of the pages of a [`report`] that are whole and unspoiled on `paper`, in order.
pub fn whole_pages(paper: &Paper, lines: usize) -> Vec<usize> {
    let texts = paper.sheets().iter().filter(|sheet| !sheet.is_spoiled()).map(|sheet| sheet.text());
    texts
        .filter_map(|text| text.get(5..9)?.parse().ok().filter(|&n| text == page(n, lines)))
        .collect()
}

/// Asserts that all of a [`report`] is on `paper`, whole and in order. Gives the pages repeated.
#[track_caller]
pub fn assert_no_page_lost(paper: &Paper, pages: usize, lines: usize) -> usize {
    let whole = whole_pages(paper, lines);
    let reached = whole.iter().fold(0, |reached, &number| {
        assert!(number <= reached + 1, "page {} is lost: {whole:?}", reached + 1);
        reached.max(number)
    });
    assert_eq!(reached, pages, "the end is lost: {whole:?}");
    whole.len() - pages
}

/// One of the real files that are kept outside the project.
pub fn sample(name: &str) -> PathBuf {
    let folder = env::var_os("FANFOLD_SAMPLES").expect("FANFOLD_SAMPLES names the samples' folder");
    let path = Path::new(&folder).join(name);
    assert!(path.exists(), "{} is missing", path.display());
    path
}
