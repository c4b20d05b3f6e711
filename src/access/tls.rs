//! From certificate and key files to the settings of a TLS server or client.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use packgate_message::{Message, message};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::config::{self, Tls};

/// Room for a system's whole bundle of authorities.
const MAX_BYTES: u64 = 1 << 20;

#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but is small and builds anywhere"
)]
fn provider() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

#[derive(Debug, thiserror::Error)]
#[error("{}", self.message())]
pub enum Error {
    /// The file that this setting names.
    File(&'static str, PathBuf, FileError),
    /// The certificate and the key were read, and do not make a server.
    Unusable(Tls, rustls::Error),
}

/// It follows the file's name.
#[derive(Debug, thiserror::Error)]
#[error("{}", self.message())]
pub enum FileError {
    Unreadable(#[from] io::Error),
    Damaged(#[from] pem::Error),
    NoCertificate,
    NoKey,
}

impl Error {
    pub fn message(&self) -> Message {
        match self {
            Self::File(setting, file, cause) => {
                message!("tls.file", setting, file, cause = cause.message())
            }
            Self::Unusable(Tls { certificate, key }, error) => match error {
                rustls::Error::InconsistentKeys(_) => message!("tls.other_key", key, certificate),
                rustls::Error::InvalidCertificate(cause) => {
                    message!("tls.invalid_certificate", certificate, cause = cause.to_string())
                }
                other => message!("tls.unusable_key", key, cause = other.to_string()),
            },
        }
    }
}

impl FileError {
    fn message(&self) -> Message {
        match self {
            Self::Unreadable(error) => message!("tls.unreadable", error),
            Self::Damaged(error) => message!("tls.damaged", error = error.to_string()),
            Self::NoCertificate => message!("tls.no_certificate"),
            Self::NoKey => message!("tls.no_key"),
        }
    }
}

pub fn server(tls: &Tls) -> Result<Arc<ServerConfig>, Error> {
    let chain = certificates(&tls.certificate)
        .map_err(|cause| Error::File("tls_certificate", tls.certificate.clone(), cause))?;
    let private =
        private_key(&tls.key).map_err(|cause| Error::File("tls_key", tls.key.clone(), cause))?;
    ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, private))
        .map(Arc::new)
        .map_err(|error| Error::Unusable(tls.clone(), error))
}

/// The certificates that a client trusts in place of the public authorities.
pub fn authorities(file: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    certificates(file).map_err(|cause| Error::File("ca", file.into(), cause))
}

/// For HTTPS, with these `authorities` or else the public ones.
pub fn for_requests(authorities: Option<Vec<CertificateDer<'_>>>) -> TlsConfig {
    let roots = authorities.map_or(RootCerts::WebPki, |own| {
        own.iter().map(|der| Certificate::from_der(der).to_owned()).into()
    });
    TlsConfig::builder().unversioned_rustls_crypto_provider(provider()).root_certs(roots).build()
}

/// The same for any other protocol.
pub fn client(
    authorities: Option<Vec<CertificateDer<'_>>>,
) -> Result<Arc<ClientConfig>, rustls::Error> {
    let mut roots = RootCertStore::empty();
    match authorities {
        Some(own) => own.into_iter().try_for_each(|certificate| roots.add(certificate))?,
        None => roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned()),
    }
    let builder =
        ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth().into())
}

pub fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, FileError> {
    let found: Vec<_> =
        CertificateDer::pem_slice_iter(read(file)?.as_bytes()).collect::<Result<_, _>>()?;
    match found.is_empty() {
        true => Err(FileError::NoCertificate),
        false => Ok(found),
    }
}

fn private_key(file: &Path) -> Result<PrivateKeyDer<'static>, FileError> {
    PrivateKeyDer::from_pem_slice(read(file)?.as_bytes()).map_err(|_| FileError::NoKey)
}

fn read(file: &Path) -> Result<String, FileError> {
    let mut bytes = Vec::new();
    File::open(file).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes))?;
    Ok(config::decode_text(&bytes))
}
