//! Pylontech's low-voltage dialect, which most hybrid inverters accept.

use super::Concern::{self, *};
use super::common::{self, of_bytes, of_words};
use super::{Battery, CanFrame, Concerns, Dialect, Frames, Heard};
use crate::units::Both;

pub const DIALECT: Dialect = Dialect {
    name: "pylontech",
    default_maker: "PYLON",
    heartbeat: common::HEARTBEAT,
    ids: &[common::LIMITS, common::CHARGE, common::MEASUREMENTS, common::MAKER, TROUBLE, REQUESTS],
    encode,
    decode: |frame, heard| decode(frame, heard).is_some(),
};

const TROUBLE: u16 = 0x359;
const REQUESTS: u16 = 0x35C;

/// Each bit of the trouble words, and the concerns that raise it. It is read back as the first.
const TROUBLE_BITS: [(u8, &[Concern]); 7] = [
    (1, &[HighVoltage]),
    (2, &[LowVoltage]),
    (3, &[Hot, HotForCharging]),
    (4, &[Cold, ColdForCharging]),
    (7, &[DischargeCurrent, ShortCircuit]),
    (8, &[ChargeCurrent]),
    (11, &[Internal, Switch]),
];

const CHARGE_ALLOWED: u8 = 1 << 7;
const DISCHARGE_ALLOWED: u8 = 1 << 6;
/// Inverters heed one of these two bits or the other.
const CHARGE_NOW: u8 = 0b11 << 4;
const FULL_CHARGE: u8 = 1 << 3;

fn encode(battery: &Battery, maker: &str) -> Frames {
    let trouble = |concerns: Concerns| {
        let raised = TROUBLE_BITS
            .iter()
            .filter(|bit| bit.1.iter().any(|&concern| concerns.contains(concern)));
        raised.fold(0u16, |word, bit| word | 1 << bit.0).to_le_bytes()
    };
    let packs = u8::try_from(battery.packs.online).unwrap_or(u8::MAX);
    let requests = [
        (battery.limits.current.charge.0 >= 100, CHARGE_ALLOWED),
        (battery.limits.current.discharge.0 >= 100, DISCHARGE_ALLOWED),
        (battery.wants_charge, CHARGE_NOW),
        (battery.wants_full_charge, FULL_CHARGE),
    ];
    let troubles = [battery.protections, battery.warnings].into_iter().flat_map(trouble);
    Frames::from_array([
        common::limits(&battery.limits),
        of_words(common::CHARGE, &common::percentages(battery)),
        common::measurements(battery),
        of_bytes(TROUBLE, troubles.chain([packs, b'P', b'N'])),
        of_bytes(
            REQUESTS,
            [requests.iter().filter(|request| request.0).map(|request| request.1).sum(), 0],
        ),
        common::maker(maker, b' '),
    ])
}

fn decode(frame: &CanFrame, heard: &mut Heard) -> Option<()> {
    match frame.id {
        TROUBLE => {
            [heard.protections, heard.warnings] = common::words(frame)?.map(|word| {
                Some(
                    TROUBLE_BITS
                        .iter()
                        .filter(|bit| word >> bit.0 & 1 == 1)
                        .map(|bit| bit.1[0])
                        .collect(),
                )
            });
            heard.packs_online = frame.data.get(4).map(|&packs| packs.into());
        }
        REQUESTS => {
            let requests = *frame.data.first()?;
            let has = |mask| requests & mask != 0;
            heard.allowed =
                Some(Both { charge: has(CHARGE_ALLOWED), discharge: has(DISCHARGE_ALLOWED) });
            heard.wants_charge = Some(has(CHARGE_NOW));
            heard.wants_full_charge = Some(has(FULL_CHARGE));
        }
        _ => common::decode(frame, heard)?,
    }
    Some(())
}
