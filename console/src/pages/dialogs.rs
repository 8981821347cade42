//! Actions that ask something first.

use fanfold_queue::{FormInfo, JobInfo};
use fanfold_symbiont::devctl::printable;
use maud::{Markup, html};

use super::action::{Action, Look};
use super::address::Address;
use super::parts::{is_running, label};
use crate::Visitor;

/// A button, and the dialog that it opens.
pub struct Dialog<'a> {
    /// It must differ for each job or queue that the dialog can be about.
    pub id: &'a str,
    pub title: &'a str,
    pub content: Markup,
    pub buttons: Markup,
}

impl Dialog<'_> {
    pub fn behind(self, visitor: &Visitor, look: Look, label: &str) -> Markup {
        html! { (opener(visitor, self.id, look, label)) (self.draw(visitor)) }
    }

    pub fn draw(self, visitor: &Visitor) -> Markup {
        html! {
            @if !visitor.is_read_only() {
                dialog id=(self.id) aria-label=(self.title) {
                    form.padded {
                        h2 { (self.title) }
                        (self.content)
                        p role="alert" {}
                        div.row { button type="button" data-close { "Cancel" } (self.buttons) }
                    }
                }
            }
        }
    }
}

pub fn opener(visitor: &Visitor, id: &str, look: Look, label: &str) -> Markup {
    html! {
        @if !visitor.is_read_only() {
            button class=[look.class()] data-open=(id) aria-haspopup="dialog" { (label) }
        }
    }
}

/// The suggestions for every [`queue_field`] of a page.
pub fn queue_list(names: &[String]) -> Markup {
    html! { datalist #queue-names { @for name in names { option value=(name) {} } } }
}

pub fn queue_field(label: &str, value: &str) -> Markup {
    html! {
        label.field {
            (label)
            input name="queue" list="queue-names" value=(value) required autocomplete="off" autocapitalize="characters";
        }
    }
}

pub fn priority_field(value: u8) -> Markup {
    html! {
        label.field { "Priority" input name="priority" type="number" min="0" max="255" value=(value) required; }
        p.soft { "Higher goes first. The usual is 100." }
    }
}

pub fn form_options(forms: &[FormInfo], chosen: Option<&str>) -> Markup {
    html! {
        @for FormInfo { form, description, .. } in forms {
            option value=(form.name) selected[chosen == Some(&form.name)] {
                (form.name)
                @if !description.is_empty() { " – " (printable(description)) }
            }
        }
    }
}

/// Says that other paper is in the printer of `queue`. `choice` has the field `form`, and `job` is
/// the one that waits for it, if that is known.
pub fn mount<'a>(
    visitor: &Visitor,
    id: &'a str,
    queue: &str,
    choice: Markup,
    job: Option<&JobInfo>,
) -> Dialog<'a> {
    let current = job.filter(|job| is_running(job)).map(|job| job.entry);
    let action = || Action::on_queue(visitor, queue, "mount").with("entry", current);
    let next = job.map_or(Address::queue(visitor, queue), |job| Address::job(visitor, job.entry));
    let buttons = html! {
        (action().with("align", 1).with("mask", true).then(next).button(
            Look::Plain,
            "Align first",
            "The form is mounted, and the queue waits to be resumed.",
        ))
        (action().button(Look::Primary, "It is loaded", "The form is mounted."))
    };
    let content = html! {
        (choice)
        p { "Load the paper in " (queue) ", and wind it to the top of a form. Printing then goes on." }
        p.soft { "“Align first” prints one page with its letters and digits masked, and pauses." }
    };
    Dialog { id, title: "Mount a form", content, buttons }
}

pub fn delete(visitor: &Visitor, job: &JobInfo) -> Markup {
    let done = format!("Job {} is deleted.", job.entry);
    let dialog = Dialog {
        id: &format!("delete-{}", job.entry),
        title: &format!("Delete {}?", label(job)),
        content: html! { p { "No more of it is printed, and its files are gone for good." } },
        buttons: Action::on_job(visitor, job, "delete").button(Look::Danger, "Delete", &done),
    };
    dialog.behind(visitor, Look::Danger, "Delete…")
}
