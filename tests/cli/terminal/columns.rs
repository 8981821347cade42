//! Tables line up, whatever the names in them are written in.

use crate::queue_site::Site;

/// Names, and as many letters as each takes columns.
const NAMES: [(&str, &str); 5] = [
    ("請求書", "aaaaaa"),
    ("cafe\u{301}", "bbbb"),
    ("📦🚚", "cccc"),
    ("👩\u{200d}💻x", "ddd"),
    // Few enough characters for DCL's column, and too wide for it.
    ("請求書請求書請求書", "eeeeeeeeeeeeeeeeee"),
];

#[test]
fn listings_are_laid_out_as_for_plain_names_of_the_same_width() {
    let [wide, plain] = [NAMES.map(|name| name.0), NAMES.map(|name| name.1)].map(|names| {
        let site = Site::new();
        site.all("queue create Q --device file:/dev/null");
        for (number, name) in names.iter().enumerate() {
            site.print("x\n", &format!("-P Q --hold --name {name} --user {name}"));
            site.all(&format!("queue create Q{number} --device file:/{name}"));
            site.all(&format!("form define F{number} --description {name}"));
        }
        let lines = [
            "job list",
            "queue list",
            "queue show Q",
            "form list",
            "dcl SHOW QUEUE/ALL Q",
            "dcl SHOW QUEUE/FORM",
            "jes3 *I,U",
        ];
        lines.map(|line| site.run(line).ok().text())
    });
    for (wide, plain) in wide.into_iter().zip(plain) {
        assert_ne!(wide, plain);
        let respelled =
            NAMES.iter().rev().fold(wide, |text, (name, letters)| text.replace(name, letters));
        assert_eq!(respelled, plain);
    }
}
