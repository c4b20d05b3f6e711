//! The pack's own records: when one is due, and how it lies in flash.

use packgate_wire::emu;
use packgate_wire::pack::{Alarm, Alarms, MAX_CELLS, MAX_SENSORS, Parameter, Record};
use packgate_wire::units::{DeciCelsius, Direction, MilliampHours, Milliamps, Millis, Millivolts};

use super::clock::Stamp;
use crate::Board;
use crate::board::duration;

/// A state that flaps must not wear the flash out: after a burst of so many records, one is earned each minute.
const BURST: u32 = 100;
const EARNED_IN: Millis = Millis::minutes(1);
const FIXED_WORDS: usize = 12;

pub type RecordEntry = heapless::Vec<u8, { 2 * (FIXED_WORDS + MAX_CELLS + MAX_SENSORS) }>;

#[derive(Clone, Debug, Default)]
pub struct Watch {
    recorded: (Alarms, Option<Direction>),
    since_record: Millis,
    /// Until the whole burst is earned again.
    owed: Millis,
}

impl Watch {
    /// If a record is due, the alarms of the last one.
    #[inline]
    pub fn due(&mut self, board: &Board, now: Stamp, elapsed: Millis) -> Option<Alarms> {
        (self.since_record, self.owed) = (self.since_record + elapsed, self.owed - elapsed);
        let parameters = &board.parameters;
        let everyday =
            [Alarm::Balancing, Alarm::ChargerPresent, Alarm::Precharging, Alarm::ClockNotSet];
        let state = (board.alarms() - Alarms::from_iter(everyday), board.mode);
        let interval = duration(
            parameters,
            match board.mode {
                Some(_) => Parameter::WorkRecordInterval,
                None => Parameter::StandbyRecordInterval,
            },
        );
        let is_timed =
            interval > Millis::ZERO && self.since_record >= interval && board.is_awake() && {
                let hour = Some(now.hour().into());
                let [from, until] = [Parameter::RecordFromHour, Parameter::RecordUntilHour]
                    .map(|end| parameters.get(end));
                if from <= until {
                    from <= hour && hour < until
                } else {
                    from <= hour || hour < until
                }
            };
        let is_due = (state != self.recorded || is_timed)
            && board.has(Parameter::HistoryEnabled)
            && self.owed.0 < u64::from(BURST) * EARNED_IN.0;
        is_due.then(|| {
            (self.since_record, self.owed) = (Millis::ZERO, self.owed + EARNED_IN);
            core::mem::replace(&mut self.recorded, state).0
        })
    }
}

/// Alarms are kept as the protocol's bits, which no later firmware can renumber.
pub fn record_entry(board: &Board, alarms: Alarms, time: Stamp) -> RecordEntry {
    let (measured, gauge) = (&board.measured, board.counter.gauge());
    let mut entry = RecordEntry::new();
    _ = entry.extend_from_slice(&time.0.to_le_bytes());
    _ = entry.extend_from_slice(&emu::alarm_bits(alarms));
    _ = entry.extend_from_slice(&[measured.cells.len() as u8, measured.sensors.len() as u8]);
    let signed = |value: i32| value.clamp(i16::MIN.into(), i16::MAX.into());
    let mut put = |word: i32| _ = entry.extend_from_slice(&(word as u16).to_le_bytes());
    let cycles = board.counter.ledger.cycles.into();
    [signed(measured.current.0 / 10), gauge.remaining.0 / 10, gauge.full.0 / 10, cycles]
        .into_iter()
        .for_each(&mut put);
    measured.cells.iter().for_each(|cell| put(signed(cell.0)));
    measured.sensors.iter().for_each(|sensor| put(signed(sensor.temperature.0)));
    entry
}

pub fn stamp(entry: &[u8]) -> Option<Stamp> {
    entry.first_chunk().map(|&time| Stamp(u32::from_le_bytes(time)))
}

pub fn parse_record(entry: &[u8], is_last: bool) -> Option<Record> {
    let (&alarms, rest) = entry.get(4..)?.split_first_chunk()?;
    let (&[cell_count, sensor_count], rest) = rest.split_first_chunk()?;
    let mut words = rest.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word));
    let [current, remaining, full, cycles] =
        [words.next()?, words.next()?, words.next()?, words.next()?];
    let [remaining, full] = [remaining, full].map(|word| MilliampHours(i32::from(word) * 10));
    let mut record = Record {
        time: stamp(entry)?.date_time(),
        is_last,
        alarms: emu::alarms_in(alarms),
        cells: Default::default(),
        temperatures: Default::default(),
        current: Milliamps(i32::from(current.cast_signed()) * 10),
        voltage: Millivolts::ZERO,
        remaining,
        full,
        soc: remaining.of(full),
        cycles,
    };
    let mut signed = words.map(|word| i32::from(word.cast_signed()));
    for _ in 0..cell_count {
        record.cells.push(Millivolts(signed.next()?)).ok()?;
    }
    for _ in 0..sensor_count {
        record.temperatures.push(DeciCelsius(signed.next()?)).ok()?;
    }
    record.voltage = record.cells.iter().copied().sum();
    Some(record)
}
