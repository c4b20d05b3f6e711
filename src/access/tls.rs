//! The settings of a TLS client.

use std::sync::Arc;

use packgate_config::tls::provider;
pub use packgate_config::tls::{authorities, certificates, server};
use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, Error, RootCertStore};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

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
