//! Drawing what was struck on a sheet.
//!
//! Each cell's readable character is set once, from left to right, so that overstruck words can be
//! searched. Whatever else hit the cell is drawn over it and marked as not being text.

use super::fonts::{BOLD, Fonts, REGULAR};
use super::put;
use crate::Sheet;
use crate::cell::Attributes;
use crate::mechanism::{INCH, LINE};
use crate::sheet::{Pen, Run, overlap, same_row};

/// The height of the type at 6 lines to the inch, which leaves air between lines in any Courier.
const TYPE_SIZE: i64 = 11 * INCH / 72;

/// The width that a sheet needs: its own, or enough half inches to hold all its text.
pub(super) fn print_width(sheet: &Sheet) -> i64 {
    let end = |run: &Run| {
        let text = sheet.text_of(run);
        let columns = run.columns.saturating_sub(text.len() - text.trim_ascii_end().len());
        if columns == 0 { 0 } else { run.pen.x + columns as i64 * run.pen.advance }
    };
    match sheet.runs_by_row().iter().map(end).max() {
        Some(widest) if widest > sheet.width => (widest + INCH / 2 - 1) / (INCH / 2) * (INCH / 2),
        _ => sheet.width,
    }
}

/// Pages are drawn in thousandths of a point, since whole numbers are quick to write.
fn mils(distance: i64) -> i64 {
    distance * 72_000 / INCH
}

/// One text object.
#[derive(Default)]
struct Layer {
    bytes: Vec<u8>,
    /// The font in force, and whether it is thickened.
    font: Option<(usize, bool)>,
    /// The pen that the next character must have to join the string that is open.
    open: Option<Pen>,
}

impl Layer {
    fn close(&mut self) {
        if self.open.take().is_some() {
            self.bytes.extend_from_slice(b")Tj\n");
        }
    }

    fn append(&mut self, codes: &[u8]) {
        let mut rest = codes;
        while let Some(at) = memchr::memchr3(b'(', b')', b'\\', rest) {
            self.bytes.extend_from_slice(&rest[..at]);
            self.bytes.extend_from_slice(&[b'\\', rest[at]]);
            rest = &rest[at + 1..];
        }
        // A bare CR in a string would be read as LF.
        self.bytes.extend_from_slice(if rest == b"\r" { b"\\r" } else { rest });
    }
}

const READ: usize = 0;
const OVER: usize = 1;

pub(super) struct Page<'a> {
    sheet: &'a Sheet,
    margin: i64,
    fonts: &'a mut Fonts,
    layers: [Layer; 2],
    /// Underlines and the like, as left, bottom and right.
    rules: Vec<(i64, i64, i64)>,
}

impl<'a> Page<'a> {
    pub fn draw(sheet: &'a Sheet, margin: i64, fonts: &'a mut Fonts, out: &mut Vec<u8>) {
        let mut page = Self { sheet, margin, fonts, layers: Default::default(), rules: Vec::new() };
        for runs in sheet.runs_by_row().chunk_by(same_row) {
            if overlap(runs) {
                page.overstruck_row(runs);
            } else {
                runs.iter().for_each(|run| page.run(run));
            }
        }
        page.layers.iter_mut().for_each(Layer::close);

        put!(*out, ".001 0 0 .001 0 0 cm\n");
        page.marks(out);
        put!(*out, ".09 .09 .13 rg .09 .09 .13 RG 400 w\nBT\n");
        out.extend_from_slice(&page.layers[READ].bytes);
        put!(*out, "ET\n");
        if !page.layers[OVER].bytes.is_empty() {
            put!(*out, "/Span<</ActualText()>>BDC BT\n");
            out.extend_from_slice(&page.layers[OVER].bytes);
            put!(*out, "ET EMC\n");
        }
        for (left, bottom, right) in page.rules {
            put!(*out, "{} {} {} 600 re f\n", mils(left), mils(bottom), mils(right - left));
        }
    }

    /// Shades where graphics were printed, and creases a sheet that jammed.
    fn marks(&self, out: &mut Vec<u8>) {
        let (width, height) = (mils(self.sheet.width + 2 * self.margin), mils(self.sheet.height));
        if let Some(area) = self.sheet.graphics {
            let (left, bottom) = (mils(self.margin + area.left), height - mils(area.bottom));
            let size = (mils(area.right - area.left), mils(area.bottom - area.top));
            put!(
                *out,
                "q .88 g .5 G 500 w [2000] 0 d {left} {bottom} {} {} re B Q\n",
                size.0,
                size.1
            );
        }
        if self.sheet.is_spoiled() {
            put!(*out, "q .78 .36 .3 RG 1200 w 1 j\n");
            for point in 0..39 {
                let (crease, step) = (point / 13, point % 13);
                let y = height * (25 + 22 * crease + step + (step * 7 + crease * 3) % 5 * 2) / 100;
                put!(*out, "{} {y} {}\n", width * step / 12, if step == 0 { 'm' } else { 'l' });
            }
            put!(*out, "S Q\n");
        }
    }

