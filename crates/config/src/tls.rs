//! Certificate and key files: read, and tried.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{CertificateError, Error, ServerConfig};

use crate::Tls;

/// Room for a system's whole bundle of authorities.
const MAX_BYTES: u64 = 1 << 20;

#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but is small and builds anywhere"
)]
pub fn provider() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

/// Its sentence follows the file's name.
#[derive(Debug, thiserror::Error)]
pub enum PemError {
    #[error("cannot be read: {0}")]
    Unreadable(std::io::Error),
    #[error("is damaged ({0})")]
    Damaged(pem::Error),
    #[error("has no certificate: it must be PEM, with `BEGIN CERTIFICATE`")]
    NoCertificate,
    #[error("has no private key: it must be PEM, without a passphrase")]
    NoKey,
    #[error("is not the key of `tls_certificate` {}: the gateway's own certificate must come first in that file", .0.display())]
    KeyOfAnother(PathBuf),
    #[error("is not a valid X.509 version 3 certificate ({0})")]
    Invalid(CertificateError),
    #[error(
        "cannot be used ({0}): give an ECDSA P-256 or P-384, Ed25519, or RSA key of 2048 to 4096 bits"
    )]
    UnusableKey(Error),
}

#[derive(Debug, thiserror::Error)]
#[error("`{key}` {} {why}", file.display())]
pub struct TlsError {
    key: &'static str,
    file: PathBuf,
    why: Box<PemError>,
}

fn blame(key: &'static str, file: &Path) -> impl Fn(PemError) -> TlsError {
    move |why| TlsError { key, file: file.into(), why: why.into() }
}

pub fn server(tls: &Tls) -> Result<Arc<ServerConfig>, TlsError> {
    let (certificate, key) =
        (blame("tls_certificate", &tls.certificate), blame("tls_key", &tls.key));
    let chain = certificates(&tls.certificate).map_err(&certificate)?;
    let private = private_key(&tls.key).map_err(&key)?;
    ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, private))
        .map(Arc::new)
        .map_err(|error| match error {
            Error::InconsistentKeys(_) => key(PemError::KeyOfAnother(tls.certificate.clone())),
            Error::InvalidCertificate(cause) => certificate(PemError::Invalid(cause)),
            other => key(PemError::UnusableKey(other)),
        })
}

/// The certificates that a client trusts in place of the public authorities.
pub fn authorities(file: &Path) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    certificates(file).map_err(blame("ca", file))
}

pub fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, PemError> {
    let found: Vec<_> = CertificateDer::pem_slice_iter(read(file)?.as_bytes())
        .collect::<Result<_, _>>()
        .map_err(PemError::Damaged)?;
    if found.is_empty() { Err(PemError::NoCertificate) } else { Ok(found) }
}

fn private_key(file: &Path) -> Result<PrivateKeyDer<'static>, PemError> {
    PrivateKeyDer::from_pem_slice(read(file)?.as_bytes()).map_err(|_| PemError::NoKey)
}

fn read(file: &Path) -> Result<String, PemError> {
    let mut bytes = Vec::new();
    File::open(file)
        .and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes))
        .map_err(PemError::Unreadable)?;
    Ok(crate::decode_text(&bytes))
}
