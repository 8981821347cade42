//! A page as the simulated printer prints it, drawn on green-bar paper.
//!
//! It is SVG, so that every column is in its place whatever the font. The unit is 1/100 inch.

use std::ops::Range;

use fanfold_queue::Preview;
use fanfold_simulator::{Attributes, Cell, Paper, Sheet};
use maud::{Markup, html};

/// The strip with the holes, on each side, and the height of a bar.
const STRIP: f64 = 50.0;
const BAR: f64 = 50.0;
/// The height of a row at 6 lines to the inch, which the style sheet's type is sized for.
const USUAL_ROW: f64 = 100.0 / 6.0;
/// What lies beyond these is not drawn. A page takes more sheets only if a module prints.
const MAX_COLUMNS: usize = 512;
const MAX_SHEETS: usize = 4;

/// One row, and the width of its columns.
struct Line<'a> {
    cells: &'a [Cell<'a>],
    advance: f64,
}

/// Draws `preview`, which is called `name`, and marks `wanted` wherever it stands.
pub fn draw(
    preview: &Preview,
    name: &str,
    wanted: &str,
) -> Result<Markup, fanfold_simulator::Error> {
    let Preview { bytes, profile, form, .. } = preview;
    let paper = Paper::print(bytes, profile, form.length, form.width)?;
    Ok(html! {
        @for sheet in paper.sheets().iter().take(MAX_SHEETS) {
            (draw_sheet(sheet, preview, name, wanted))
            @if sheet.has_graphics() { p.soft { "This page also has graphics, which are not drawn." } }
        }
        @if paper.sheets().is_empty() { p.empty { "This page is blank." } }
    })
}

fn draw_sheet(sheet: &Sheet, preview: &Preview, name: &str, wanted: &str) -> Markup {
    let rows = sheet.rows();
    let lines: Vec<_> = (1..)
        .zip(&rows)
        .map(|(row, it)| {
            let cells = &it.cells()[..it.cells().len().min(MAX_COLUMNS)];
            let pitch = sheet.pitch_at(row, cells.len()).unwrap_or(10.0);
            Line { cells, advance: 100.0 / pitch }
        })
        .collect();
    let inked = || lines.iter().filter(|line| !line.cells.is_empty());
    let narrowest = inked().map(|line| line.advance).reduce(f64::min).unwrap_or(10.0);
    let columns = f64::from(preview.form.width).min(MAX_COLUMNS as f64);
    let body =
        inked().map(|line| line.at(line.cells.len()) - STRIP).fold(columns * narrowest, f64::max);
    let (width, height) = (round(body + 2.0 * STRIP), round(sheet.length_in_inches() * 100.0));
    let row_height =
        (height / lines.len().max(preview.form.length.into()) as f64).min(2.0 * USUAL_ROW);
    let bars = (0..).map(|bar| f64::from(bar) * 2.0 * BAR).take_while(|top| *top < height);
    let down = |left: f64, right: f64, from: f64| {
        format!("M{left} {from}V{height}M{right} {from}V{height}")
    };
    html! {
        svg.sheet viewBox={ "0 0 " (width) " " (height) } role="group" aria-label=(name) {
            rect.paper width=(width) height=(height) {}
            @for top in bars { rect.bar x=(STRIP - 4.0) y=(top) width=(round(body + 8.0)) height=(BAR) {} }
            path.tear d=(down(STRIP - 8.0, width - STRIP + 8.0, 0.0)) {}
            path.holes d=(down(21.0, width - 21.0, 25.0)) {}
            @for (row, line) in (0..).zip(&lines).filter(|(_, line)| !line.cells.is_empty()) {
                g transform={ "matrix(1 0 0 " (round(row_height / USUAL_ROW)) " 0 " (round(f64::from(row) * row_height)) ")" } {
                    (line.draw(wanted))
                }
            }
        }
    }
}

fn round(distance: f64) -> f64 {
    (distance * 100.0).round() / 100.0
}

