//! Random secrets, and the digests that are kept in their place.

use ring::digest::{SHA256, digest};
use ring::rand::{SystemRandom, generate};

/// A secret has 256 random bits, so a slow hash or a salt would add nothing, and the time that comparing
/// two digests takes tells nothing of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Digest(pub [u8; 32]);

impl Digest {
    pub fn of(secret: &str) -> Self {
        let mut bytes = [0; 32];
        bytes.copy_from_slice(digest(&SHA256, secret.as_bytes()).as_ref());
        Self(bytes)
    }
}

pub fn random() -> anyhow::Result<String> {
    let bytes: [u8; 32] = generate(&SystemRandom::new())
        .map_err(|_| anyhow::anyhow!("the system gives no random numbers"))?
        .expose();
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}
