//! Pylontech's low-voltage dialect, which most hybrid inverters accept.

use super::Concern::*;
use super::common::{self, of_bytes, of_words};
use super::flags::{self, TroubleBits};
use super::{Battery, CanFrame, Dialect, Frames, Habits, Heard};

pub static PYLONTECH: Dialect = Dialect {
    name: "pylontech",
    default_maker: MAKER,
    heartbeat: common::HEARTBEAT,
    ids: IDS,
    label: common::MAKER,
    habits: Habits::HYBRID,
    limit_frames: 1,
    encode,
    decode: |frame, heard| decode(frame, heard).is_some(),
};

pub(super) const MAKER: &str = "PYLON";
pub(super) const IDS: &[u16] =
    &[common::LIMITS, common::CHARGE, common::MEASUREMENTS, common::MAKER, TROUBLE, REQUESTS];
pub(super) const TROUBLE: u16 = 0x359;
pub(super) const REQUESTS: u16 = 0x35C;

const TROUBLE_BITS: TroubleBits = TroubleBits(&[
    (1, &[HighVoltage]),
    (2, &[LowVoltage]),
    (3, &[Hot, HotForCharging]),
    (4, &[Cold, ColdForCharging]),
    (7, &[DischargeCurrent, ShortCircuit]),
    (8, &[ChargeCurrent]),
    (11, &[Internal, Switch]),
]);

/// Protections, warnings and the number of packs, then `rest`.
pub(super) fn trouble(battery: &Battery, rest: &[u8]) -> CanFrame {
    let words = [battery.protections, battery.warnings].map(|concerns| TROUBLE_BITS.word(concerns));
    let bytes = words.into_iter().flat_map(u16::to_le_bytes);
    of_bytes(
        TROUBLE,
        bytes.chain([common::count(battery.packs.online)]).chain(rest.iter().copied()),
    )
}

pub fn encode(battery: &Battery, maker: &str) -> Frames {
    Frames::from_array([
        common::limits(&battery.limits),
        of_words(common::CHARGE, &common::percentages(battery)),
        common::measurements(battery),
        trouble(battery, b"PN"),
        of_bytes(REQUESTS, [flags::requests(battery), 0]),
        common::maker(maker, b' '),
    ])
}

pub(super) fn decode(frame: &CanFrame, heard: &mut Heard) -> Option<()> {
    match frame.id {
        TROUBLE => {
            [heard.protections, heard.warnings] =
                common::words(frame)?.map(|word| Some(TROUBLE_BITS.concerns(word)));
            heard.packs_online = frame.data.get(4).map(|&packs| packs.into());
        }
        REQUESTS => flags::read_requests(*frame.data.first()?, heard),
        _ => common::decode(frame, heard)?,
    }
    Some(())
}
