//! `fanfold devctl`: device-control libraries.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Subcommand;
use fanfold_devctl::{
    Language, Library, MAX_MODULE, Profile, explain, likely_printer, printable, to_source,
};
use fanfold_operator::columns;
use fanfold_queue::{Client, LibraryChange};
use serde_json::json;

use crate::report::{notice, several, wrong_call};

/// Names a built-in library when it is followed by a language.
const STOCK: &str = "stock:";
/// The most bytes of one command or text that `show` spells out.
const MAX_SHOWN: usize = 48;

#[derive(clap::Args)]
pub struct Place {
    /// A folder, a VMS .TLB file, a name in the home's `libraries`, or stock:LANGUAGE
    library: PathBuf,
}

#[derive(Subcommand)]
pub enum Command {
    /// List a library's modules
    List {
        #[command(flatten)]
        place: Place,
        /// Write JSON
        #[arg(long)]
        json: bool,
    },
    /// Explain modules' commands in words
    Show {
        #[command(flatten)]
        place: Place,
        /// The modules; all, if none is named
        #[arg(value_name = "NAME")]
        names: Vec<String>,
        /// The printer that they are for [default: whichever they suit best]
        #[arg(long, value_name = "PROFILE")]
        printer: Option<PathBuf>,
        /// Write JSON
        #[arg(long)]
        json: bool,
    },
    /// Store a file's exact bytes as a module, making the library if need be
    Insert {
        #[command(flatten)]
        place: Place,
        /// Letters, digits, `_`, `$` and `-`; a module of this name is replaced
        name: String,
        /// `-` is standard input
        file: PathBuf,
        /// The file is readable source, with controls written by name or number
        #[arg(long)]
        source: bool,
    },
    /// Write a module's exact bytes
    Extract {
        #[command(flatten)]
        place: Place,
        /// The module
        name: String,
        /// Put a line feed after each record of a VMS module
        #[arg(long)]
        records: bool,
    },
    /// Remove modules
    Delete {
        #[command(flatten)]
        place: Place,
        /// The modules
        #[arg(value_name = "NAME", required = true)]
        names: Vec<String>,
    },
    /// Copy another library's modules into a folder, as readable source
    Import {
        /// The folder, which is made if need be
        library: PathBuf,
        /// A VMS .TLB file, another folder, or stock:LANGUAGE
        from: PathBuf,
        /// Replace modules that have the same name and other contents
        #[arg(long)]
        replace: bool,
    },
}

pub fn run(command: Command, home: Option<&Path>) -> anyhow::Result<()> {
    let client = Client::new(home);
    let mut out = io::BufWriter::new(io::stdout().lock());
    match command {
        Command::List { place, json } => list(&open(&place.library, &client)?, json, &mut out)?,
        Command::Show { place, names, printer, json } => {
            let printer = match (printer, stock(&place.library)?) {
                (Some(name), _) => Some(crate::printer::find(&name)?),
                (None, own) => Profile::stock().into_iter().find(|p| Some(p.language) == own),
            };
            show(&open(&place.library, &client)?, names, printer, json, &mut out)?;
        }
        Command::Insert { place, name, file, source } => {
            let folder = folder(&place.library, &client)?;
            let bytes = read(&file).with_context(|| format!("cannot read {}", file.display()))?;
            let change = if source {
                LibraryChange::InsertSource { module: &name, text: &bytes }
            } else {
                LibraryChange::Insert { module: &name, bytes: &bytes }
            };
            client.change_library(&folder, change)?;
            if !source && !bytes.contains(&0x1b) && bytes.windows(5).any(|word| word == b"<ESC>") {
                notice("`<ESC>` is stored as those five characters; give --source to send an ESC");
            }
        }
        Command::Extract { place, name, records } => {
            let module = open(&place.library, &client)?.read(&name)?;
            if records && module.records().len() > 0 {
                module.records().try_for_each(|record| out.write_all(&[record, b"\n"].concat()))?;
            } else {
                out.write_all(module.bytes())?;
            }
        }
        Command::Delete { place, names } => {
            let change = LibraryChange::Delete { modules: &names };
            client.change_library(&folder(&place.library, &client)?, change)?;
        }
        Command::Import { library, from, replace } => {
            // A file can only be the source, so the two may come in the order of `cp`.
            let swapped = (library.is_file() || stock(&library)?.is_some()) && !from.is_file();
            let (into, from) = if swapped { (from, library) } else { (library, from) };
            let (folder, from) = (folder(&into, &client)?, open(&from, &client)?);
            client.change_library(&folder, LibraryChange::Import { from: &from, replace })?;
            let modules = several(from.names()?.len() as u64, "module");
            notice(format_args!("imported {modules} into {}", into.display()));
        }
    }
    Ok(out.flush()?)
}

