//! `fanfold device measure`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use fanfold_drivers::{MeasureError, Measurement, Uri, measure};
use fanfold_queue::{Client, DeviceChanges, Request};

use crate::report::{notice, wrong_call};

#[derive(Args)]
pub struct Measure {
    /// A URI, or the name of a device, which then keeps the result
    device: String,
    /// The printer's profile, for the size of its memory [default: a named device's own, or generic]
    #[arg(long, value_name = "PROFILE")]
    printer: Option<PathBuf>,
    /// Write JSON
    #[arg(long)]
    json: bool,
}

impl Measure {
    pub fn run(self, home: Option<&Path>) -> Result<()> {
        let mut client = Client::new(home);
        let named = if self.device.contains(['/', '?']) || self.device.parse::<Uri>().is_ok() {
            None
        } else {
            let name = self.device.trim_end_matches(':');
            let found =
                client.devices(None)?.into_iter().find(|d| d.name.eq_ignore_ascii_case(name));
            let unknown = || format!("no device is named {name:?}; see `fanfold device show`");
            Some(found.ok_or_else(|| wrong_call(unknown()))?)
        };
        let uri = named.as_ref().map_or(&self.device, |device| &device.uri);
        let uri: Uri = uri.parse().map_err(wrong_call)?;
        let stated = named.as_ref().and_then(|device| device.profile.get("buffer")?.as_u64());
        let own = named.as_ref().and_then(|device| device.printer.as_deref()).unwrap_or("generic");
        let memory = match (&self.printer, stated) {
            (Some(profile), _) => crate::printer::find(profile)?.buffer,
            (None, Some(bytes)) => bytes,
            (None, None) => crate::printer::find(own.as_ref())?.buffer,
        };

        notice(
            "filling the way with carriage returns; the printer must be offline until this ends",
        );
        let found = crate::block_on(async {
            measure(&uri, memory).await.map_err(|error| match error {
                MeasureError::Scheme(_) => wrong_call(error),
                _ => error.into(),
            })
        })?;
        let measured = uri.with_buffer(found.buffer)?;
        if let Some(device) = &named {
            let mut changes = DeviceChanges::default();
            changes.uri = Some(measured.to_string());
            let stored = client.call(Request::SetDevice { name: device.name.clone(), changes });
            stored.with_context(|| format!("cannot store {measured}"))?;
        }
        let name = named.map(|device| device.name);

        let mut out = io::stdout().lock();
        if self.json {
            let mut facts = serde_json::to_value(found)?;
            facts["uri"] = measured.to_string().into();
            facts["device"] = name.into();
            return Ok(writeln!(out, "{facts}")?);
        }
        explain(found, &mut out)?;
        match name {
            Some(name) => writeln!(out, "{name} is now {measured}; restart its queues to use it.")?,
            None => writeln!(out, "Print to {measured}")?,
        }
        Ok(writeln!(out, "The printer can go online again.")?)
    }
}

fn explain(found: Measurement, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{:>10}  bytes were taken before the way pushed back", found.taken)?;
    for (bytes, why) in [
        (found.margin, "as a margin, since a server's memory does not always hold the same"),
        (found.printer, "for the printer's memory, which it need not fill while offline"),
        (found.port, "for what the port or adapter can hold"),
        (found.window, "for the server's TCP window, which can grow to this while it prints"),
    ] {
        if bytes > 0 {
            writeln!(out, "{:>10}  {why}", format!("+{bytes}"))?;
        }
    }
    writeln!(out, "{:>10}  in all", found.buffer)?;
    if found.window > 0 {
        writeln!(
            out,
            "That is safe, but too large to save any repeats, and a job takes longer to complete.\n\
             For a small figure, give the server a small, fixed receive buffer and measure again."
        )?;
    }
    Ok(())
}
