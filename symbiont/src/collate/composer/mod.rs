//! Going through a job's stages from a resume point, and making the bytes for the printer.

mod file;
mod printer;

use std::sync::Arc;

use fanfold_devctl::{Language, Modes, printable};

use self::printer::Clear;
use super::feeder::Feeder;
pub(crate) use super::feeder::Piece;
use super::separator::standard_page;
use super::stage::{Circumstances, STAGES, Stage, When, Work};
use super::{Plan, ResumePoint};
use crate::format::{COMPLETE, Follower, Formatter, Halt, Purpose};
use crate::hooks::{Separator, SeparatorKind};

/// How one run of pages begins.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Opening {
    /// It is not known where the paper is.
    pub form_feed: bool,
    /// The job before left its last page in the printer.
    pub mid_sheet: bool,
    /// The reset modules go first.
    pub reset: bool,
    /// The job's flag pages are printed again, marked as a restart.
    pub restart: bool,
    /// Only the end of the job is printed, marked as aborted.
    pub aborted: bool,
    /// Only this many pages of the file are printed, for this purpose.
    pub trial: Option<(u16, Purpose)>,
    /// Tells this run's page reports from those of any other.
    pub token: u64,
    pub read_size: usize,
}

impl Default for Opening {
    fn default() -> Self {
        Self {
            form_feed: false,
            mid_sheet: false,
            reset: false,
            restart: false,
            aborted: false,
            trial: None,
            token: 0,
            read_size: 64 * 1024,
        }
    }
}

pub(crate) struct Composer {
    plan: Arc<Plan>,
    opening: Opening,
    /// The place after the last page made.
    point: ResumePoint,
    /// The next entry of [`STAGES`]. While it is before `point.stage`, only modules are sent: that
    /// is how a resume gives the printer its state back.
    next: usize,
    /// Boxed, since it is taken out and put back for each page.
    feeder: Option<Box<Feeder>>,
    /// The printer between stages. Its `pages` are those that modules have fed and that are not
    /// yet counted.
    printer: Follower,
    /// The modes that the copy's modules leave, which its separation pages print in.
    copy_modes: Modes,
    is_open: bool,
    is_set_up: bool,
    longest: u64,
    pub notices: Vec<String>,
}

impl Composer {
    pub fn new(plan: Arc<Plan>, mut point: ResumePoint, opening: Opening) -> Self {
        let modes = plan.press.dialect.modes();
        point.mid_sheet = opening.mid_sheet && !opening.form_feed;
        Self {
            plan,
            opening,
            point,
            next: 0,
            feeder: None,
            printer: Follower::new(modes.clone()),
            copy_modes: modes,
            is_open: false,
            is_set_up: false,
            longest: 0,
            notices: Vec::new(),
        }
    }

    /// Valid after [`Piece::Page`] and [`Piece::End`].
    pub fn point(&self) -> &ResumePoint {
        &self.point
    }

    /// The longest sequence made so far, with its data.
    pub fn longest_sequence(&self) -> u64 {
        let in_file = self.feeder.as_ref().map_or(0, |feeder| feeder.formatter.longest_sequence());
        self.longest.max(in_file).max(self.printer.longest)
    }

