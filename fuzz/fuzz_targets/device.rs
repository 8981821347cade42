//! Device URIs, CUPS's URIs and options, the simulator's fault scripts, and what a telnet server says. Nothing is opened.

#![no_main]

use fanfold_drivers::{Flow, Line, Parity, Telnet, Uri, conceal};
use fanfold_fuzz::Input;
use fanfold_fuzz::office::Options;
use fanfold_gateways::cups::{Address, Ticket};

fn names(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let _ = text.parse::<fanfold_simulator::Script>();
    let (uri, options) = text.split_once(' ').unwrap_or((&text, ""));
    if let Ok(address) = Address::parse(uri, &Options) {
        let ticket = Ticket::new(&["7", "ann", "title", "1", options].map(Into::into)).unwrap();
        let _ = ticket.submission(&address, "text/plain", &Options);
    }
    conceal(&text);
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
        let mut telnet = Telnet::new(remote, &mut out);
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
