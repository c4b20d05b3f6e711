//! What the bank allows while it cannot see the cells that carry it.

use packgate_wire::pack::Gauge;
use packgate_wire::units::{Both, Milliamps, Millis};

use crate::limits::Situation;
use crate::pack::{Path, seen};
use crate::{Limit, MAX_AGE, Pack, Rule, Topology};

/// The part of the discharge limit that is kept during the grace.
const GRACE_PERCENT: i32 = 50;

/// The bank before its packs began to go silent, which they may do one after another.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Sighting {
    packs_seen: usize,
    discharge: Milliamps,
    gauge: Option<Gauge>,
    at: Millis,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Failsafe {
    fullest_lately: Sighting,
    packs_seen: usize,
    /// Since when discharge has gone on unseen.
    blind_since: Option<Millis>,
    /// Until then, packs that come back raise the discharge limit at once.
    recovering_until: Millis,
}

impl Failsafe {
    /// The gauge to go by while the bank is blind: that of the few packs left would be a false one.
    pub fn held_gauge(&self) -> Option<Gauge> {
        self.blind_since.and(self.fullest_lately.gauge)
    }

    /// Lowers `current` for the packs that are missing. True if the discharge limit must be taken at
    /// once, since an inverter that restarts under a creeping limit is overloaded again.
    pub fn apply(
        &mut self,
        situation: Situation<'_>,
        gauge: Option<Gauge>,
        current: &mut Both<Limit<Milliamps>>,
    ) -> bool {
        let Situation { packs, settings, now, .. } = situation;
        let missing = || packs.iter().enumerate().filter(|(_, pack)| pack.is_missing());
        let first_missing = |had: &dyn Fn(&Pack) -> bool| {
            missing().find(|(_, pack)| had(pack)).map(|(index, _)| index)
        };
        let packs_seen = seen(packs).count();
        let more_are_seen = packs_seen > core::mem::replace(&mut self.packs_seen, packs_seen);
        let wholly = first_missing(&|_| settings.topology == Topology::Series || packs_seen == 0);

        // Going silent does not warm a frozen pack, or empty a full one.
        let forbade = |pack: &Pack| {
            pack.last_seen.is_some_and(|last| last.forbade_charge && now - last.at < settings.grace)
        };
        if let Some(pack) = wholly {
            current.charge = Limit::new(Milliamps::ZERO, Rule::Unseen.in_pack(pack));
        } else if let Some(pack) = first_missing(&forbade) {
            current.charge.lower(Milliamps::ZERO, Rule::Unseen.in_pack(pack));
        }

        let none_seen_serves = seen(packs).all(|(_, _, view)| view.path.discharge == Path::Open);
        let served = |pack: &Pack| {
            none_seen_serves && pack.last_seen.is_some_and(|last| last.could_discharge)
        };
        let Some(pack) = wholly.or_else(|| first_missing(&served)) else {
            let discharge = current.discharge.value;
            let lately = &mut self.fullest_lately;
            if packs_seen >= lately.packs_seen
                || now - lately.at > MAX_AGE
                || discharge == Milliamps::ZERO
            {
                *lately = Sighting { packs_seen, discharge, gauge, at: now };
            }
            let has_recovered = self.blind_since.take().is_some();
            if has_recovered {
                self.recovering_until = now + MAX_AGE;
            }
            return has_recovered || more_are_seen && now < self.recovering_until;
        };

        let has_begun = self.blind_since.is_none();
        if has_begun && self.fullest_lately.packs_seen == 0 {
            // Blind from the start: the rest of the string is all there is to go by.
            self.fullest_lately.discharge = current.discharge.value;
        }
        // The site's maximum may have been lowered since the packs were seen.
        let before = self.fullest_lately.discharge;
        let before = settings.max_current.discharge.map_or(before, |most| most.min(before));
        let grace = match now - *self.blind_since.get_or_insert(now) < settings.grace {
            true => Limit::new(before.percent(GRACE_PERCENT), Rule::Unseen.in_pack(pack)),
            false => Limit::new(Milliamps::ZERO, Rule::GraceOver.in_pack(pack)),
        };
        let string_allows_less = settings.topology == Topology::Series
            && packs_seen > 0
            && current.discharge.value < grace.value;
        if !string_allows_less {
            current.discharge = grace;
        }
        has_begun
    }
}
