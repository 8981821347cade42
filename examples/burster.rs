//! A server symbiont that bursts each job at its form feeds: page N of entry E becomes the file
//! `E-N.txt` in the queue's `/ON` folder.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use fanfold_symbiont::{Halt, Server, ServerTask};

struct Burster;

impl Server for Burster {
    fn run(&self, task: &mut ServerTask) -> Result<(), Halt> {
        let folder = PathBuf::from(task.stream().device.trim_start_matches("file:"));
        // The folder may be on a share that is away for now.
        fs::create_dir_all(&folder).map_err(|cause| Halt::retry(Duration::from_secs(60), cause))?;
        let entry = task.job().entry.unwrap_or_default();
        let files = task.job().files.iter().map(|file| fs::read(&file.path));
        let files = files.collect::<Result<Vec<_>, _>>()?;
        if files.iter().any(|text| text.contains(&0)) {
            return Err(Halt::refused("only text can be burst"));
        }
        let pages = files.iter().flat_map(|text| text.split(|byte| *byte == b'\x0c'));

        let done: u64 = task.restart()?.unwrap_or(0);
        for (number, page) in (1..).zip(pages.filter(|page| !page.is_empty())).skip(done as usize) {
            // After a crash one page may be written again, which does no harm.
            let mut file = File::create(folder.join(format!("{entry}-{number}.txt")))?;
            file.write_all(page)?;
            file.sync_all()?;
            task.set_pages(number);
            // This is also where the job pauses, or stops if it is aborted or requeued.
            task.checkpoint(number)?;
        }
        Ok(())
    }
}

fn main() -> ExitCode {
    fanfold_symbiont::serve(Burster)
}
