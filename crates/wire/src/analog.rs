//! What the makers' readings of YD/T 1363.3 have in common, and rows of words that are parameters.

use crate::binary::{LayoutError, gather};
use crate::cursor::Cursor;
use crate::pack::{Alarm, Alarms, Cells, Parameter, Parameters, Place, Sensor, Sensors};
use crate::units::{DeciCelsius, Millivolts};
use crate::word_scale::WordScale;
use crate::ydt::Info;

/// A word of a reply that holds a parameter.
pub type Setting = (Parameter, WordScale);

pub fn parse_settings(
    settings: &[Setting],
    fields: &mut Cursor<'_>,
    parameters: &mut Parameters,
) -> Result<(), LayoutError> {
    for &(parameter, step) in settings {
        parameters.set(parameter, step.decode(fields.word()?));
    }
    Ok(())
}

/// `None` unless `parameters` has them all.
pub fn settings_bytes(
    settings: &[Setting],
    parameters: &Parameters,
) -> Option<impl Iterator<Item = u8>> {
    let word = |&(parameter, step): &Setting| Some(step.encode(parameters.get(parameter)?));
    let is_whole = settings.iter().map(word).all(|word| word.is_some());
    is_whole.then(|| settings.iter().filter_map(word).flat_map(u16::to_be_bytes))
}

pub fn parse_cells(fields: &mut Cursor<'_>) -> Result<Cells, LayoutError> {
    let cells: Cells = gather(fields.counted_words()?.map(|word| Millivolts(word.into())))?;
    if cells.is_empty() { Err(LayoutError::Unknown) } else { Ok(cells) }
}

/// `place` is given each sensor's index.
pub fn parse_sensors(
    fields: &mut Cursor<'_>,
    count: usize,
    step: WordScale,
    place: impl Fn(usize) -> Place,
) -> Result<Sensors, LayoutError> {
    let words = fields.bytes(2 * count)?.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word));
    gather(words.enumerate().map(|(index, word)| Sensor {
        place: place(index),
        temperature: DeciCelsius(step.decode(word)),
    }))
}

pub fn put_words(info: &mut Info, words: impl IntoIterator<Item = u16>) {
    info.extend(words.into_iter().flat_map(u16::to_be_bytes));
}

pub fn put_cells(info: &mut Info, cells: &[Millivolts]) {
    info.extend([cells.len() as u8]);
    put_words(info, cells.iter().map(|cell| WordScale::of(1).encode(cell.0)));
}

/// A count, then a code for each that says "normal".
pub fn put_normal_codes(info: &mut Info, count: usize) {
    info.extend([count as u8].into_iter().chain(core::iter::repeat_n(0, count)));
}

/// Codes that say for each value whether it is too `low`, too `high`, or cannot be measured.
pub fn warnings(codes: &[u8], low: Alarm, high: Alarm, failed: Alarm) -> Alarms {
    let alarm = |code: &u8| match code {
        0x01 => Some(low),
        0x02 => Some(high),
        0xF0 => Some(failed),
        _ => None,
    };
    codes.iter().filter_map(alarm).collect()
}

pub fn ended(fields: &Cursor<'_>, spare: usize) -> Result<(), LayoutError> {
    if fields.0.len() <= spare { Ok(()) } else { Err(LayoutError::Unknown) }
}
