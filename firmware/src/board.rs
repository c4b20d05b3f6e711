//! One board: ties the protections, the gauge and the balancer to the switches.

use packgate_wire::pack::{Alarm, Alarms, Capacity, Cells, Parameter, Parameters, Place, Sensors};
use packgate_wire::units::{
    Both, DeciCelsius, Direction, MilliampHours, Milliamps, Millis, Millivolts, Permille, Span,
};

use crate::Profile;
use crate::balancer::Balancer;
use crate::gauge::Counter;
use crate::power::{Power, State, Terminals};
use crate::protection::{Moment, Protections, duration};

/// What an open sensor reads.
const OPEN_SENSOR: DeciCelsius = DeciCelsius::whole(-50);
/// Terminals this far above the cells have a charger on them.
const CHARGER_LIFT: Millivolts = Millivolts(500);

#[derive(Clone, Debug, Default)]
pub struct Measurement {
    pub cells: Cells,
    /// The cell sensors, then ambient, then the power stage.
    pub sensors: Sensors,
    pub current: Milliamps,
    pub terminal_voltage: Millivolts,
    /// The measuring chip has cut a short circuit since the last measurement.
    pub short_circuit: bool,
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
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outputs {
    /// Whether each direction's switch is closed.
    pub closed: Both<bool>,
    pub limiter: bool,
    pub heater: bool,
    /// Bit `n` stands for the cell at index `n`.
    pub bleeding: u32,
}

#[derive(Clone, Debug)]
pub struct Board {
    pub(crate) profile: &'static Profile,
    pub(crate) address: u8,
    pub(crate) parameters: Parameters,
    pub(crate) measured: Measurement,
    pub(crate) counter: Counter,
    /// Absent in standby.
    pub(crate) mode: Option<Direction>,
    pub(crate) power: Power,
    protections: Protections,
    balancer: Balancer,
    outputs: Outputs,
    notes: Alarms,
    limiter_left: Millis,
}

impl Board {
    /// A board with its factory settings, its switches open until the first measurement.
    pub fn new(profile: &'static Profile, address: u8) -> Self {
        let parameters = profile.factory_parameters();
        Self {
            profile,
            address,
            counter: Counter::new(rated(&parameters)),
            parameters,
            measured: Measurement::default(),
            mode: None,
            power: Power::default(),
            protections: Protections::default(),
            balancer: Balancer::default(),
            outputs: Outputs::default(),
            notes: Alarms::NONE,
            limiter_left: Millis::ZERO,
        }
    }

    pub fn address(&self) -> u8 {
        self.address
    }

    pub fn dial(&mut self, address: u8) {
        self.address = address;
    }

    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    pub fn set_parameter(&mut self, parameter: Parameter, value: i32) {
        self.parameters.set(parameter, value);
    }

    /// Takes up the capacity and SOC that were known when the board last ran.
    pub fn restore_gauge(&mut self, full: MilliampHours, soc: Permille) {
        self.counter = Counter::new(full);
        self.counter.set(soc);
    }

    /// False if more would then remain than the pack holds.
    pub fn set_capacity(&mut self, which: Capacity, capacity: MilliampHours) -> bool {
        self.counter.set_capacity(which, capacity)
    }

    /// False once it has cut its own supply.
    pub fn is_awake(&self) -> bool {
        self.power.state != State::Asleep
    }

    /// A short press of its button.
    pub fn press_button(&mut self) {
        self.power.enter(State::On);
    }

    #[inline]
    pub fn outputs(&self) -> Outputs {
        self.outputs
    }

    #[inline]
    pub fn alarms(&self) -> Alarms {
        self.protections.alarms | self.notes
    }

