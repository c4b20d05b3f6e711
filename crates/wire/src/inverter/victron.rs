//! The dialect of Victron's GX devices: SMA's frames, and more about the packs.

use core::fmt::Write;

use super::common::{
    self, FREEZING, amp_hours, nearest, of_bytes, of_text, of_words, positive, words,
};
use super::{Battery, CanFrame, Dialect, Frames, Habits, Heard, IS_CRAMPED, sma};
use crate::units::{Both, DeciCelsius, MilliampHours, Millivolts, Span, WattHours};

pub static VICTRON: Dialect = Dialect {
    name: "victron",
    default_maker: "packgate",
    heartbeat: common::HEARTBEAT,
    ids: &[
        common::LIMITS,
        common::CHARGE,
        common::MEASUREMENTS,
        common::MAKER,
        sma::TROUBLE,
        sma::MODEL,
        CHARGE_REQUEST,
        NAME[0].0,
        NAME[1].0,
        PACKS,
        EXTREMES,
        PLACES[0],
        PLACES[1],
        PLACES[2],
        PLACES[3],
        ENERGY,
        INSTALLED,
    ],
    label: common::MAKER,
    habits: Habits { stops_at_full: false, ..Habits::HYBRID },
    limit_frames: 1,
    encode,
    decode: |frame, heard| decode(frame, heard).is_some(),
};

const CHARGE_REQUEST: u16 = 0x360;
const CHARGE_NOW: u8 = 0xFF;
const NAME: [(u16, &str); 2] = [(0x370, "packgate"), (0x371, " bank")];
const PACKS: u16 = 0x372;
const EXTREMES: u16 = 0x373;
/// Which pack has the lowest cell, the highest, the lowest temperature and the highest.
const PLACES: [u16; 4] = [0x374, 0x375, 0x376, 0x377];
const ENERGY: u16 = 0x378;
const INSTALLED: u16 = 0x379;

/// The make for which a GX device takes a battery of this name, if it then puts limits of its own in place of ours.
pub fn mistaken_for(maker: &str) -> Option<&'static str> {
    let begins =
        |start: &str| maker.get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start));
    let makes = [("PYLON", "Pylontech"), ("BYD", "BYD")];
    makes.into_iter().find(|make| begins(make.0)).map(|make| make.1)
}

pub fn encode(battery: &Battery, maker: &str) -> Frames {
    let packs = battery.packs;
    let mut frames = sma::with_limits(battery, &battery.limits, maker);
    let request = if battery.wants_charge { CHARGE_NOW } else { 0 };
    frames.extend([of_words(CHARGE_REQUEST, &[request.into(), 0, 0, 0])]);
    let name = NAME.into_iter().take(if IS_CRAMPED { 1 } else { NAME.len() });
    frames.extend(name.map(|(id, text)| of_text(id, text, 0)));
    frames.extend([of_words(
        PACKS,
        &[packs.online, packs.blocking.charge, packs.blocking.discharge, packs.offline],
    )]);
    if let (Some(cells), Some(temperatures)) = (battery.cells, battery.temperatures) {
        let kelvin = |celsius: DeciCelsius| nearest(celsius.0.saturating_add(FREEZING), 10);
        let (low, high, cold, hot) =
            (cells.lowest, cells.highest, temperatures.lowest, temperatures.highest);
        let values = [low.value.0, high.value.0, kelvin(cold.value), kelvin(hot.value)];
        frames.extend([of_words(EXTREMES, &values.map(positive))]);
        frames
            .extend(PLACES.into_iter().zip([low.pack, high.pack, cold.pack, hot.pack]).map(place));
    }
    frames.extend(battery.energy.map(|energy| {
        let counters =
            [energy.charge, energy.discharge].map(|energy| (energy.0.max(0) / 100).to_le_bytes());
        of_bytes(ENERGY, counters.into_iter().flatten())
    }));
    frames.extend([of_words(INSTALLED, &[amp_hours(battery.installed_capacity), 0, 0, 0])]);
    frames
}

/// Packs are numbered from 1, in the order of the configuration.
fn place((id, pack): (u16, usize)) -> CanFrame {
    let mut number = heapless::String::<8>::new();
    // A number too long for the frame leaves the text empty.
    write!(number, "{}", pack.saturating_add(1)).unwrap_or_default();
    of_text(id, &number, 0)
}

fn decode(frame: &CanFrame, heard: &mut Heard) -> Option<()> {
    match frame.id {
        CHARGE_REQUEST => heard.wants_charge = Some(*frame.data.first()? == CHARGE_NOW),
        PACKS => heard.packs_online = Some(words::<1>(frame)?[0] as u16),
        EXTREMES => {
            let [low, high, cold, hot] = words(frame)?;
            let celsius = |kelvin| DeciCelsius(kelvin * 10 - FREEZING);
            heard.cells = Some(Span { lowest: Millivolts(low), highest: Millivolts(high) });
            heard.temperatures = Some(Span { lowest: celsius(cold), highest: celsius(hot) });
        }
        ENERGY => {
            let [charge, discharge] = sma::halves(frame)?
                .map(|tenths| WattHours(i32::try_from(tenths).unwrap_or(i32::MAX)) * 100);
            heard.energy = Some(Both { charge, discharge });
        }
        INSTALLED => heard.installed_capacity = Some(MilliampHours::whole(words::<1>(frame)?[0])),
        id if PLACES.contains(&id) || NAME.iter().any(|name| name.0 == id) => {}
        _ => sma::decode(frame, heard)?,
    }
    Some(())
}
