//! The fields of a reply: a tag, then as many bytes as that tag has.

use super::Data;
use crate::binary::LayoutError;
use crate::emu::Telemetry;
use crate::flags::{self, Flag};
use crate::pack::Parameter::*;
use crate::pack::{
    Alarm, Flow, Gauge, Identity, Parameter, Parameters, Place, Reading, Sensor, Status, Wear,
    printable,
};
use crate::units::{Both, DeciCelsius, Direction, MilliampHours, Milliamps, Millivolts, Permille};
use crate::word_scale::WordScale;

pub(super) const CELLS: u8 = 0x79;
const SENSORS: [(u8, Place); 3] =
    [(0x80, Place::PowerStage), (0x81, Place::Cell), (0x82, Place::Cell)];
const VOLTAGE: u8 = 0x83;
const CURRENT: u8 = 0x84;
const SOC: u8 = 0x85;
const CYCLES: u8 = 0x87;
const ALARMS: u8 = 0x8B;
const SWITCHES: u8 = 0x8C;
const CAPACITY: u8 = 0xAA;
/// Whether the owner lets each switch close.
const MAY_CHARGE: u8 = 0xAB;
const MAY_DISCHARGE: u8 = 0xAC;
const SOFTWARE: u8 = 0xB7;
/// From version 1, the current's top bit is its sign. Before, it counts down from 100 A.
const PROTOCOL: u8 = 0xC0;
const CHARGING: u16 = 0x8000;
/// From this code up, temperatures count down from 0 °C.
const FROST: u16 = 100;
const TELLING_TAGS: usize = 3;

const WARNINGS: &[Flag] = &[
    (0, Alarm::LowCapacity),
    (1, Alarm::PowerStageOverTemperature),
    (2, Alarm::PackOverVoltage),
    (3, Alarm::PackUnderVoltage),
    (4, Alarm::ChargeOverTemperature),
    (5, Alarm::ChargeOverCurrent),
    (6, Alarm::DischargeOverCurrent),
    (7, Alarm::CellSpread),
    (8, Alarm::DischargeOverTemperature),
    (9, Alarm::ChargeUnderTemperature),
    (10, Alarm::CellOverVoltage),
    (11, Alarm::CellUnderVoltage),
];

const ONES: WordScale = WordScale::of(1);
const TENS: WordScale = WordScale::of(10);
const DEGREES: WordScale = TENS.signed();
const SETTINGS: &[(u8, Parameter, WordScale)] = &[
    (0x8A, CellCount, ONES),
    (0x8E, PackOverVoltage, TENS),
    (0x8F, PackUnderVoltage, TENS),
    (0x90, CellOverVoltage, ONES),
    (0x91, CellOverVoltageRecovery, ONES),
    (0x92, CellOverVoltageDelay, ONES),
    (0x93, CellUnderVoltage, ONES),
    (0x94, CellUnderVoltageRecovery, ONES),
    (0x95, CellUnderVoltageDelay, ONES),
    (0x96, CellSpread, ONES),
    (0x97, DischargeOverCurrent, WordScale::of(-1000)),
    (0x98, DischargeOverCurrentDelay, ONES),
    (0x99, ChargeOverCurrent, WordScale::of(1000)),
    (0x9A, ChargeOverCurrentDelay, ONES),
    (0x9B, BalanceStart, ONES),
    (0x9C, BalanceStartSpread, ONES),
    (0x9E, PowerStageOverTemperature, DEGREES),
    (0x9F, PowerStageOverTemperatureRecovery, DEGREES),
    (0xA3, ChargeOverTemperature, DEGREES),
    (0xA4, DischargeOverTemperature, DEGREES),
    (0xA5, ChargeUnderTemperature, DEGREES),
    (0xA6, ChargeUnderTemperatureRecovery, DEGREES),
    (0xA7, DischargeUnderTemperature, DEGREES),
    (0xA8, DischargeUnderTemperatureRecovery, DEGREES),
];

pub(super) fn switch_tag(direction: Direction) -> u8 {
    Both { charge: MAY_CHARGE, discharge: MAY_DISCHARGE }[direction]
}

