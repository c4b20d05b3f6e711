//! Cells, sensors, flow and gauge.

use super::Dialect;
use crate::analog::{self, put_words};
use crate::binary::LayoutError;
use crate::cursor::Cursor;
use crate::emu::Telemetry;
use crate::pack::{DateTime, Flow, Gauge, Place, Sensors, Wear};
use crate::units::{MilliampHours, Milliamps, Millivolts, Permille};
use crate::word_scale::WordScale;
use crate::ydt::Info;

pub const KELVIN: WordScale = WordScale::of(1).from(2730);
const TENS: WordScale = WordScale::of(10);
/// Some boards send this many cells, whatever their count says.
const SLOTS: usize = 16;

/// Whatever follows the values that every board has is passed over.
pub fn parse_telemetry(dialect: Dialect, part: &[u8]) -> Result<Telemetry, LayoutError> {
    match dialect {
        Dialect::V25 => parse_v25(part, false).or_else(|_| parse_v25(part, true)),
        Dialect::Eg4 => parse_eg4(part),
    }
}

/// The packs after the first in the `parts` of a reply for several. Their parts differ in length with
/// their firmware, and do not say how, so each is known by making sense.
pub fn further_packs(dialect: Dialect, parts: &[u8]) -> impl Iterator<Item = Telemetry> {
    // Allowing for spare slots would let a pack seem to start a word early.
    let parse = move |part| match dialect {
        Dialect::V25 => parse_v25(part, false),
        Dialect::Eg4 => parse_eg4(part),
    };
    let mut start = 0;
    core::iter::from_fn(move || {
        // Temperatures in tenths of a kelvin would pass for cells too.
        let past_list = |at: usize| Some(at + 1 + 2 * usize::from(*parts.get(at)?));
        let past_its_lists = past_list(past_list(start)?)?;
        let pack_at = |at| Some((at, parse(&parts[at..]).ok().filter(makes_sense)?));
        let (at, pack) = (past_its_lists..parts.len()).find_map(pack_at)?;
        start = at;
        Some(pack)
    })
}

/// One cell or sensor may have failed.
fn makes_sense(Telemetry { cells, sensors, flow, .. }: &Telemetry) -> bool {
    let sum: Millivolts = cells.iter().copied().sum();
    let is_live = |cell: &Millivolts| (2000..=5000).contains(&cell.0);
    let odd_cells = cells.iter().filter(|cell| !is_live(cell)).count();
    let odd_sensors = sensors.iter().filter(|sensor| sensor.temperature.0.abs() > 1300).count();
    cells.len() >= 4
        && is_live(&cells[0])
        && odd_cells + odd_sensors <= 1
        && (sum - flow.voltage).abs() < sum.percent(3)
}

fn capacity(word: u16) -> MilliampHours {
    MilliampHours(TENS.decode(word))
}

fn flow(millivolts: i32, current: u16) -> Flow {
    Flow::new(Millivolts(millivolts), Milliamps(TENS.signed().decode(current)))
}

fn parse_v25_sensors(fields: &mut Cursor<'_>) -> Result<Sensors, LayoutError> {
    let count = usize::from(fields.byte()?);
    analog::parse_sensors(fields, count, KELVIN, |index| match index {
        4 => Place::PowerStage,
        5 => Place::Ambient,
        _ => Place::Cell,
    })
}

fn parse_v25(part: &[u8], has_spare_slots: bool) -> Result<Telemetry, LayoutError> {
    let mut fields = Cursor(part);
    let cells = analog::parse_cells(&mut fields)?;
    fields.bytes(if has_spare_slots { 2 * SLOTS.saturating_sub(cells.len()) } else { 0 })?;
    let sensors = parse_v25_sensors(&mut fields)?;
    let [current, voltage, remaining] = fields.words()?;
    // Boards differ in what follows the first three items, and in how they count it.
    let (items @ 2..=9, [full, cycles]) = (fields.byte()?, fields.words()?) else {
        return Err(LayoutError::Unknown);
    };
    let rated = fields.word().ok().filter(|&rated| items > 2 && rated != 0);
    Ok(Telemetry {
        cells,
        sensors,
        flow: flow(voltage.into(), current),
        gauge: Gauge::counted(capacity(remaining), capacity(full)),
        wear: Wear { rated: rated.map(capacity), cycles: Some(cycles), ..Wear::default() },
    })
}

