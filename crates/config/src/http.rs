//! The `[http]` section.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use super::Mistake;
use super::section::{Field, Section};

pub const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 9485);
pub const KEYS: &[&str] = &["listen", "public_read", "tls_certificate", "tls_key"];

#[derive(Clone, Debug)]
pub struct Http {
    pub listen: SocketAddr,
    pub public_read: bool,
    pub tls: Option<Tls>,
}

/// The files are not read here: a lost certificate must not keep control from starting.
#[derive(Clone, Debug)]
pub struct Tls {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

impl Http {
    pub fn is_on_loopback(&self) -> bool {
        self.listen.ip().to_canonical().is_loopback()
    }

    pub fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }
}

/// An address and a port; `localhost` is the one name allowed.
pub fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    let numeric = text.to_lowercase().replace("localhost", "127.0.0.1");
    numeric
        .parse()
        .map_err(|_| format!("must be an IP address and a port, such as \"{DEFAULT_LISTEN}\""))
}

pub(super) fn read_listen(field: Field<'_>) -> Result<SocketAddr, Mistake> {
    parse_listen(field.text()?).map_err(|complaint| field.mistake(complaint))
}

pub(super) fn read(section: Section<'_>, folder: &Path) -> Result<Http, Mistake> {
    let listen = section.optional("listen", read_listen)?;
    let tls = match (section.get("tls_certificate"), section.get("tls_key")) {
        (None, None) => None,
        (Some(certificate), Some(key)) => Some(Tls {
            certificate: folder.join(certificate.text()?),
            key: folder.join(key.text()?),
        }),
        (Some(certificate), None) => return Err(certificate.mistake("needs `tls_key` beside it")),
        (None, Some(key)) => return Err(key.mistake("needs `tls_certificate` beside it")),
    };
    Ok(Http {
        listen: listen.unwrap_or(DEFAULT_LISTEN),
        public_read: section.optional("public_read", Field::flag)?.unwrap_or(false),
        tls,
    })
}
