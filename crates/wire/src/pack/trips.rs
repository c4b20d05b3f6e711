//! How often a pack's protections have tripped, by its own count.

use super::Alarm;

/// One count for each of [`Self::COUNTED`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Trips(pub [u16; Trips::COUNTED.len()]);

impl Trips {
    pub const COUNTED: [Alarm; 11] = [
        Alarm::ShortCircuit,
        Alarm::ChargeOverCurrent,
        Alarm::DischargeOverCurrent,
        Alarm::CellOverVoltage,
        Alarm::CellUnderVoltage,
        Alarm::ChargeOverTemperature,
        Alarm::ChargeUnderTemperature,
        Alarm::DischargeOverTemperature,
        Alarm::DischargeUnderTemperature,
        Alarm::PackOverVoltage,
        Alarm::PackUnderVoltage,
    ];

    /// Counts one more trip, if `alarm` has a counter.
    pub fn count(&mut self, alarm: Alarm) {
        if let Some(index) = Self::COUNTED.iter().position(|&counted| counted == alarm) {
            self.0[index] = self.0[index].saturating_add(1);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Alarm, u16)> + use<> {
        Self::COUNTED.into_iter().zip(self.0)
    }
}
