//! A carriage tape, as loaded into a vertical format unit.

use crate::mechanism::Mechanism;

/// For each line of the form, its channels as bits; channel 1 is the lowest. Empty if not loaded.
#[derive(Clone, Debug, Default)]
pub(super) struct Tape {
    lines: Vec<u16>,
    spacing: i64,
}

impl Tape {
    /// Makes this line the top of a form as long as the tape. An empty tape keeps the length.
    pub fn load(lines: Vec<u16>, mechanism: &mut Mechanism) -> Self {
        let tractor = &mut mechanism.tractor;
        let spacing = tractor.spacing().max(1);
        tractor.set_form(match lines.len() {
            0 => tractor.form_length(),
            count => count as i64 * spacing,
        });
        Self { lines, spacing }
    }

    pub fn is_loaded(&self) -> bool {
        !self.lines.is_empty()
    }

    /// Moves to the next line that has `channel`, counted from 0, if any has.
    pub fn skip(&self, channel: u32, mechanism: &mut Mechanism) -> bool {
        let position = mechanism.tractor.position();
        let next = (position / self.spacing.max(1)) as usize + 1;
        let punched = |line: &usize| {
            self.lines[line % self.lines.len()].checked_shr(channel).is_some_and(|bit| bit & 1 == 1)
        };
        let line = (next..next + self.lines.len()).find(punched);
        line.map(|line| mechanism.tractor.advance(line as i64 * self.spacing - position)).is_some()
    }
}
