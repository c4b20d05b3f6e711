//! The dialect of SMA's Sunny Island.

use super::common::{self, of_bytes, of_words, positive, words};
use super::{Battery, CanFrame, Concern, Concerns, Dialect, Frames, Habits, Heard, Limits, Signal};
use crate::units::{Both, MilliampHours, Milliamps, Millis, Millivolts};

pub static SMA: Dialect = Dialect {
    name: "sma",
    default_maker: "packgate",
    heartbeat: common::HEARTBEAT,
    ids: &[common::LIMITS, common::CHARGE, common::MEASUREMENTS, common::MAKER, TROUBLE, MODEL],
    label: common::MAKER,
    habits: Habits {
        max_current: MAX_CURRENT,
        built_for: Some(LOWEST..=HIGHEST),
        inhibit: Millis(200),
        // SOC 0 stops it only after five minutes, and then for good.
        stopped_by: Signal::Alarm,
        stops_at_full: false,
        ..Habits::HYBRID
    },
    limit_frames: 1,
    encode,
    decode: |frame, heard| decode(frame, heard).is_some(),
};

pub(super) const TROUBLE: u16 = 0x35A;
pub(super) const MODEL: u16 = 0x35F;

/// A Sunny Island drops a limit outside its range without a word, and keeps the one before.
const LOWEST: Millivolts = Millivolts::whole(41);
const HIGHEST: Millivolts = Millivolts::whole(63);
const HIGHEST_CUT_OFF: Millivolts = Millivolts::whole(48);
const MAX_CURRENT: Milliamps = Milliamps::whole(1200);
/// A bank whose voltage and charge voltage are both under this, or either over it, is on some other inverter.
const FOR_48_VOLTS: core::ops::RangeInclusive<i32> = 44_000..=65_000;

const ACTIVE: u32 = 0b01;
const CLEAR: u32 = 0b10;

/// Two bits for trouble in general, then two for each concern in the order of [`Concern::NAMED`].
fn trouble(concerns: Concerns) -> [u8; 4] {
    let each = Concern::NAMED.into_iter().map(|named| concerns.contains(named.0));
    let raised = [!concerns.is_empty()].into_iter().chain(each);
    raised
        .rev()
        .fold(0, |bits, raised| bits << 2 | if raised { ACTIVE } else { CLEAR })
        .to_le_bytes()
}

/// The nearest limits that a Sunny Island takes. Those of a 12 or 24 V bank are never moved to its voltages.
fn within_ranges(battery: &Battery) -> Limits {
    let Limits { charge_voltage, current, discharge_voltage } = battery.limits;
    let mut current = Both::from_fn(|direction| current[direction].min(MAX_CURRENT));
    if !FOR_48_VOLTS.contains(&charge_voltage.max(battery.voltage).0) {
        return Limits { current, ..battery.limits };
    }
    if charge_voltage < LOWEST {
        current.charge = Milliamps::ZERO;
    }
    Limits {
        charge_voltage: charge_voltage.clamp(LOWEST, HIGHEST),
        current,
        discharge_voltage: discharge_voltage.clamp(LOWEST, HIGHEST_CUT_OFF),
    }
}

pub fn encode(battery: &Battery, maker: &str) -> Frames {
    with_limits(battery, &within_ranges(battery), maker)
}

pub(super) fn with_limits(battery: &Battery, limits: &Limits, maker: &str) -> Frames {
    let [soc, soh] = common::percentages(battery);
    Frames::from_array([
        common::limits(limits),
        of_words(common::CHARGE, &[soc, soh, positive((battery.soc * 10).0)]),
        common::measurements(battery),
        of_bytes(TROUBLE, [battery.protections, battery.warnings].into_iter().flat_map(trouble)),
        common::maker(maker, 0),
        of_words(MODEL, &[0, 1, common::amp_hours(battery.capacity), 0]),
    ])
}

pub(super) fn halves(frame: &CanFrame) -> Option<[u32; 2]> {
    frame.data.as_chunks().0.first_chunk().map(|halves| halves.map(u32::from_le_bytes))
}

pub(super) fn decode(frame: &CanFrame, heard: &mut Heard) -> Option<()> {
    match frame.id {
        TROUBLE => {
            [heard.protections, heard.warnings] = halves(frame)?.map(|bits| {
                let active = (1..)
                    .zip(Concern::NAMED)
                    .filter(|(pair, _)| bits >> (2 * pair) & 0b11 == ACTIVE);
                Some(active.map(|(_, named)| named.0).collect())
            });
        }
        MODEL => heard.capacity = Some(MilliampHours::whole(words::<3>(frame)?[2])),
        _ => common::decode(frame, heard)?,
    }
    Some(())
}
