//! The site's file as it is written, and what its sections amount to together.

use std::path::Path;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::bank::BankSection;
use crate::buses::BusSection;
use crate::history::HistorySection;
use crate::http::HttpSection;
use crate::integrations::IntegrationSections;
use crate::inverters::{self, InverterSection};
use crate::mistake::{Cause, Result};
use crate::node::{self, Node};
use crate::operations::OperationsSection;
use crate::packs::{self, PackSection};
use crate::{Config, cells, schema, text};

/// One site. Relative paths start at the file's folder.
#[derive(Deserialize, JsonSchema)]
#[schemars(title = "packgate's configuration")]
struct SiteFile {
    bank: BankSection,
    /// One for each port with packs on it.
    #[schemars(length(min = 1, max = 256))]
    bus: Vec<BusSection>,
    /// At most one for each pack.
    #[serde(default)]
    pack: Vec<PackSection>,
    /// Without one, packgate only watches.
    #[serde(default)]
    #[schemars(length(max = 16))]
    inverter: Vec<InverterSection>,
    #[serde(default)]
    http: HttpSection,
    #[serde(default)]
    history: HistorySection,
    #[serde(default)]
    operations: OperationsSection,
    #[serde(flatten)]
    integrations: IntegrationSections,
}

/// The file's JSON Schema. It describes the clean spelling; the reader forgives more.
pub fn json_schema() -> serde_json::Value {
    schema::of::<SiteFile>().as_ref().clone()
}

impl Config {
    /// Relative paths are taken from `folder`.
    pub(crate) fn parse(bytes: &[u8], folder: &Path) -> Result<Self> {
        let text = text::clean(bytes)?;
        let document = node::parse(&text)?;
        let root = Node::root(&document, "the file");
        let file: SiteFile = root.read()?;

        let bank = file.bank.settings(root.at("bank"))?;
        let mut buses = Vec::new();
        for (section, node) in file.bus.iter().zip(root.at("bus").items()) {
            buses.push(section.bus(node, folder, &buses)?);
        }
        if buses.is_empty() {
            return Err(Cause::NoBus.into());
        }
        let inverters = inverters::read(&file.inverter, root.at("inverter"), folder, &buses)?;
        let http = file.http.http(root.at("http"), folder)?;
        let operations = file.operations.operations(root.at("operations"), folder, &buses)?;
        buses.iter_mut().for_each(|bus| bus.line.read_only = operations.read_only);
        let packs = packs::seats(file.pack, root.at("pack"), &buses)?;
        cells::check_system_voltage(root.at("bank").at("system_voltage_v"), &bank, &packs)?;
        let full = bank.charge_voltage * cells::likely(&bank, &packs);
        inverters::check_voltage(root.at("inverter"), &inverters, full)?;
        let (history, integrations) =
            (file.history.history(folder), file.integrations.read(root, folder)?);
        Ok(Self { bank, packs, buses, inverters, http, history, operations, integrations })
    }
}
