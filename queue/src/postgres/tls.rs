//! How a link is protected.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, crypto};
use tokio_postgres::config::SslMode;

use super::url::wrong;
use super::verifier::Verifier;
use crate::Error;
use crate::limits::read_pem;

/// libpq's `sslmode`, weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Protection {
    Disable,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

pub(super) struct Tls {
    /// `None` leaves it to [`Tls::protection_for`].
    pub protection: Option<Protection>,
    /// `None` is the system's.
    pub roots: Option<PathBuf>,
    /// Our own certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

impl Protection {
    /// Whoever names a root certificate means it to be checked.
    pub fn asked_for(mode: Option<&str>, roots: Option<&str>) -> Result<Option<Self>, Error> {
        Ok(Some(match (mode, roots) {
            (None, None) => return Ok(None),
            (Some("disable"), _) => Self::Disable,
            (Some("allow" | "prefer"), None) => Self::Prefer,
            (Some("require"), None) => Self::Require,
            // Anybody can have some certificate from a public authority.
            (Some("allow" | "prefer" | "require" | "verify-ca"), Some("system")) => {
                Self::VerifyFull
            }
            (Some("allow" | "prefer" | "require" | "verify-ca"), _) => Self::VerifyCa,
            (None | Some("verify-full"), _) => Self::VerifyFull,
            (Some(_), _) => {
                return Err(wrong(
                    "must give sslmode as verify-full, verify-ca, require, prefer or disable",
                ));
            }
        }))
    }

    pub fn mode(self) -> SslMode {
        match self {
            Self::Disable => SslMode::Disable,
            Self::Prefer => SslMode::Prefer,
            Self::Require | Self::VerifyCa | Self::VerifyFull => SslMode::Require,
        }
    }
}

impl Tls {
    /// Whoever can pose as the database can run batch jobs on every node, so across a network the
    /// default is stricter than libpq's.
    pub fn protection_for(&self, peer: IpAddr) -> Protection {
        let is_local = peer.to_canonical().is_loopback();
        match self.protection {
            // Without an authority of the site's own, only the name tells its server from others.
            Some(Protection::VerifyCa) if self.roots.is_none() => Protection::VerifyFull,
            Some(protection) => protection,
            None if is_local => Protection::Prefer,
            None => Protection::VerifyFull,
        }
    }

    /// The files are read each time, so that they can be renewed under a running node.
    pub fn config(&self, protection: Protection) -> Result<ClientConfig, Error> {
        #[allow(deprecated, reason = "the provider that would replace it needs more to build")]
        let provider = Arc::new(crypto::ring::default_provider());
        let (mut listed, mut roots) = (Vec::new(), RootCertStore::empty());
        match &self.roots {
            _ if protection < Protection::VerifyCa => {}
            Some(file) => listed = certificates(file)?,
            None => {
                _ = roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs)
            }
        }
        roots.add_parsable_certificates(listed.iter().cloned());
        let algorithms = provider.signature_verification_algorithms;
        let builder = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(Error::other)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Verifier {
                protection,
                listed,
                roots,
                algorithms,
            }));
        match &self.identity {
            Some((own, key)) if protection > Protection::Disable => {
                let secret = read_pem(key).map_err(|e| unusable(key, e))?;
                let secret =
                    PrivateKeyDer::from_pem_slice(&secret).map_err(|e| unusable(key, e))?;
                builder.with_client_auth_cert(certificates(own)?, secret)
            }
            .map_err(|cause| unusable(own, cause)),
            _ => Ok(builder.with_no_client_auth()),
        }
    }
}

fn unusable(file: &Path, cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot use {} for TLS: {cause}", file.display()))
}

fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    let pem = read_pem(file).map_err(|cause| unusable(file, cause))?;
    match CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>() {
        Ok(found) if found.is_empty() => Err(unusable(file, "it holds no certificate in PEM")),
        read => read.map_err(|cause| unusable(file, cause)),
    }
}

#[cfg(test)]
mod tests {
    use super::Protection::*;
    use super::*;

    #[test]
    fn a_server_across_a_network_is_verified_unless_the_url_says_otherwise() {
        for (mode, roots, peer, protection) in [
            (None, None, "192.0.2.1", VerifyFull),
            (None, None, "127.0.0.1", Prefer),
            (None, None, "::1", Prefer),
            (None, Some("root.crt"), "127.0.0.1", VerifyFull),
            (Some("disable"), None, "192.0.2.1", Disable),
            (Some("require"), None, "192.0.2.1", Require),
            (Some("require"), Some("root.crt"), "192.0.2.1", VerifyCa),
            (Some("prefer"), Some("root.crt"), "192.0.2.1", VerifyCa),
            (Some("verify-ca"), None, "192.0.2.1", VerifyFull),
            (Some("verify-full"), None, "127.0.0.1", VerifyFull),
        ] {
            let asked = Protection::asked_for(mode, roots).unwrap();
            let tls = Tls { protection: asked, roots: roots.map(Into::into), identity: None };
            assert_eq!(tls.protection_for(peer.parse().unwrap()), protection, "{mode:?} {roots:?}");
        }
    }

    #[test]
    fn a_file_of_certificates_that_has_no_end_is_refused() {
        let refusal = certificates(Path::new("/dev/zero")).unwrap_err().to_string();
        assert!(refusal.contains("limit of 4194304 bytes"), "{refusal}");
    }
}
