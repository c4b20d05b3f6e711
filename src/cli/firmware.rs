//! `packgate firmware upgrade`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use packgate_wire::upgrade::{Header, MAX_IMAGE};
use serde::Deserialize;

use super::UsageError;
use super::client::{Connection, escaped};
use super::operation::Operation;
use super::power::Power;
use super::terminal::{confirm, tell};
use crate::operations::Refusal;

#[derive(clap::Subcommand)]
pub enum Firmware {
    /// Send an image to the packs that run packgate's firmware, one after another
    Upgrade {
        /// A .pgfw file, as `firmware/build` makes it
        #[arg(value_name = "IMAGE")]
        file: PathBuf,
        /// Only these packs [default: every pack that the image is for]
        #[arg(long = "pack", value_name = "ID")]
        packs: Vec<String>,
        /// Do not ask, even if the bank stops while a pack restarts
        #[arg(long, short)]
        yes: bool,
        #[command(flatten)]
        connection: Connection,
    },
}

#[derive(Deserialize)]
struct Pack {
    id: String,
}

impl Firmware {
    pub fn run(self) -> anyhow::Result<()> {
        let Self::Upgrade { file, packs, yes, connection } = self;
        let (client, (image, Header { target, version, .. })) = (connection.open()?, read(&file)?);
        let all = || {
            client
                .get::<Vec<Pack>>("packs")
                .map(|all| all.into_iter().map(|pack| pack.id).collect())
        };
        let mut is_outage = false;
        for id in if packs.is_empty() { all()? } else { packs.clone() } {
            let power: Power = client.get(&format!("power?pack={}", escaped(&id)))?;
            ensure!(!power.read_only, Refusal::ReadOnly);
            is_outage |= power.outage;
        }
        if is_outage {
            tell(
                "warning: This is an outage: everything that the bank powers goes dark for about 20 s as each pack restarts.",
            );
        }
        if !yes {
            let labels = Vec::from_iter(packs.iter().map(|id| client.label(id)));
            let which =
                if packs.is_empty() { format!("every {target}") } else { labels.join(", ") };
            confirm(&format!("Upgrade {which} to version {version}?"))?;
        }
        // Only an outage that was announced is accepted.
        let named: String = packs.iter().map(|id| format!("&pack={}", escaped(id))).collect();
        let sent = client.post_bytes(&format!("firmware?accept_outage={is_outage}{named}"), &image);
        Operation::follow(&client, sent)?.report(&client)
    }
}

fn read(path: &Path) -> Result<(Vec<u8>, Header), UsageError> {
    let refused = |cause: String| UsageError(format!("{} is refused: {cause}", path.display()));
    let mut image = Vec::new();
    (File::open(path).and_then(|file| file.take(MAX_IMAGE as u64 + 1).read_to_end(&mut image)))
        .map_err(|error| UsageError(format!("cannot read {}: {error}", path.display())))?;
    if image.len() > MAX_IMAGE {
        return Err(refused(format!("an image has at most {} kB", MAX_IMAGE / 1024)));
    }
    let header = Header::of(&image).map_err(|error| refused(error.to_string()))?;
    Ok((image, header))
}
