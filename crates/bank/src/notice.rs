//! The bank's own alarms, as opposed to those that its packs raise.

use core::fmt::{self, Display};

use packgate_wire::units::Direction;

use crate::Drift;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    LeftToOpen {
        pack: usize,
    },
    Drifted(Drift),
    LimitIgnored(Direction),
    FullChargeDue,
    /// The pack forbade this current when it was last seen, and that stands.
    BanStands {
        pack: usize,
        direction: Direction,
    },
}

impl Notice {
    pub const NAMES: [&str; 7] = [
        "pack_left_to_open",
        "series_drift",
        "charge_limit_ignored",
        "discharge_limit_ignored",
        "full_charge_due",
        "charge_ban_stands",
        "discharge_ban_stands",
    ];

    pub const fn name(self) -> &'static str {
        Self::NAMES[match self {
            Self::LeftToOpen { .. } => 0,
            Self::Drifted(_) => 1,
            Self::LimitIgnored(Direction::Charge) => 2,
            Self::LimitIgnored(Direction::Discharge) => 3,
            Self::FullChargeDue => 4,
            Self::BanStands { direction: Direction::Charge, .. } => 5,
            Self::BanStands { direction: Direction::Discharge, .. } => 6,
        }]
    }

    pub const fn pack(self) -> Option<usize> {
        match self {
            Self::LeftToOpen { pack }
            | Self::BanStands { pack, .. }
            | Self::Drifted(Drift { pack, .. }) => Some(pack),
            Self::LimitIgnored(_) | Self::FullChargeDue => None,
        }
    }

    /// What is wrong and what to do, with `name` for the packs' names.
    pub fn explain<N: Display>(self, name: impl Fn(usize) -> N) -> impl Display {
        fmt::from_fn(move |f| {
            match self {
            Self::LeftToOpen { pack } => write!(
                f,
                "{} is far emptier than the others, and is left to open its own discharge switch: look for a weak cell",
                name(pack)
            ),
            Self::Drifted(Drift { pack, top_up, part }) => {
                write!(f, "{} lags the fullest pack by {part:.0}: top it up with {top_up:.0}", name(pack))
            }
            Self::LimitIgnored(Direction::Charge) => f.write_str(
                "a charger ignores the current limit, so the voltage limit is holding it back: check its battery settings",
            ),
            Self::LimitIgnored(Direction::Discharge) => f.write_str(
                "a load ignores the current limit, so the voltage limit is cutting the inverter off: check its battery settings, and look for a load that is wired past it",
            ),
            Self::BanStands { pack, direction } => write!(
                f,
                "{} could not be {} when it was last heard, and may still be connected: bring it back, or disconnect it and mark it as out for service",
                name(pack),
                if direction == Direction::Charge { "charged" } else { "discharged" }
            ),
            Self::FullChargeDue => f.write_str("a full charge is due, to balance the cells and correct the SOC"),
        }
        })
    }
}
