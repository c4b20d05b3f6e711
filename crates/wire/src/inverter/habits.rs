//! What the inverters of one dialect take, and what they heed.

use core::ops::RangeInclusive;

use crate::units::{Milliamps, Millis, Millivolts};

#[derive(Debug)]
pub struct Habits {
    /// Whether they send the dialect's heartbeat.
    pub answers: bool,
    /// The highest battery voltage that the frames can tell.
    pub max_voltage: Millivolts,
    pub max_current: Milliamps,
    /// The batteries that they are built for, where the maker says.
    pub built_for: Option<RangeInclusive<Millivolts>>,
    /// The least time between two frames of limits.
    pub inhibit: Millis,
    /// What best stops one that goes on discharging at a limit of 0 A.
    pub stopped_by: Signal,
    /// Whether they end a charge at a reported 100 %.
    pub stops_at_full: bool,
}

/// What a battery can say, beyond its limits, to stop a discharge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// A SOC of 0. The inverter can still charge, and may start to from the grid or a generator.
    Empty,
    /// A protection. The inverter may stop charging too.
    Alarm,
}

impl Habits {
    /// Hybrid inverters, which go by the SOC. The frames count hundredths of a volt and tenths of an amp.
    pub(super) const HYBRID: Self = Self {
        answers: true,
        max_voltage: Millivolts(i16::MAX as i32 * 10),
        max_current: Milliamps(i16::MAX as i32 * 100),
        built_for: None,
        inhibit: Millis::ZERO,
        stopped_by: Signal::Empty,
        stops_at_full: true,
    };
}
