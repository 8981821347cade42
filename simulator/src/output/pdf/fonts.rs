//! A font and a code for every character, with no font file.
//!
//! Latin-1 is set in the Courier that every viewer has. Other alphabets ask that Courier for their
//! letters by name. Rules and blocks are drawn here, and anything else is drawn as an empty box.
//! All of them can be searched and copied.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::objects::{Id, Objects};
use super::put;

/// Fonts of 256 characters that may be added. Further characters are set as `?`.
const MAX_FONTS: usize = 256;

/// The combining marks of one character that are kept.
const MAX_MARKS: usize = 8;

/// Fonts are numbered in the order added, after these two.
pub(super) const REGULAR: usize = 0;
pub(super) const BOLD: usize = 1;

/// The lines that go left, right, up and down from the middle, single or double.
#[rustfmt::skip]
const RULES: [(char, &[u8; 4]); 40] = [
    ('─', b"1100"), ('│', b"0011"), ('┌', b"0101"), ('┐', b"1001"), ('└', b"0110"),
    ('┘', b"1010"), ('├', b"0111"), ('┤', b"1011"), ('┬', b"1101"), ('┴', b"1110"),
    ('┼', b"1111"), ('═', b"2200"), ('║', b"0022"), ('╒', b"0201"), ('╓', b"0102"),
    ('╔', b"0202"), ('╕', b"2001"), ('╖', b"1002"), ('╗', b"2002"), ('╘', b"0210"),
    ('╙', b"0120"), ('╚', b"0220"), ('╛', b"2010"), ('╜', b"1020"), ('╝', b"2020"),
    ('╞', b"0211"), ('╟', b"0122"), ('╠', b"0222"), ('╡', b"2011"), ('╢', b"1022"),
    ('╣', b"2022"), ('╤', b"2201"), ('╥', b"1102"), ('╦', b"2202"), ('╧', b"2210"),
    ('╨', b"1120"), ('╩', b"2220"), ('╪', b"2211"), ('╫', b"1122"), ('╬', b"2222"),
];

struct Font {
    /// Its shapes are ours, not the viewer's.
    drawn: bool,
    /// By code: the text and its columns.
    glyphs: Vec<(String, usize)>,
    /// Its object and that of its table of text, once written.
    ids: Option<(Id, Id)>,
    /// The objects of the shapes of the glyphs that have been written; 0 for the viewer's.
    written: Vec<Id>,
}

pub(super) struct Fonts {
    standard: [Id; 2],
    added: Vec<Font>,
    codes: HashMap<String, (usize, u8)>,
}

impl Fonts {
    pub fn new(objects: &mut Objects) -> Self {
        let standard = ["Courier", "Courier-Bold"].map(|name| {
            let id = objects.reserve();
            let keys = "/Type/Font/Subtype/Type1/Encoding/WinAnsiEncoding";
            objects.write(id, format_args!("<<{keys}/BaseFont/{name}>>"));
            id
        });
        Self { standard, added: Vec::new(), codes: HashMap::new() }
    }

    /// The font and code of a character with its marks. Latin-1 is in `REGULAR`, and `BOLD` too.
    pub fn code(&mut self, glyph: &str, columns: usize) -> (usize, u8) {
        let mut chars = glyph.chars();
        if let (Some(Ok(code)), None) = (chars.next().map(u8::try_from), chars.next()) {
            return (REGULAR, code);
        }
        let glyph = &glyph[..glyph.char_indices().nth(1 + MAX_MARKS).map_or(glyph.len(), |c| c.0)];
        if let Some(&known) = self.codes.get(glyph) {
            return known;
        }
        let drawn = columns > 1 || !in_courier(base(glyph));
        let open =
            self.added.iter().position(|font| font.drawn == drawn && font.glyphs.len() < 256);
        let index = open.unwrap_or(self.added.len());
        if index == MAX_FONTS {
            return (REGULAR, b'?');
        }
        if open.is_none() {
            self.added.push(Font { drawn, glyphs: Vec::new(), ids: None, written: Vec::new() });
        }
        let glyphs = &mut self.added[index].glyphs;
        let found = (BOLD + 1 + index, glyphs.len() as u8);
        glyphs.push((glyph.into(), columns));
        self.codes.insert(glyph.into(), found);
        found
    }

    /// Writes the fonts that have grown, and gives the entries of a dictionary of them all.
    pub fn update(&mut self, objects: &mut Objects) -> String {
        let added = self.added.iter_mut().map(|font| font.update(objects));
        let ids = self.standard.into_iter().chain(added);
        ids.enumerate().map(|(number, id)| format!("/F{number} {id} 0 R")).collect()
    }
}

