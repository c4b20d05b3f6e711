//! A site under a gateway with no bytes between them, for when weeks must take a moment.

use packgate_bank::{Bank, Pack, Source};
use packgate_gateway::{CheckedBank, Verdict};
use packgate_wire::pack::Reading;
use packgate_wire::units::Millis;

use crate::Site;

/// Short enough that the inverter does not give the battery up between two.
pub const STRIDE: Millis = Millis(7500);

impl Site {
    #[deprecated = "a bank alone believes every reading: use `stride_under`"]
    pub fn stride(&mut self, bank: &mut Bank<Vec<Pack>>) {
        let mut gateway = CheckedBank::from(bank.clone());
        self.stride_under(&mut gateway);
        bank.clone_from(&gateway);
    }

    /// Moves on by one [`STRIDE`]: `gateway` reads every pack that is not silent, and the inverter hears what it
    /// decides.
    pub fn stride_under(&mut self, gateway: &mut CheckedBank) {
        self.step(STRIDE);
        let now = self.now();
        for (index, pack) in self.packs.iter_mut().enumerate() {
            if pack.quirks.silent || !pack.board.hear_traffic() {
                continue;
            }
            if gateway.packs()[index].source() != Source::Own {
                gateway.set_parameters(index, pack.board.parameters(), Source::Own, now);
            }
            for reading in [Reading::from(pack.board.summary()), pack.board.telemetry().into()] {
                if gateway.record(index, reading.clone(), now) == Verdict::Doubted {
                    gateway.record(index, reading, now);
                }
            }
        }
        gateway.decide(now);
        if let Some(battery) = gateway.battery() {
            let frames = (self.inverter.dialect.encode)(&battery, "");
            frames.iter().for_each(|frame| self.inverter.hear(frame, now));
        }
    }
}
