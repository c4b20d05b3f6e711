//! What a pack last allowed. It stands while the pack is silent, or tells less than it did, so that knowing less
//! never allows more.

use packgate_wire::inverter::Concern;
use packgate_wire::units::{Both, DeciCelsius, Direction, Milliamps, Millis, Millivolts, Span};

use super::memory::Parts;
use crate::{Chemistry, Rule, Settings};

/// Cells change their temperature slowly: a limit stands for this long at least.
const STANDS_FOR: Millis = Millis::hours(1);
/// With the packs around it in this range, a pack is no longer too cold or too hot to charge.
const MILD: Span<DeciCelsius> =
    Span { lowest: DeciCelsius::whole(5), highest: DeciCelsius::whole(40) };

pub const NO_LIMIT: Milliamps = Milliamps(i32::MAX);

/// What held a pack's current back, which says what can end that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Cause {
    Rating,
    Voltage,
    Cold,
    Hot,
    /// The pack has not said why, so it may be the temperature.
    Unknown,
}

impl From<Rule> for Cause {
    fn from(rule: Rule) -> Self {
        use Rule::*;
        match rule {
            Cold(_) => Self::Cold,
            Hot(_) => Self::Hot,
            HighCell(_) | LowCell(_) | HighPack(_) | LowPack(_) | Empty => Self::Voltage,
            Protection(alarm)
                if matches!(alarm.concern(), Some(Concern::HighVoltage | Concern::LowVoltage)) =>
            {
                Self::Voltage
            }
            Protection(_) | PackLimit | BoardTemperature(_) | SensorFault | DeeplyDischarged(_) => {
                Self::Unknown
            }
            _ => Self::Rating,
        }
    }
}

/// Voltages are per cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LastKnown {
    pub age: Millis,
    /// The most that it let the whole bank carry.
    pub current: Both<Milliamps>,
    pub cause: Both<Cause>,
    /// How many packs were seen then, itself among them.
    pub among: u8,
    /// The most that it let the bank be charged to, and the least discharged to.
    pub voltage: Both<Millivolts>,
    pub mean_cell: Millivolts,
    pub cell_count: u8,
    pub told: Parts,
    pub was_open: Both<bool>,
    pub could_discharge: bool,
    pub was_idle: bool,
}

/// What the packs that are seen show of the place that they share with one that is not.
#[derive(Clone, Copy)]
pub struct Surroundings {
    pub temperatures: Option<Span<DeciCelsius>>,
    pub mean_cell: Option<Millivolts>,
}

impl LastKnown {
    /// Ends each limit that can no longer be true.
    pub fn grow_older(&mut self, elapsed: Millis, around: Surroundings, settings: &Settings) {
        self.age = self.age + elapsed;
        for direction in Direction::BOTH {
            if self.has_ended(direction, around, settings.chemistry) {
                (self.current[direction], self.cause[direction]) = (NO_LIMIT, Cause::Rating);
            }
        }
        if self.current.charge == NO_LIMIT {
            // Whatever its highest cell did, the bank must be charged some day.
            self.voltage.charge = self.voltage.charge.max(settings.recharge_voltage);
        }
    }

    fn has_ended(&self, direction: Direction, around: Surroundings, chemistry: &Chemistry) -> bool {
        let is_old = self.age >= STANDS_FOR;
        let is_warm = around.temperatures.is_some_and(|span| span.lowest >= MILD.lowest);
        let is_cool = around.temperatures.is_some_and(|span| span.highest <= MILD.highest);
        // If it is connected, it has left that end of the charge with the others.
        let has_moved = around.mean_cell.is_some_and(|cell| match direction {
            Direction::Charge => cell <= self.mean_cell - chemistry.taper,
            Direction::Discharge => cell >= self.mean_cell + chemistry.taper,
        });
        match (self.cause[direction], direction) {
            (Cause::Voltage, _) => is_old || has_moved,
            (Cause::Cold, Direction::Charge) => is_old && is_warm,
            (Cause::Hot, Direction::Charge) => is_old && is_cool,
            (Cause::Unknown, Direction::Charge) => is_old && is_warm && is_cool,
            _ => is_old,
        }
    }

    pub fn limits_nothing(&self) -> bool {
        self.age >= STANDS_FOR && self.current == Both { charge: NO_LIMIT, discharge: NO_LIMIT }
    }
}
