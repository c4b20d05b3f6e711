//! The little-endian frames that several dialects share.

use super::{Battery, CanFrame, Heard, Limits};
use crate::pack::printable;
use crate::units::{Both, DeciCelsius, MilliampHours, Milliamps, Millivolts, Permille};

pub const HEARTBEAT: u16 = 0x305;
pub const LIMITS: u16 = 0x351;
pub const CHARGE: u16 = 0x355;
pub const MEASUREMENTS: u16 = 0x356;
pub const MAKER: u16 = 0x35E;

/// 0 °C in tenths of a kelvin.
pub const FREEZING: i32 = 2731;

/// Inverters disagree on which fields are signed, so none is given its top bit.
pub fn positive(value: i32) -> u16 {
    value.clamp(0, i16::MAX.into()) as u16
}

pub fn signed(value: i32) -> u16 {
    value.clamp(i16::MIN.into(), i16::MAX.into()) as u16
}

pub fn unsigned(value: i32) -> u16 {
    value.clamp(0, u16::MAX.into()) as u16
}

/// A word that was read as unsigned, with its sign.
pub fn with_sign(word: i32) -> i32 {
    (word as i16).into()
}

/// A current limit in tenths of an amp. Some batteries send the discharge limit negative.
pub fn current_limit(word: i32) -> Milliamps {
    Milliamps(with_sign(word) * 100).abs()
}

pub fn amp_hours(capacity: MilliampHours) -> u16 {
    positive(nearest(capacity.0, 1000))
}

pub fn count(count: u16) -> u8 {
    u8::try_from(count).unwrap_or(u8::MAX)
}

/// In whole `step`s, to the nearest.
pub fn nearest(value: i32, step: i32) -> i32 {
    value.saturating_add(value.signum() * (step / 2)) / step
}

pub fn of_bytes(id: u16, bytes: impl IntoIterator<Item = u8>) -> CanFrame {
    CanFrame { id, data: bytes.into_iter().take(8).collect() }
}

pub fn of_words(id: u16, words: &[u16]) -> CanFrame {
    of_bytes(id, words.iter().flat_map(|word| word.to_le_bytes()))
}

pub fn of_text(id: u16, text: &str, padding: u8) -> CanFrame {
    of_bytes(id, text.bytes().chain(core::iter::repeat(padding)))
}

/// The frame's first `N` words.
pub fn words<const N: usize>(frame: &CanFrame) -> Option<[i32; N]> {
    let pairs: &[[u8; 2]; N] = frame.data.as_chunks().0.first_chunk()?;
    Some(pairs.map(|pair| u16::from_le_bytes(pair).into()))
}

pub fn limits(limits: &Limits) -> CanFrame {
    let Limits { charge_voltage, current, discharge_voltage } = limits.as_sent();
    of_words(
        LIMITS,
        &[charge_voltage.0, current.charge.0, current.discharge.0, discharge_voltage.0]
            .map(|milli| positive(milli / 100)),
    )
}

/// SOC and SOH in whole percent. A battery that is not yet full or empty is never rounded to it, since
/// inverters stop there.
pub fn percentages(battery: &Battery) -> [u16; 2] {
    let soc = match battery.soc.0 {
        partly @ 1..1000 => nearest(partly, 10).clamp(1, 99),
        end => end / 10,
    };
    [soc, nearest(battery.soh.0, 10)].map(|percent| positive(percent.min(100)))
}

pub fn measurements(battery: &Battery) -> CanFrame {
    let (voltage, current) = (nearest(battery.voltage.0, 10), nearest(battery.current.0, 100));
    of_words(MEASUREMENTS, &[positive(voltage), signed(current), signed(battery.temperature.0)])
}

pub fn maker(name: &str, padding: u8) -> CanFrame {
    of_text(MAKER, name, padding)
}

pub fn decode(frame: &CanFrame, heard: &mut Heard) -> Option<()> {
    match frame.id {
        LIMITS => {
            let [charge_voltage, charge, discharge, discharge_voltage] = words(frame)?;
            heard.limits = Some(Limits {
                charge_voltage: Millivolts(charge_voltage * 100),
                current: Both {
                    charge: current_limit(charge),
                    discharge: current_limit(discharge),
                },
                discharge_voltage: Millivolts(discharge_voltage * 100),
            });
        }
        CHARGE => {
            [heard.soc, heard.soh] = words(frame)?.map(|percent| Some(Permille::whole(percent)))
        }
        MEASUREMENTS => {
            let [voltage, current, temperature] = words(frame)?;
            heard.voltage = Some(Millivolts(voltage * 10));
            heard.current = Some(Milliamps(with_sign(current) * 100));
            heard.temperature = Some(DeciCelsius(with_sign(temperature)));
        }
        MAKER => heard.maker = Some(printable(&frame.data)),
        _ => return None,
    }
    Some(())
}