    fn run(&mut self, run: &Run) {
        let (sheet, text) = (self.sheet, self.sheet.text_of(run));
        if text.is_ascii() {
            let blanks = text.len() - text.trim_ascii_start().len();
            let codes = text.trim_ascii().as_bytes();
            if !codes.is_empty() {
                self.set(READ, along(run.pen, blanks), REGULAR, codes, codes.len());
            }
        } else {
            for (glyph, offset, columns) in sheet.glyphs(run) {
                self.glyph(READ, along(run.pen, offset), glyph, columns);
            }
        }
        self.rule(run.pen, run.columns);
    }

    fn overstruck_row(&mut self, runs: &[Run]) {
        let (sheet, row) = (self.sheet, self.sheet.row_of(runs));
        let mut strikes: Vec<_> = runs
            .iter()
            .flat_map(|run| {
                sheet.glyphs(run).map(|(glyph, at, wide)| (along(run.pen, at), glyph, wide))
            })
            .filter(|(pen, glyph, _)| *glyph != " " || pen.attributes.is_ruled())
            .collect();
        strikes.sort_by_key(|strike| strike.0.column);
        for strikes in strikes.chunk_by(|a, b| a.0.column == b.0.column) {
            let cell = &row.cells()[strikes[0].0.column];
            let text = cell.text();
            // Nothing is read in the right half of a wide character, whose left half rules both.
            let Some(&(pen, _, columns)) = strikes.iter().rfind(|strike| strike.1 == text) else {
                continue;
            };
            let read = Pen { attributes: cell.attributes(), ..pen };
            self.glyph(READ, read, text, columns);
            self.rule(read, columns);
            for &(other, glyph, columns) in strikes {
                let shown = glyph == "_" || glyph == text;
                if glyph != " " && !(shown && (other.x, other.y) == (pen.x, pen.y)) {
                    self.glyph(OVER, other, glyph, columns);
                }
            }
        }
    }

    fn glyph(&mut self, layer: usize, pen: Pen, glyph: &str, columns: usize) {
        let (font, code) = self.fonts.code(glyph, columns);
        self.set(layer, pen, font, &[code], columns);
    }

    fn set(&mut self, layer: usize, pen: Pen, font: usize, codes: &[u8], columns: usize) {
        let (size, baseline) = self.metrics(pen);
        let Attributes { bold, italic, .. } = pen.attributes;
        let font = if bold && font == REGULAR { (BOLD, false) } else { (font, bold) };
        let layer = &mut self.layers[layer];
        // One blank between words stays a blank, so that phrases can be found.
        if font.0 <= BOLD
            && layer.font == Some(font)
            && layer.open.map(|open| along(open, 1)) == Some(pen)
        {
            layer.bytes.push(b' ');
        } else if layer.font != Some(font) || layer.open != Some(pen) {
            layer.close();
            if layer.font.replace(font) != Some(font) {
                put!(layer.bytes, "/F{} 1 Tf {} Tr\n", font.0, if font.1 { 2 } else { 0 });
            }
            // Courier's characters are three fifths of its size wide.
            let (width, slant) =
                (mils(pen.advance * 5) / 3, if italic { mils(size) / 5 } else { 0 });
            let (x, y) = (mils(self.margin + pen.x), mils(baseline));
            put!(layer.bytes, "{width} 0 {slant} {} {x} {y} Tm(", mils(size));
        }
        layer.append(codes);
        layer.open = Some(along(pen, columns));
    }

    /// The size of the type, and the height of its baseline above the bottom of the page.
    fn metrics(&self, pen: Pen) -> (i64, i64) {
        let line = pen.spacing.clamp(INCH / 12, LINE);
        let size = (line * 9 / 8).min(TYPE_SIZE).min(pen.advance * 3).max(1)
            << u8::from(pen.attributes.tall);
        (size, self.sheet.height - pen.y - line * 3 / 4)
    }

    fn rule(&mut self, pen: Pen, columns: usize) {
        if !pen.attributes.is_ruled() {
            return;
        }
        let (size, baseline) = self.metrics(pen);
        let (left, right) = (self.margin + pen.x, self.margin + along(pen, columns).x);
        let heights =
            [(pen.attributes.underline, -size / 6), (pen.attributes.strike_through, size / 4)];
        for (_, height) in heights.into_iter().filter(|rule| rule.0) {
            match self.rules.last_mut() {
                Some(last) if (last.1, last.2) == (baseline + height, left) => last.2 = right,
                _ => self.rules.push((left, baseline + height, right)),
            }
        }
    }
}

/// `pen`, moved on by so many columns.
fn along(pen: Pen, columns: usize) -> Pen {
    Pen { x: pen.x + columns as i64 * pen.advance, column: pen.column + columns, ..pen }
}
