//! What a printer has been told, as far as it matters to layout and to a restart.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// An inch, in the unit of all distances. Every pitch and feed in common use is a whole number of
/// units, or within a thousandth of one.
pub const INCH: u32 = 10_800;
/// A column at 10 to the inch.
pub(crate) const PICA: u32 = INCH / 10;
/// A line at 6 to the inch.
pub(crate) const SIXTH: u32 = INCH / 6;

/// The longest distance that is believed. Sums of a few of them cannot overflow.
pub(crate) const MAX_DISTANCE: u32 = 2000 * INCH;
/// The most settings that are kept; past it the oldest goes.
pub(crate) const MAX_KEPT: usize = 48;
/// The longest command that is kept, in bytes. A VFU load for 255 lines fits.
pub(crate) const MAX_KEPT_BYTES: usize = 544;

/// The name under which a form length is kept, in every language with continuous paper.
pub(crate) const LENGTH: &str = "form length";
/// The same, for a length that was sent again at a new spacing.
pub(crate) const RESTATED: &str = "form length at this spacing";

/// Bold and underline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Style {
    /// Struck darker.
    pub bold: bool,
    /// With a line under it.
    pub underline: bool,
}

/// The pitch, spacing, form length and other settings in force.
///
/// One that was read from storage may hold anything; its distances are made safe when asked for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Modes {
    pub(crate) pitch: Pitch,
    pub(crate) spacing: u32,
    /// The spacing of this line alone.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) line_spacing: Option<u32>,
    pub(crate) sheet: Sheet,
    /// On a printer that counts its form in lines, the spacing at which it was told the count.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) counted_at: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) sides: SideMargins,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) tabs: Tabs,
    /// The pitch that a change of print quality has taken away.
    #[serde(skip)]
    pub(crate) lost_pitch: Option<Pitch>,
    /// One more distance that the language remembers: a stored spacing, or a unit of motion.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) unit: u32,
    /// The printer has been reset since the set-up. `kept` and `commanded` begin at that reset.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) reset: bool,
    #[serde(rename = "told", skip_serializing_if = "is_default")]
    pub(crate) commanded: Commanded,
    /// The last command for each setting, oldest first: the setting's name, then the command's
    /// bytes as Latin-1. A command that counts in lines or columns comes with the spacing or
    /// pitch of its time, so it means the same when sent again.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    kept: Vec<(String, String)>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// All that makes up the width of a column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Pitch {
    pub base: u32,
    /// In PCL, the font's own pitch, which `base` goes back to when the font changes.
    #[serde(skip_serializing_if = "is_default")]
    pub font: u32,
    #[serde(skip_serializing_if = "is_default")]
    pub condensed: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub wide: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub wide_line: bool,
    /// Space added after each character.
    #[serde(skip_serializing_if = "is_default")]
    pub gap: u32,
}

impl Pitch {
    pub const fn of(base: u32) -> Self {
        Self { base, font: 0, condensed: false, wide: false, wide_line: false, gap: 0 }
    }

    /// This pitch with the size of type that `other` has.
    pub fn sized_as(self, other: Self) -> Self {
        Self { base: other.base, font: other.font, condensed: other.condensed, ..self }
    }

    /// The same width, without ending with the line.
    pub fn lasting(self) -> Self {
        Self { wide: self.wide || self.wide_line, wide_line: false, ..self }
    }

    pub fn width(self) -> u32 {
        let single = match (self.condensed, self.base) {
            (true, PICA) => INCH * 7 / 120,
            (true, base) if base == INCH / 12 => INCH / 20,
            (_, base) => base.clamp(1, INCH),
        } + self.gap.min(3 * INCH);
        if self.wide || self.wide_line { 2 * single } else { single }
    }
}

/// A form's length, and how much of its top and bottom the printer itself skips.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Sheet {
    pub length: u32,
    #[serde(skip_serializing_if = "is_default")]
    pub top: u32,
    #[serde(skip_serializing_if = "is_default")]
    pub bottom: u32,
    /// In PCL, line feeds go on into the bottom margin.
    #[serde(skip_serializing_if = "is_default")]
    pub no_skip: bool,
}

impl Sheet {
    pub const fn of(length: u32) -> Self {
        Self { length, top: 0, bottom: 0, no_skip: false }
    }
}

/// Where lines begin and end, from the left edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SideMargins {
    pub left: u32,
    pub right: Option<u32>,
    /// The width of a cut sheet whose shape is no longer the form's.
    pub page: Option<u32>,
}

/// Tab stops that were set by command, in rising order. DEC's are numbers of columns and lines,
/// from 1; the others are distances.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tabs {
    pub across: Option<Vec<u32>>,
    /// By channel.
    pub down: BTreeMap<u8, Vec<u32>>,
    pub channel: u8,
}

/// Which of the distances came from a command, and not from the form or a reset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Commanded {
    #[serde(skip_serializing_if = "is_default")]
    pub pitch: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub spacing: bool,
}

impl Modes {
    pub(crate) fn new(pitch: Pitch, spacing: u32, sheet: Sheet) -> Self {
        Self { pitch, spacing, sheet, ..Self::default() }
    }

    /// The width of one column, with double width and condensing. Never 0.
    pub fn pitch(&self) -> u32 {
        self.pitch.width()
    }

