//! The standard symbiont with a flag page of its own: a routing slip for the post room.
//! Formatting, checkpoints, repositioning and every device work as before.

use std::process::ExitCode;

use fanfold_symbiont::{Hooks, Separator, SeparatorKind};

struct RoutingSlip;

impl Hooks for RoutingSlip {
    fn separator(&self, page: &Separator<'_>, standard: Vec<String>) -> Vec<String> {
        if page.kind != SeparatorKind::JobFlag {
            return standard;
        }
        let job = page.job;
        vec![
            "=".repeat(page.width),
            format!("DELIVER TO  {}", job.user.to_uppercase()),
            format!("ROOM        {}", job.note.as_deref().unwrap_or("(collect)")),
            format!("JOB         {}", job.name),
            "=".repeat(page.width),
        ]
    }
}

fn main() -> ExitCode {
    fanfold_symbiont::serve_standard(RoutingSlip)
}