impl Line<'_> {
    /// Where the column with this index begins.
    fn at(&self, column: usize) -> f64 {
        round(STRIP + column as f64 * self.advance)
    }

    fn draw(&self, wanted: &str) -> Markup {
        let width = |columns: &Range<usize>| round(columns.len() as f64 * self.advance);
        let rule = |columns: &Range<usize>, y: u8| {
            html! { path.rule d={ "M" (self.at(columns.start)) " " (y) "h" (width(columns)) } {} }
        };
        html! {
            @for columns in self.matches(wanted) {
                rect.hit x=(self.at(columns.start)) width=(width(&columns)) height="16" {}
            }
            @for (columns, look) in self.runs() {
                text.bold[look.bold].italic[look.italic] x=(self.at(columns.start)) y="13"
                    textLength=(width(&columns)) lengthAdjust="spacingAndGlyphs" {
                    @for cell in &self.cells[columns.clone()] { (cell.text()) }
                }
                @if look.underline { (rule(&columns, 15)) }
                @if look.strike_through { (rule(&columns, 8)) }
            }
        }
    }

    /// The stretches that look alike. A character that the font may have in another width stands
    /// alone, so that it pushes no other out of its column.
    fn runs(&self) -> Vec<(Range<usize>, Attributes)> {
        let goes_on = |left: &Cell, right: &Cell| {
            let is_ascii = |cell: &Cell| cell.text().len() == 1;
            right.text().is_empty()
                || is_ascii(left) && is_ascii(right) && left.attributes() == right.attributes()
        };
        let mut start = 0;
        let runs = self.cells.chunk_by(goes_on).map(|run| {
            start += run.len();
            (start - run.len()..start, run[0].attributes())
        });
        runs.collect()
    }

    /// Where `wanted` stands, in any case and with any number of blanks for one.
    fn matches(&self, wanted: &str) -> Vec<Range<usize>> {
        let wanted = wanted.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        if wanted.is_empty() {
            return Vec::new();
        }
        // The column of each byte of the folded text.
        let (mut folded, mut columns) = (String::new(), Vec::new());
        for (column, cell) in self.cells.iter().enumerate() {
            if cell.text() != " " || !folded.ends_with(' ') {
                folded += &cell.text().to_lowercase();
                columns.resize(folded.len(), column);
            }
        }
        let found = folded.match_indices(&wanted);
        found.map(|(at, text)| columns[at]..columns[at + text.len() - 1] + 1).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_keeps_its_columns_its_emphasis_and_its_angle_brackets() {
        let mut preview = Preview::default();
        preview.profile.charset = "utf-8".into();
        preview.bytes = "Sum   <b>\r___\r\n\r\n  Net   Pay é\r\n\x0c".into();
        let drawn = draw(&preview, "Page 1", "net pay").unwrap().into_string();
        for part in [
            r#"viewBox="0 0 1420 1100""#,
            r#"<path class="rule" d="M50 15h30">"#,
            r#"x="80" y="13" textLength="60" lengthAdjust="spacingAndGlyphs">   &lt;b&gt;<"#,
            r#"matrix(1 0 0 1 0 33.33)"><rect class="hit" x="70" width="90""#,
            r#"x="170" y="13" textLength="10" lengthAdjust="spacingAndGlyphs">é<"#,
        ] {
            assert!(drawn.contains(part), "{part} is not in {drawn}");
        }
    }

    #[test]
    fn only_so_many_sheets_and_columns_are_drawn() {
        let mut preview = Preview::default();
        preview.form.width = 600;
        let row = format!("{}YZ\r\x0c", "x".repeat(MAX_COLUMNS - 1));
        preview.bytes = row.repeat(MAX_SHEETS + 1).into();
        let drawn = draw(&preview, "page", "").unwrap().into_string();
        assert_eq!((drawn.matches("xY<").count(), drawn.matches("<svg").count()), (4, 4));
    }
}
