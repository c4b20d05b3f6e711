//! What operators have switched. It outlives a restart, so packs go by their ids.

use std::collections::{BTreeMap, BTreeSet};

use packgate_bank::{Duty, LastSeen};
use packgate_wire::units::{MilliampHours, Millivolts, Permille};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    #[default]
    Running,
    /// At 0 A, with nothing switched yet. A restart ends it.
    Stopping,
    /// Packs are being switched off. A restart finishes that.
    Switching,
    /// At 0 A because a pack that the bank needs is off. The others are still polled.
    Outage,
    /// Every pack is off, and the buses are silent.
    Down,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Power {
    pub stage: Stage,
    /// The packs that are meant to be off, and the millivolts that each had then.
    pub off: BTreeMap<String, Option<i32>>,
    /// Packs that a failed shutdown or wake may have left off, and could not reach to switch on.
    pub owed_on: BTreeSet<String>,
    /// The packs of a wake that is under way. A restart finishes it.
    pub waking: BTreeSet<String>,
    pub out_for_service: BTreeSet<String>,
    /// The pack that is being switched off while the others stay on.
    #[serde(skip)]
    pub leaving: Option<String>,
    /// The pack that is restarting into new firmware.
    #[serde(skip)]
    pub restarting: Option<String>,
    /// The machine's, at the shutdown. Another one means that it has been without power since.
    pub boot_id: String,
    pub last_seen: Option<StoredLastSeen>,
}

impl Power {
    pub fn duty(&self, id: &str) -> Duty {
        match (self.out_for_service.contains(id), self.is_turning(id)) {
            (true, _) => Duty::OutForService,
            (false, true) => Duty::Leaving,
            // In an outage nobody stands in for it.
            _ if self.is_restarting(id) && self.stage == Stage::Running => Duty::Restarting,
            (false, false) => Duty::Normal,
        }
    }

    /// With the new id of each pack that `new_ids` has by its old one.
    pub fn renamed(self, new_ids: &BTreeMap<&str, &str>) -> Self {
        let new = |id: String| new_ids.get(id.as_str()).map(|&new| new.to_owned()).unwrap_or(id);
        Self {
            off: self.off.into_iter().map(|(id, millivolts)| (new(id), millivolts)).collect(),
            owed_on: self.owed_on.into_iter().map(new).collect(),
            waking: self.waking.into_iter().map(new).collect(),
            out_for_service: self.out_for_service.into_iter().map(new).collect(),
            ..self
        }
    }

    /// Whether the buses carry nothing but an operation's own orders.
    pub fn is_quiet(&self) -> bool {
        matches!(self.stage, Stage::Switching | Stage::Down)
    }

    pub fn is_turning(&self, id: &str) -> bool {
        self.leaving.as_deref() == Some(id)
    }

    fn is_restarting(&self, id: &str) -> bool {
        self.restarting.as_deref() == Some(id)
    }

    /// Whether this pack's silence is no alarm.
    pub fn excuses(&self, id: &str) -> bool {
        self.is_quiet()
            || self.is_restarting(id)
            || self.off.contains_key(id)
            || self.out_for_service.contains(id)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct StoredLastSeen {
    millivolts: i32,
    cell_count: i32,
    milliamp_hours: i32,
    soc_permille: Option<i32>,
}

impl From<LastSeen> for StoredLastSeen {
    fn from(LastSeen { voltage, cell_count, capacity, soc }: LastSeen) -> Self {
        Self {
            millivolts: voltage.0,
            cell_count,
            milliamp_hours: capacity.0,
            soc_permille: soc.map(|soc| soc.0),
        }
    }
}

impl From<StoredLastSeen> for LastSeen {
    fn from(stored: StoredLastSeen) -> Self {
        let (voltage, capacity) =
            (Millivolts(stored.millivolts), MilliampHours(stored.milliamp_hours));
        Self {
            voltage,
            cell_count: stored.cell_count,
            capacity,
            soc: stored.soc_permille.map(Permille),
        }
    }
}
