//! The dialect of Victron's GX devices.

use core::fmt::Write;

use super::common::{self, nearest, of_bytes, of_text, of_words, positive, words};
use super::{Battery, CanFrame, Concern, Concerns, Dialect, Frames, Heard};
use crate::units::{Both, DeciCelsius, MilliampHours, Millivolts, Span, WattHours};

pub const DIALECT: Dialect = Dialect {
    name: "victron",
    default_maker: "packgate",
    heartbeat: common::HEARTBEAT,
    ids: &[
        common::LIMITS,
        common::CHARGE,
        common::MEASUREMENTS,
        common::MAKER,
        TROUBLE,
        MODEL,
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
    encode,
    decode: |frame, heard| decode(frame, heard).is_some(),
};

const TROUBLE: u16 = 0x35A;
const MODEL: u16 = 0x35F;
const NAME: [(u16, &str); 2] = [(0x370, "packgate"), (0x371, " bank")];
const PACKS: u16 = 0x372;
const EXTREMES: u16 = 0x373;
/// Which pack has the lowest cell, the highest, the lowest temperature and the highest.
const PLACES: [u16; 4] = [0x374, 0x375, 0x376, 0x377];
const ENERGY: u16 = 0x378;
const INSTALLED: u16 = 0x379;

const ACTIVE: u32 = 0b01;
const CLEAR: u32 = 0b10;
const FREEZING: i32 = 2731;

/// Two bits for trouble in general, then two for each concern in the order of [`Concern::NAMED`].
fn trouble(concerns: Concerns) -> [u8; 4] {
    let each = Concern::NAMED.into_iter().map(|named| concerns.contains(named.0));
    let raised = [!concerns.is_empty()].into_iter().chain(each);
    raised
        .rev()
        .fold(0, |bits, raised| bits << 2 | if raised { ACTIVE } else { CLEAR })
        .to_le_bytes()
}

fn encode(battery: &Battery, maker: &str) -> Frames {
    let [soc, soh] = common::percentages(battery);
    let amp_hours = |capacity: MilliampHours| positive(nearest(capacity.0, 1000));
    let packs = battery.packs;
    let mut frames = Frames::from_array([
        common::limits(&battery.limits),
        of_words(common::CHARGE, &[soc, soh, positive((battery.soc * 10).0)]),
        common::measurements(battery),
        of_bytes(TROUBLE, [battery.protections, battery.warnings].into_iter().flat_map(trouble)),
        common::maker(maker, 0),
        of_words(MODEL, &[0, 1, amp_hours(battery.capacity), 0]),
    ]);
    frames.extend(NAME.map(|(id, text)| of_text(id, text, 0)));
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
    let halves =
        || frame.data.as_chunks().0.first_chunk::<2>().map(|halves| halves.map(u32::from_le_bytes));
    match frame.id {
        TROUBLE => {
            [heard.protections, heard.warnings] = halves()?.map(|bits| {
                let active = (1..)
                    .zip(Concern::NAMED)
                    .filter(|(pair, _)| bits >> (2 * pair) & 0b11 == ACTIVE);
                Some(active.map(|(_, named)| named.0).collect())
            });
        }
        MODEL => heard.capacity = Some(MilliampHours::whole(words::<3>(frame)?[2])),
        PACKS => heard.packs_online = Some(words::<1>(frame)?[0] as u16),
        EXTREMES => {
            let [low, high, cold, hot] = words(frame)?;
            let celsius = |kelvin| DeciCelsius(kelvin * 10 - FREEZING);
            heard.cells = Some(Span { lowest: Millivolts(low), highest: Millivolts(high) });
            heard.temperatures = Some(Span { lowest: celsius(cold), highest: celsius(hot) });
        }
        ENERGY => {
            let [charge, discharge] =
                halves()?.map(|tenths| WattHours(i32::try_from(tenths).unwrap_or(i32::MAX)) * 100);
            heard.energy = Some(Both { charge, discharge });
        }
        INSTALLED => heard.installed_capacity = Some(MilliampHours::whole(words::<1>(frame)?[0])),
        id if PLACES.contains(&id) || NAME.iter().any(|name| name.0 == id) => {}
        _ => common::decode(frame, heard)?,
    }
    Some(())
}
