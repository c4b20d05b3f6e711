//! The eight bytes of each reply.

use heapless::Vec;

use super::*;
use crate::emu::{CellStatus, Telemetry};
use crate::flags::{self, Flag};
use crate::pack::Alarm::*;
use crate::pack::{Alarms, Flow, Parameter, Parameters, Place};
use crate::units::{Both, DeciCelsius, MilliampHours, Milliamps, Millivolts, Permille, Span};
use crate::word_scale::WordScale;

pub const CELLS_PER_FRAME: usize = 3;
pub const SENSORS_PER_FRAME: usize = 7;

const MV: WordScale = WordScale::of(1);
const VOLTS: WordScale = WordScale::of(100);
/// The maker's document gives the offset, and not the sign.
const AMPS: WordScale = WordScale::of(100).from(30_000);
const DEGREES: WordScale = WordScale::of(10).from(40);

/// Each has two levels: the first warns, the second opens a switch.
#[rustfmt::skip]
const FAULTS: &[Flag] = &[
    (0, CellHighVoltage), (1, CellOverVoltage), (2, CellLowVoltage), (3, CellUnderVoltage),
    (4, PackHighVoltage), (5, PackOverVoltage), (6, PackLowVoltage), (7, PackUnderVoltage),
    (8, ChargeHighTemperature), (9, ChargeOverTemperature), (10, ChargeLowTemperature),
    (11, ChargeUnderTemperature), (12, DischargeHighTemperature), (13, DischargeOverTemperature),
    (14, DischargeLowTemperature), (15, DischargeUnderTemperature),
    (16, ChargeHighCurrent), (17, ChargeOverCurrent), (18, DischargeHighCurrent),
    (19, DischargeOverCurrent), (22, LowCapacity), (23, LowCapacity),
    (24, CellSpread), (25, CellSpread),
    (32, PowerStageHighTemperature), (33, PowerStageHighTemperature), (34, TemperatureSensorFault),
    (35, TemperatureSensorFault), (36, ChargeSwitchFault), (37, DischargeSwitchFault),
    (38, ChargeSwitchFault), (39, DischargeSwitchFault),
    (40, VoltageSensorFault), (41, VoltageSensorFault), (42, TemperatureSensorFault),
    (43, StorageFault), (44, ClockFault), (45, OutputFault),
    (48, CurrentSensorFault), (49, VoltageSensorFault), (50, ShortCircuit), (51, TooLowToCharge),
];

/// For each of [`SETTINGS`]: four words, or eight bytes.
#[rustfmt::skip]
const THRESHOLDS: [&[Parameter]; 4] = {
    use Parameter::*;
    [
        &[CellHighVoltage, CellOverVoltage, CellLowVoltage, CellUnderVoltage],
        &[PackHighVoltage, PackOverVoltage, PackLowVoltage, PackUnderVoltage],
        &[ChargeHighCurrent, ChargeOverCurrent, DischargeHighCurrent, DischargeOverCurrent],
        &[ChargeHighTemperature, ChargeOverTemperature, ChargeLowTemperature, ChargeUnderTemperature,
          DischargeHighTemperature, DischargeOverTemperature, DischargeLowTemperature,
          DischargeUnderTemperature],
    ]
};

/// Boards differ in the sign of their current.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Polarity {
    /// A value above the offset is a discharge.
    Documented,
    Inverted,
}

impl Polarity {
    /// Between the wire's sign and the model's, either way.
    fn turn(self, current: i32) -> i32 {
        if self == Self::Documented { current.saturating_neg() } else { current }
    }
}

fn words(data: &Data) -> [u16; 4] {
    core::array::from_fn(|index| u16::from_be_bytes([data[2 * index], data[2 * index + 1]]))
}

fn long([a, b, c, d]: [u8; 4]) -> MilliampHours {
    MilliampHours(i32::from_be_bytes([a, b, c, d]))
}

fn temperature(byte: u8) -> DeciCelsius {
    DeciCelsius(DEGREES.decode(byte.into()))
}

/// The reply to [`TOTALS`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Totals {
    pub flow: Flow,
    pub soc: Permille,
}

impl Totals {
    pub fn parse(data: &Data, polarity: Polarity) -> Self {
        let [voltage, _, current, soc] = words(data);
        let current = Milliamps(polarity.turn(AMPS.decode(current)));
        Self {
            flow: Flow::new(Millivolts(VOLTS.decode(voltage)), current),
            soc: Permille(soc.into()),
        }
    }
}

/// The reply to [`SWITCHES`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Switches {
    pub enabled: Both<bool>,
    pub remaining: MilliampHours,
}

impl Switches {
    pub fn parse(&[_, charge, discharge, _, remaining @ ..]: &Data) -> Self {
        Self {
            enabled: Both { charge: charge != 0, discharge: discharge != 0 },
            remaining: long(remaining),
        }
    }
}

/// The state in the reply to [`SWITCHES`]. It does not depend on the polarity.
pub fn parse_direction(&[state, ..]: &Data) -> Option<Direction> {
    Direction::flagged(state == 1, state == 2)
}

/// The reply to [`COUNTS`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counts {
    pub cells: u8,
    pub sensors: u8,
    pub cycles: u16,
}

impl Counts {
    pub fn parse(&[cells, sensors, .., high, low, _]: &Data) -> Self {
        Self { cells, sensors, cycles: u16::from_be_bytes([high, low]) }
    }
}

/// A frame of a list has its number in its first byte. The last is padded with anything.
pub fn cells_in(&[_, a, b, c, d, e, f, _]: &Data) -> [Millivolts; CELLS_PER_FRAME] {
    [[a, b], [c, d], [e, f]].map(|word| Millivolts(u16::from_be_bytes(word).into()))
}

