//! `packgate shutdown`, `wake` and `service`.

use anyhow::ensure;
use serde::Deserialize;
use serde_json::{Value, json};

use super::client::{Connection, escaped};
use super::operation::Operation;
use super::terminal::{confirm, tell};
use crate::operations::Refusal;

#[derive(Deserialize)]
pub struct Power {
    pub read_only: bool,
    pub outage: bool,
    warnings: Vec<String>,
}

fn route(pack: Option<&str>, action: &str) -> String {
    pack.map_or(format!("bank/{action}"), |pack| format!("packs/{}/{action}", escaped(pack)))
}

#[derive(clap::Args)]
pub struct Shutdown {
    /// Only this pack
    #[arg(long, value_name = "ID")]
    pack: Option<String>,
    /// Switch off even if the current does not stop
    #[arg(long)]
    force: bool,
    /// Do not ask, even if the whole bank goes off
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    connection: Connection,
}

impl Shutdown {
    pub fn run(self) -> anyhow::Result<()> {
        let (client, pack) = (self.connection.open()?, self.pack.as_deref());
        let query = pack.map(|pack| format!("?pack={}", escaped(pack))).unwrap_or_default();
        let power: Power = client.get(&format!("power{query}"))?;
        ensure!(!power.read_only, Refusal::ReadOnly);
        power.warnings.iter().for_each(|warning| tell(format!("warning: {warning}")));
        if !self.yes {
            if client.get::<Value>("session")?["role"] != "operator" {
                tell("warning: PACKGATE_TOKEN has no operator's token, so this will be refused");
            }
            confirm(&match pack.map(|id| client.label(id)) {
                None => "Shut the whole bank down?".into(),
                Some(pack) if power.outage => {
                    format!("Shut {pack} down, and with it the whole bank?")
                }
                Some(pack) => format!("Shut {pack} down?"),
            })?;
        }
        let mut body = json!({"force": self.force});
        if pack.is_some() {
            // Only an outage that was announced is accepted.
            body["accept_outage"] = power.outage.into();
        }
        Operation::run(&client, &route(pack, "shutdown"), &body)?.report(&client)
    }
}

#[derive(clap::Args)]
pub struct Wake {
    /// Only this pack
    #[arg(long, value_name = "ID")]
    pack: Option<String>,
    /// Switch on even if the packs' voltages are far apart
    #[arg(long)]
    force: bool,
    /// Accepted as for shutdown; a wake asks nothing
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    connection: Connection,
}

impl Wake {
    pub fn run(self) -> anyhow::Result<()> {
        let (client, route) = (self.connection.open()?, route(self.pack.as_deref(), "wake"));
        Operation::run(&client, &route, &json!({"force": self.force}))?.report(&client)
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Place {
    /// Out for service
    Out,
    /// Back in the bank
    In,
}

#[derive(clap::Args)]
pub struct Service {
    #[arg(value_name = "ID")]
    pack: String,
    #[arg(ignore_case = true)]
    place: Place,
    #[command(flatten)]
    connection: Connection,
}

impl Service {
    pub fn run(self) -> anyhow::Result<()> {
        let (client, route) = (self.connection.open()?, route(Some(&self.pack), "service"));
        let body = json!({"out_for_service": self.place == Place::Out});
        Operation::run(&client, &route, &body)?.report(&client)
    }
}