fn parse_eg4(part: &[u8]) -> Result<Telemetry, LayoutError> {
    let mut fields = Cursor(part);
    let cells = analog::parse_cells(&mut fields)?;
    // The count is of the cells' sensors alone.
    let count = usize::from(fields.byte()?);
    let place = |index: usize| match index.checked_sub(count) {
        None => Place::Cell,
        Some(0) => Place::Ambient,
        Some(_) => Place::PowerStage,
    };
    let sensors = analog::parse_sensors(&mut fields, count + 2, WordScale::KELVIN, place)?;
    let [current, voltage, remaining, full, cycles] = fields.words()?;
    let (2.., [soc, soh]) = (fields.byte()?, fields.words()?) else {
        return Err(LayoutError::Unknown);
    };
    let (remaining, full) = (capacity(remaining), capacity(full));
    Ok(Telemetry {
        cells,
        sensors,
        flow: flow(TENS.decode(voltage), current),
        gauge: Gauge { soc: Permille::whole(soc.into()), remaining, full },
        wear: Wear {
            cycles: Some(cycles),
            soh: Some(Permille::whole(soh.into())),
            ..Wear::default()
        },
    })
}

/// The boards have four cell sensors; a pack with fewer repeats them.
pub fn telemetry_part(dialect: Dialect, telemetry: &Telemetry) -> Info {
    let Telemetry { cells, sensors, flow, gauge, wear } = telemetry;
    let at = |place, count| {
        let found = sensors.iter().filter(move |sensor| sensor.place == place);
        found.cycle().chain(sensors.iter().cycle()).take(count).map(|sensor| sensor.temperature.0)
    };
    let [remaining, full, rated] = [gauge.remaining, gauge.full, wear.rated.unwrap_or(gauge.full)]
        .map(|capacity| TENS.encode(capacity.0));
    let (current, cycles) = (TENS.signed().encode(flow.current.0), wear.cycles.unwrap_or(0));
    let mut info = Info::new();
    analog::put_cells(&mut info, cells);
    if dialect == Dialect::V25 {
        let all = at(Place::Cell, 4).chain(at(Place::PowerStage, 1)).chain(at(Place::Ambient, 1));
        info.extend([all.clone().count() as u8]);
        put_words(&mut info, all.map(|temperature| KELVIN.encode(temperature)));
        put_words(&mut info, [current, WordScale::of(1).encode(flow.voltage.0), remaining]);
        info.extend([3]);
        put_words(&mut info, [full, cycles, rated]);
    } else {
        let all = at(Place::Cell, 4).chain(at(Place::Ambient, 1)).chain(at(Place::PowerStage, 1));
        info.extend([4]);
        put_words(&mut info, all.map(|temperature| WordScale::KELVIN.encode(temperature)));
        put_words(&mut info, [current, TENS.encode(flow.voltage.0), remaining, full, cycles]);
        info.extend([2]);
        let percents = [gauge.soc, wear.soh.unwrap_or(Permille::FULL)];
        put_words(&mut info, percents.map(|share| TENS.encode(share.0)));
    }
    info
}

/// The reply to [`super::CAPACITIES`]: the gauge, and the rated capacity.
pub fn parse_capacities(info: &[u8]) -> Result<(Gauge, MilliampHours), LayoutError> {
    let [remaining, full, rated] = Cursor(info).words()?.map(capacity);
    Ok((Gauge::counted(remaining, full), rated))
}

/// The reply to [`super::RECORD`], as far as its layout is known.
pub fn parse_record(info: &[u8]) -> Result<(DateTime, Telemetry), LayoutError> {
    let mut fields = Cursor(info);
    let [year, month, day, hour, minute, second] = fields.array()?;
    let (cells, sensors) = (analog::parse_cells(&mut fields)?, parse_v25_sensors(&mut fields)?);
    let [current, voltage, remaining, full] = fields.words()?;
    let gauge = Gauge::counted(capacity(remaining), capacity(full));
    let flow = flow(voltage.into(), current);
    Ok((
        DateTime { year: 2000 + u16::from(year), month, day, hour, minute, second },
        Telemetry { cells, sensors, flow, gauge, wear: Wear::default() },
    ))
}
