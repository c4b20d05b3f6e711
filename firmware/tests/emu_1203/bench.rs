//! A board whose inputs are set by hand.

use packgate_firmware::{Board, Measurement, Profile};
use packgate_wire::pack::{Alarm, Place, Sensor};
use packgate_wire::units::{DeciCelsius, MilliampHours, Milliamps, Millis, Millivolts, Permille};

pub const TICK: Millis = Millis(10);

/// Each in volts, °C or amps.
#[derive(Clone, Copy, Debug)]
pub enum Input {
    /// The second of four.
    Cell,
    /// Shared equally by the cells.
    Pack,
    Terminals,
    /// One of the two.
    CellSensor,
    Ambient,
    PowerStage,
    Current,
}

pub struct Bench {
    pub board: Board,
    pub measured: Measurement,
}

impl Bench {
    /// At address 1: half full of 100 Ah, at rest at 3.3 V a cell and 20 °C.
    pub fn new() -> Self {
        let sensor = |place| Sensor { place, temperature: DeciCelsius::whole(20) };
        let measured = Measurement {
            cells: [Millivolts(3300); 4].into(),
            sensors: [Place::Cell, Place::Cell, Place::Ambient, Place::PowerStage]
                .map(sensor)
                .into(),
            ..Measurement::default()
        };
        let mut bench =
            Self { board: Board::new(Profile::named("emu-1203").unwrap(), 1), measured };
        bench.set_soc(50).run(TICK);
        bench
    }

    pub fn set_soc(&mut self, percent: i32) -> &mut Self {
        self.board.restore_gauge(MilliampHours::whole(100), Permille::whole(percent));
        self
    }

    pub fn set(&mut self, input: Input, value: f64) -> &mut Self {
        let Measurement { cells, sensors, current, terminal_voltage, .. } = &mut self.measured;
        match input {
            Input::Cell => cells[1] = Millivolts::from_f64(value),
            Input::Pack => cells.fill(Millivolts::from_f64(value / 4.0)),
            Input::Terminals => *terminal_voltage = Millivolts::from_f64(value),
            Input::CellSensor => sensors[1].temperature = DeciCelsius::from_f64(value),
            Input::Ambient => sensors[2].temperature = DeciCelsius::from_f64(value),
            Input::PowerStage => sensors[3].temperature = DeciCelsius::from_f64(value),
            Input::Current => *current = Milliamps::from_f64(value),
        }
        self
    }

    /// In ticks, or in seconds if it is for more than minutes.
    pub fn run(&mut self, time: Millis) -> &mut Self {
        let step = if time > Millis::minutes(5) { Millis::seconds(1) } else { TICK };
        (0..time.0 / step.0).for_each(|_| self.board.step(&self.measured, step));
        self
    }

    pub fn has(&self, alarm: Alarm) -> bool {
        self.board.alarms().contains(alarm)
    }

    /// Whether the charge switch is open, and the discharge switch.
    pub fn open(&self) -> [bool; 2] {
        let closed = self.board.outputs().closed;
        [!closed.charge, !closed.discharge]
    }
}
