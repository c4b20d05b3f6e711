//! What a bank takes with it through a restart. It holds ages and no times, since the clock starts anew.
//!
//! It is stored, so a new field needs a default.

use packgate_wire::units::{Both, Milliamps, Millis};

use crate::limits::LearnedShare;
use crate::pack::LastKnown;
use crate::{LastSeen, Phase};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
pub struct SavedBank {
    pub(crate) terminals: Option<LastSeen>,
    pub(crate) sighting: SavedSighting,
    pub(crate) phase: Phase,
    pub(crate) held: Millis,
    pub(crate) at_end: Both<bool>,
    /// For how much longer the inverter is expected to ignore each limit.
    pub(crate) suspicion: Both<Millis>,
    pub(crate) heater_refusal: Millis,
}

/// The bank when its packs were last seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
pub(crate) struct SavedSighting {
    pub packs_seen: usize,
    pub discharge: Milliamps,
    pub blind_for: Option<Millis>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
pub struct SavedPack {
    pub(crate) share: LearnedShare,
    pub(crate) last_known: Option<LastKnown>,
    pub(crate) empty: bool,
    pub(crate) left_to_open: bool,
}

impl SavedBank {
    /// Whether a restart from `older` would lose something that matters at once.
    pub fn has_news_since(&self, older: &Self) -> bool {
        let gist = |it: &Self| {
            let suspects = Both::from_fn(|way| it.suspicion[way] > Millis::ZERO);
            let SavedSighting { packs_seen, blind_for, .. } = it.sighting;
            (it.phase, it.at_end, suspects, packs_seen, blind_for.is_some())
        };
        gist(self) != gist(older) || is_far(self.sighting.discharge, older.sighting.discharge)
    }
}

impl SavedPack {
    /// Whether a restart from `older` would lose something that matters at once.
    pub fn has_news_since(&self, older: &Self) -> bool {
        let gist = |it: &Self| {
            let last = it.last_known.map(|last| (last.told, last.cell_count, last.was_open));
            (it.share.evidence, it.empty, it.left_to_open, last)
        };
        let has_moved = |(new, old): (LastKnown, LastKnown)| {
            is_far(new.current.charge, old.current.charge)
                || is_far(new.current.discharge, old.current.discharge)
        };
        gist(self) != gist(older) || self.last_known.zip(older.last_known).is_some_and(has_moved)
    }
}

fn is_far(one: Milliamps, other: Milliamps) -> bool {
    one.min(other) < one.max(other) / 2
}
