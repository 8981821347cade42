//! Formatting and rendering, with no queue.

use std::fs::{self, File};
use std::io::{self, Read};
use std::process::Command;

use anyhow::Result;
use tempfile::NamedTempFile;

use crate::cups;
use crate::ledger::{Kind, MB, ledger};
use crate::rig::{command, fanfold, peak, row, time, typical};

const RUNS: usize = 5;

/// In MB a second.
fn speed(command: &mut Command, input: &str) -> Result<f64> {
    let took = typical(RUNS, || time(command))?;
    Ok(fs::metadata(input)?.len() as f64 / MB as f64 / took.as_secs_f64())
}

fn to_nowhere(input: &str, options: &str) -> Command {
    fanfold(&format!("print {input} --device file:/dev/null {options}"))
}

fn filter(name: &str, options: &str, input: &str) -> Result<String> {
    let Some(mut filter) = cups::filter(name, options, input) else {
        return Ok(format!("`{name}` is missing"));
    };
    Ok(format!("`{name}` {:.1} MB/s, {}", speed(&mut filter, input)?, peak(&filter)?))
}

pub fn format() -> Result<()> {
    let plain = ledger(Kind::Ascii, 200 * MB)?;
    let cat = speed(&mut command("cat", &plain), &plain)?;
    let pr = speed(&mut command("pr", &format!("-l66 -f {plain}")), &plain)?;
    let options = "page-width=132 page-height=66 OverLongLines=Truncate";
    let texttotext = filter("texttotext", options, &plain)?;
    let peers = format!("`cat` {cat:.0} MB/s; `pr -l66 -f` {pr:.0} MB/s; {texttotext}");
    let fba = "--carriage-control asa --records fixed:133 --encoding cp037";
    for (what, kind, options, peers) in [
        ("Format a 200 MB ledger", Kind::Ascii, "", peers.as_str()),
        ("The same as ASA", Kind::Asa, "--carriage-control asa", ""),
        ("The same as EBCDIC FBA", Kind::Fba, fba, ""),
        ("The same as UTF-8 with accents", Kind::Utf8, "", ""),
    ] {
        let input = ledger(kind, 200 * MB)?;
        let mut print = to_nowhere(&input, options);
        let ours = speed(&mut print, &input)?;
        let figure = format!("{ours:.0} MB/s, {:.1} times `pr`; {}", ours / pr, peak(&print)?);
        row(what, &figure, peers)?;
    }
    Ok(())
}

pub fn memory() -> Result<()> {
    let weigh = |file: &NamedTempFile, options| peak(to_nowhere("", options).arg(file.path()));
    let (plain, mut big) = (ledger(Kind::Ascii, 200 * MB)?, NamedTempFile::new_in(".")?);
    for _ in 0..10 {
        io::copy(&mut File::open(&plain)?, big.as_file_mut())?;
    }
    row("Peak memory for a 2 GB ledger", &weigh(&big, "")?, "")?;
    big = NamedTempFile::new_in(".")?;
    io::copy(&mut io::repeat(b'x').take(200 * MB), &mut big)?;
    let figure = format!("{} cut, {} wrapped", weigh(&big, "")?, weigh(&big, "--wrap")?);
    row("Peak memory for one line of 200 MB", &figure, "")
}

pub fn pdf() -> Result<()> {
    let (small, large) = (ledger(Kind::Ascii, 5 * MB)?, ledger(Kind::Ascii, 50 * MB)?);
    let print = |input| fanfold(&format!("print {input} --device sim:paper.pdf"));
    let ours = format!("{:.1} MB/s, {}", speed(&mut print(&small), &small)?, peak(&print(&small))?);
    let peer = filter("texttopdf", "landscape cpi=13 lpi=8", &small)?;
    row("Print 5 MB on the simulator, to PDF", &ours, &peer)?;
    row("Peak memory for 50 MB to PDF", &peak(&print(&large))?, "")?;
    Ok(fs::remove_file("paper.pdf")?)
}