    /// The height of one line. May be 0.
    pub fn spacing(&self) -> u32 {
        self.line_spacing.unwrap_or(self.spacing).min(MAX_DISTANCE)
    }

    /// How far line feeds go before they reach the next sheet: the form's length, less any
    /// margins that the printer was told to skip. Never 0.
    pub fn length(&self) -> u32 {
        let Sheet { length, top, bottom, no_skip } = self.sheet;
        let bottom = if no_skip { 0 } else { bottom };
        length.saturating_sub(top).saturating_sub(bottom).clamp(1, MAX_DISTANCE)
    }

    /// Where a carriage return goes, from the left edge.
    pub fn left_margin(&self) -> u32 {
        self.sides.left.min(MAX_DISTANCE)
    }

    /// Where the printer has been told to end a line, from the left edge.
    pub fn right_margin(&self) -> Option<u32> {
        self.sides.right
    }

    /// The width of the cut sheet, if commands have given it another shape than the form's.
    pub fn page_width(&self) -> Option<u32> {
        self.sides.page
    }

    /// How far below the top of form the printer begins a page.
    pub fn top_margin(&self) -> u32 {
        self.sheet.top.min(MAX_DISTANCE)
    }

    /// The height of a line, but for one that has a spacing of its own.
    pub fn lasting_spacing(&self) -> u32 {
        self.spacing
    }

    /// Whether the printer was told its form as a count of lines of another height than they have.
    pub fn is_miscounted(&self) -> bool {
        self.spacing > 0 && self.counted_at.is_some_and(|spacing| spacing != self.spacing)
    }

    /// Whether tab stops have been set by command.
    pub fn has_tab_stops(&self) -> bool {
        self.tabs.across.is_some()
    }

    /// Sets both side margins, if they leave room for a column.
    pub(crate) fn set_sides(&mut self, left: u32, right: Option<u32>, carriage: Option<u32>) {
        let end = right.into_iter().chain(carriage).min().unwrap_or(MAX_DISTANCE);
        if left.saturating_add(self.pitch()) <= end {
            self.sides.left = left;
            self.sides.right = right.filter(|_| Some(end) != carriage);
        }
    }

    /// Whether any mode lasts only for this line.
    #[inline]
    pub fn ends_with_line(&self) -> bool {
        self.pitch.wide_line || self.line_spacing.is_some()
    }

    /// Ends the modes that last for one line, and says whether there were any.
    /// Call it after the line's feed has been counted.
    pub fn end_line(&mut self) -> bool {
        std::mem::take(&mut self.pitch.wide_line) | self.line_spacing.take().is_some()
    }

    pub(crate) fn set_pitch(&mut self) -> &mut Pitch {
        self.commanded.pitch = true;
        self.lost_pitch = None;
        &mut self.pitch
    }

    pub(crate) fn set_spacing(&mut self, spacing: u32) {
        self.commanded.spacing = true;
        self.spacing = spacing;
    }

    /// The height of `count` lines.
    pub(crate) fn lines(&self, count: u32) -> u32 {
        count.saturating_mul(self.spacing).min(MAX_DISTANCE)
    }

    /// The width of `count` columns.
    pub(crate) fn columns(&self, count: u32) -> u32 {
        count.saturating_mul(self.pitch()).min(MAX_DISTANCE)
    }

    /// Notes `command` as the last word on `setting`, unless it is too long.
    pub(crate) fn keep(&mut self, setting: &str, command: &[u8]) {
        if command.len() > MAX_KEPT_BYTES {
            return;
        }
        self.forget(&[setting]);
        self.kept.drain(..(self.kept.len() + 1).saturating_sub(MAX_KEPT));
        self.kept.push((setting.into(), command.iter().copied().map(char::from).collect()));
    }

    /// For a setting that the set-up turns off: `command` turns it on.
    pub(crate) fn switch(&mut self, setting: &str, on: bool, command: &[u8]) {
        if on { self.keep(setting, command) } else { self.forget(&[setting]) }
    }

    pub(crate) fn forget(&mut self, settings: &[&str]) {
        self.kept.retain(|kept| !settings.contains(&kept.0.as_str()));
    }

    pub(crate) fn has(&self, setting: &str) -> bool {
        self.kept.iter().any(|kept| kept.0 == setting)
    }

    pub(crate) fn kept(&self, setting: &str) -> Option<Vec<u8>> {
        self.kept.iter().find(|kept| kept.0 == setting).map(|kept| bytes(&kept.1).collect())
    }

    /// Sends each kept command again.
    pub(crate) fn replay(&self, out: &mut Vec<u8>) {
        out.extend(self.kept.iter().take(MAX_KEPT).flat_map(|kept| bytes(&kept.1)));
    }
}

fn bytes(latin1: &str) -> impl Iterator<Item = u8> {
    latin1.chars().take(MAX_KEPT_BYTES).map(|c| c as u8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_kept_is_bounded() {
        let mut modes = Modes::default();
        for setting in 0..=MAX_KEPT as u8 {
            modes.keep(&setting.to_string(), &[setting]);
        }
        modes.keep("long", &[0xff; MAX_KEPT_BYTES + 1]);
        let mut out = Vec::new();
        modes.replay(&mut out);
        assert_eq!(out, (1..=MAX_KEPT as u8).collect::<Vec<_>>());
    }
}
