//! Running the alert program for one alert. Nothing that it does can hold up the manager.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use fanfold_symbiont::devctl::printable;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::{AccessFlags, Pid, access};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{ChildStderr, Command};
use tokio::time::timeout;

use crate::limits::ALERT_TIME;
use crate::{Error, withhold_secrets};

/// The most bytes of its last line of complaint that are logged.
const LOGGED_BYTES: u64 = 1024;
/// How long its standard error is still read after it has failed.
const LAST_WORDS: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
pub(crate) struct AlertProgram {
    path: PathBuf,
    home: PathBuf,
}

/// A process group, which is killed when this is dropped while it still names one.
struct Group(Option<u32>);

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(leader) = self.0 {
            let _ = killpg(Pid::from_raw(leader.cast_signed()), Signal::SIGKILL);
        }
    }
}

impl AlertProgram {
    /// Finds `name` as a shell would, or else in the current folder.
    pub fn find(name: &Path, home: &Path) -> Result<Self, Error> {
        let search = env::var_os("PATH").filter(|_| name.parent() == Some(Path::new("")));
        let folders = search.iter().flat_map(env::split_paths).chain([PathBuf::new()]);
        let mut places = folders.filter_map(|folder| std::path::absolute(folder.join(name)).ok());
        let path = places.find(|path| path.is_file() && access(path, AccessFlags::X_OK).is_ok());
        let path = path.ok_or_else(|| {
            Error::invalid(format!(
                "cannot run {} for alerts; name an executable file, with no arguments",
                name.display()
            ))
        })?;
        Ok(Self { path, home: home.into() })
    }

    /// Gives it `line`, and says what went wrong unless it ended well.
    pub async fn run(&self, line: String) -> Result<(), String> {
        let mut command = Command::new(&self.path);
        command.current_dir(&self.home).env("FANFOLD_HOME", &self.home).process_group(0);
        withhold_secrets(command.as_std_mut());
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut child =
            command.spawn().map_err(|cause| format!("could not be started: {cause}"))?;
        let mut group = Group(child.id());
        let (stdin, stderr) = (child.stdin.take(), child.stderr.take());
        let mut complaints = tokio::spawn(last_line(stderr));
        let work = async {
            if let Some(mut stdin) = stdin {
                // Only its exit status counts. It need not read.
                let _ = stdin.write_all((line + "\n").as_bytes()).await;
            }
            child.wait().await
        };
        let Ok(status) = timeout(ALERT_TIME, work).await else {
            return Err(format!("was killed after {ALERT_TIME:?}"));
        };
        // What it leaves running, such as a mailer, is its own affair.
        group.0 = None;
        let status = status.map_err(|cause| format!("was lost: {cause}"))?;
        if status.success() {
            return Ok(());
        }
        match timeout(LAST_WORDS, &mut complaints).await {
            Ok(Ok(words)) if !words.is_empty() => Err(format!("ended ({status}), saying: {words}")),
            _ => Err(format!("ended ({status})")),
        }
    }
}

async fn last_line(stderr: Option<ChildStderr>) -> String {
    let (mut line, mut last) = (Vec::new(), String::new());
    let Some(mut stderr) = stderr.map(BufReader::new) else { return last };
    while matches!((&mut stderr).take(LOGGED_BYTES).read_until(b'\n', &mut line).await, Ok(1..)) {
        if !line.trim_ascii().is_empty() {
            last = printable(&String::from_utf8_lossy(line.trim_ascii())).into_owned();
        }
        line.clear();
        tokio::task::consume_budget().await;
    }
    last
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The shell takes the line for its script.
    fn shell(home: &Path) -> AlertProgram {
        AlertProgram::find(Path::new("sh"), home).unwrap()
    }

    #[tokio::test]
    async fn a_failure_is_told_with_the_programs_last_words() {
        let home = tempfile::tempdir().unwrap();
        let why = shell(home.path()).run("echo a >&2; echo no route >&2; exit 3".into()).await;
        assert_eq!(why.unwrap_err(), "ended (exit status: 3), saying: no route");
    }

    #[tokio::test]
    async fn a_program_that_hangs_is_killed_with_its_children() {
        let home = tempfile::tempdir().unwrap();
        let fifo = home.path().join("fifo");
        nix::unistd::mkfifo(&fifo, nix::sys::stat::Mode::S_IRWXU).unwrap();
        let outlast_its_time = async {
            // This ends once the child has opened the pipe.
            let pipe = tokio::task::spawn_blocking(|| std::fs::File::open(fifo)).await;
            tokio::time::pause();
            tokio::time::advance(ALERT_TIME).await;
            tokio::time::resume();
            pipe.unwrap().unwrap()
        };
        let program = shell(home.path());
        let (why, pipe) =
            tokio::join!(program.run("sleep 100 > fifo & wait".into()), outlast_its_time);
        assert_eq!(why.unwrap_err(), format!("was killed after {ALERT_TIME:?}"));
        // And this once it is gone again.
        let reader = tokio::task::spawn_blocking(|| std::io::read_to_string(pipe));
        timeout(Duration::from_secs(60), reader).await.unwrap().unwrap().unwrap();
    }
}
