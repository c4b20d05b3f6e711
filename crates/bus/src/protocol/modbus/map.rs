//! Where one kind of board keeps its values, and what they amount to.

use packgate_wire::pack::{
    Alarm, Alarms, Cells, Flow, Gauge, OwnLimits, Parameter, Parameters, Place, Reading, Sensor,
    Status, Wear,
};
use packgate_wire::units::{
    Both, DeciCelsius, Direction, MilliampHours, Milliamps, Millivolts, Permille,
};

use super::{Block, Field, Image};
use crate::protocol::cells;

macro_rules! values {
    ($($value:ident $name:literal,)+) => {
        /// A reading that is one number. Its name has its unit.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Value {
            $($value),+
        }

        impl Value {
            pub const ALL: &[Self] = &[$(Self::$value),+];

            pub const fn name(self) -> &'static str {
                match self { $(Self::$value => $name),+ }
            }
        }
    };
}

values! {
    Voltage "voltage_v",
    Current "current_a",
    Soc "soc_percent",
    Soh "soh_percent",
    Remaining "remaining_ah",
    Full "full_ah",
    Rated "rated_ah",
    Cycles "cycles",
    CellCount "cell_count",
    ChargeEnabled "charge_enabled",
    DischargeEnabled "discharge_enabled",
    ChargeVoltageLimit "charge_voltage_limit_v",
    DischargeVoltageLimit "discharge_voltage_limit_v",
    ChargeCurrentLimit "charge_current_limit_a",
    DischargeCurrentLimit "discharge_current_limit_a",
    Charging "charging",
    Discharging "discharging",
}

#[derive(Clone, Copy, Debug)]
pub struct Setting {
    pub parameter: Parameter,
    pub field: Field,
    pub writable: bool,
}

/// The register that holds a switch open or releases it, and the values that do so.
#[derive(Clone, Copy, Debug)]
pub struct Switch {
    pub field: Field,
    pub on: f64,
    pub off: f64,
}

/// It has at most as many cells and sensors as a [`Reading`] holds.
#[derive(Clone, Debug, Default)]
pub struct Map {
    /// As a bus names it.
    pub source: String,
    pub baud: u32,
    /// Register numbers count bytes, so that neighbouring registers are 2 apart.
    pub counts_bytes: bool,
    /// The board knows only the function that writes one register.
    pub writes_singly: bool,
    /// The most that one request may ask for.
    pub max_registers: u16,
    /// Read as they are, whenever one of their values is wanted.
    pub blocks: Vec<Block>,
    pub values: Vec<(Value, Field)>,
    /// From the label of a pack that has no register for it.
    pub rated: Option<MilliampHours>,
    pub cells: Vec<Field>,
    pub sensors: Vec<(Place, Field)>,
    /// Sensors that a pack need not have, with what each reads then.
    pub absent_sensors: Vec<(Field, DeciCelsius)>,
    pub alarms: Vec<(Alarm, Field)>,
    pub settings: Vec<Setting>,
    pub switches: Both<Option<Switch>>,
}

impl Map {
    /// All that [`Self::reading`] looks at.
    pub fn reading_fields(&self) -> impl Iterator<Item = &Field> {
        (self.values.iter().map(|value| &value.1).chain(&self.cells))
            .chain(self.sensors.iter().map(|sensor| &sensor.1))
            .chain(self.alarms.iter().map(|alarm| &alarm.1))
    }

    pub fn value(&self, image: &Image, wanted: Value) -> Option<f64> {
        image.get(&self.values.iter().find(|value| value.0 == wanted)?.1)
    }

    /// `None` if `image` has none of them.
    pub fn raised(&self, image: &Image) -> Option<Alarms> {
        let mut known =
            self.alarms.iter().filter_map(|(alarm, at)| Some((*alarm, image.get(at)?))).peekable();
        known.peek()?;
        Some(known.filter(|known| known.1 != 0.0).map(|known| known.0).collect())
    }

    /// The groups of which `image` has enough.
    pub fn reading(&self, image: &Image) -> Reading {
        let value = |wanted| self.value(image, wanted);
        let volts = |wanted| value(wanted).map(Millivolts::from_f64);
        let amps = |wanted| value(wanted).map(Milliamps::from_f64);
        let flag = |wanted| value(wanted).is_some_and(|flag| flag != 0.0);
        let sensors = self.sensors.iter().filter_map(|(place, field)| {
            let temperature = DeciCelsius::from_f64(image.get(field)?);
            let is_there = !self.absent_sensors.contains(&(*field, temperature));
            is_there.then_some(Sensor { place: *place, temperature })
        });
        let wear = Wear {
            rated: self.rated(image),
            cycles: value(Value::Cycles).map(|cycles| cycles as u16),
            soh: value(Value::Soh).map(Permille::from_f64),
            energy: None,
        };
        let limits = OwnLimits {
            voltage: Both {
                charge: volts(Value::ChargeVoltageLimit).filter(|limit| limit.0 > 0),
                discharge: volts(Value::DischargeVoltageLimit),
            },
            current: Both {
                charge: amps(Value::ChargeCurrentLimit).map(Milliamps::abs),
                discharge: amps(Value::DischargeCurrentLimit).map(Milliamps::abs),
            },
        };
        Reading {
            flow: volts(Value::Voltage).zip(amps(Value::Current)).map(|(v, a)| Flow::new(v, a)),
            gauge: self.gauge(image),
            wear: Some(wear),
            cells: self.cells_in(image),
            direction: Direction::flagged(flag(Value::Charging), flag(Value::Discharging)),
            sensors: sensors.clone().next().map(|_| sensors.collect()),
            status: self.status(image),
            limits: Some(limits).filter(|&limits| limits != OwnLimits::default()),
            ..Reading::default()
        }
    }

