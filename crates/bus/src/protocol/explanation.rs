//! What a frame says, for people.

use packgate_wire::binary::FrameError;
use packgate_wire::pack::{Alarms, Parameters, Reading, Report};
use packgate_wire::units::Both;

#[derive(Debug, Default)]
pub struct Explanation {
    pub address: u8,
    pub command: &'static str,
    pub is_request: bool,
    /// Why the pack turned the request down.
    pub refusal: Option<String>,
    pub report: Option<Report>,
    /// What does not make up a whole group of a [`Reading`], under the API's names.
    pub details: Vec<(&'static str, Detail)>,
    /// Every pack of a reply for several. The report is the first's.
    pub packs: Vec<Reading>,
}

#[derive(Debug)]
pub enum Detail {
    Number(f64),
    Count(usize),
    Words(Vec<u16>),
    Flag(bool),
    Text(String),
    Alarms(Alarms),
    Parameters(Box<Parameters>),
}

impl Explanation {
    pub(super) fn new(address: u8, command: &'static str, is_request: bool) -> Self {
        Self { address, command, is_request, ..Self::default() }
    }

    pub(super) fn refused(self, refusal: impl ToString) -> Self {
        Self { refusal: Some(refusal.to_string()), ..self }
    }

    pub(super) fn telling(self, report: impl Into<Report>) -> Self {
        Self { report: Some(report.into()), ..self }
    }

    pub(super) fn with(mut self, name: &'static str, detail: Detail) -> Self {
        self.details.push((name, detail));
        self
    }

    pub(super) fn with_switches(self, enabled: Both<bool>) -> Self {
        self.with("charge_enabled", Detail::Flag(enabled.charge))
            .with("discharge_enabled", Detail::Flag(enabled.discharge))
    }

    pub(super) fn of_packs(self, packs: Vec<Reading>) -> Self {
        let report = packs.first().cloned().map(Report::Reading);
        Self { report, packs: if packs.len() > 1 { packs } else { Vec::new() }, ..self }
    }
}

/// A logged frame may have an idle line's bytes around it. `parse` is tried without them too.
pub(super) fn amid_noise<T>(
    bytes: &[u8],
    parse: impl Fn(&[u8]) -> Result<T, FrameError>,
) -> Result<T, String> {
    let is_idle = |byte: &&u8| matches!(byte, 0x00 | 0xFF);
    let (before, after) =
        (bytes.iter().take_while(is_idle).count(), bytes.iter().rev().take_while(is_idle).count());
    // A frame may start or end with such bytes of its own, but not with many.
    let starts = (before.saturating_sub(1)..=before).rev();
    let mut cuts = starts.flat_map(|start| {
        (after.saturating_sub(2)..=after).map(move |dropped| start..bytes.len() - dropped)
    });
    let trimmed = cuts.find_map(|cut| parse(bytes.get(cut)?).ok());
    trimmed.map_or_else(|| parse(&bytes[before..]).map_err(|error| error.to_string()), Ok)
}
