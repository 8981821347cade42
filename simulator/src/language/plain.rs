//! A printer that knows its characters, CR, LF and perhaps FF.

use fanfold_devctl::{Fill, Profile};

use super::{FF, Machine};

#[derive(Clone, Debug)]
pub(crate) struct Plain {
    expects_fill: bool,
}

impl Plain {
    pub fn new(profile: &Profile) -> Self {
        Self { expects_fill: profile.fill != Fill::default() || profile.delay != Fill::default() }
    }

    pub fn step(&self, bytes: &[u8], machine: &mut Machine) -> usize {
        let mechanism = &mut machine.mechanism;
        match bytes[0] {
            b'\r' => mechanism.carriage_return(),
            b'\n' => mechanism.tractor.line_feed(),
            FF if mechanism.tractor.form_feed() => {}
            0x00 if self.expects_fill => {}
            _ => return machine.text(bytes),
        }
        1
    }
}
