//! The one key: the master's button or switch turns the whole bank off, and on.

use packgate_bank::{Bank, Pack};
use packgate_wire::pack::Parameter;
use packgate_wire::units::{Milliamps, Millis};

use crate::Board;
use crate::board::power::CHARGE_WAKES;

/// The inverter gets at least the first to stop, and the packs the second to stop feeding each other.
const CALM_AFTER: Millis = Millis::seconds(3);
const CALM_WITHIN: Millis = Millis::seconds(20);
/// Nobody acknowledges a broadcast, and a pack that is asleep is only woken by the first.
const REPEATS: u8 = 3;
const REPEAT_EVERY: Millis = Millis(200);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    On,
    Calming { since: Millis },
    Telling { on: bool, left: u8, at: Millis },
    Off,
}

impl Default for Key {
    /// A master that starts switches its bank on.
    fn default() -> Self {
        Self::Telling { on: true, left: REPEATS, at: Millis::ZERO }
    }
}

impl Key {
    /// Traffic would wake the slaves.
    pub fn lets_poll(self) -> bool {
        matches!(self, Self::On | Self::Calming { .. })
    }

    /// What to broadcast now: on, or off.
    pub fn step(
        &mut self,
        bank: &mut Bank<&mut [Pack]>,
        board: &mut Board,
        line_is_free: bool,
        now: Millis,
    ) -> Option<bool> {
        let mut broadcast = None;
        *self = match *self {
            Self::Off if board.is_awake() => Self::default(),
            Self::On if !board.is_awake() => Self::Off,
            // The makers' one key needs dialed addresses, so this one does too.
            Self::On
                if board.power.key_turned && board.has(Parameter::AutomaticAddressingEnabled) =>
            {
                board.power.sleep_by_hand();
                Self::Off
            }
            Self::On if board.power.key_turned => Self::Calming { since: now },
            Self::Calming { since } if now - since >= CALM_AFTER && is_calm(bank) => {
                Self::Telling { on: false, left: REPEATS, at: now }
            }
            Self::Calming { since } if now - since >= CALM_WITHIN => {
                board.power.key_turned = false;
                Self::On
            }
            Self::Telling { on: true, left: 0, .. } => Self::On,
            Self::Telling { on: false, left: 0, .. } => {
                board.power.sleep_by_hand();
                Self::Off
            }
            Self::Telling { on, left, at } if line_is_free && now >= at => {
                broadcast = Some(on);
                Self::Telling { on, left: left - 1, at: now + REPEAT_EVERY }
            }
            unchanged => unchanged,
        };
        bank.set_stopped(!matches!(self, Self::On | Self::Telling { on: true, .. }), now);
        broadcast
    }
}

/// A pack that is being charged would not stay off, and the last one on would get a load all to itself.
fn is_calm(bank: &Bank<&mut [Pack]>) -> bool {
    let mut currents = bank.packs().iter().filter_map(|pack| pack.readings().current());
    currents.all(|current| (Milliamps::whole(-2)..=CHARGE_WAKES).contains(&current))
}
