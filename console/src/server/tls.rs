//! HTTPS, with a certificate that can be renewed while the manager runs.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use fanfold_queue::limits::read_pem;
use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use crate::StartError;

/// Two PEM files.
#[derive(Clone, Debug)]
pub struct Certificate {
    /// The server's certificate, and then those that vouch for it.
    pub chain: PathBuf,
    /// Its private key.
    pub key: PathBuf,
}

impl Certificate {
    fn written(&self) -> [Option<SystemTime>; 2] {
        [&self.chain, &self.key].map(|file| file.metadata().and_then(|it| it.modified()).ok())
    }

    fn read(&self) -> Result<TlsAcceptor, StartError> {
        let read = |file| read_pem(file).map_err(|cause| unusable(file, cause));
        let chain = CertificateDer::pem_slice_iter(&read(&self.chain)?)
            .collect::<Result<Vec<_>, _>>()
            .and_then(
                |chain| if chain.is_empty() { Err(pem::Error::NoItemsFound) } else { Ok(chain) },
            )
            .map_err(|_| lacks(&self.chain, "certificate"))?;
        let key = PrivateKeyDer::from_pem_slice(&read(&self.key)?)
            .map_err(|_| lacks(&self.key, "private key without a passphrase"))?;
        #[allow(deprecated, reason = "ring has no post-quantum keys, but is light to build")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|config| config.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|cause| {
                let chain = self.chain.display();
                unusable(
                    &self.key,
                    format_args!("it does not go with the certificate in {chain}: {cause}"),
                )
            })?;
        Ok(Arc::new(config).into())
    }
}

fn unusable(file: &Path, why: impl Display) -> StartError {
    StartError::Tls { file: file.into(), why: why.to_string() }
}

fn lacks(file: &Path, what: &str) -> StartError {
    unusable(file, format_args!("it holds no {what} in PEM format"))
}

pub struct Tls {
    certificate: Certificate,
    /// When the files had been written, as they were last tried.
    written: [Option<SystemTime>; 2],
    acceptor: TlsAcceptor,
}

impl Tls {
    pub fn load(certificate: Certificate) -> Result<Self, StartError> {
        Ok(Self { written: certificate.written(), acceptor: certificate.read()?, certificate })
    }

    /// With the newest certificate that could be read.
    pub fn acceptor(&mut self) -> TlsAcceptor {
        let written = self.certificate.written();
        if std::mem::replace(&mut self.written, written) != written {
            match self.certificate.read() {
                Ok(renewed) => self.acceptor = renewed,
                Err(error) => tracing::warn!("{error}; the old certificate stays in use"),
            }
        }
        self.acceptor.clone()
    }
}
