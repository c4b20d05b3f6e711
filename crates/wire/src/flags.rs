//! Alarms as bits of a number.

use crate::pack::{Alarm, Alarms};

/// A bit, and what it means. A bit that stands for several alarms is read as the first.
pub type Flag = (u8, Alarm);

pub fn decode(flags: &[Flag], bits: u64) -> Alarms {
    let meanings = flags.chunk_by(|a, b| a.0 == b.0).map(|shared| shared[0]);
    meanings.filter(|(bit, _)| bits >> bit & 1 == 1).map(|(_, alarm)| alarm).collect()
}

/// An alarm that several bits stand for sets the first.
pub fn encode(flags: &[Flag], alarms: Alarms) -> u64 {
    let bit = |alarm| flags.iter().find(|flag| flag.1 == alarm).map(|flag| flag.0);
    alarms.iter().filter_map(bit).fold(0, |bits, bit| bits | 1 << bit)
}
