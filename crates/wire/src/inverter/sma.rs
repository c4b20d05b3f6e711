//! The dialect of SMA's Sunny Island.

use super::common::{self, of_bytes, of_words, positive, words};
use super::{Battery, CanFrame, Concern, Concerns, Dialect, Frames, Heard};
use crate::units::MilliampHours;

pub static SMA: Dialect = Dialect {
    name: "sma",
    default_maker: "packgate",
    heartbeat: common::HEARTBEAT,
    ids: &[common::LIMITS, common::CHARGE, common::MEASUREMENTS, common::MAKER, TROUBLE, MODEL],
    limit_frames: 1,
    encode,
    decode: |frame, heard| decode(frame, heard).is_some(),
};

pub(super) const TROUBLE: u16 = 0x35A;
pub(super) const MODEL: u16 = 0x35F;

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

pub fn encode(battery: &Battery, maker: &str) -> Frames {
    let [soc, soh] = common::percentages(battery);
    Frames::from_array([
        common::limits(&battery.limits),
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
