//! What goes into a board's logic, and what comes out.

use packgate_wire::pack::{Cells, Place, Sensors};
use packgate_wire::units::{Both, DeciCelsius, Milliamps, Millivolts};

/// What an open sensor reads.
pub const OPEN_SENSOR: DeciCelsius = DeciCelsius::whole(-50);

#[derive(Clone, Debug, Default)]
pub struct Measurement {
    pub cells: Cells,
    /// The cell sensors, then ambient, then the power stage.
    pub sensors: Sensors,
    pub current: Milliamps,
    pub terminal_voltage: Millivolts,
    /// The measuring chip has cut a short circuit since the last measurement.
    pub short_circuit: bool,
    /// The same for a transient over-current, on a chip that watches for one.
    pub transient: bool,
    /// Something draws on the terminals while the discharge switch is open.
    pub load_present: bool,
    /// The measuring chip could not be read, so the values above are old.
    pub failed: bool,
    pub button: bool,
    /// The external switch or key; absent if none is fitted.
    pub switch: Option<bool>,
}

impl Measurement {
    #[inline]
    pub(crate) fn voltage(&self) -> Millivolts {
        self.cells.iter().copied().sum()
    }

    #[inline]
    pub(crate) fn temperatures(&self, place: Place) -> impl Iterator<Item = DeciCelsius> {
        self.sensors
            .iter()
            .filter(move |sensor| sensor.place == place)
            .map(|sensor| sensor.temperature)
    }

    #[inline]
    pub(crate) fn working(&self, place: Place) -> impl Iterator<Item = DeciCelsius> {
        self.temperatures(place).filter(|&temperature| temperature > OPEN_SENSOR)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outputs {
    /// Whether each direction's switch is closed.
    pub closed: Both<bool>,
    /// A resistor fills the load's capacitors before the discharge switch closes.
    pub precharge: bool,
    pub limiter: bool,
    pub heater: bool,
    /// Bit `n` stands for the cell at index `n`.
    pub bleeding: u32,
}
