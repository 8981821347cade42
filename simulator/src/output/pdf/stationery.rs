//! Green-bar fanfold, drawn in points.

use super::put;
use crate::Look;
use crate::mechanism::INCH;

/// The width of a tractor strip, the distance between its holes, and the height of a bar.
const HALF_INCH: f64 = 36.0;

const GREEN: &str = ".47 .7 .5";

/// The digits of the line numbers, as strokes in a box 4 by 7. They are not text, so that no search
/// finds them.
const DIGITS: [&str; 10] = [
    "2 0 m 4.6 0 4.6 7 2 7 c -.6 7 -.6 0 2 0 c",
    ".9 5.6 m 2.4 7 l 2.4 0 l",
    ".2 5.3 m .4 7.8 4.8 7.4 3.6 4.4 c 3 3 .4 2 .1 0 c 4 0 l",
    ".3 5.8 m 1.4 8.4 6 5.6 1.8 3.8 c 6.4 2.8 2 -2.4 .1 1.3 c",
    "3 0 m 3 7 l 0 2 l 4.2 2 l",
    "3.7 7 m .7 7 l .4 3.9 l 5.6 6 4.8 -3 .1 1 c",
    "3.4 6.7 m 1 7.6 .1 5 .1 2.4 c .1 -.8 3.9 -.8 3.9 2.2 c 3.9 5 .4 5 .1 2.4 c",
    "0 7 m 4 7 l 1.4 0 l",
    "2 3.8 m -.2 4 -.2 7 2 7 c 4.2 7 4.2 4 2 3.8 c -.6 3.6 -.6 0 2 0 c 4.6 0 4.6 3.6 2 3.8 c",
    ".6 .3 m 3 -.6 3.9 2 3.9 4.6 c 3.9 7.8 .1 7.8 .1 4.8 c .1 2 3.6 2 3.9 4.6 c",
];

/// The distance from the edge of the page to the first column. It makes forms of 80 and 132 columns
/// the usual 9 1/2 and 14 7/8 inches wide. Plain paper has had its tractor strips torn off.
pub(super) fn margin(print_width: i64, look: Look) -> i64 {
    let margin = if print_width < 13 * INCH { 3 * INCH / 4 } else { 67 * INCH / 80 };
    if look == Look::Plain { margin - INCH / 2 } else { margin }
}

pub(super) fn green_bar(width: f64, height: f64) -> Vec<u8> {
    let mut out = Vec::new();
    let (left, right) = (HALF_INCH + 13.0, width - HALF_INCH - 13.0);
    let bands = (height / HALF_INCH).ceil() as usize;
    let top_of = |band: usize| height - band as f64 * HALF_INCH;

    put!(out, ".996 .992 .973 rg 0 0 {width:.2} {height:.2} re f\n");
    put!(out, ".867 .941 .859 rg {GREEN} RG\n");
    for band in (0..bands).step_by(2) {
        put!(out, "{left} {:.2} {:.2} -{HALF_INCH} re f\n", top_of(band), right - left);
    }
    put!(out, ".6 w {left} -1 {:.2} {:.2} re S\n", right - left, height + 2.0);

    put!(out, "q .75 w 1 J 1 j\n");
    for line in 1..=(height / 12.0 + 0.01) as usize {
        let y = height - 12.0 * line as f64 + 3.7;
        number(line, (HALF_INCH + left) / 2.0, y, &mut out);
        number(line, width - (HALF_INCH + left) / 2.0, y, &mut out);
    }

    put!(out, "Q .66 G .4 w [1.2 2.4] 0 d\n");
    for x in [HALF_INCH, width - HALF_INCH] {
        put!(out, "{x:.2} 0 m {x:.2} {height:.2} l S\n");
    }
    put!(
        out,
        "1 w [7 3] 0 d 0 0 m {width:.2} 0 l 0 {height:.2} m {width:.2} {height:.2} l S [] 0 d\n"
    );

    // A hole is a round dot of shadow, and a smaller one of what lies behind the paper.
    for (grey, size, drop) in [(0.56, 11.6, 0.0), (0.8, 10.5, 0.45)] {
        put!(out, "{grey} G {size} w 1 J\n");
        for band in 0..bands {
            let y = top_of(band) - HALF_INCH / 2.0 - drop;
            for x in [HALF_INCH / 2.0, width - HALF_INCH / 2.0] {
                put!(out, "{x:.2} {y:.2} m {:.2} {y:.2} l S\n", x + 0.01);
            }
        }
    }
    out
}

/// Draws the last two digits of a line number, centred on `x`.
fn number(line: usize, x: f64, y: f64, out: &mut Vec<u8>) {
    let digits: &[(usize, f64)] =
        if line < 10 { &[(line, -1.3)] } else { &[(line / 10 % 10, -3.1), (line % 10, 0.5)] };
    for &(digit, offset) in digits {
        put!(*out, "q .65 0 0 .65 {:.2} {y:.2} cm {} S Q\n", x + offset, DIGITS[digit]);
    }
}
