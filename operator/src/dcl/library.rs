//! Device-control libraries, kept as OpenVMS sites keep them.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fanfold_devctl::{Library, MAX_MODULE, printable, to_source};
use fanfold_queue::{Client, Home, LibraryChange};

use super::files::{Finder, entries, matches};
use super::logicals::Logicals;
use super::plan::LibraryWork;
use super::spec::Spec;
use super::syntax::Word;
use crate::output::{notice, say};

/// The library's name, if `spec` is in the system's folder of libraries.
pub fn in_system_folder(spec: &str) -> Option<String> {
    let spec = Spec::parse(&spec.to_uppercase());
    let by_name = ["SYS$LIBRARY:", "SYS$SHARE:"].contains(&spec.device.as_str());
    (by_name || spec.directory == "[SYSLIB]").then_some(spec.name)
}

/// The home whose manager is running, or else the one that a manager would be started in.
fn home(client: &Client) -> Home {
    let runs = |home: &&Home| Client::new(Some(home.path())).manager().is_ok();
    let homes = client.homes();
    homes.iter().find(runs).or(homes.first()).cloned().unwrap_or_else(|| Home::find(None))
}

/// The library that queues know by `name`, if there is one.
pub fn find(name: &str, client: &Client) -> Option<PathBuf> {
    let folder = home(client).libraries();
    let found = entries(&folder, &format!("{name}.*"), Path::exists).ok()?;
    found.into_iter().next()
}

/// A bare name is one of the queues' libraries, unless only the current folder has it.
fn locate(spec: &Word, client: &Client, logicals: &Logicals) -> Result<PathBuf> {
    let as_file = || Finder::new(logicals, ".TLB").find(spec).ok()?.pop();
    let is_bare = !spec.quoted && !spec.text.contains([':', '[']);
    let name =
        in_system_folder(&spec.text).or_else(|| is_bare.then(|| Spec::parse(&spec.text).name));
    let Some(name) = name else {
        return as_file().map_or_else(|| logicals.new_file(spec, "tlb"), Ok);
    };
    let is_name = !name.is_empty() && !name.contains(['*', '%', '/', '.']);
    ensure!(is_name, "{} does not name one library", spec.typed);
    let found =
        find(&name, client).or_else(|| as_file().filter(|it| is_bare && it.extension().is_some()));
    Ok(found.unwrap_or_else(|| home(client).libraries().join(name)))
}

struct Librarian<'a> {
    work: &'a LibraryWork,
    path: PathBuf,
    client: &'a Client,
    logicals: &'a Logicals,
}

pub fn carry_out(work: &LibraryWork, client: &Client, logicals: &Logicals) -> Result<()> {
    let path = locate(&work.library, client, logicals)?;
    let name = &work.library.typed;
    ensure!(
        work.create || path.exists(),
        "there is no library {name}; LIBRARY/CREATE/TEXT makes one"
    );
    let librarian = Librarian { work, path, client, logicals };
    // A file that is missing must not leave the library empty.
    let modules = librarian.read_files()?;
    if work.create {
        librarian.create()?;
    }
    librarian.delete()?;
    librarian.insert(&modules)?;
    librarian.extract()?;
    librarian.list()
}