impl Font {
    fn update(&mut self, objects: &mut Objects) -> Id {
        let (id, table) = *self.ids.get_or_insert_with(|| (objects.reserve(), objects.reserve()));
        if self.written.len() == self.glyphs.len() {
            return id;
        }
        for (glyph, columns) in &self.glyphs[self.written.len()..] {
            let shape_id = if self.drawn { objects.reserve() } else { 0 };
            if self.drawn {
                objects.stream(shape_id, "", &shape(base(glyph), *columns));
            }
            self.written.push(shape_id);
        }
        objects.stream(table, "", &self.text_table());

        let (mut names, mut widths, mut shapes) = (String::new(), String::new(), String::new());
        for ((glyph, columns), shape) in self.glyphs.iter().zip(&self.written) {
            let name = match shape {
                0 => format!("/uni{:04X}", u32::from(base(glyph))),
                _ => format!("/g{shape}"),
            };
            shapes += &format!("{name} {shape} 0 R");
            names += &name;
            widths += &format!("{} ", 600 * columns);
        }
        // Drawn shapes are a tenth taller than the type, so that rules meet from line to line.
        let kind = if self.drawn {
            format!(
                "Type3/FontBBox[0 -250 1800 750]/FontMatrix[.001 0 0 .0011 0 0]/CharProcs<<{shapes}>>"
            )
        } else {
            "Type1/BaseFont/Courier".into()
        };
        objects.write(
            id,
            format_args!(
                "<</Type/Font/Subtype/{kind}/Encoding<</Differences[0{names}]>>/FirstChar 0\
                 /LastChar {}/Widths[{widths}]/ToUnicode {table} 0 R>>",
                self.glyphs.len() - 1
            ),
        );
        id
    }

    /// The CMap that turns codes back into text.
    fn text_table(&self) -> Vec<u8> {
        let mut out = Vec::from(
            "/CIDInit/ProcSet findresource begin 12 dict begin begincmap\n\
             /CMapName/Fanfold def/CMapType 2 def\n1 begincodespacerange <00> <FF> endcodespacerange\n",
        );
        for (code, (glyph, _)) in self.glyphs.iter().enumerate() {
            let units: String = glyph.encode_utf16().map(|unit| format!("{unit:04X}")).collect();
            put!(out, "1 beginbfchar <{code:02X}> <{units}> endbfchar\n");
        }
        put!(out, "endcmap CMapName currentdict/CMap defineresource pop end end\n");
        out
    }
}

/// The character whose shape stands for a glyph: with its accent, if Unicode has the two as one.
fn base(glyph: &str) -> char {
    glyph.nfc().next().unwrap_or('?')
}

/// Whether the fonts that viewers use for Courier mostly have it: Latin, Greek, Cyrillic,
/// punctuation and common symbols.
fn in_courier(character: char) -> bool {
    matches!(character, ' '..='\u{4ff}' | '\u{1e00}'..='\u{2321}' | '\u{25a0}'..='\u{25ff}')
}

/// Draws a character in a cell 600 wide that runs from 250 below the baseline to 750 above.
fn shape(character: char, columns: usize) -> Vec<u8> {
    let (mut out, width) = (Vec::new(), 600 * columns);
    put!(out, "{width} 0 0 -250 {width} 750 d1 50 w\n");
    match character {
        '█' => put!(out, "0 -250 600 1000 re f"),
        '▀' => put!(out, "0 250 600 500 re f"),
        '▄' => put!(out, "0 -250 600 500 re f"),
        '▌' => put!(out, "0 -250 300 1000 re f"),
        '▐' => put!(out, "300 -250 300 1000 re f"),
        '░'..='▓' => {
            let size = 70 + 25 * (u32::from(character) - u32::from('░'));
            for dot in 0..16 {
                put!(
                    out,
                    "{} {} {size} {size} re f\n",
                    dot % 2 * 300 + dot / 2 % 2 * 150,
                    dot / 2 * 125 - 250
                );
            }
        }
        _ => match RULES.iter().find(|rule| rule.0 == character) {
            Some((_, arms)) => rules(arms.map(|arm| i32::from(arm - b'0')), &mut out),
            None => put!(out, "90 0 {} 600 re S", width - 180),
        },
    }
    out
}

/// Draws the arms of a box-drawing character so that double lines meet without crossing.
fn rules([left, right, up, down]: [i32; 4], out: &mut Vec<u8>) {
    const GAP: i32 = 90;
    let arms =
        [(left, right, -1i32, 0i32), (right, left, 1, 0), (up, down, 0, 1), (down, up, 0, -1)];
    for (lines, opposite, dx, dy) in arms {
        let beside = if dx == 0 { [left, right] } else { [down, up] };
        let sides: &[i32] = [&[][..], &[0], &[-1, 1]][lines as usize];
        for &side in sides {
            let start = match (side, beside[usize::from(side > 0)]) {
                (0, _) if beside == [2, 2] && opposite == 0 => GAP,
                (-1 | 1, 2) => GAP,
                _ if beside.contains(&2) => -GAP,
                _ => 0,
            };
            let (x, y) = (300 + side * GAP * dy.abs(), 250 + side * GAP * dx.abs());
            let (from_x, from_y) = (x + dx * (start - 25), y + dy * (start - 25));
            put!(*out, "{from_x} {from_y} m {} {} l S\n", x + dx * 300, y + dy * 500);
        }
    }
}
