//! What can be wrong with a device URI.

use std::net::{IpAddr, SocketAddr};

use super::scheme::{SCHEMES, Scheme};

/// Why a text is not a device URI, or a URI gives no device.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum UriError {
    /// It has no scheme, or an unknown one.
    #[error("{0:?} is not a device: {cure}", cure = cure(.0))]
    Scheme(String),
    /// The path, host or port is missing or malformed.
    #[error("the {scheme} device {problem}; write it like {}", scheme.example())]
    Target { scheme: Scheme, problem: &'static str },
    /// The scheme has no such option.
    #[error("{scheme} devices have no option {name:?}; they have {}", known.join(", "))]
    UnknownOption { scheme: Scheme, name: String, known: &'static [&'static str] },
    /// An option has a value that it cannot take.
    #[error("{name} cannot be {value:?}; it is {expected}")]
    Value { name: String, value: String, expected: String },
    /// An option is given twice.
    #[error("the device option {0:?} is given twice")]
    Repeated(String),
    /// Percent-escapes spell a NUL, or bytes that are not UTF-8.
    #[error("the escapes in {0:?} do not spell text; write a percent sign as %25")]
    Escape(String),
    /// The scheme is not one of this crate's drivers.
    #[error("{0}: is not a port; exec: is for a queue, and sim: for the fanfold command")]
    NoDriver(Scheme),
}

/// The device that `text` most likely means, or else the kinds that there are.
fn cure(text: &str) -> String {
    let place = text.split('?').next().unwrap_or_default();
    let extension = place.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
    let has_port =
        |(host, port): (&str, &str)| !host.contains([':', '/']) && port.parse::<u16>().is_ok();
    let is_node = |kind| {
        let rest = place.strip_prefix(kind);
        rest.is_some_and(|rest: &str| rest.parse::<u8>().is_ok())
    };
    let is_path = !place.contains(':');
    let guess = if is_path && matches!(extension.as_deref(), Some("pdf" | "txt" | "json")) {
        format!("for simulated paper write sim:{text}, and for the printer's own bytes file:{text}")
    } else if place.parse::<SocketAddr>().is_ok()
        || place.split_once(':').is_some_and(has_port)
        || place.parse::<IpAddr>().is_ok_and(|address| address.is_ipv4())
    {
        format!("for a printer on the network write socket://{text}")
    } else if ["ttyS", "ttyUSB", "ttyACM", "lp", "usb/lp"].into_iter().any(is_node) {
        format!("for the port write /dev/{text}")
    } else {
        let schemes = SCHEMES.map(|scheme| format!("{scheme}:")).join(" ");
        format!(
            "give a path under /dev, or a URI that starts with one of {schemes} (for a file, file:PATH)"
        )
    };
    guess.chars().map(|c| if c.is_control() { '?' } else { c }).collect()
}
