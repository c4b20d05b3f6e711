//! What a board reports, in the terms that every protocol shares.

use packgate_wire::emu::{self, Summary, Telemetry};
use packgate_wire::pack::{Flow, Place, Status, Trips};
use packgate_wire::units::{DeciCelsius, Milliamps, Millivolts, Span};

use super::{Board, rated};

impl Board {
    #[inline]
    pub fn summary(&self) -> Summary {
        let measured = &self.measured;
        Summary {
            cells: Span::of(measured.cells.iter().copied())
                .unwrap_or(Span { lowest: Millivolts::ZERO, highest: Millivolts::ZERO }),
            temperatures: Span::of(measured.temperatures(Place::Cell))
                .unwrap_or(Span { lowest: DeciCelsius::ZERO, highest: DeciCelsius::ZERO }),
            flow: self.flow(),
            gauge: self.counter.gauge(),
            status: self.status(),
        }
    }

    pub fn telemetry(&self) -> Telemetry {
        let flow = self.flow();
        Telemetry {
            cells: self.measured.cells.clone(),
            sensors: self.measured.sensors.clone(),
            flow: Flow { current: self.mode.map_or(Milliamps::ZERO, |_| flow.current), ..flow },
            gauge: self.counter.gauge(),
            wear: self.counter.wear(rated(&self.parameters)),
        }
    }

    #[inline]
    fn flow(&self) -> Flow {
        let measured = &self.measured;
        Flow {
            voltage: measured.voltage(),
            current: measured.current,
            terminal_voltage: Some(measured.terminal_voltage),
        }
    }

    #[inline]
    pub(crate) fn status(&self) -> Status {
        let outputs = self.outputs();
        Status {
            enabled: outputs.closed,
            limiter: outputs.limiter.then_some(emu::LIMITER_CURRENT),
            alarms: self.alarms(),
        }
    }

    pub fn trips(&self) -> Trips {
        self.protections.trips
    }
}