fn size(tag: u8) -> Option<usize> {
    Some(match tag {
        0x85 | 0x86 | 0x9D | 0xA9 | 0xAB | 0xAC | 0xAE | 0xAF | 0xB1 | 0xB3 | 0xB8 => 1,
        0xBB..=0xBD | 0xC0 => 1,
        0x89 | 0xAA | 0xB5 | 0xB6 | 0xB9 => 4,
        0xB2 => 10,
        0xB4 => 8,
        0xB7 => 15,
        0xBA => 24,
        0x80..=0x87 | 0x8A..=0x8C | 0x8E..=0xB0 | 0xBE | 0xBF => 2,
        _ => return None,
    })
}

/// The cells that `rest` starts with, which are numbered from 1, and what follows them. Their numbers
/// are believed before the length that is stated for them.
fn split_cells(rest: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&stated, rest) = rest.split_first()?;
    let numbered = rest.as_chunks::<3>().0.iter().zip(1..=u8::MAX).take_while(|it| it.0[0] == it.1);
    let ends_at_a_tag = |&end: &usize| rest.get(end).is_none_or(|&tag| size(tag).is_some());
    let by_numbers = Some(3 * numbered.count()).filter(ends_at_a_tag);
    rest.split_at_checked(by_numbers.unwrap_or(stated.into()))
}

/// Whether `rest` starts with fields that can follow the tag `last`. Tags rise, so several in a row, or
/// a few that end with the data, are no chance.
fn resumes(mut rest: &[u8], mut last: u8) -> bool {
    for found in 0..TELLING_TAGS {
        let Some((&tag, after)) = rest.split_first() else { return found > 0 };
        let Some(after) = size(tag).and_then(|size| after.get(size..)).filter(|_| tag > last)
        else {
            return false;
        };
        (rest, last) = (after, tag);
    }
    true
}

/// A reply's data.
#[derive(Clone, Copy, Debug)]
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    fn get(self, wanted: u8) -> Option<&'a [u8]> {
        let (mut rest, mut last) = (self.0, 0);
        loop {
            let tag = *rest.split_off_first()?;
            let field = match size(tag) {
                _ if tag == CELLS => split_cells(rest),
                size => size.and_then(|size| rest.split_at_checked(size)),
            };
            match field {
                Some((value, _)) if tag == wanted => return Some(value),
                Some((_, after)) => (rest, last) = (after, tag),
                // Its size is unknown, so the next field is searched for.
                None => {
                    rest = (0..rest.len()).map(|at| &rest[at..]).find(|it| resumes(it, last))?
                }
            }
        }
    }

    fn word(self, tag: u8) -> Option<u16> {
        let value = self.get(tag)?;
        Some(value.iter().fold(0, |word, &byte| word << 8 | u16::from(byte)))
    }

    fn capacity(self) -> Option<MilliampHours> {
        self.word(CAPACITY).map(|amp_hours| MilliampHours::whole(amp_hours.into()))
    }

    fn current(self) -> Option<Milliamps> {
        let word = self.word(CURRENT)?;
        // Firmware differs in the sizes of the last fields, but ends with this one.
        let is_signed = self.word(PROTOCOL).map_or(self.0.ends_with(&[PROTOCOL, 1]), |at| at >= 1);
        Some(Milliamps(match (word & CHARGING != 0, is_signed) {
            (true, _) => TENS.decode(word & !CHARGING),
            (false, true) => -TENS.decode(word),
            (false, false) => -TENS.from(10_000).decode(word),
        }))
    }

    /// The board tells its state of charge and its set capacity; the remaining capacity follows.
    pub fn reading(self) -> Result<Reading, LayoutError> {
        let flow = self.word(VOLTAGE).zip(self.current());
        let cells = self.get(CELLS).unwrap_or_default();
        if flow.is_none() && cells.is_empty() {
            return Err(LayoutError::Unknown);
        }
        let cell = |&[_, high, low]: &[u8; 3]| Millivolts(u16::from_be_bytes([high, low]).into());
        let sensor = |(tag, place)| {
            let degrees = match self.word(tag)? {
                code @ FROST.. => -i32::from(code - FROST),
                code => code.into(),
            };
            Some(Sensor { place, temperature: DeciCelsius::whole(degrees) })
        };
        let full = self.capacity().unwrap_or_default();
        let gauge = self.word(SOC).map(|soc| Gauge {
            soc: Permille::whole(soc.into()),
            remaining: full.percent(soc.into()),
            full,
        });
        let status = self.word(SWITCHES).map(|switches| {
            let warnings = self.word(ALARMS).unwrap_or(0);
            let mut alarms = flags::decode(WARNINGS, warnings.into());
            let enabled = Both { charge: switches & 1 != 0, discharge: switches & 2 != 0 };
            // A board may say that its switch is turned off while that is still closed.
            let is_off = self.word(MAY_DISCHARGE) == Some(0) && !enabled.discharge;
            alarms.set(Alarm::SwitchedOff, is_off);
            Status { enabled, limiter: None, alarms }
        });
        let mut reading = Reading {
            flow: flow.map(|(volts, current)| Flow::new(Millivolts(TENS.decode(volts)), current)),
            gauge,
            wear: Some(Wear {
                rated: self.capacity(),
                cycles: self.word(CYCLES),
                ..Wear::default()
            }),
            sensors: Some(SENSORS.into_iter().filter_map(sensor).collect()),
            status,
            ..Reading::default()
        };
        reading.set_cells(cells.as_chunks().0.iter().map(cell));
        Ok(reading)
    }

    pub fn parameters(self) -> Parameters {
        let setting = |&(tag, parameter, step): &(u8, Parameter, WordScale)| {
            Some((parameter, step.decode(self.word(tag)?)))
        };
        let rated = self.capacity().map(|capacity| (Rated, capacity.0));
        SETTINGS.iter().filter_map(setting).chain(rated).collect()
    }

    /// The board names its hardware and software in one text.
    pub fn identity(self) -> Option<Identity> {
        Some(Identity { model: printable(self.get(SOFTWARE)?), ..Identity::default() })
    }
}

