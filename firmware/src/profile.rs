//! What tells one model of board from another. The data is in `config/profiles`.

use core::ops::RangeInclusive;

use packgate_wire::pack::{Parameter, Parameters, Unit};
use packgate_wire::units::Milliamps;

/// Currents are all positive.
#[derive(Debug)]
pub struct Profile {
    pub name: &'static str,
    pub model: &'static str,
    pub protocol: &'static str,
    pub charge_rating: Milliamps,
    pub discharge_rating: Milliamps,
    /// Whether RS485 traffic wakes it once it has cut its own supply.
    pub wakes_on_traffic: bool,
    /// Where it allows less than a parameter's own range.
    pub ranges: &'static [(Parameter, RangeInclusive<i32>)],
    pub(crate) charging_from: Milliamps,
    pub(crate) charging_until: Milliamps,
    pub(crate) discharging_from: Milliamps,
    pub(crate) discharging_until: Milliamps,
    pub(crate) cell_revival: Milliamps,
    factory: &'static [(Parameter, i32)],
}

impl Profile {
    pub const ALL: &[Self] = include!(concat!(env!("OUT_DIR"), "/profiles.rs"));

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::ALL.iter().find(|profile| profile.name == name)
    }

    /// What the profile does not list is on if it is a switch, and otherwise zero.
    pub fn factory_parameters(&self) -> Parameters {
        let unlisted = Parameter::ALL
            .iter()
            .filter(|parameter| {
                !(Parameter::CellOverVoltageDelay..=Parameter::MasterInSeries).contains(parameter)
            })
            .map(|&parameter| (parameter, i32::from(parameter.unit() == Unit::Switch)));
        unlisted.chain(self.factory.iter().copied()).collect()
    }
}
