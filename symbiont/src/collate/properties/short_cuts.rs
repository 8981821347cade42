//! What is done for speed changes no byte and no count.

use super::*;
use crate::collate::Bookmark;

/// Reads so small that the short cut for ordinary lines never has enough bytes.
const TINY_READ: usize = 16;

/// A line of a listing, most often an ordinary one, and often about as long as a vector or a form.
fn line() -> impl Strategy<Value = String> {
    let piece = prop_oneof![
        10 => (0..70usize).prop_map(|count| "Freight 9.50 ~".chars().cycle().take(count).collect()),
        3 => (1..70usize).prop_map(|count| " ".repeat(count)),
        4 => select(&["\t", "\t", "é", "ü", "\u{a0}", "ж"][..]).prop_map(String::from),
        1 => select(TEXT).prop_map(String::from),
    ];
    let control = prop_oneof![12 => Just(" "), 1 => select(&["", "0", "1", "+", "$"][..])];
    let end = prop_oneof![20 => Just("\n"), 5 => Just("\r\n"), 1 => Just("\n\x0c")];
    (control, vec(piece, 0..8), end)
        .prop_map(|(control, pieces, end)| [control, &pieces.concat(), end].concat())
}

fn listing() -> impl Strategy<Value = Case> {
    let form = (4..40u16, 1..200u16, 0..4u16, any::<[bool; 2]>());
    let printer = select(&["generic", "generic", "la120", "epson-fx"][..]);
    let lines = vec(prop_oneof![6 => line(), 1 => Just("\n".to_owned())], 0..50);
    (form, printer, lines).prop_map(|((length, width, left, [wrap, asa]), printer, lines)| {
        let mut job = Job { files: vec![JobFile::new("listing")], ..Job::default() };
        job.form.margins = Margins { top: 0, bottom: 0, left, right: 0 };
        (job.form.length, job.form.width) = (length, width + left);
        job.form.overflow = if wrap { Overflow::Wrap } else { Overflow::Truncate };
        job.files[0].options.carriage_control =
            if asa { CarriageControl::Asa } else { CarriageControl::Implied };
        Case { bytes: lines.concat().into(), job, printer, charset: None }
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: cases() / 3,
        max_global_rejects: 4 * cases(),
        rng_seed: RngSeed::Fixed(1403),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn ordinary_lines_come_out_as_by_the_general_path(case in listing(), size in 200..5000usize) {
        let plan = case.plan()?;
        let (bytes, pages) = compose(&plan, ResumePoint::default(), size);
        let (right_bytes, right_pages) = compose(&plan, ResumePoint::default(), TINY_READ);
        prop_assert_eq!(shown(&bytes), shown(&right_bytes));
        // The offsets may differ, by blanks that one has taken before a page ends and one after.
        let counts = |(end, point): (usize, ResumePoint)| {
            (end, point.state.map(|state| (state.page, state.line, state.tally)))
        };
        prop_assert_eq!(
            Vec::from_iter(pages.into_iter().map(counts)),
            Vec::from_iter(right_pages.into_iter().map(counts))
        );
    }

    #[test]
    fn points_and_bookmarks_hold_the_whole_state(case in prop_oneof![text_case(), any_case()]) {
        let plan = case.plan()?;
        let points = compose(&plan, ResumePoint::default(), 64).1;
        let mut bookmark = Bookmark::from(ResumePoint::default());
        for (_, point) in &points {
            bookmark = bookmark.moved_to(point);
            prop_assert_eq!(&bookmark.point(), point);
        }
        for ((_, point), (_, state)) in points.iter().zip(format(&plan, plan.files[0].start.clone()).1) {
            prop_assert_eq!(point.state.as_ref(), Some(&state));
        }
    }
}
