//! One entry of a pack's own history.

use packgate_wire::pack::Record;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// It is stored as it is shown, and told from its duplicates by that text, so its fields must not change.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct PackRecord {
    /// By the pack's own clock, which has no time zone and may never have been set.
    pub pack_time: String,
    pub voltage_v: f64,
    pub current_a: f64,
    pub soc_percent: f64,
    pub remaining_ah: f64,
    pub full_ah: f64,
    pub cycles: u16,
    pub cell_voltages_v: Vec<f64>,
    pub temperatures_c: Vec<f64>,
    /// In a record that a change has caused, those from before the change.
    pub alarms: Vec<String>,
}

impl From<&Record> for PackRecord {
    fn from(record: &Record) -> Self {
        Self {
            pack_time: record.time.to_string(),
            voltage_v: record.voltage.to_f64(),
            current_a: record.current.to_f64(),
            soc_percent: record.soc.to_f64(),
            remaining_ah: record.remaining.to_f64(),
            full_ah: record.full.to_f64(),
            cycles: record.cycles,
            cell_voltages_v: record.cells.iter().map(|cell| cell.to_f64()).collect(),
            temperatures_c: record
                .temperatures
                .iter()
                .map(|temperature| temperature.to_f64())
                .collect(),
            alarms: record.alarms.iter().map(|alarm| alarm.name().into()).collect(),
        }
    }
}
