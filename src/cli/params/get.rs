//! `packgate params get`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Context;
use serde_json::json;

use super::{Pack, has_extension, parameters_of};
use crate::cli::client::{Client, Connection, escaped};
use crate::cli::terminal::{harmless, tell};
use crate::config::parameters::ParameterFile;
use crate::view;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// The API's names
    Toml,
    /// The export of the maker's PC tool
    Xml,
}

#[derive(clap::Args)]
pub struct Get {
    /// The pack [default: the first]
    id: Option<String>,
    /// The same as ID
    #[arg(long, value_name = "ID", conflicts_with = "id")]
    pack: Option<String>,
    /// [default: xml if the output is named so, otherwise toml]
    #[arg(long, ignore_case = true, conflicts_with = "json")]
    format: Option<Format>,
    /// Save them here instead of printing them
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    connection: Connection,
}

impl Get {
    pub fn run(self) -> anyhow::Result<()> {
        let client = self.connection.open()?;
        let Pack { id, model } = self.find_pack(&client)?;
        let file =
            ParameterFile { model: model.map(harmless), values: parameters_of(&client, &id)? };
        let is_named_xml = self.output.as_ref().is_some_and(|file| has_extension(file, "xml"));
        let text =
            match self.format.unwrap_or(if is_named_xml { Format::Xml } else { Format::Toml }) {
                _ if client.prints_json => format!("{}\n", json!(view::parameters(&file.values))),
                Format::Toml => file.to_toml(),
                Format::Xml => file.to_xml(),
            };
        let Some(output) = self.output else {
            let mut stdout = std::io::stdout();
            return Ok(stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush())?);
        };
        std::fs::write(&output, text)
            .with_context(|| format!("cannot write {}", output.display()))?;
        tell(format!("The parameters of {} are in {}.", client.label(&id), output.display()));
        Ok(())
    }

    fn find_pack(&self, client: &Client) -> anyhow::Result<Pack> {
        if let Some(id) = self.id.as_ref().or(self.pack.as_ref()) {
            return Ok(client.get(&format!("packs/{}", escaped(id)))?);
        }
        let packs: Vec<Pack> = client.get("packs")?;
        let first = packs.into_iter().next().context("the daemon has no packs")?;
        tell(format!("Reading the first pack, {}; --pack names another.", client.label(&first.id)));
        Ok(first)
    }
}
