//! The requests that change a pack, and its clock and history.
//!
//! Calibration (A0) and erasing the history (45, type 05) cannot be undone, so they have no encoder.

use super::scale::Scale::{Kelvin, Plain, SignedTens, Tens};
use super::{Command, DecodeError, events, finish, frame, put_words};
use crate::cursor::Cursor;
use crate::pack::{Capacity, DateTime, Record, Status};
use crate::units::{Both, DeciCelsius, MilliampHours, Milliamps, Millivolts, Permille};
use crate::ydt::{Frame, Info};

/// Every pack hears it, and none answers a switch.
pub const BROADCAST: u8 = 0xFF;

const POWER: u8 = 0x04;
const RESTART: u8 = 0x06;
const ON: u8 = 0x10;
const OFF: u8 = 0x1F;
const FULL: u8 = 0x3A;
const REMAINING: u8 = 0x3B;

/// The short requests that carry more than an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Power {
        on: bool,
    },
    /// Ends what a board holds until a restart.
    Restart,
    SetCapacity(Capacity, MilliampHours),
    /// The oldest record, or else the one after the last that was asked for.
    Record {
        oldest: bool,
    },
    SetClock(DateTime),
}

impl Order {
    fn command(self) -> Command {
        match self {
            Self::Power { .. } | Self::Restart => Command::Control,
            Self::SetCapacity(..) => Command::SetCapacity,
            Self::Record { .. } => Command::History,
            Self::SetClock(_) => Command::SetClock,
        }
    }

    pub fn to_frame(self, address: u8) -> Frame {
        let info = match self {
            Self::Power { on } => Info::from_array([0, POWER, if on { ON } else { OFF }]),
            Self::Restart => Info::from_array([0, RESTART, 0]),
            Self::SetCapacity(which, capacity) => {
                let [high, low] = Tens.encode(capacity.0).to_be_bytes();
                Info::from_array([
                    0,
                    if which == Capacity::Full { FULL } else { REMAINING },
                    high,
                    low,
                ])
            }
            Self::Record { oldest } => Info::from_array([0, u8::from(!oldest)]),
            Self::SetClock(time) => clock_info(time),
        };
        frame(address, self.command(), info)
    }

    pub fn parse(request: &Frame) -> Option<Self> {
        Some(match (Command::from(request.code), &request.info[..]) {
            (Command::Control, &[_, POWER, value]) => Self::Power { on: value == ON },
            (Command::Control, &[_, RESTART, _]) => Self::Restart,
            (Command::SetCapacity, &[_, index @ (FULL | REMAINING), high, low]) => {
                let which = if index == FULL { Capacity::Full } else { Capacity::Remaining };
                Self::SetCapacity(
                    which,
                    MilliampHours(Tens.decode(u16::from_be_bytes([high, low]))),
                )
            }
            (Command::History, &[_, next]) => Self::Record { oldest: next == 0 },
            (Command::SetClock, info) => Self::SetClock(parse_clock(info).ok()?),
            _ => return None,
        })
    }
}

pub fn clock_info(time: DateTime) -> Info {
    time.year
        .to_be_bytes()
        .into_iter()
        .chain([time.month, time.day, time.hour, time.minute, time.second])
        .collect()
}

pub fn parse_clock(info: &[u8]) -> Result<DateTime, DecodeError> {
    let &[high, low, month, day, hour, minute, second] = info else {
        return Err(DecodeError::Layout);
    };
    Ok(DateTime { year: u16::from_be_bytes([high, low]), month, day, hour, minute, second })
}

const CELLS: usize = 16;
const SENSORS: usize = 6;
const EVENT_BYTES: u8 = 15;
const WORDS: usize = 35;

/// Records have room for 16 cells; a smaller pack leaves the rest at zero.
pub fn parse_record(info: &[u8]) -> Result<Record, DecodeError> {
    let mut fields = Cursor(info);
    let [_, last] = fields.array()?;
    let (time, state) = (parse_clock(fields.bytes(7)?)?, fields.byte()?);
    let [e1, e2, e3, e4, e5, e6, _, _, e7, e8] = Cursor(fields.counted_bytes()?).array()?;
    let mut words = fields.counted_words()?;
    finish(fields)?;
    if words.len() != WORDS {
        return Err(DecodeError::Layout);
    }
    let mut cells: crate::pack::Cells =
        words.by_ref().take(CELLS).map(|word| Millivolts(word.into())).collect();
    cells.truncate(
        cells.iter().rposition(|&cell| cell != Millivolts::ZERO).map_or(0, |last| last + 1),
    );
    let temperatures =
        words.by_ref().take(SENSORS).map(|word| DeciCelsius(Kelvin.decode(word))).collect();
    let [current, voltage, remaining, full, soc, _rated, cycles] =
        core::array::from_fn(|_| words.next().unwrap_or(0));
    Ok(Record {
        time,
        is_last: last != 0,
        alarms: events::decode([e1, e2, e3, e4, e5, e6, e7, e8, 0, state]).alarms,
        cells,
        temperatures,
        current: Milliamps(SignedTens.decode(current)),
        voltage: Millivolts(Tens.decode(voltage)),
        remaining: MilliampHours(Tens.decode(remaining)),
        full: MilliampHours(Tens.decode(full)),
        soc: Permille(soc.into()),
        cycles,
    })
}

pub fn record_info(record: &Record) -> Info {
    let status = Status { enabled: Both::default(), limiter: None, alarms: record.alarms };
    let [e1, e2, e3, e4, e5, e6, e7, e8, _, state] = events::encode(&status, record.current);
    let mut info = Info::from_array([1, record.is_last.into()]);
    info.extend(clock_info(record.time));
    info.extend([
        state,
        EVENT_BYTES,
        e1,
        e2,
        e3,
        e4,
        e5,
        e6,
        0,
        0,
        e7,
        e8,
        0,
        0,
        0,
        0,
        0,
        WORDS as u8,
    ]);
    put_words(
        &mut info,
        (0..CELLS).map(|cell| record.cells.get(cell).map_or(0, |cell| Plain.encode(cell.0))),
    );
    put_words(
        &mut info,
        (0..SENSORS).map(|sensor| {
            record.temperatures.get(sensor).map_or(0, |celsius| Kelvin.encode(celsius.0))
        }),
    );
    let [voltage, remaining, full] =
        [record.voltage.0, record.remaining.0, record.full.0].map(|value| Tens.encode(value));
    let (current, soc) = (SignedTens.encode(record.current.0), Plain.encode(record.soc.0));
    put_words(
        &mut info,
        [current, voltage, remaining, full, soc, full, record.cycles, 1000, voltage, 0, 0, 0, 0],
    );
    info
}
