//! `device measure`.

use std::io::Read;
use std::net::{SocketAddr, TcpListener};
use std::thread;

use fanfold_devctl::Profile;
use fanfold_simulator::Fault;
use socket2::{Domain, Socket, Type};

use super::{on_pty, printer};
use crate::queue_site::Site;
use crate::support::{Room, wait_until};

/// A real Linux socket, whose window can grow unless its buffer is fixed.
fn server(fixed_buffer: Option<usize>) -> (TcpListener, String) {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    if let Some(bytes) = fixed_buffer {
        socket.set_recv_buffer_size(bytes).unwrap();
    }
    // With Ethernet's segments, Linux widens the window most readily.
    socket.set_tcp_mss(1460).unwrap();
    socket.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    socket.listen(4).unwrap();
    let listener = TcpListener::from(socket);
    let uri = format!("socket://{}", listener.local_addr().unwrap());
    (listener, uri)
}

#[test]
fn a_named_device_keeps_a_figure_that_covers_the_printer_and_a_window_that_grows() {
    let site = Site::new();
    let (_offline, uri) = server(None);
    site.run(&format!("device add LP {uri}?buffer=1&speed=7 --printer epson-fx")).ok();
    let facts = site.run("device measure lp --json").ok().json();
    let number = |name: &str| facts[name].as_u64().unwrap();
    let memory = Profile::find("epson-fx").unwrap().buffer;
    let limits = std::fs::read_to_string("/proc/sys/net/ipv4/tcp_rmem").unwrap();
    let largest: u64 = limits.split_whitespace().last().unwrap().parse().unwrap();
    assert!(
        number("taken_bytes") > 0 && number("printer_bytes") == memory && facts["device"] == "LP",
        "{facts}"
    );
    assert!(number("buffer") >= largest + memory, "{facts}");
    let stored = &site.run("device show LP --json").ok().json()["devices"][0];
    assert_eq!(stored["uri"], format!("{uri}?speed=7&buffer={}", number("buffer")));
    assert_eq!(stored["printer"], "epson-fx");
}

#[test]
fn a_fixed_window_is_measured_to_the_byte_and_gets_nothing_for_growth() {
    let (offline, uri) = server(Some(4096));
    let told = Room::new().run(&format!("device measure {uri} --printer la120")).ok().text();
    let mut held = Vec::new();
    let _ = offline.accept().unwrap().0.read_to_end(&mut held);
    assert!(held.iter().all(|&byte| byte == b'\r'));
    assert!(told.contains(&format!(" {}  bytes were taken", held.len())), "{told}");
    let total = 2 * held.len() as u64 + Profile::find("la120").unwrap().buffer;
    assert!(told.contains(&format!("?buffer={total}\n")) && !told.contains("window"), "{told}");
}

#[test]
fn a_way_that_never_pushes_back_stores_nothing() {
    let site = Site::new();
    let (spooler, uri) = server(None);
    thread::spawn(move || std::io::copy(&mut spooler.accept()?.0, &mut std::io::sink()));
    site.run(&format!("device add LP {uri}")).ok();
    site.run("device measure LP").fails(1).says("never pushed back");
    assert_eq!(site.run("device show LP --json").ok().json()["devices"][0]["uri"], uri);
    site.run("device measure NONE").fails(2).says("no device is named");
    site.run("device measure file:out").fails(2).says("cannot be measured");
}

#[test]
fn measuring_a_serial_printer_uses_no_paper() {
    let room = Room::new();
    let server =
        on_pty(&room, printer("la120").with_flow_control(256, 512).with_fault(Fault::Offline));
    let facts = room.run("device measure serial:line --printer la120 --json").ok().json();
    assert!(facts["port_bytes"].as_u64() > Some(0) && facts["device"].is_null(), "{facts}");
    server.clear(Fault::Offline);
    room.pipe("print - --passall --device serial:line?speed=0", b"next\r\n\x0c").ok();
    wait_until("the next job", || server.paper().find("next").is_some());
    server.paper().assert_at(1, 1, 1, "next");
}
