//! What Growatt's and Studer's frames share.

use super::common::{self, nearest, positive, signed, with_sign};
use super::{Battery, CanFrame, Heard};
use crate::units::{DeciCelsius, Milliamps, Millivolts, Permille};

pub fn of_words(id: u16, words: &[u16]) -> CanFrame {
    common::of_bytes(id, words.iter().flat_map(|word| word.to_be_bytes()))
}

/// The first `N` words.
pub fn words<const N: usize>(bytes: &[u8]) -> Option<[i32; N]> {
    let pairs: &[[u8; 2]; N] = bytes.as_chunks().0.first_chunk()?;
    Some(pairs.map(|pair| u16::from_be_bytes(pair).into()))
}

/// Voltage in `step`s, current, the highest temperature, then a byte each for SOC and SOH.
pub fn measurements(id: u16, battery: &Battery, step: Millivolts) -> CanFrame {
    let [soc, soh] = common::percentages(battery);
    let voltage = positive(nearest(battery.voltage.0, step.0));
    let current = signed(nearest(battery.current.0, 100));
    let temperature = signed(battery.temperature_extremes().highest.value.0);
    of_words(id, &[voltage, current, temperature, soc << 8 | soh])
}

pub fn read_measurements(frame: &CanFrame, step: Millivolts, heard: &mut Heard) -> Option<()> {
    let [voltage, current, temperature, percentages] = words(&frame.data)?;
    heard.voltage = Some(step * voltage);
    heard.current = Some(Milliamps(with_sign(current) * 100));
    heard.temperature = Some(DeciCelsius(with_sign(temperature)));
    heard.soc = Some(Permille::whole(percentages >> 8));
    // Growatt has a flag in the top bit.
    heard.soh = Some(Permille::whole(percentages & 0x7F));
    Some(())
}
