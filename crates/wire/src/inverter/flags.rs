//! Bit fields that several protocols share.

use super::{Battery, Concern, Concerns, Heard};
use crate::units::Both;

/// Each bit of a trouble word, and the concerns that raise it. It is read back as the first.
pub struct TroubleBits(pub &'static [(u8, &'static [Concern])]);

impl TroubleBits {
    pub fn word(&self, concerns: Concerns) -> u16 {
        let raised = self.0.iter().filter(|bit| bit.1.iter().any(|&it| concerns.contains(it)));
        raised.fold(0, |word, bit| word | 1 << bit.0)
    }

    pub fn concerns(&self, word: i32) -> Concerns {
        self.0.iter().filter(|bit| word >> bit.0 & 1 == 1).map(|bit| bit.1[0]).collect()
    }
}

/// The masks that are wanted, together.
pub fn byte<const N: usize>(masks: [(bool, u8); N]) -> u8 {
    masks.into_iter().filter(|mask| mask.0).fold(0, |byte, mask| byte | mask.1)
}

const CHARGE_ALLOWED: u8 = 1 << 7;
const DISCHARGE_ALLOWED: u8 = 1 << 6;
/// Inverters heed one of these two bits or the other.
const CHARGE_NOW: u8 = 0b11 << 4;
pub const FULL_CHARGE: u8 = 1 << 3;

/// Pylontech's byte of permissions and wishes.
pub fn requests(battery: &Battery) -> u8 {
    byte([
        (battery.allowed().charge, CHARGE_ALLOWED),
        (battery.allowed().discharge, DISCHARGE_ALLOWED),
        (battery.wants_charge, CHARGE_NOW),
        (battery.wants_full_charge, FULL_CHARGE),
    ])
}

pub fn read_requests(requests: u8, heard: &mut Heard) {
    let has = |mask| requests & mask != 0;
    heard.allowed = Some(Both { charge: has(CHARGE_ALLOWED), discharge: has(DISCHARGE_ALLOWED) });
    heard.wants_charge = Some(has(CHARGE_NOW));
    heard.wants_full_charge = Some(has(FULL_CHARGE));
}
