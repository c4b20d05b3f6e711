//! Replies in the frame of YD/T 1363.3 that have one untrue count, or bytes to spare.
//!
//! Such a reply does not name its command, so its parser is strict. Each repair that could be meant is
//! put to that parser, and is believed only on evidence.

use packgate_wire::pack::{MAX_CELLS, MAX_SENSORS, Reading};
use packgate_wire::units::{DeciCelsius, Millivolts, Span};

use super::cells::add_up;

/// After a flag and an address.
const CELL_COUNT: usize = 2;
const MAX_SPARE: usize = 4;
/// Of the items that follow the lists.
const MAX_ITEMS: usize = 32;
/// Between the sensors and the count of further items: current, voltage and remaining capacity, or a
/// code for each of the first two.
const BEFORE_ITEMS: [usize; 2] = [2, 6];
const ZERO_CELSIUS: i32 = 2731;

/// Cells, sensors, flow and gauge. The evidence is that the cells add up to the pack.
pub fn telemetry(info: &[u8], parse: impl Fn(&[u8]) -> Option<Reading>) -> Option<Reading> {
    let makes_sense = |reading: &Reading| {
        reading.cells.as_ref().zip(reading.flow).is_some_and(|it| add_up(it.0, it.1.voltage))
    };
    match parse(info) {
        Some(sound) if makes_sense(&sound) => Some(sound),
        as_it_is => (repairs(info, 2).filter_map(|info| parse(&info)).find(makes_sense))
            .or(as_it_is)
            .or_else(|| overlong(info, &parse)),
    }
}

/// Alarms and switches. The evidence is that its lists hold codes, and that all repairs agree.
pub fn status(info: &[u8], parse: impl Fn(&[u8]) -> Option<Reading>) -> Option<Reading> {
    // An untrue count can happen to fit the layout, and would then put other bytes in the switches' place.
    let repaired = || {
        let repairs = repairs(info, 1).chain(without_an_odd_code(info));
        let mut readings = repairs.filter(|info| lists_codes(info)).filter_map(|info| parse(&info));
        let first = readings.next()?;
        readings.all(|other| other == first).then_some(first)
    };
    parse(info).filter(|_| lists_codes(info)).or_else(repaired).or_else(|| parse(info))
}

/// Where the list that is counted `at` ends, if each entry has `size` bytes.
fn past_list(info: &[u8], at: usize, size: usize) -> Option<usize> {
    Some(at + 1 + size * usize::from(*info.get(at)?))
}

fn with_byte(info: &[u8], at: usize, byte: u8) -> Option<Vec<u8>> {
    let mut repaired = info.to_vec();
    *repaired.get_mut(at)? = byte;
    Some(repaired)
}

fn repairs(info: &[u8], size: usize) -> impl Iterator<Item = Vec<u8>> {
    let sensors = past_list(info, CELL_COUNT, size);
    let items = sensors.and_then(|at| Some(past_list(info, at, size)? + BEFORE_ITEMS[size - 1]));
    let counts = [(Some(CELL_COUNT), MAX_CELLS), (sensors, MAX_SENSORS), (items, MAX_ITEMS)];
    let recounted = counts.into_iter().flat_map(move |(at, most)| {
        (1..=most as u8).filter_map(move |count| with_byte(info, at?, count))
    });
    let trimmed =
        (1..=MAX_SPARE).filter_map(|spare| Some(info[..info.len().checked_sub(spare)?].to_vec()));
    trimmed.chain(recounted)
}

/// The standard has 0 to 2, and leaves 80 and up to the maker.
fn is_code(byte: &u8) -> bool {
    !(3..0x80).contains(byte)
}

/// The places of a status's codes, if it has some for both cells and sensors.
fn codes(info: &[u8]) -> Option<impl Iterator<Item = usize> + use<>> {
    let sensors = past_list(info, CELL_COUNT, 1)?;
    let end = past_list(info, sensors, 1).filter(|&end| end > sensors + 1 && end <= info.len())?;
    Some((CELL_COUNT + 1..sensors).chain(sensors + 1..end))
}

fn lists_codes(info: &[u8]) -> bool {
    codes(info).is_some_and(|mut places| places.all(|at| is_code(&info[at])))
}

fn without_an_odd_code(info: &[u8]) -> Option<Vec<u8>> {
    with_byte(info, codes(info)?.find(|&at| !is_code(&info[at]))?, 0)
}

/// Lists that are truly longer than a [`Reading`] holds still give their extremes.
fn overlong(info: &[u8], parse: impl Fn(&[u8]) -> Option<Reading>) -> Option<Reading> {
    let sensors_at = past_list(info, CELL_COUNT, 2)?;
    let end = past_list(info, sensors_at, 2)?;
    let cells = info.get(CELL_COUNT + 1..sensors_at)?.as_chunks::<2>().0;
    let mut sensors = info.get(sensors_at + 1..end)?.as_chunks::<2>().0.to_vec();
    // Makers put the sensors that are not on cells first or last.
    let surplus = sensors.len().saturating_sub(MAX_SENSORS);
    let middle = (sensors.len() - surplus) / 2;
    let dropped: Vec<_> = sensors.drain(middle..middle + surplus).collect();
    let list = |words: &[[u8; 2]]| [&[words.len() as u8], words.as_flattened()].concat();
    let (first_cells, sensors) = (list(&cells[..cells.len().min(MAX_CELLS)]), list(&sensors));
    let mut reading = parse(&[&info[..CELL_COUNT], &first_cells, &sensors, &info[end..]].concat())?;

    let number = |word: &[u8; 2]| i32::from(u16::from_be_bytes(*word));
    let cells: Vec<_> = cells.iter().map(number).map(Millivolts).collect();
    add_up(&cells, reading.flow?.voltage).then_some(())?;
    reading.set_cells(cells.into_iter());
    if surplus > 0 {
        let dropped = dropped.iter().map(|word| DeciCelsius(number(word) - ZERO_CELSIUS));
        reading.temperature_span = Span::of(reading.cell_temperatures().chain(dropped));
    }
    Some(reading)
}
