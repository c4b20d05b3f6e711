//! `packgate scan`.

use std::io::IsTerminal;
use std::path::Path;

use anyhow::{anyhow, bail};
use indicatif::ProgressBar;
use packgate_bank::Chemistry;
use packgate_bus::scan::{self, Candidate, FoundBus, FoundPack, Progress, Step, Survey};
use serde_json::{Value, json};

use super::UsageError;
use super::terminal::{show, show_json, tell};
use crate::serial::{Address, Port};
use crate::{clock, config};

/// An Ethernet adapter's rate is its own setting; this is the commonest.
const ADAPTER_BAUD: u32 = 9600;

#[derive(clap::Args)]
pub struct Scan {
    /// A serial device, or tcp://HOST:PORT for an Ethernet adapter
    port: String,
    /// Try only this rate; for an Ethernet adapter, the one that it is set to [default: each protocol's usual ones]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1200..=4_000_000))]
    baud: Option<u32>,
    /// Print what was found as JSON, with the configuration in `config`
    #[arg(long)]
    json: bool,
}

impl Scan {
    pub fn run(self) -> anyhow::Result<()> {
        // The configuration must work from whatever folder it is saved in.
        let address = Address::parse(
            &self.port,
            &std::env::current_dir().unwrap_or_else(|_| Path::new("").into()),
        )
        .map_err(|wanted| UsageError(format!("the port {wanted}")))?;
        let only_baud = self.baud.or(matches!(address, Address::Tcp(_)).then_some(ADAPTER_BAUD));
        let candidates = Candidate::all(&config::protocol::variants(), only_baud);
        let survey = survey(&address, candidates).map_err(|trouble| anyhow!(trouble))?;

        survey.bus.iter().flat_map(|bus| &bus.packs).for_each(|pack| tell(describe(pack)));
        survey.findings.iter().for_each(|finding| tell(format!("{}: {finding}", finding.name())));
        let text = survey.bus.as_ref().map(|bus| configuration(&address, bus, &survey));
        match (self.json, &text) {
            (true, _) => show_json(&as_json(&address, &survey, text.as_deref()))?,
            (false, Some(text)) => show(text)?,
            (false, None) => {}
        }
        if text.is_none() {
            bail!("no pack was found on {address}");
        }
        Ok(())
    }
}

fn survey(address: &Address, candidates: Vec<Candidate>) -> Result<Survey, String> {
    let mut port =
        Port::open(address, candidates.first().map_or(ADAPTER_BAUD, |first| first.baud))?;
    let (mut scan, mut display) = (scan::Scan::new(candidates), Display::new());
    let mut buffer = [0; 4096];
    loop {
        match scan.step(clock::now()) {
            Step::SetBaud(baud) => port.set_baud(baud)?,
            Step::Send(request) => port.write(&request)?,
            Step::Listen { until } => {
                scan.progress().into_iter().for_each(|progress| display.show(progress));
                let count = port.read(&mut buffer, clock::until(until))?;
                scan.receive(&buffer[..count], clock::now());
            }
            Step::Done(survey) => return Ok(survey),
        }
    }
}

/// On a terminal, one line that changes; elsewhere, a line for each stage.
struct Display {
    spinner: Option<ProgressBar>,
    last: Option<Progress>,
    stage: String,
}

impl Display {
    fn new() -> Self {
        let spinner = std::io::stderr().is_terminal().then(ProgressBar::new_spinner);
        Self { spinner, last: None, stage: String::new() }
    }

    fn show(&mut self, progress: Progress) {
        if self.last.replace(progress) == Some(progress) {
            return;
        }
        let (stage, detail) = match progress {
            Progress::Listening { baud } => (format!("listening at {baud} baud"), String::new()),
            Progress::Searching { protocol, baud, address, percent } => (
                format!("trying {protocol} at {baud} baud"),
                format!(", address {address} ({percent} %)"),
            ),
            Progress::Counting { protocol, baud, address, found } => (
                format!("counting the {protocol} packs at {baud} baud"),
                format!(", address {address} ({found} so far)"),
            ),
        };
        match &self.spinner {
            Some(spinner) => spinner.set_message(format!("{stage}{detail}")),
            None if stage != self.stage => tell(&stage),
            None => {}
        }
        self.stage = stage;
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.spinner.iter().for_each(ProgressBar::finish_and_clear);
    }
}

fn describe(pack: &FoundPack) -> String {
    let FoundPack { address, voltage, cell_count, cells, soc, .. } = pack;
    let soc = soc.map(|soc| format!(", {soc:.0}")).unwrap_or_default();
    format!(
        "address {address}: {voltage:.2}, {cell_count} cells from {} to {}{soc}",
        cells.lowest, cells.highest
    )
}

/// In doubt LFP, whose voltages harm no cell by charging.
fn chemistry(bus: &FoundBus) -> &'static Chemistry {
    let is_beyond_lfp = |pack: &FoundPack| pack.cells.lowest > Chemistry::LFP.survives.highest;
    if bus.packs.iter().all(is_beyond_lfp) { &Chemistry::NMC } else { &Chemistry::LFP }
}

fn configuration(address: &Address, bus: &FoundBus, survey: &Survey) -> String {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let mut lines: Vec<_> =
        survey.findings.iter().map(|finding| format!("# {finding}\n")).collect();
    lines.extend([
        "[bank]".into(),
        r#"topology = "parallel" # or "series": a scan cannot see the power cables"#.into(),
        format!(
            "chemistry = {} # judged by the cells' voltage: check the packs' label",
            quoted(chemistry(bus).name)
        ),
        "\n[[bus]]\nname = \"rack\"".into(),
        format!("port = {}", quoted(&address.to_string())),
        format!("protocol = {}", quoted(bus.protocol.name())),
    ]);
    lines.extend(
        bus.protocol.keys().iter().map(|(key, value)| format!("{key} = {}", quoted(value))),
    );
    lines.extend([format!("baud = {}", bus.baud), format!("addresses = {:?}", bus.addresses())]);
    lines.push(match bus.listen_only {
        true => "listen_only = true\n\n# An [[inverter]] needs a second [[bus]] that reads the master, at address 0.".into(),
        false => "\n# [[inverter]]\n# protocol = \"pylontech\"\n# link = \"can:can0\"".into(),
    });
    lines.join("\n")
}

fn as_json(address: &Address, survey: &Survey, configuration: Option<&str>) -> Value {
    let bus = survey.bus.as_ref();
    let packs = bus.into_iter().flat_map(|bus| &bus.packs).map(|pack| {
        json!({
            "address": pack.address,
            "voltage_v": pack.voltage.to_f64(),
            "cells": pack.cell_count,
            "lowest_cell_v": pack.cells.lowest.to_f64(),
            "highest_cell_v": pack.cells.highest.to_f64(),
            "soc_percent": pack.soc.map(|soc| soc.to_f64()),
        })
    });
    let findings =
        survey.findings.iter().map(|it| json!({"name": it.name(), "message": it.to_string()}));
    json!({
        "port": address.to_string(),
        "protocol": bus.map(|bus| bus.protocol.name()),
        "baud": bus.map(|bus| bus.baud),
        "addresses": bus.map(FoundBus::addresses).unwrap_or_default(),
        "listen_only": bus.map(|bus| bus.listen_only),
        "packs": packs.collect::<Vec<_>>(),
        "findings": findings.collect::<Vec<_>>(),
        "config": configuration,
    })
}
