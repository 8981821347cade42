//! Device URIs, the simulator's fault scripts, and what a telnet server says. Nothing is opened.

#![no_main]

/// What the telnet code needs of the drivers' private settings.
#[allow(dead_code, reason = "only one line is asked for")]
mod settings {
    #[derive(Clone, Copy)]
    pub enum Parity {
        None,
        Even,
        Odd,
        Mark,
        Space,
    }

    #[derive(Clone, Copy)]
    pub enum Flow {
        None,
        Soft,
        Hard,
        DtrDsr,
    }

    #[derive(Clone, Copy)]
    pub struct Line {
        pub baud: u32,
        pub bits: u8,
        pub parity: Parity,
        pub stop: u8,
    }
}

#[path = "../../drivers/src/telnet.rs"]
mod telnet;

use fanfold_drivers::{Stall, Uri};
use fanfold_fuzz::Input;
use settings::{Flow, Line, Parity};

fn names(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let _ = text.parse::<fanfold_simulator::Script>();
    if let Ok(uri) = text.parse::<Uri>() {
        assert_eq!(uri.to_string().parse::<Uri>().unwrap(), uri);
        uri.buffer();
    }
}

fn telnet(bytes: &[u8]) {
    let mut input = Input(bytes);
    let line = Line { baud: 9600, bits: 8, parity: Parity::None, stop: 1 };
    let remote = input.pick(&[None, Some((line, Flow::Hard)), Some((line, Flow::DtrDsr))]);
    let hear = |piece| {
        let (mut data, mut out) = (Vec::new(), Vec::new());
        let mut telnet = telnet::Telnet::new(remote, &mut out);
        input.0.chunks(piece).for_each(|bytes| data.extend(telnet.decode(bytes, &mut out)));
        telnet.encode(&data, &mut out);
        (data, out, telnet.is_asking(), telnet.verdict(), telnet.stall())
    };
    assert_eq!(hear(1), hear(usize::MAX));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Input(bytes);
    input.pick(&[names, telnet])(input.0);
});
