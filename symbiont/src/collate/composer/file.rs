//! The stage that prints the file itself.

use fanfold_devctl::printable;

use super::printer::Clear;
use super::{Composer, Piece};
use crate::collate::feeder::Feeder;
use crate::format::{Counters, Purpose};

impl Composer {
    pub(super) fn file(&mut self, out: &mut Vec<u8>) -> Piece {
        let mut feeder = match self.feeder.take() {
            Some(feeder) => feeder,
            None => {
                // Only page 1 is laid out to allow for modules that have moved the paper.
                let first = &self.plan.files[self.point.copy.file].first;
                let page = self.point.state.as_ref().unwrap_or(first).page;
                let when = if page > 1 { Clear::IfMoved } else { Clear::IfMarked };
                if self.clear_sheet(when, out) {
                    return Piece::Page;
                }
                Box::new(self.begin_file(out))
            }
        };
        let page = self.point.page();
        let last = self.plan.job.files[self.point.copy.file].options.pages.last();
        let step =
            if last.is_some_and(|last| page > last) { Ok(Piece::End) } else { feeder.step(out) };
        match step {
            Ok(Piece::More) => {}
            Ok(Piece::Page) => self.count_page(&feeder),
            Ok(Piece::End) => return self.end_file(&feeder),
            Err(cause) => return self.fail_file(&mut feeder, &cause, out),
        }
        self.feeder = Some(feeder);
        step.unwrap_or(Piece::End)
    }

    fn begin_file(&mut self, out: &mut Vec<u8>) -> Feeder {
        let plan = self.plan.clone();
        let file = &plan.files[self.point.copy.file];
        let state = self.point.state.get_or_insert_with(|| file.first.clone()).clone();
        self.point.paging = file.paging;

        let runs_on = !plan.job.final_ff && self.circumstances().begins_round();
        if self.point.mid_sheet && !runs_on && !file.layout.options.passall {
            self.feed_from_anywhere(out);
        }
        if state.modes == file.start.modes {
            if !plan.bare {
                self.restore_copy_modes(out);
            }
        } else {
            // The pages before this one have changed the modes.
            self.plan.press.mend_reset(&mut self.printer, out);
            self.copy_modes.clone_from(&self.printer.modes);
            if !self.is_set_up {
                self.restate(&self.copy_modes.clone(), out);
            }
            plan.press.dialect.restore(&state.modes, out);
        }

        let purpose = self.opening.trial.map_or(Purpose::Print, |(_, purpose)| purpose);
        let mut feeder = Feeder::new(file, state, purpose, self.opening.read_size);
        if !plan.job.final_ff && self.circumstances().ends_round() && self.opening.trial.is_none() {
            feeder.formatter.keep_last_sheet();
        }
        feeder
    }

    fn count_page(&mut self, feeder: &Feeder) {
        let state = feeder.formatter.state();
        self.point.sheets += state.page - self.point.page();
        self.point.mid_sheet = feeder.formatter.is_mid_sheet();
        match &mut self.point.state {
            Some(last) if last.is_like(state) => Counters::of(state).apply(last),
            last => *last = Some(state.clone()),
        }
        self.printer.y = 0;
        if let Some((left, _)) = &mut self.opening.trial {
            *left -= 1;
        }
    }

    fn end_file(&mut self, feeder: &Feeder) -> Piece {
        let (formatter, index) = (&feeder.formatter, self.point.copy.file);
        let name = &self.plan.job.files[index].name;
        let encoding = self.plan.files[index].survey.likely_encoding.as_deref();
        let notices = formatter.state().tally.notices(encoding);
        self.notices.extend(notices.map(|notice| format!("{name}: {notice}")));
        if self.plan.files[index].source.size() == 0 {
            self.notices.push(format!("{name}: it is empty"));
        }
        self.longest = self.longest.max(formatter.longest_sequence());
        self.point.mid_sheet |= formatter.is_mid_sheet();
        if formatter.state().modes != self.plan.files[index].start.modes {
            self.printer.modes.clone_from(&formatter.state().modes);
        }
        if let Some((left, _)) = &mut self.opening.trial {
            *left = 0;
        }
        Piece::End
    }

    fn fail_file(&mut self, feeder: &mut Feeder, cause: &str, out: &mut Vec<u8>) -> Piece {
        let file = &self.plan.job.files[self.point.copy.file];
        let failure = format!("{}: {cause}", printable(&file.name));
        if file.seal.as_ref().is_some_and(|seal| seal.damage().is_some()) {
            self.point.damaged_at = Some(Box::new(self.point.clone()));
        }
        self.point.failure.get_or_insert_with(|| failure.clone());
        self.point.file_failure = Some(failure);
        let cut_short = feeder.formatter.break_off(out);
        if cut_short {
            self.count_page(feeder);
        }
        self.end_file(feeder);
        self.leave_stage();
        if cut_short { Piece::Page } else { Piece::More }
    }
}
