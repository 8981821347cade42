//! Printing a file from the browser's own machine.

use maud::html;
use serde::Deserialize;

use super::action::{Action, Look};
use super::address::Address;
use super::frame::{self, Section};
use super::{Asked, Drawn, dialogs, forms, queue_names, read};
use crate::Visitor;

const CARRIAGE_CONTROLS: [(&str, &str); 5] = [
    ("", "None: each record is a line"),
    ("asa", "ASA or Fortran"),
    ("machine", "IBM machine codes"),
    ("vfc", "VMS print control"),
    ("embedded", "Embedded in the text"),
];

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Wanted {
    queue: String,
}

pub async fn page(visitor: Visitor, asked: Asked<Wanted>) -> Drawn {
    let Wanted { queue } = read(asked)?;
    let (forms, names) = (forms(&visitor).await?, queue_names(&visitor).await?);
    // The script puts the queue in the address.
    let print =
        Action::new(&visitor, "/queues".into()).then(Address::new(&visitor, "/jobs/{entry}"));
    let content = html! {
        h1 { "Print a file" }
        form.card.padded {
            label.field { "Text file" input type="file" required; }
            div.pair {
                (dialogs::queue_field("Queue", &queue))
                label.field {
                    "Form"
                    select name="form" { option value="" { "The queue's usual" } (dialogs::form_options(&forms, None)) }
                }
                label.field { "Job name" input name="name" maxlength="255" placeholder="The file's"; }
                label.field { "Copies" input name="copies" type="number" min="1" max="255" value="1"; }
            }
            label.field { "Note" input name="note" maxlength="255"; }
            details {
                summary { "A file from another system" }
                div.pair {
                    label.field {
                        "Carriage control"
                        select name="carriage_control" {
                            @for (value, words) in CARRIAGE_CONTROLS { option value=(value) { (words) } }
                        }
                    }
                    label.field { "Records" input name="records" placeholder="fixed:133, rdw, vms-var"; }
                    label.field { "Encoding" input name="encoding" placeholder="cp037, latin1"; }
                }
            }
            label.tick { input type="checkbox" name="hold"; "Hold it, so that I can look at its pages first" }
            div.row { (print.button(Look::Primary, "Print", "")) }
            @if visitor.is_read_only() { p.note { "This sign-in can only look." } }
        }
        (dialogs::queue_list(&names))
    };
    frame::page(&visitor, Section::Submit, "Print a file", content).await
}