fn stock(library: &Path) -> anyhow::Result<Option<Language>> {
    let text = library.to_string_lossy().to_ascii_lowercase();
    let Some(name) = text.strip_prefix(STOCK) else { return Ok(None) };
    let names: Vec<_> = Language::ALL.iter().map(|language| language.name()).collect();
    match names.iter().position(|&known| known == name) {
        Some(index) => Ok(Some(Language::ALL[index])),
        None => Err(wrong_call(format!("`{name}` is no language; they are {}", names.join(", ")))),
    }
}

/// The path itself, unless nothing is there and the home has a library of that name.
fn locate(library: &Path, client: &Client) -> PathBuf {
    let named = |path: &PathBuf| {
        let names = [path.file_name(), path.file_stem()];
        names.into_iter().flatten().any(|name| name.eq_ignore_ascii_case(library))
    };
    let found = client.homes().iter().find_map(|home| {
        let kept = home.libraries().read_dir().into_iter().flatten().flatten();
        kept.map(|entry| entry.path()).filter(named).min()
    });
    found.filter(|_| !library.exists()).unwrap_or_else(|| library.into())
}

fn open(library: &Path, client: &Client) -> anyhow::Result<Library> {
    Ok(match stock(library)? {
        Some(language) => Library::stock(language),
        None => Library::open(locate(library, client))?,
    })
}

fn folder(library: &Path, client: &Client) -> anyhow::Result<PathBuf> {
    if stock(library)?.is_some() {
        return Err(wrong_call("a built-in library cannot be changed; import it into a folder"));
    }
    Ok(locate(library, client))
}

/// Enough of a file to store it or to see that it is too long.
fn read(file: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if file == "-" { Box::new(io::stdin()) } else { Box::new(File::open(file)?) };
    let mut bytes = Vec::new();
    source.take(MAX_MODULE as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
}

fn list(library: &Library, as_json: bool, out: &mut impl Write) -> anyhow::Result<()> {
    let modules = library.read_all()?;
    if as_json {
        let entries = modules.iter().map(|(name, module)| {
            json!({"name": name, "bytes": module.bytes().len(), "records": module.records().len()})
        });
        return Ok(writeln!(out, "{}", json!({"modules": entries.collect::<Vec<_>>()}))?);
    }
    let width =
        modules.iter().map(|module| columns::width(&module.0)).fold("Module".len(), usize::max);
    writeln!(out, "{:width$}  {:>8}", "Module", "Bytes")?;
    for (name, module) in &modules {
        writeln!(out, "{}  {:8}", columns::pad(name, width), module.bytes().len())?;
    }
    Ok(())
}

fn show(
    library: &Library,
    names: Vec<String>,
    printer: Option<Profile>,
    as_json: bool,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let named = |name: String| library.read(&name).map(|module| (name.to_uppercase(), module));
    let modules =
        if names.is_empty() { library.read_all() } else { names.into_iter().map(named).collect() }?;
    let mut entries = Vec::new();
    for (index, (name, module)) in modules.iter().enumerate() {
        let bytes = module.bytes();
        let printer = printer.clone().unwrap_or_else(|| likely_printer(bytes));
        let parts = explain(&printer, bytes).into_iter().map(|part| {
            let whole = &bytes[part.range.clone()];
            let mut source = to_source(&whole[..whole.len().min(MAX_SHOWN)]);
            if whole.len() > MAX_SHOWN {
                source += &format!("... ({} bytes)", whole.len());
            }
            (part, source)
        });
        if as_json {
            let parts = parts.map(|(part, source)| {
                let (offset, size, meaning) = (part.range.start, part.range.len(), part.meaning);
                json!({"offset": offset, "bytes": size, "source": source, "meaning": meaning})
            });
            let parts: Vec<_> = parts.collect();
            entries.push(json!({"name": name, "language": printer.language, "parts": parts}));
            continue;
        }
        let gap = if index == 0 { "" } else { "\n" };
        writeln!(out, "{gap}# {}, read as {}", printable(name), printer.language)?;
        for (part, source) in parts {
            writeln!(out, "{} # {}", columns::pad(&source, 23), printable(&part.meaning))?;
        }
    }
    if as_json {
        writeln!(out, "{}", json!({"modules": entries}))?;
    }
    Ok(())
}
