//! Current for the heaters of packs that are too cold to charge.
//!
//! Nothing steers current to a heater, so the offer stands only while no cold pack's cells take any.

use packgate_wire::units::{Milliamps, Millis};

use super::Situation;
use crate::pack::{Path, View, seen};
use crate::{Chemistry, Limit, Rule};

/// More than this is not a sensor's offset.
const TAKING: Milliamps = Milliamps(300);
const RETRY_AFTER: Millis = Millis::minutes(30);

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Heater {
    pub refused_until: Millis,
}

pub(super) fn is_frozen(view: &View) -> bool {
    view.temperatures.is_some_and(|span| span.lowest <= Chemistry::NO_CHARGE)
}

impl Heater {
    /// Raises a charge `limit` that the cold alone has brought to zero.
    pub fn offer(&mut self, situation: Situation<'_>, limit: &mut Limit<Milliamps>) {
        let allowance = situation.settings.heater_allowance;
        if allowance == Milliamps::ZERO || limit.value > Milliamps::ZERO {
            return;
        }
        let (frozen, others) = (
            seen(situation.packs).filter(|pack| is_frozen(pack.2)),
            seen(situation.packs).filter(|pack| !is_frozen(pack.2)),
        );
        if frozen.clone().any(|(_, _, view)| view.current > TAKING) {
            self.refused_until = situation.now + RETRY_AFTER;
        }
        // A pack that cannot report what it takes cannot vouch for its cells.
        let all_report = situation
            .packs
            .iter()
            .all(|pack| pack.view.as_ref().is_some_and(View::measures_current));
        // A connected pack that could not be charged even if it were warm must not be put to the test.
        let chemistry = situation.settings.chemistry;
        let only_cold = frozen.clone().all(|(_, _, view)| {
            view.path.charge == Path::Open
                || view.cells.lowest >= chemistry.survives.lowest
                    && view.cells.highest < chemistry.ceiling(view.cell_trip)
        });
        let Some((first, ..)) = frozen
            .clone()
            .next()
            .filter(|_| all_report && only_cold && situation.now >= self.refused_until)
        else {
            return;
        };
        let warm = others
            .filter(|(_, _, view)| view.path.charge != Path::Open)
            .map(|(_, _, view)| view.allowance.charge.value);
        limit.raise(warm.fold(allowance, Milliamps::min), Rule::Heater.in_pack(first));
    }
}