impl Librarian<'_> {
    fn open(&self) -> Result<Library> {
        Ok(Library::open(&self.path)?)
    }

    fn change(&self, change: LibraryChange) -> Result<()> {
        Ok(self.client.change_library(&self.path, change)?)
    }

    fn log(&self, what: &str, module: &str) -> io::Result<()> {
        match self.work.log {
            true => say(format_args!("%LIBRAR-S-{what}, module {module} {}", what.to_lowercase())),
            false => Ok(()),
        }
    }

    /// The modules that `patterns` match. Each must match one.
    fn matching(&self, patterns: &[String]) -> Result<Vec<String>> {
        let mut names = self.open()?.names()?;
        for pattern in patterns {
            let found = names.iter().any(|name| matches(pattern, name));
            ensure!(
                found,
                "{} has no module {pattern}; LIBRARY/LIST shows them",
                self.work.library.typed
            );
        }
        names.retain(|name| patterns.iter().any(|pattern| matches(pattern, name)));
        Ok(names)
    }

    /// OpenVMS would keep the old library as an earlier version, so its modules are kept here too.
    fn create(&self) -> Result<()> {
        if self.path.is_dir() && !self.open()?.names()?.is_empty() {
            let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
            let earlier = self.path.with_file_name(format!("{stem}-1"));
            let from = &self.open()?;
            self.client.change_library(&earlier, LibraryChange::Import { from, replace: true })?;
            notice(format_args!("the modules that {stem} had are now in {stem}-1"));
            return self.change(LibraryChange::Delete { modules: &from.names()? });
        }
        let nothing = tempfile::tempdir()?;
        self.change(LibraryChange::Import { from: &Library::open(nothing.path())?, replace: false })
    }

    fn delete(&self) -> Result<()> {
        if self.work.delete.is_empty() {
            return Ok(());
        }
        let modules = self.matching(&self.work.delete)?;
        self.change(LibraryChange::Delete { modules: &modules })?;
        Ok(modules.iter().try_for_each(|module| self.log("DELETED", module))?)
    }

    /// Each module's name and source.
    fn read_files(&self) -> Result<Vec<(String, String)>> {
        let mut finder = Finder::new(self.logicals, ".TXT");
        let mut modules: Vec<(String, String)> = Vec::new();
        for (spec, module) in &self.work.files {
            for path in finder.find(spec)? {
                let stem = || path.file_stem().unwrap_or_default().to_string_lossy().to_uppercase();
                let name = module.clone().unwrap_or_else(stem);
                let is_new = modules.iter().all(|(other, _)| *other != name);
                ensure!(is_new, "two files would both be the module {name}");
                let source = source_of(&path);
                modules.push((
                    name,
                    source.with_context(|| format!("cannot read {}", path.display()))?,
                ));
            }
        }
        Ok(modules)
    }

    fn insert(&self, modules: &[(String, String)]) -> Result<()> {
        let present = self.open()?.names()?;
        if let Some((name, _)) = modules.iter().find(|(name, _)| present.contains(name)) {
            ensure!(
                self.work.replace,
                "%LIBRAR-W-DUPMODULE, {name} is in the library; give /REPLACE"
            );
        }
        for (module, source) in modules {
            self.change(LibraryChange::InsertSource { module, text: source.as_bytes() })?;
            self.log(if present.contains(module) { "REPLACED" } else { "INSERTED" }, module)?;
        }
        Ok(())
    }

    fn extract(&self) -> Result<()> {
        if self.work.extract.is_empty() {
            return Ok(());
        }
        let library = self.open()?;
        let mut bytes = Vec::new();
        for name in self.matching(&self.work.extract)? {
            let module = library.read(&name)?;
            if module.records().len() == 0 {
                bytes.extend(module.bytes());
            }
            bytes.extend(module.records().flat_map(|record| [record, b"\n"].concat()));
        }
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        let usual = Word { typed: format!("{stem}.txt"), quoted: true, ..Word::default() };
        self.write(Some(self.work.output.as_ref().unwrap_or(&usual)), "txt", &bytes)
    }

    fn list(&self) -> Result<()> {
        let Some(output) = &self.work.list else { return Ok(()) };
        let mut text =
            format!("Directory of TEXT library {}\n", printable(&self.path.to_string_lossy()));
        for (name, module) in self.open()?.read_all()? {
            text += &match self.work.full {
                true => {
                    format!("{} {:8} bytes\n", crate::columns::pad(&name, 39), module.bytes().len())
                }
                false => format!("{}\n", printable(&name)),
            };
        }
        self.write(output.as_ref(), "lis", text.as_bytes())
    }

    fn write(&self, output: Option<&Word>, file_type: &str, bytes: &[u8]) -> Result<()> {
        let Some(file) = output.filter(|file| file.text.trim_end_matches(':') != "SYS$OUTPUT")
        else {
            // A module is meant for a printer, and must not steer the operator's terminal.
            let text = String::from_utf8_lossy(bytes);
            return Ok(text.lines().try_for_each(say)?);
        };
        let path = self.logicals.new_file(file, file_type)?;
        fs::write(&path, bytes).with_context(|| format!("cannot write {}", path.display()))
    }
}

/// A file as a module's source. Each line is a record, and records are sent with nothing between.
fn source_of(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_MODULE as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MAX_MODULE, "it is over the {MAX_MODULE} bytes of a module");
    let record = |line: &[u8]| {
        let line = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line);
        if line.is_empty() { "<>\n".into() } else { to_source(line) + "\n" }
    };
    Ok(bytes.split_inclusive(|&byte| byte == b'\n').map(record).collect())
}
