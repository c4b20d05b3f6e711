//! What to tell somebody before they confirm a shutdown.

use packgate_bus::Ability;
use serde::Serialize;

use crate::{Stage, State};

#[derive(Debug, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Consequences {
    /// Whether an operator has stopped the bank.
    pub shut_down: bool,
    /// Whether the gateway is set never to write to a pack.
    pub read_only: bool,
    /// Whether this shutdown would stop the whole bank.
    pub outage: bool,
    /// What may follow, to be shown before asking for confirmation.
    pub warnings: Vec<String>,
}

impl State {
    /// Of shutting down one `pack`, or the bank.
    pub fn consequences(&self, pack: Option<usize>) -> Consequences {
        let (setup, outage) = (&self.setup, pack.is_none_or(|pack| self.depends_on(pack)));
        let seats = setup
            .packs
            .iter()
            .enumerate()
            .filter(|(index, _)| pack.is_none_or(|pack| pack == *index));
        let wakes_remotely = seats
            .filter(|(pack, _)| setup.protocol(*pack).can(Ability::Switch))
            .all(|(_, seat)| seat.profile.is_some_and(|profile| profile.wakes_on_traffic));
        let warnings = [
            (outage, "This is an outage: everything that the bank powers goes dark."),
            (!outage, "The other packs take over the load, within lower limits."),
            (
                true,
                "This is not isolation: a charger or the sunrise turns packs on again. Open the breaker before any work on the wiring.",
            ),
            (
                !outage,
                "A charge current from the bank turns this pack on again too. That is reported, not prevented.",
            ),
            (
                outage && setup.gateway_on_bank,
                "The bank powers this gateway: the result cannot be read, and waking takes somebody on site to press a pack's button.",
            ),
            (
                outage && !wakes_remotely,
                "After 30 s some boards cut their own supply, and may not wake by the data line: somebody may have to press their buttons.",
            ),
            (
                outage && setup.inverters.is_empty(),
                "No inverter is configured, so nothing is told to stop: switch the loads and chargers off first.",
            ),
        ];
        Consequences {
            shut_down: self.power.stage != Stage::Running,
            read_only: setup.read_only,
            outage,
            warnings: warnings
                .into_iter()
                .filter(|warning| warning.0)
                .map(|warning| warning.1.into())
                .collect(),
        }
    }
}