pub fn temperatures_in(&[_, sensors @ ..]: &Data) -> [DeciCelsius; SENSORS_PER_FRAME] {
    sensors.map(temperature)
}

pub fn parse_cell_span(&[a, b, _, c, d, ..]: &Data) -> Span<Millivolts> {
    let [highest, lowest] = [[a, b], [c, d]].map(|word| u16::from_be_bytes(word).into());
    Span { lowest: Millivolts(lowest), highest: Millivolts(highest) }
}

pub fn parse_temperature_span(&[highest, _, lowest, ..]: &Data) -> Span<DeciCelsius> {
    Span { lowest: temperature(lowest), highest: temperature(highest) }
}

/// Bit `n` stands for the cell at index `n`.
pub fn parse_balancing(&[a, b, c, d, ..]: &Data) -> u32 {
    u32::from_le_bytes([a, b, c, d])
}

pub fn parse_alarms(data: &Data) -> Alarms {
    flags::decode(FAULTS, u64::from_le_bytes(*data))
}

pub fn parse_rated(&[a, b, c, d, ..]: &Data) -> MilliampHours {
    long([a, b, c, d])
}

/// Empty unless `command` is one of [`SETTINGS`]. A current's sign follows from its name, so it does not
/// depend on the polarity.
pub fn parse_settings(command: u8, data: &Data) -> Parameters {
    let Some(group) = command.checked_sub(*SETTINGS.start()) else { return Parameters::default() };
    let value = |index: usize| match group {
        0 => MV.decode(words(data)[index]),
        1 => VOLTS.decode(words(data)[index]),
        2 => AMPS.decode(words(data)[index]).abs() * if index < 2 { 1 } else { -1 },
        _ => temperature(data[index]).0,
    };
    let names = THRESHOLDS.get(usize::from(group)).copied().unwrap_or_default();
    names.iter().enumerate().map(|(index, &name)| (name, value(index))).collect()
}

fn settings_data(group: u8, parameters: &Parameters) -> Option<Data> {
    let mut bytes = Vec::<u8, 8>::new();
    for &name in *THRESHOLDS.get(usize::from(group))? {
        let value = parameters.get(name)?;
        match group {
            0 => bytes.extend(MV.encode(value).to_be_bytes()),
            1 => bytes.extend(VOLTS.encode(value).to_be_bytes()),
            2 => bytes.extend(AMPS.encode(value.saturating_neg()).to_be_bytes()),
            _ => bytes.extend([DEGREES.encode(value) as u8]),
        }
    }
    bytes.into_array().ok()
}

fn data(bytes: impl IntoIterator<Item = u8>) -> Data {
    let mut bytes = bytes.into_iter();
    core::array::from_fn(|_| bytes.next().unwrap_or(0))
}

/// The data of each frame with which a board answers `command`; none if it does not know it.
pub fn reply(
    command: u8,
    Telemetry { cells, sensors, flow, gauge, wear }: &Telemetry,
    CellStatus { status, cell_flags }: &CellStatus,
    parameters: &Parameters,
    polarity: Polarity,
) -> Vec<Data, 8> {
    let of_cells = sensors.iter().filter(|sensor| sensor.place == Place::Cell);
    let degrees: Vec<u8, 16> =
        of_cells.map(|sensor| DEGREES.encode(sensor.temperature.0) as u8).collect();
    let millivolts = |cell: &Millivolts| MV.encode(cell.0).to_be_bytes();
    let one = match command {
        CELLS => {
            let frame = |(number, cells): (u8, &[Millivolts])| {
                data([number].into_iter().chain(cells.iter().flat_map(millivolts)))
            };
            return (1..).zip(cells.chunks(CELLS_PER_FRAME)).map(frame).collect();
        }
        SENSORS => {
            let frame = |(number, bytes): (u8, &[u8])| data([number].iter().chain(bytes).copied());
            return (1..).zip(degrees.chunks(SENSORS_PER_FRAME)).map(frame).collect();
        }
        TOTALS => {
            let current = AMPS.encode(polarity.turn(flow.current.0));
            let words = [VOLTS.encode(flow.voltage.0), 0, current, MV.encode(gauge.soc.0)];
            Some(data(words.into_iter().flat_map(u16::to_be_bytes)))
        }
        CELL_SPAN => extremes(cells).map(|ends| {
            data(ends.into_iter().flat_map(|(cell, at)| millivolts(cell).into_iter().chain([at])))
        }),
        TEMPERATURE_SPAN => {
            extremes(&degrees).map(|ends| data(ends.into_iter().flat_map(|(&end, at)| [end, at])))
        }
        SWITCHES => {
            let mode = [2, 0, 1][(flow.current.0.signum() + 1) as usize];
            let head = [mode, status.enabled.charge.into(), status.enabled.discharge.into(), 0];
            Some(data(head.into_iter().chain(gauge.remaining.0.to_be_bytes())))
        }
        COUNTS => {
            let [high, low] = wear.cycles.unwrap_or(0).to_be_bytes();
            Some([cells.len() as u8, degrees.len() as u8, 0, 0, 0, high, low, 0])
        }
        BALANCING => Some(data(cell_flags.balancing.to_le_bytes())),
        ALARMS => Some(flags::encode(FAULTS, status.alarms).to_le_bytes()),
        RATED => Some(data(gauge.full.0.to_be_bytes())),
        _ => settings_data(command.wrapping_sub(*SETTINGS.start()), parameters),
    };
    one.into_iter().collect()
}

/// The highest and the lowest, each with its number.
fn extremes<T: Ord>(values: &[T]) -> Option<[(&T, u8); 2]> {
    let numbered = || values.iter().zip(1..);
    Some([numbered().max()?, numbered().min()?])
}
