//! `packgate status`: a client of a running daemon.

use std::time::Duration;

use anyhow::{Context, bail};
use ureq::http::Uri;

use super::{UsageError, print};
use crate::view::{self, Level, Pack};

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER_BYTES: u64 = 16 << 20;

#[derive(clap::Args)]
pub struct Status {
    /// The daemon's address
    #[arg(long, env = "PACKGATE_URL", default_value = "http://127.0.0.1:9485")]
    url: String,
    /// Print all of /api/v1/status as JSON
    #[arg(long)]
    json: bool,
}

impl Status {
    pub fn run(self) -> anyhow::Result<()> {
        let base = self.url.trim().trim_end_matches('/');
        let base = if base.contains("://") { base.to_owned() } else { format!("http://{base}") };
        let uri = format!("{base}/api/v1/status")
            .parse::<Uri>()
            .ok()
            .filter(|uri| uri.scheme_str() == Some("http"));
        let uri = uri.ok_or_else(|| {
            UsageError(format!("{:?} is not an address such as http://127.0.0.1:9485", self.url))
        })?;
        // A gateway is on the local network, where a proxy meant for the internet would not find it.
        let client = ureq::config::Config::builder()
            .timeout_global(Some(TIMEOUT))
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0);
        let mut response = client.build().new_agent().get(uri).call().with_context(|| {
            format!("no answer from {base}: check that packgate is running, or give its address with --url")
        })?;
        let not_ours = || format!("{base} does not answer like packgate");
        let answer: serde_json::Value = response
            .body_mut()
            .with_config()
            .limit(MAX_ANSWER_BYTES)
            .read_json()
            .with_context(not_ours)?;
        if !response.status().is_success() {
            bail!("{base} answers {}: {}", response.status(), answer["detail"]);
        }
        let status = serde::Deserialize::deserialize(&answer).with_context(not_ours)?;
        // Text from far away must not steer the terminal.
        if self.json {
            print(answer)
        } else {
            print(as_text(&status).replace(|c: char| c.is_control() && c != '\n', "?"))
        }
    }
}

fn shown(value: Option<f64>, decimals: usize, unit: &str) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$} {unit}"))
}

fn as_text(status: &view::Status) -> String {
    let bank = &status.bank.reading;
    let mut lines = vec![
        format!(
            "{} of {} packs online, in {}: {}, {}, {} ({} of {})",
            bank.packs_online,
            bank.packs_total,
            status.bank.topology,
            shown(bank.voltage_v, 2, "V"),
            shown(bank.current_a, 1, "A"),
            shown(bank.soc_percent, 1, "%"),
            shown(bank.remaining_ah, 0, "Ah"),
            shown(bank.full_ah, 0, "Ah"),
        ),
        String::new(),
    ];
    lines.extend(bank.limits().map(|limit| {
        format!(
            "{:<24}{:>9}  {}",
            limit.title,
            shown(limit.value, 1, limit.unit),
            limit.reason.text
        )
    }));
    let width = status.packs.iter().map(|pack| pack.id.chars().count()).max().unwrap_or(0).max(4);
    lines.push(format!(
        "\n{:<width$}{:>10}{:>10}{:>9}  {:<17}{:>9}  state",
        "pack", "voltage", "current", "SOC", "cells", "warmest"
    ));
    lines.extend(status.packs.iter().map(|pack| pack_line(pack, width)));
    lines.push(String::new());
    lines.extend(status.problems.iter().map(|problem| match problem.level {
        Level::Error => format!("error: {}", problem.message),
        Level::Warning => format!("warning: {}", problem.message),
        Level::Info => format!("note: {}", problem.message),
    }));
    lines.extend(status.problems.is_empty().then(|| "No problems.".into()));
    lines.join("\n")
}

fn pack_line(pack: &Pack, width: usize) -> String {
    let reading = &pack.reading;
    let cells = pack
        .lowest_cell_v
        .zip(pack.highest_cell_v)
        .map_or("-".into(), |(low, high)| format!("{low:.3} to {high:.3} V"));
    let states = [
        (!pack.online, "offline"),
        (reading.charge_enabled == Some(false), "charge off"),
        (reading.discharge_enabled == Some(false), "discharge off"),
    ];
    let states = states.into_iter().filter(|state| state.0).map(|state| state.1);
    let state =
        states.chain(reading.alarms.iter().map(String::as_str)).collect::<Vec<_>>().join(", ");
    format!(
        "{:<width$}{:>10}{:>10}{:>9}  {cells:<17}{:>9}  {}",
        pack.id,
        shown(reading.voltage_v, 2, "V"),
        shown(reading.current_a, 1, "A"),
        shown(reading.soc_percent, 1, "%"),
        shown(pack.highest_cell_temperature_c, 1, "°C"),
        if state.is_empty() { "ok" } else { &state },
    )
}