    /// A group is not passed on with a hole that a block which was `missed` this once has left in it.
    pub(super) fn without_what_needs(&self, missed: &[Block], reading: Reading) -> Reading {
        use Value::*;
        let is_read = |field: &Field| !missed.iter().any(|block| self.holds(block, field));
        let has = |wanted: &[Value]| {
            self.values.iter().all(|(value, field)| !wanted.contains(value) || is_read(field))
        };
        let limits =
            [ChargeVoltageLimit, DischargeVoltageLimit, ChargeCurrentLimit, DischargeCurrentLimit];
        let has_alarms = self.alarms.iter().all(|alarm| is_read(&alarm.1));
        Reading {
            gauge: reading.gauge.filter(|_| has(&[Soc, Remaining, Full])),
            wear: reading.wear.filter(|_| has(&[Rated, Cycles, Soh])),
            sensors: reading.sensors.filter(|_| self.sensors.iter().all(|it| is_read(&it.1))),
            status: reading
                .status
                .filter(|_| has_alarms && has(&[ChargeEnabled, DischargeEnabled])),
            limits: reading.limits.filter(|_| has(&limits)),
            ..reading
        }
    }

    fn cells_in(&self, image: &Image) -> Option<Cells> {
        let read = self.cells.iter().map_while(|field| image.get(field).map(Millivolts::from_f64));
        let places: Vec<_> = read.collect();
        let is_whole = places.len() == self.cells.len();
        if !self.values.iter().any(|value| value.0 == Value::CellCount) {
            return is_whole.then(|| places.into_iter().collect());
        }
        let count = self.value(image, Value::CellCount).map(|count| count as usize);
        let voltage = self.value(image, Value::Voltage).map(Millivolts::from_f64);
        let can_tell = is_whole || count.is_some_and(|count| count <= places.len());
        let cells = cells::among(&places, count, voltage).or(is_whole.then_some(&places));
        Some(cells.filter(|_| can_tell)?.iter().copied().collect())
    }

    fn rated(&self, image: &Image) -> Option<MilliampHours> {
        self.value(image, Value::Rated).map(MilliampHours::from_f64).or(self.rated)
    }

    /// Any two of its three values give the third.
    fn gauge(&self, image: &Image) -> Option<Gauge> {
        let capacity = |wanted| self.value(image, wanted).map(MilliampHours::from_f64);
        let soc = self.value(image, Value::Soc).map(Permille::from_f64);
        let remaining = capacity(Value::Remaining);
        let worked_out = || Some(remaining?.scale(Permille::FULL.0, soc?.0));
        let fulls = [capacity(Value::Full), self.rated(image), worked_out()];
        let Some(full) = fulls.into_iter().flatten().find(|full| full.0 > 0) else {
            return soc.map(Gauge::bare);
        };
        let remaining = remaining.or(soc.map(|soc| full.scale(soc.0, Permille::FULL.0)))?;
        Some(Gauge { soc: soc.unwrap_or(remaining.of(full)), remaining, full })
    }

    /// A switch that the map lacks is taken for open while a protection stops its direction.
    fn status(&self, image: &Image) -> Option<Status> {
        let told = Both {
            charge: self.value(image, Value::ChargeEnabled),
            discharge: self.value(image, Value::DischargeEnabled),
        };
        let alarms = self.raised(image).or(told.charge.or(told.discharge).map(|_| Alarms::NONE))?;
        let enabled =
            Both::from_fn(|way| told[way].map_or(alarms.stopping(way).is_none(), |on| on != 0.0));
        let status = Status { enabled, limiter: None, alarms };
        Some(if self.switches.discharge.is_some() { status.held_open(false) } else { status })
    }

    pub fn parameters(&self, image: &Image) -> Parameters {
        let value = |Setting { parameter, field, .. }: &Setting| {
            let steps = image.get(field)? * f64::from(parameter.unit().steps());
            Some((*parameter, steps.round() as i32))
        };
        self.settings.iter().filter_map(value).collect()
    }

    pub fn setting(&self, parameter: Parameter) -> Option<&Setting> {
        self.settings.iter().find(|setting| setting.parameter == parameter)
    }
}

impl Setting {
    /// `value` is in the parameter's steps.
    pub fn put(&self, image: &mut Image, value: i32) {
        image.put(&self.field, f64::from(value) / f64::from(self.parameter.unit().steps()));
    }
}
