//! `packgate clock`, `history` and `operations`: the packs' own records, and the gateway's audit trail.

use serde_json::{Value, json};

use super::client::{Connection, escaped};
use super::export::{Backup, Export};
use super::operation::Operation;
use super::terminal::{show, show_json, table};

#[derive(clap::Subcommand)]
pub enum Clock {
    /// Set the packs' clocks to the gateway's
    Set {
        /// Only these packs
        #[arg(long = "pack", value_name = "ID", num_args = 1..)]
        packs: Vec<String>,
        #[command(flatten)]
        connection: Connection,
    },
}

impl Clock {
    pub fn run(self) -> anyhow::Result<()> {
        let Self::Set { packs, connection } = self;
        let client = connection.open()?;
        let body = if packs.is_empty() { json!({}) } else { json!({"packs": packs}) };
        Operation::run(&client, "clock", &body)?.report(&client)
    }
}

#[derive(clap::Subcommand)]
pub enum History {
    /// Fetch a pack's own records into the gateway's database
    Download {
        /// Whose records
        #[arg(long, value_name = "ID")]
        pack: String,
        #[command(flatten)]
        connection: Connection,
    },
    /// Save readings as CSV or as an Excel workbook
    Export(Export),
    /// Save a consistent copy of the gateway's history database
    Backup(Backup),
}

impl History {
    pub fn run(self) -> anyhow::Result<()> {
        let (pack, connection) = match self {
            Self::Download { pack, connection } => (pack, connection),
            Self::Export(export) => return export.run(),
            Self::Backup(backup) => return backup.run(),
        };
        let (client, route) =
            (connection.open()?, format!("packs/{}/records/download", escaped(&pack)));
        Operation::run(&client, &route, &json!({}))?.report(&client)
    }
}

#[derive(clap::Args)]
pub struct Operations {
    /// Show this one, with its steps and each pack's result
    id: Option<String>,
    #[command(flatten)]
    connection: Connection,
}

impl Operations {
    pub fn run(self) -> anyhow::Result<()> {
        let client = self.connection.open()?;
        if let Some(id) = self.id {
            let operation = Operation::get(&client, &id)?;
            if !client.prints_json {
                show(format!("{} by {}", operation.kind, operation.actor))?;
                for step in &operation.steps {
                    show(format!("{}  {}", step.time, step.text))?;
                }
            }
            return operation.show(&client);
        }
        let answer: Value = client.get("operations")?;
        let operations: Vec<Operation> = client.read(&answer)?;
        if client.prints_json {
            return show_json(&answer);
        }
        let mut rows =
            vec![["id", "started", "what", "who", "state", ""].map(String::from).to_vec()];
        rows.extend(
            operations
                .into_iter()
                .map(|one| vec![one.id, one.started, one.kind, one.actor, one.state, one.message]),
        );
        if rows.len() == 1 { show("There have been no operations.") } else { show(table(&rows)) }
    }
}
