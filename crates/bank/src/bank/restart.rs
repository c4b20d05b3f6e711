//! What a bank takes with it through a restart, and what of that still holds afterwards.

use core::ops::DerefMut;

use packgate_wire::pack::Gauge;
use packgate_wire::units::{
    Both, Direction, MilliampHours, Milliamps, Millis, Millivolts, Permille,
};

use super::Bank;
use crate::limits::Terminals;
use crate::{Pack, SavedBank, SavedPack};

/// After a longer time away, what the bank was like says nothing about how it is.
const SHORT_ABSENCE: Millis = Millis::minutes(5);

/// Enough of a bank to go on speaking for it while it is shut down, and cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LastSeen {
    pub voltage: Millivolts,
    pub cell_count: i32,
    pub capacity: MilliampHours,
    pub soc: Option<Permille>,
}

impl<P: DerefMut<Target = [Pack]>> Bank<P> {
    /// Adds the time that had passed since the last full charge when the bank was last watched.
    pub fn resume_cycle(&mut self, since_full: Millis) {
        self.cycle.since_full = self.cycle.since_full + since_full;
    }

    pub fn last_seen(&self) -> Option<LastSeen> {
        let Terminals { voltage, cell_count, capacity, .. } = self.terminals?;
        Some(LastSeen { voltage, cell_count, capacity, soc: self.gauge.map(|gauge| gauge.soc) })
    }

    /// For a bank that was shut down before this start.
    pub fn remember(&mut self, LastSeen { voltage, cell_count, capacity, soc }: LastSeen) {
        let terminals = Terminals {
            voltage,
            current: Milliamps::ZERO,
            cell_count,
            capacity,
            at: self.started_at,
        };
        self.terminals = self.terminals.or(Some(terminals));
        self.gauge = self.gauge.or(soc.map(|soc| Gauge {
            soc,
            remaining: capacity.scale(soc.0, 1000),
            full: capacity,
        }));
    }

    /// What the bank as a whole takes with it through a restart. Each [`Pack::saved`] goes with it.
    pub fn saved(&self, now: Millis) -> SavedBank {
        SavedBank {
            terminals: self.last_seen(),
            sighting: self.failsafe.saved(now),
            phase: self.cycle.phase,
            held: self.cycle.held,
            at_end: self.cycle.at_end,
            suspicion: Both::from_fn(|way| self.obedience[way].suspect_until - now),
            heater_refusal: self.heater.refused_until - now,
        }
    }

    /// Before the pack's first reading. `away` is how long ago it was saved, if that is known.
    pub fn restore_pack(&mut self, pack: usize, saved: &SavedPack, away: Option<Millis>) {
        self.packs[pack].restore(saved, away.unwrap_or_default());
    }

    /// Before the first reading and after the packs, for a bank of the same packs, wired the same way.
    pub fn restore(&mut self, saved: &SavedBank, away: Option<Millis>) {
        let (now, at_least) = (self.started_at, away.unwrap_or_default());
        (self.cycle.phase, self.cycle.held, self.cycle.at_end) =
            (saved.phase, saved.held, saved.at_end);
        self.heater.refused_until = now + (saved.heater_refusal - at_least);
        for direction in Direction::BOTH {
            self.obedience[direction].suspect_until = now + (saved.suspicion[direction] - at_least);
        }
        let still_holds = away.is_some_and(|away| away < SHORT_ABSENCE)
            || self.packs.iter().all(Pack::may_be_asleep);
        if let Some(terminals) = saved.terminals.filter(|it| still_holds && it.cell_count > 0) {
            self.remember(terminals);
        }
        if still_holds || saved.sighting.blind_for.is_some() {
            let capacity = saved.terminals.map(|terminals| terminals.capacity);
            self.failsafe.restore(saved.sighting, (capacity, self.gauge), at_least, now);
        }
    }
}
