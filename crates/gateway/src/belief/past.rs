//! The little of a pack's last believed readings that outlasts a silence and a restart.

use packgate_bank::Pack;
use packgate_wire::units::{DeciCelsius, Permille, Span};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Past {
    pub temperatures: Option<Span<DeciCelsius>>,
    pub cell_count: Option<i32>,
    pub soc: Option<Permille>,
}

impl Past {
    pub fn note(&mut self, pack: &Pack) {
        let said = pack.readings();
        self.temperatures = said.temperature_span().or(self.temperatures);
        self.cell_count = said.cell_count().filter(|_| pack.is_seen()).or(self.cell_count);
        self.soc = said.soc().or(self.soc);
    }
}
