//! `packgate params diff`.

use std::path::PathBuf;

use anyhow::ensure;
use packgate_wire::pack::Parameter;
use serde_json::{Map, Value, json};

use super::{Pack, parameters_of, take_file};
use crate::cli::client::{Connection, Failure};
use crate::cli::terminal::{show, show_json, table, tell};
use crate::config::parameters::ParameterFile;
use crate::view;

#[derive(clap::Args)]
pub struct Diff {
    /// TOML, or the maker's XML export. Without it the packs are compared with each other
    file: Option<PathBuf>,
    /// Only these packs
    #[arg(long = "pack", value_name = "ID", num_args = 1..)]
    packs: Vec<String>,
    #[command(flatten)]
    connection: Connection,
}

#[derive(serde::Serialize)]
struct Difference {
    name: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<Value>,
    packs: Map<String, Value>,
}

impl Diff {
    pub fn run(mut self) -> anyhow::Result<()> {
        let file = self.file.or_else(|| take_file(&mut self.packs));
        let file = file.map(|file| ParameterFile::load(&file)).transpose()?;
        let client = self.connection.open()?;
        if self.packs.is_empty() {
            self.packs =
                client.get::<Vec<Pack>>("packs")?.into_iter().map(|pack| pack.id).collect();
        }
        let (mut read, mut unread) = (Vec::new(), Vec::new());
        for pack in self.packs {
            match parameters_of(&client, &pack) {
                Ok(parameters) => read.push((pack, view::parameters(&parameters))),
                // One silent pack must not hide how the others differ.
                Err(error) => match error.downcast_ref() {
                    Some(Failure::Refused { status, detail, .. }) if *status == 404 => {
                        tell(detail);
                        unread.push(pack);
                    }
                    _ => return Err(error),
                },
            }
        }
        let found = differences(file.map(|file| view::parameters(&file.values)), &read);
        if client.prints_json {
            show_json(&json!({"differences": found, "unread": unread}))?;
        } else if !read.is_empty() {
            show(as_text(&found, |id| client.label(id)))?;
        }
        let unread = Vec::from_iter(unread.iter().map(|id| client.label(id)));
        ensure!(unread.is_empty(), "not compared: {}", unread.join(", "));
        Ok(())
    }
}

fn differences(
    file: Option<view::Parameters>,
    packs: &[(String, view::Parameters)],
) -> Vec<Difference> {
    let settings = Parameter::ALL.iter().filter(|parameter| parameter.is_setting());
    let compared = settings.filter_map(|parameter| {
        let name = parameter.name();
        let file = match &file {
            Some(file) => Some(file.get(name)?.clone()),
            None => None,
        };
        let packs: Map<_, _> =
            packs.iter().map(|(pack, values)| (pack.clone(), json!(values.get(name)))).collect();
        let wanted = file.as_ref().or(packs.values().next())?;
        packs.values().any(|value| value != wanted).then_some(Difference { name, file, packs })
    });
    compared.collect()
}

fn as_text(differences: &[Difference], label: impl Fn(&str) -> String) -> String {
    let Some(first) = differences.first() else { return "No differences.".into() };
    let mut heading = vec!["parameter".to_owned()];
    heading.extend(
        first.file.iter().map(|_| "file".into()).chain(first.packs.keys().map(|id| label(id))),
    );
    let mut rows = vec![heading];
    for Difference { name, file, packs } in differences {
        let shown = |value: &Value| if value.is_null() { "-".into() } else { value.to_string() };
        let values = file.iter().chain(packs.values()).map(shown);
        rows.push(std::iter::once((*name).to_owned()).chain(values).collect());
    }
    table(&rows)
}