/// The data with which a board answers [`super::Frame::read_all`].
pub fn all_data(
    Telemetry { cells, sensors, flow, gauge, wear }: &Telemetry,
    status: &Status,
    parameters: &Parameters,
    software: &str,
) -> Data {
    let mut unused = sensors.clone();
    let mut temperature = |place| {
        let index = unused.iter().position(|sensor| sensor.place == place)?;
        let degrees = DEGREES.encode(unused.remove(index).temperature.0).cast_signed();
        Some(if degrees < 0 {
            FROST + degrees.unsigned_abs()
        } else {
            (degrees as u16).min(FROST - 1)
        })
    };
    let mut word = |tag| match tag {
        0x80..=0x82 => temperature(SENSORS[usize::from(tag - 0x80)].1),
        VOLTAGE => Some(TENS.encode(flow.voltage.0)),
        CURRENT => {
            let sign = if flow.current.0 > 0 { CHARGING } else { 0 };
            Some(TENS.encode(flow.current.abs().0).min(!CHARGING) | sign)
        }
        SOC => Some(TENS.encode(gauge.soc.0)),
        CYCLES => wear.cycles,
        ALARMS => Some(flags::encode(WARNINGS, status.alarms) as u16),
        SWITCHES => {
            Some(u16::from(status.enabled.charge) | u16::from(status.enabled.discharge) << 1)
        }
        CAPACITY => Some(WordScale::of(1000).encode(gauge.full.0)),
        MAY_DISCHARGE => Some((!status.alarms.contains(Alarm::SwitchedOff)).into()),
        PROTOCOL => Some(1),
        _ => {
            let &(_, parameter, step) = SETTINGS.iter().find(|setting| setting.0 == tag)?;
            parameters.get(parameter).map(|value| step.encode(value))
        }
    };
    let mut data = Data::from_array([CELLS, 3 * cells.len() as u8]);
    for (number, cell) in (1..).zip(cells) {
        data.extend([number].into_iter().chain(ONES.encode(cell.0).to_be_bytes()));
    }
    for (tag, size) in (0x80..=PROTOCOL).filter_map(|tag| Some((tag, size(tag)?))) {
        if tag == SOFTWARE {
            data.extend([tag].into_iter().chain(software.bytes().chain([0; 15]).take(size)));
        } else if let Some(word) = word(tag) {
            data.extend(
                [tag].into_iter().chain(u32::from(word).to_be_bytes().into_iter().skip(4 - size)),
            );
        }
    }
    data
}
