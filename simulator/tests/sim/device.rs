//! The `sim:` device.

use std::fs;
use std::path::Path;

use fanfold_devctl::Profile;
use fanfold_drivers::{Device, Event};
use fanfold_simulator::{Existing, Paper, SimDevice, Stock};

fn device(path: &Path, existing: Existing) -> SimDevice {
    let uri = format!("sim:{}", path.display()).parse().unwrap();
    SimDevice::new(&uri, &Profile::default(), Stock::default(), existing).unwrap()
}

async fn job(device: &mut SimDevice, bytes: &[u8]) {
    device.open().await.unwrap();
    let mut rest = bytes;
    while !rest.is_empty() {
        let Event::Took(taken) = device.send(rest).await.unwrap() else { panic!("not taken") };
        rest = &rest[taken..];
    }
    assert_eq!(device.finish().await.unwrap(), Event::Left(bytes.len() as u64));
    assert_eq!(device.finish().await.unwrap(), Event::Finished);
}

#[tokio::test]
async fn the_file_is_complete_after_each_job_and_the_last_sheet_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let long = format!("{}\r\n", "x".repeat(100)).repeat(8000);
    for (name, expected) in
        [("a.txt", Paper::text as fn(&Paper) -> String), ("a.json", Paper::json)]
    {
        let path = folder.path().join(name);
        let mut device = device(&path, Existing::Replace);
        assert!(!path.exists());
        let mut all = Vec::new();
        for bytes in ["one\r\n", "two\r\x0cthree", "\r\x0c", &long] {
            job(&mut device, bytes.as_bytes()).await;
            all.extend(bytes.bytes());
            assert!(fs::read_to_string(&path).unwrap() == expected(&Paper::plain(&all)));
        }
    }
}

#[tokio::test]
async fn carrying_on_destroys_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    fs::write(folder.path().join("a.txt"), "cut sho").unwrap();
    for text in ["one", "two", "three"] {
        for name in ["a.txt", "a.json"] {
            job(&mut device(&folder.path().join(name), Existing::CarryOn), text.as_bytes()).await;
        }
    }
    assert_eq!(read("a.txt"), "cut sho\n\x0cone\n\x0ctwo\n\x0cthree\n\x0c");
    for (name, text) in [("a.1.json", "one"), ("a.2.json", "two"), ("a.json", "three")] {
        assert_eq!(read(name), Paper::plain(text.as_bytes()).json());
    }
}

#[tokio::test]
async fn a_job_cut_short_leaves_a_readable_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.json");
    let mut device = device(&path, Existing::Replace);
    device.open().await.unwrap();
    device.send(b"half").await.unwrap();
    drop(device);
    assert_eq!(fs::read_to_string(path).unwrap(), Paper::plain(b"half").json());
}

#[tokio::test]
async fn bad_uris_and_paths_are_refused_with_their_cure() {
    let new = |uri: &str| {
        SimDevice::new(
            &uri.parse().unwrap(),
            &Profile::default(),
            Stock::default(),
            Existing::Replace,
        )
    };
    let complaint = |uri| new(uri).err().unwrap().to_string();
    assert!(complaint("sim:out.doc").contains(".pdf, .txt or .json"));
    assert!(complaint("sim:out.pdf?paper=blue").contains("paper=plain|green-bar"));
    let link = new("sim:out.PDF?paper=plain+buffer=512").unwrap().link();
    assert_eq!((link.capture, link.buffer), (true, Some(512)));
    let folder = tempfile::tempdir().unwrap();
    let error =
        device(&folder.path().join("no/a.txt"), Existing::Replace).open().await.unwrap_err();
    assert!(error.is_lasting() && error.to_string().contains("no/a.txt"));
}
