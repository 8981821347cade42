//! The console's server, its sign-in and its API.

mod access;
pub mod client;
#[cfg(feature = "cluster")]
mod cluster;
mod events;
mod operate;
mod peers;
mod sign_in;
mod submit;
mod transport;

use std::ops::Deref;

use serde_json::Value;

use crate::queue_site::Site;
use crate::support::Room;
use client::{Answer, Call};

/// A site with a console, and a token of its operator's.
struct Web {
    site: Site,
    address: String,
    token: String,
}

impl Deref for Web {
    type Target = Site;

    fn deref(&self) -> &Site {
        &self.site
    }
}

impl Web {
    fn new(options: &str) -> Self {
        Self::in_room(Room::new(), options)
    }

    fn in_room(room: Room, options: &str) -> Self {
        let site = Site::in_room(room, &format!("--http 127.0.0.1:0 --node HERE {options}"));
        let token = line(&site, "token create tests");
        Self { address: address(&site), site, token }
    }

    /// A request with no token.
    fn call(&self, method: &str, path: &str) -> Call {
        Call::new(&self.address, method, path)
    }

    /// A request of the operator's to the API.
    fn api(&self, method: &str, path: &str) -> Call {
        self.call(method, &format!("/api/v1{path}")).bearer(&self.token)
    }

    #[track_caller]
    fn get(&self, path: &str) -> Value {
        self.api("GET", path).send().is(200).json()
    }

    fn post(&self, path: &str, body: Value) -> Answer {
        self.api("POST", path).body(body.to_string()).send()
    }

    /// Asks for a link, whatever host it names.
    fn follow(&self, link: &str) -> Answer {
        let path = link.match_indices('/').nth(2).map(|(at, _)| &link[at..]);
        self.call("GET", path.unwrap()).send()
    }

    /// The status that a browser with `cookie` gets.
    fn status_with(&self, cookie: &str) -> u16 {
        self.call("GET", "/api/v1/me").header("Cookie", cookie).send().status
    }
}

pub fn address(site: &Site) -> String {
    let said = site.manager.stderr();
    said.split("HTTP is listening on ").nth(1).unwrap().lines().next().unwrap().into()
}

/// The one line that `command` prints.
#[track_caller]
fn line(room: &Room, command: &str) -> String {
    let text = room.run(command).ok().text();
    assert_eq!(text.lines().count(), 1, "{text}");
    text.trim_end().into()
}