    /// `elapsed` is the time since the last measurement.
    pub fn step(&mut self, measured: &Measurement, elapsed: Millis) {
        self.measured.clone_from(measured);
        let (voltage, current) = (measured.voltage(), measured.current);
        self.mode = self.next_mode(current);
        let cycle = Permille::whole(self.parameters.get(Parameter::CycleDischarge).unwrap_or(100));
        self.counter.count(current, voltage, measured.cells.len() as i32, cycle, elapsed);

        let working =
            |place| measured.temperatures(place).filter(|&temperature| temperature > OPEN_SENSOR);
        let (cells, temperatures) =
            (Span::of(measured.cells.iter().copied()), Span::of(working(Place::Cell)));
        let ambient = working(Place::Ambient).next();
        let signals = [
            cells.map(|span| span.highest.0),
            cells.map(|span| span.lowest.0),
            cells.map(|span| (span.highest - span.lowest).0),
            Some(voltage.0),
            Some(measured.terminal_voltage.0),
            temperatures.map(|span| span.highest.0),
            temperatures.map(|span| span.lowest.0),
            ambient.map(|ambient| ambient.0),
            working(Place::PowerStage).next().map(|stage| stage.0),
            Some(current.0),
            Some(self.counter.gauge().soc.0 / 10),
            Some(measured.short_circuit.into()),
        ];
        let before = self.protections.alarms;
        self.protections.step(&Moment {
            signals: &signals,
            parameters: &self.parameters,
            profile: self.profile,
            elapsed,
        });
        self.follow_trips(self.protections.alarms - before, elapsed);
        self.balancer.step(&measured.cells, self.mode, ambient, &self.parameters, elapsed);

        let charger = self.mode == Some(Direction::Charge)
            || measured.terminal_voltage >= voltage + CHARGER_LIFT;
        let terminals = match measured.terminal_voltage {
            _ if charger => Terminals::Charger,
            high if self
                .parameters
                .get(Parameter::PackOverVoltageRecovery)
                .is_some_and(|recovery| high.0 > recovery) =>
            {
                Terminals::High
            }
            live if live > voltage / 2 => Terminals::Live,
            _ => Terminals::Dead,
        };
        self.power.step(current, terminals, elapsed);
        self.notes.set(Alarm::SwitchedOff, self.power.state != State::On);
        self.switch(charger, temperatures.map(|span| span.lowest));
        let open_sensor = measured.sensors.iter().any(|sensor| sensor.temperature <= OPEN_SENSOR);
        self.notes.set(
            Alarm::TemperatureSensorFault,
            open_sensor && self.parameters.is_on(Parameter::TemperatureSensorFaultEnabled),
        );
        self.notes.set(Alarm::ChargerPresent, charger);
        self.notes.set(Alarm::Heating, self.outputs.heater);
        self.notes.set(Alarm::Balancing, self.outputs.bleeding != 0);
    }

    fn next_mode(&self, current: Milliamps) -> Option<Direction> {
        let profile = self.profile;
        Direction::BOTH.into_iter().find(|&direction| {
            direction.along(current)
                >= match (direction, self.mode == Some(direction)) {
                    (Direction::Charge, false) => profile.charging_from,
                    (Direction::Charge, true) => profile.charging_until,
                    (Direction::Discharge, false) => profile.discharging_from,
                    (Direction::Discharge, true) => profile.discharging_until,
                }
        })
    }

    /// The ends of the voltage range are the ends of the charge, and too much of it starts the limiter.
    fn follow_trips(&mut self, new: Alarms, elapsed: Millis) {
        self.limiter_left = self.limiter_left - elapsed;
        for alarm in new.iter() {
            match alarm {
                Alarm::CellOverVoltage | Alarm::PackOverVoltage => self.counter.set(Permille::FULL),
                Alarm::CellUnderVoltage | Alarm::PackUnderVoltage => {
                    self.counter.set(Permille::ZERO)
                }
                Alarm::ChargeOverCurrent
                    if self.parameters.is_on(Parameter::PassiveLimiterEnabled) =>
                {
                    self.limiter_left = duration(&self.parameters, Parameter::LimiterDelay);
                }
                _ => {}
            }
        }
    }

    fn switch(&mut self, charger: bool, coldest: Option<DeciCelsius>) {
        let (alarms, parameters) = (self.protections.alarms, &self.parameters);
        let limited =
            self.limiter_left > Millis::ZERO || parameters.is_on(Parameter::ActiveLimiterEnabled);
        let mut beyond_current = alarms;
        beyond_current.set(Alarm::ChargeOverCurrent, false);
        let heat_below = parameters.get(if self.outputs.heater {
            Parameter::HeaterOff
        } else {
            Parameter::HeaterOn
        });
        self.outputs = Outputs {
            closed: Both {
                charge: self.is_awake() && !limited && alarms.stopping(Direction::Charge).is_none(),
                discharge: self.power.state == State::On
                    && alarms.stopping(Direction::Discharge).is_none(),
            },
            limiter: self.is_awake()
                && limited
                && beyond_current.stopping(Direction::Charge).is_none(),
            heater: charger
                && parameters.is_on(Parameter::HeaterEnabled)
                && coldest
                    .zip(heat_below)
                    .is_some_and(|(coldest, threshold)| coldest.0 <= threshold),
            bleeding: self.balancer.bleeding,
        };
    }
}

pub(crate) fn rated(parameters: &Parameters) -> MilliampHours {
    MilliampHours(parameters.get(Parameter::Rated).unwrap_or(0))
}
