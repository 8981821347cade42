//! ASCII for what a printer cannot print.

use unicode_width::UnicodeWidthChar;

/// An ASCII stand-in for `c`, with no control in it and no wider than `c`, so that columns hold.
pub fn look_alike(c: char) -> Option<&'static str> {
    let width = c.width()?;
    if width == 0 {
        return Some("");
    }
    if let Some(chosen) = by_shape(c) {
        return Some(chosen);
    }
    let spelled = deunicode::deunicode_char(c)?.trim_end();
    // The first letter serves for Æ or Ж, but part of a fraction or of a name would mislead.
    let cased = c.is_uppercase() || c.is_lowercase();
    let stand_in = if cased && !c.is_numeric() { spelled.get(..1)? } else { spelled };
    let fits = (1..=width).contains(&stand_in.len());
    (fits && stand_in.bytes().all(|byte| byte.is_ascii_graphic())).then_some(stand_in)
}

/// The characters whose transliteration is too long, or is not what they look like.
fn by_shape(c: char) -> Option<&'static str> {
    Some(match c {
        '\u{2028}' | '\u{2029}' => return None,
        _ if c.is_whitespace() => " ",
        '─' | '━' | '┄' | '┅' | '┈' | '┉' | '╌' | '╍' | '╴' | '╶' | '╸' | '╺' | '╼' | '╾' => {
            "-"
        }
        '│' | '┃' | '┆' | '┇' | '┊' | '┋' | '╎' | '╏' | '╵' | '╷' | '╹' | '╻' | '╽' | '╿' => {
            "|"
        }
        '║' | '¦' => "|",
        '═' | '≡' => "=",
        '╱' | '÷' => "/",
        '╲' => "\\",
        '╳' | '×' => "x",
        '\u{2500}'..='\u{257f}' | '±' | '†' | '‡' => "+",
        '\u{2580}'..='\u{25a0}' | '≠' => "#",
        '\u{2010}'..='\u{2015}' | '−' | '¬' | '¯' => "-",
        '‘' | '’' | '‚' | '‛' | '′' | '´' => "'",
        '“' | '”' | '„' | '‟' | '″' | '«' | '»' | '¨' => "\"",
        '•' | '●' | '◆' | '★' | '¤' => "*",
        '…' | '·' | '∙' => ".",
        '°' | '○' | '◦' => "o",
        '←' | '≤' | '◄' => "<",
        '→' | '≥' | '►' => ">",
        '↑' | '▲' => "^",
        '↓' | '▼' | '√' => "v",
        '≈' => "~",
        '¢' | '©' => "c",
        '£' | '₤' => "L",
        '¥' => "Y",
        '€' => "E",
        '§' => "S",
        '®' => "R",
        'µ' => "u",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn boxes_quotes_and_accents() {
        let text = "┌─┬═╗│ “Zoë’s” – Łódź, Straße, Жук, e\u{301}\u{a0}€";
        let plain: String = text.chars().filter_map(look_alike).collect();
        assert_eq!(plain, "+-+=+| \"Zoe's\" - Lodz, Strase, Zuk, e E");
        assert_eq!(['½', 'Ⅷ', '\x1b', '\u{9b}'].map(look_alike), [None; 4]);
    }

    #[test]
    fn no_stand_in_is_too_wide_or_holds_a_control() {
        for c in '\0'..='\u{1ffff}' {
            let Some(stand_in) = look_alike(c) else { continue };
            assert!(stand_in.len() <= c.width().unwrap(), "{c:?}");
            assert!(stand_in.bytes().all(|byte| (b' '..=b'~').contains(&byte)), "{c:?}");
        }
    }
}
