//! `fanfold form`, `fanfold characteristic`, and the naming of devices.

use std::path::Path;

use anyhow::Result;
use clap::Subcommand;
use fanfold_operator::columns::table;
use fanfold_queue::{DeviceChanges, DeviceInfo, FormDefinition, FormInfo, Request};
use fanfold_symbiont::Overflow;
use serde_json::json;

use super::flags::FormFlags;
use super::{Json, order, with_manager};

#[derive(clap::Args)]
pub struct Listing {
    /// A name, or a pattern where * is any text and ? one character
    pattern: Option<String>,
    #[command(flatten)]
    json: Json,
}

#[derive(Subcommand)]
pub enum FormCommand {
    /// List forms
    #[command(visible_alias = "show")]
    List(Listing),
    /// Make a form, or change one
    Define {
        /// Its name
        name: String,
        /// Its number, 0 to 9999 [default: a free one]
        number: Option<u16>,
        /// The paper that it needs. Jobs wait until that is mounted [default: its own name]
        #[arg(long)]
        stock: Option<String>,
        /// Words for operators
        #[arg(long, value_name = "TEXT")]
        description: Option<String>,
        #[command(flatten)]
        layout: Box<FormFlags>,
    },
    /// Delete a form that no queue or job uses
    Delete {
        /// Its name or number
        form: String,
    },
}

pub fn form(command: FormCommand, home: Option<&Path>) -> Result<()> {
    with_manager(home, |client| match command {
        FormCommand::List(Listing { pattern, json }) => {
            let forms = client.forms(pattern.as_deref())?;
            let headings = ["Form", "Number", "Stock", "Size", "Layout", "Description"];
            json.write(&json!({ "forms": forms }), || table(headings, forms.iter().map(form_row)))
        }
        FormCommand::Define { name, number, stock, description, layout } => {
            let mut form = FormDefinition::default();
            form.name = name;
            form.number = number;
            form.layout = layout.changes();
            form.stock = stock;
            form.description = description;
            order(client, Request::DefineForm(form))
        }
        FormCommand::Delete { form } => order(client, Request::DeleteForm { form }),
    })
}

fn form_row(FormInfo { form, number, stock, description, .. }: &FormInfo) -> [String; 6] {
    let modules =
        |what, names: &[String]| (!names.is_empty()).then(|| format!("{what}={}", names.join(",")));
    let layout = [
        Some(form.margins.to_string()),
        (form.overflow == Overflow::Wrap).then(|| "wrap".into()),
        form.sheet_feed.then(|| "sheet-feed".into()),
        form.cpi.map(|cpi| format!("cpi={cpi}")),
        form.lpi.map(|lpi| format!("lpi={lpi}")),
        form.paper.map(|paper| format!("paper={paper}")),
        form.orientation.map(|orientation| format!("orientation={orientation}")),
        form.sides.map(|sides| format!("sides={sides}")),
        form.tray.map(|tray| format!("tray={tray}")),
        modules("setup", &form.setup),
        modules("page-setup", &form.page_setup),
    ];
    let layout = layout.into_iter().flatten().collect::<Vec<_>>().join(" ");
    let size = format!("{}x{}", form.length, form.width);
    [form.name.clone(), number.to_string(), stock.clone(), size, layout, description.clone()]
}

#[derive(Subcommand)]
pub enum CharacteristicCommand {
    /// List characteristics
    #[command(visible_alias = "show")]
    List(Listing),
    /// Name a characteristic
    Define {
        /// Its name
        name: String,
        /// Its number, 0 to 127 [default: a free one]
        number: Option<u8>,
    },
    /// Delete a characteristic that no queue or job uses
    Delete {
        /// Its name or number
        name: String,
    },
}

pub fn characteristic(command: CharacteristicCommand, home: Option<&Path>) -> Result<()> {
    with_manager(home, |client| match command {
        CharacteristicCommand::List(Listing { pattern, json }) => {
            let all = client.characteristics(pattern.as_deref())?;
            let rows = all.iter().map(|it| [it.name.clone(), it.number.to_string()]);
            json.write(&json!({ "characteristics": all }), || {
                table(["Characteristic", "Number"], rows)
            })
        }
        CharacteristicCommand::Define { name, number } => {
            order(client, Request::DefineCharacteristic { name, number })
        }
        CharacteristicCommand::Delete { name } => {
            order(client, Request::DeleteCharacteristic { name })
        }
    })
}

#[derive(Subcommand)]
pub enum DeviceCommand {
    /// Give a device a name for queues to use, or change what a name stands for
    Add {
        /// The name, such as LPA0
        name: String,
        /// Its URI
        uri: String,
        /// Its profile, by name or path [default: generic]
        #[arg(long, value_name = "PROFILE")]
        printer: Option<String>,
        /// Its character set, if that is not the profile's
        #[arg(long, value_name = "NAME")]
        charset: Option<String>,
    },
    /// Show the devices that have names
    Show(Listing),
    /// Forget the name of a device that no queue is on
    Remove {
        /// The name
        name: String,
    },
}

pub fn device(command: DeviceCommand, home: Option<&Path>) -> Result<()> {
    with_manager(home, |client| match command {
        DeviceCommand::Add { name, uri, printer, charset } => {
            let mut changes = DeviceChanges::default();
            changes.uri = Some(uri);
            changes.printer = printer;
            changes.profile.extend(charset.map(|name| ("charset".into(), name.into())));
            order(client, Request::SetDevice { name, changes })
        }
        DeviceCommand::Show(Listing { pattern, json }) => {
            let devices = client.devices(pattern.as_deref())?;
            let rows = devices.iter().map(device_row);
            json.write(&json!({ "devices": devices }), || table(["Device", "URI", "Printer"], rows))
        }
        DeviceCommand::Remove { name } => order(client, Request::DeleteDevice { name }),
    })
}

fn device_row(device: &DeviceInfo) -> [String; 3] {
    let mut printer = device.printer.clone().unwrap_or("generic".into());
    printer.extend(device.profile.iter().map(|(name, value)| format!(" {name}={value}")));
    [device.name.clone(), device.uri.clone(), printer]
}