    /// What asks the printer about a page.
    pub fn query(&self) -> &'static [u8] {
        self.plan.press.dialect.query()
    }

    /// Gives back the memory that it can do without until the next piece.
    pub fn rest(&mut self) {
        self.feeder.iter_mut().for_each(|feeder| feeder.rest());
    }

    /// What ends a run, after any page.
    pub fn close(&self, out: &mut Vec<u8>) {
        if !self.plan.bare {
            self.plan.press.dialect.close_job(self.opening.token, out);
        }
    }

    /// Appends a bounded amount of output.
    pub fn compose(&mut self, out: &mut Vec<u8>) -> Piece {
        if !std::mem::replace(&mut self.is_open, true) {
            self.open(out);
        }
        loop {
            if self.point.is_done() || self.opening.trial.is_some_and(|(left, _)| left == 0) {
                return Piece::End;
            }
            let Some(&(stage, when, work)) = STAGES.get(self.next) else {
                self.next_copy();
                return Piece::More;
            };
            let piece =
                if self.is_due(stage, when, work) { self.work(work, out) } else { Piece::End };
            if piece != Piece::End {
                return piece;
            }
            self.leave_stage();
        }
    }

    fn open(&mut self, out: &mut Vec<u8>) {
        let stays = !self.plan.job.final_ff || self.plan.bare;
        let moves_on = self.opening.form_feed || (self.point.mid_sheet && !stays);
        if self.plan.press.profile.language == Language::Pcl {
            // Leaving PCL ejects a sheet only if it is marked, where a form feed ejects any.
            self.point.mid_sheet &= !moves_on;
            if moves_on && self.plan.bare {
                self.plan.press.dialect.close_job(self.opening.token, out);
            }
        } else if moves_on {
            self.feed_from_anywhere(out);
        }
        if !self.plan.bare {
            self.plan.press.dialect.open_job(self.opening.token, out);
        }
    }

    fn circumstances(&self) -> Circumstances<'_> {
        Circumstances {
            job: &self.plan.job,
            copy: self.point.copy,
            failed: self.point.file_failure.is_some(),
            aborted: self.opening.aborted || self.point.damaged_at.is_some(),
            restart: self.opening.restart,
        }
    }

    fn is_due(&self, stage: Stage, when: When, work: Work) -> bool {
        let passed = stage < self.point.stage;
        let due = match work {
            Work::FormModules | Work::FileModules => self.point.stage <= Stage::JobReset,
            Work::Page(_) if self.point.damaged_at.is_some() => false,
            Work::Page(SeparatorKind::JobFlag | SeparatorKind::JobBurst) => {
                !passed || self.opening.restart
            }
            Work::Page(_) | Work::File => !passed,
            Work::SetUp | Work::ResetModules | Work::Completion => true,
        };
        due && self.circumstances().call_for(when)
    }

    fn leave_stage(&mut self) {
        self.next += 1;
        if let Some(&(stage, ..)) = STAGES.get(self.next) {
            self.point.stage = self.point.stage.max(stage);
        }
    }

    fn next_copy(&mut self) {
        let Some(copy) = self.circumstances().next_copy() else {
            self.point.stage = Stage::Done;
            return;
        };
        self.opening.restart = false;
        self.next = 0;
        self.point.copy = copy;
        self.point.stage = Stage::JobSetup;
        self.point.state = None;
        self.point.file_failure = None;
    }

    /// Works at the current stage. [`Piece::End`] says that it is over.
    fn work(&mut self, work: Work, out: &mut Vec<u8>) -> Piece {
        let plan = self.plan.clone();
        match work {
            Work::SetUp => self.set_up(out),
            Work::FormModules => self.send_modules(&plan.form_setup, out),
            Work::FileModules => self.send_modules(&plan.files[self.point.copy.file].setup, out),
            Work::ResetModules => self.send_modules(&plan.reset, out),
            Work::Page(kind) => return self.separator(kind, out),
            Work::File => return self.file(out),
            Work::Completion if self.clear_sheet(Clear::IfMoved, out) => return Piece::Page,
            Work::Completion => {}
        }
        Piece::End
    }

    fn separator(&mut self, kind: SeparatorKind, out: &mut Vec<u8>) -> Piece {
        if self.clear_sheet(Clear::IfMarked, out) {
            return Piece::Page;
        }
        if self.point.mid_sheet {
            self.feed_from_anywhere(out);
        }
        self.restore_copy_modes(out);
        let plan = self.plan.clone();
        let page_setup = plan.page_setup(&self.printer);
        let layout = Arc::new(plan.separator_layout(&page_setup));
        let mut printer = self.printer.clone();
        printer.modes = page_setup.effect.modes;
        let (length, width) = layout.room(&printer.modes, printer.y);
        let burst = match kind {
            SeparatorKind::JobFlag | SeparatorKind::JobBurst => When::JobBurst,
            _ => When::FileBurst,
        };
        let page = Separator {
            kind,
            job: &plan.job,
            file: &plan.job.files[self.point.copy.file],
            length,
            width,
            burst: self.circumstances().call_for(burst),
            restarted: self.point.restarted,
            aborted: self.opening.aborted,
            failure: self.point.file_failure.as_deref().or(self.point.failure.as_deref()),
        };
        let lines = plan.hooks.separator(&page, standard_page(&page, &plan, self.point.copy));
        let text: String =
            lines.iter().take(length).map(|line| format!("{}\n", printable(line))).collect();

        let mut formatter = Formatter::new(layout.clone(), layout.start(&printer), Purpose::Print);
        let printed = loop {
            let offset = formatter.state().offset as usize;
            match formatter.format(&text.as_bytes()[offset..], COMPLETE, out) {
                Halt::More => {}
                halt => break matches!(halt, Halt::Page),
            }
        };
        if !printed {
            return Piece::End;
        }
        self.printer.y = 0;
        self.point.sheets += 1;
        self.leave_stage();
        Piece::Page
    }
}
