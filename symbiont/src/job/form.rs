//! Forms: the size of the paper and where text goes on it.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{OptionError, check_modules, require};

/// Lines and columns left blank round a page's body.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[allow(missing_docs, reason = "the four sides name themselves")]
pub struct Margins {
    pub top: u16,
    pub bottom: u16,
    pub left: u16,
    pub right: u16,
}

impl Default for Margins {
    fn default() -> Self {
        Self { top: 0, bottom: 6, left: 0, right: 0 }
    }
}

impl fmt::Display for Margins {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { top, bottom, left, right } = self;
        write!(f, "top={top},bottom={bottom},left={left},right={right}")
    }
}

/// What becomes of text past the body's width.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Overflow {
    /// It is cut, with a notice.
    #[default]
    Truncate,
    /// It goes on in the next row.
    Wrap,
}

/// A kind of paper and the layout on it. The default is 66 lines of 132 columns.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Form {
    /// Its name.
    pub name: String,
    /// Lines from one perforation to the next.
    pub length: u16,
    /// Columns.
    pub width: u16,
    /// Its margins.
    pub margins: Margins,
    /// What becomes of long lines.
    pub overflow: Overflow,
    /// Whether printing pauses after each page, for the operator to put in a sheet.
    pub sheet_feed: bool,
    /// Modules sent before each file.
    pub setup: Vec<String>,
    /// Modules sent before each page.
    pub page_setup: Vec<String>,
}

impl Default for Form {
    fn default() -> Self {
        Self {
            name: "DEFAULT".into(),
            length: 66,
            width: 132,
            margins: Margins::default(),
            overflow: Overflow::default(),
            sheet_feed: false,
            setup: Vec::new(),
            page_setup: Vec::new(),
        }
    }
}

impl Form {
    /// The most lines on a form.
    pub const MAX_LENGTH: u16 = 255;

    /// Checks that the form has room for text.
    pub fn validate(&self) -> Result<(), OptionError> {
        let Self { length, width, margins, .. } = self;
        let Margins { top, bottom, left, right } = *margins;
        require((1..=Self::MAX_LENGTH).contains(length), || {
            format!("a form is 1 to {} lines long, not {length}", Self::MAX_LENGTH)
        })?;
        require(top.saturating_add(bottom) < *length, || {
            format!(
                "margins of top={top} and bottom={bottom} leave no line on a form of {length}; \
                 make them smaller with --margin"
            )
        })?;
        require(left.saturating_add(right) < *width, || {
            format!(
                "margins of left={left} and right={right} leave no column on a form {width} wide; \
                 change --margin or --width"
            )
        })?;
        check_modules(&self.setup)?;
        check_modules(&self.page_setup)
    }
}

/// What one job or command changes of a form. Whatever is `None` stays as the form has it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each field is that of `Form` or `Margins`")]
pub struct FormChanges {
    pub length: Option<u16>,
    pub width: Option<u16>,
    pub top: Option<u16>,
    pub bottom: Option<u16>,
    pub left: Option<u16>,
    pub right: Option<u16>,
    pub overflow: Option<Overflow>,
    pub sheet_feed: Option<bool>,
    pub setup: Option<Vec<String>>,
    pub page_setup: Option<Vec<String>>,
}

impl FormChanges {
    /// `form` with these changes, if that leaves room for text.
    pub fn apply(&self, form: &Form) -> Result<Form, OptionError> {
        let length = self.length.unwrap_or(form.length);
        // A label can be shorter than the usual bottom margin, which nobody then asked for.
        let bottom = if form.margins.bottom < length { form.margins.bottom } else { 0 };
        let changed = Form {
            name: form.name.clone(),
            length,
            width: self.width.unwrap_or(form.width),
            margins: Margins {
                top: self.top.unwrap_or(form.margins.top),
                bottom: self.bottom.unwrap_or(bottom),
                left: self.left.unwrap_or(form.margins.left),
                right: self.right.unwrap_or(form.margins.right),
            },
            overflow: self.overflow.unwrap_or(form.overflow),
            sheet_feed: self.sheet_feed.unwrap_or(form.sheet_feed),
            setup: self.setup.as_ref().unwrap_or(&form.setup).clone(),
            page_setup: self.page_setup.as_ref().unwrap_or(&form.page_setup).clone(),
        };
        changed.validate().map(|()| changed)
    }
}

/// Reads margins, as in `top=2,left=8`.
impl FromStr for FormChanges {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        let mut changes = Self::default();
        for part in text.split(',') {
            let wrong = || {
                OptionError(format!("{part:?} is no margin; write top=0,bottom=6,left=0,right=0"))
            };
            let (side, size) = part.split_once('=').ok_or_else(wrong)?;
            let side = match side.trim().to_ascii_lowercase().as_str() {
                "top" => &mut changes.top,
                "bottom" => &mut changes.bottom,
                "left" => &mut changes.left,
                "right" => &mut changes.right,
                _ => return Err(wrong()),
            };
            *side = Some(size.trim().parse().map_err(|_| wrong())?);
        }
        Ok(changes)
    }
}
