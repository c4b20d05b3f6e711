//! From certificate and key files to the settings of a TLS server or client.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, Error, RootCertStore, ServerConfig};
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

/// The error is a sentence for the installer.
pub fn server(tls: &Tls) -> Result<Arc<ServerConfig>, String> {
    let certificate = format!("`tls_certificate` {}", tls.certificate.display());
    let key = format!("`tls_key` {}", tls.key.display());
    let chain = certificates(&tls.certificate).map_err(|cause| format!("{certificate} {cause}"))?;
    let private = private_key(&tls.key).map_err(|cause| format!("{key} {cause}"))?;
    ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, private))
        .map(Arc::new)
        .map_err(|error| match error {
            Error::InconsistentKeys(_) => format!(
                "{key} is not the key of {certificate}: the gateway's own certificate must come first in that file"
            ),
            Error::InvalidCertificate(cause) => {
                format!("{certificate} is not a valid X.509 version 3 certificate ({cause})")
            }
            other => format!(
                "{key} cannot be used ({other}): give an ECDSA P-256 or P-384, Ed25519, or RSA key of 2048 to 4096 bits"
            ),
        })
}

/// The certificates that a client trusts in place of the public authorities.
pub fn authorities(file: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    certificates(file).map_err(|cause| format!("`ca` {} {cause}", file.display()))
}

/// For HTTPS, with these `authorities` or else the public ones.
pub fn for_requests(authorities: Option<Vec<CertificateDer<'_>>>) -> TlsConfig {
    let roots = authorities.map_or(RootCerts::WebPki, |own| {
        own.iter().map(|der| Certificate::from_der(der).to_owned()).into()
    });
    TlsConfig::builder().unversioned_rustls_crypto_provider(provider()).root_certs(roots).build()
}

/// The same for any other protocol.
pub fn client(authorities: Option<Vec<CertificateDer<'_>>>) -> Result<Arc<ClientConfig>, Error> {
    let mut roots = RootCertStore::empty();
    match authorities {
        Some(own) => own.into_iter().try_for_each(|certificate| roots.add(certificate))?,
        None => roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned()),
    }
    let builder =
        ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth().into())
}

/// The error follows the file's name.
pub fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let found: Vec<_> = CertificateDer::pem_slice_iter(read(file)?.as_bytes())
        .collect::<Result<_, _>>()
        .map_err(|error| format!("is damaged ({error})"))?;
    match found.is_empty() {
        true => Err("has no certificate: it must be PEM, with `BEGIN CERTIFICATE`".into()),
        false => Ok(found),
    }
}

fn private_key(file: &Path) -> Result<PrivateKeyDer<'static>, String> {
    PrivateKeyDer::from_pem_slice(read(file)?.as_bytes())
        .map_err(|_| "has no private key: it must be PEM, without a passphrase".into())
}

fn read(file: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    File::open(file)
        .and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot be read: {error}"))?;
    Ok(config::decode_text(&bytes))
}
