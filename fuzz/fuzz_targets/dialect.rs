//! Printer languages as the sender reads them: commands, the state they leave, and replies.

#![no_main]

use fanfold_devctl::{
    Dialect, Respeller, Scan, Tape, explain, likely_printer, scan_any, scan_any_last,
};
use fanfold_fuzz::Input;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Input(bytes);
    let (profile, charset, form) = (input.profile(), input.charset(), input.form());
    let (piece, bytes) = (usize::from(input.byte()) + 1, input.0);
    let Ok(dialect) = Dialect::for_form(&profile, charset, form, Some(&Tape::usual())) else {
        return;
    };

    let (mut modes, mut rest) = (dialect.modes(), bytes);
    let begins = |byte: &u8| matches!(byte, 1..=7 | 14..=31 | 127);
    while let Some(at) = rest.iter().position(begins) {
        rest = &rest[at..];
        let (whole, part) = (dialect.scan_last(rest, &modes), &rest[..piece.min(rest.len())]);
        let early = dialect.scan(part, &modes);
        assert!(early == Scan::Short || early == whole, "{early:?}, and then {whole:?}");
        let (any, early) = (scan_any_last(rest), scan_any(part));
        assert!(early == Scan::Short || early == any, "{early:?}, and then {any:?}");
        assert!(whole != Scan::Short && any != Scan::Short);
        let mut len = 1;
        if let Scan::Sequence(sequence) = whole {
            assert!(sequence.len > 0);
            len = sequence.len;
            modes = sequence.modes.unwrap_or(modes);
        }
        rest = &rest[len..];
    }
    let mut out = Vec::new();
    dialect.restore(&modes, &mut out);
    dialect.forget_reset(&mut modes);
    dialect.restore(&modes, &mut out);
    assert!(out.len() < 1 << 20 && modes.pitch() > 0 && modes.length() > 0);

    if let Some(mut respeller) = Respeller::new(&dialect) {
        bytes.chunks(piece).for_each(|bytes| respeller.respell(bytes, &mut out));
    }
    explain(&profile, bytes);
    likely_printer(bytes);
    if let Some((mut whole, mut pieces)) = dialect.listener(1).zip(dialect.listener(1)) {
        let (mut at_once, mut by_piece) = (Vec::new(), Vec::new());
        whole.hear(bytes, &mut at_once);
        bytes.chunks(piece).for_each(|bytes| pieces.hear(bytes, &mut by_piece));
        assert_eq!(at_once, by_piece);
    }
});
