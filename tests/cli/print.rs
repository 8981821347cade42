//! `fanfold print --device`: what lands on the paper.

use crate::support::Room;

#[test]
fn every_line_ending_gives_the_same_paper() {
    let room = Room::new();
    for text in ["one\ntwo\n", "one\r\ntwo\r\n", "one\r\r\ntwo\n", "one\rtwo\r", "one\ntwo\x1a"] {
        room.paper(text, "").assert_text("one\ntwo\n\x0c");
    }
}
