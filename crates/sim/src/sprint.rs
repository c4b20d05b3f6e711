//! A site under the bank's rules with no bytes between them, for when weeks must take a moment.

use packgate_bank::{Bank, Pack, Source};
use packgate_wire::units::Millis;

use crate::Site;

/// Short enough that the inverter does not give the battery up between two.
pub const STRIDE: Millis = Millis(7500);

impl Site {
    /// Moves on by one [`STRIDE`]: `bank` reads every pack that is not silent, and the inverter hears what it
    /// decides.
    pub fn stride(&mut self, bank: &mut Bank<Vec<Pack>>) {
        self.step(STRIDE);
        let now = self.now();
        for (index, pack) in self.packs.iter_mut().enumerate() {
            if pack.quirks.silent || !pack.board.hear_traffic() {
                continue;
            }
            if bank.packs()[index].source() != Source::Own {
                bank.set_parameters(index, pack.board.parameters(), Source::Own, now);
            }
            bank.record(index, pack.board.summary().into(), now);
            bank.record(index, pack.board.telemetry().into(), now);
        }
        bank.decide(now);
        if let Some(battery) = bank.battery() {
            let frames = (self.inverter.dialect.encode)(&battery, "");
            frames.iter().for_each(|frame| self.inverter.hear(frame, now));
        }
    }
}
