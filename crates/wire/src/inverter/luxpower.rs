//! Luxpower's dialect: Pylontech's frames, with cells, capacity and cycles in their spare bytes.

use super::common::{self, nearest, of_words, positive, signed, with_sign, words};
use super::pylontech::{self, REQUESTS, TROUBLE};
use super::{Battery, CanFrame, Dialect, Frames, Habits, Heard, flags};
use crate::units::{DeciCelsius, MilliampHours, Millivolts, Span};

pub static LUXPOWER: Dialect = Dialect {
    name: "luxpower",
    default_maker: pylontech::MAKER,
    heartbeat: common::HEARTBEAT,
    ids: pylontech::IDS,
    label: common::MAKER,
    habits: Habits::HYBRID,
    limit_frames: 1,
    encode,
    decode: |frame, heard| decode(frame, heard).is_some(),
};

pub fn encode(battery: &Battery, maker: &str) -> Frames {
    let [soc, soh] = common::percentages(battery);
    let (cells, temperatures) = (battery.cell_extremes(), battery.temperature_extremes());
    let [high, low] = [cells.highest, cells.lowest].map(|cell| positive(cell.value.0));
    let [hot, cold] = [temperatures.highest, temperatures.lowest].map(|end| signed(end.value.0));
    let (voltage, current) = (nearest(battery.voltage.0, 10), nearest(battery.current.0, 100));
    let [capacity_low, capacity_high] = common::amp_hours(battery.installed_capacity).to_le_bytes();
    Frames::from_array([
        common::limits(&battery.limits),
        of_words(common::CHARGE, &[soc, soh, high, low]),
        of_words(common::MEASUREMENTS, &[positive(voltage), signed(current), hot, cold]),
        pylontech::trouble(battery, &[capacity_low, capacity_high, 0]),
        of_words(REQUESTS, &[flags::requests(battery).into(), battery.cycles.unwrap_or(0), 0, 0]),
        common::maker(maker, b' '),
    ])
}

/// A battery may leave the additions out, or zero.
fn decode(frame: &CanFrame, heard: &mut Heard) -> Option<()> {
    pylontech::decode(frame, heard)?;
    match (frame.id, &frame.data[..]) {
        (common::CHARGE, _) => {
            heard.cells =
                words(frame).filter(|&[_, _, high, _]| high > 0).map(|[_, _, high, low]| Span {
                    lowest: Millivolts(low),
                    highest: Millivolts(high),
                });
        }
        (common::MEASUREMENTS, _) => {
            let celsius = |word| DeciCelsius(with_sign(word));
            heard.temperatures = words(frame)
                .map(|[_, _, hot, cold]| Span { lowest: celsius(cold), highest: celsius(hot) });
        }
        (TROUBLE, &[_, _, _, _, _, low, high, ..]) if ![*b"PN", [0, 0]].contains(&[low, high]) => {
            let amp_hours = u16::from_le_bytes([low, high]);
            heard.installed_capacity = Some(MilliampHours::whole(amp_hours.into()));
        }
        (REQUESTS, _) => heard.cycles = words(frame).map(|[_, cycles]| cycles as u16),
        _ => {}
    }
    Some(())
}
