//! What the gateway finds wrong with the site or its readings.

use std::fmt::{self, Display};

use packgate_bank::{Limit, Reason};
use packgate_wire::pack::Severity;
use packgate_wire::units::{DeciCelsius, Milliamps, Millivolts, Permille};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alert {
    /// The bank's `cells` in series would be `charged` to this.
    WrongSystemVoltage {
        cells: i32,
        charged: Millivolts,
        system: Millivolts,
    },
    NoLimits,
    DischargeStopped(Reason),
    DischargeThrottled(Limit<Milliamps>),
    LowCharge(Permille),
    ChargingStopped(Reason),
    CellsUntold {
        pack: usize,
    },
    Asleep {
        pack: usize,
    },
    SwitchOpen {
        pack: usize,
    },
    TemperatureUntold {
        pack: usize,
    },
    RequestUnanswered {
        pack: usize,
    },
    ProbesSuspect {
        pack: usize,
        reads: DeciCelsius,
    },
    SensorsMiscounted {
        pack: usize,
        placed: usize,
        listed: usize,
    },
    ImpossibleCurrent {
        pack: usize,
        current: Milliamps,
    },
    CurrentsDisagree {
        pack: usize,
        current: Milliamps,
        other: usize,
        others_current: Milliamps,
    },
    CurrentInverted {
        pack: usize,
    },
    SocCorrected {
        pack: usize,
        said: Permille,
        estimate: Permille,
    },
}

impl Alert {
    pub const NAMES: [&str; 17] = [
        "wrong_system_voltage",
        "no_limits",
        "discharge_stopped",
        "discharge_throttled",
        "low_charge",
        "charging_stopped",
        "cells_untold",
        "sensors_miscounted",
        "impossible_current",
        "currents_disagree",
        "current_inverted",
        "soc_corrected",
        "pack_asleep",
        "discharge_switch_open",
        "temperature_untold",
        "request_unanswered",
        "probes_suspect",
    ];

    pub const fn name(self) -> &'static str {
        Self::NAMES[match self {
            Self::WrongSystemVoltage { .. } => 0,
            Self::NoLimits => 1,
            Self::DischargeStopped(_) => 2,
            Self::DischargeThrottled(_) => 3,
            Self::LowCharge(_) => 4,
            Self::ChargingStopped(_) => 5,
            Self::CellsUntold { .. } => 6,
            Self::SensorsMiscounted { .. } => 7,
            Self::ImpossibleCurrent { .. } => 8,
            Self::CurrentsDisagree { .. } => 9,
            Self::CurrentInverted { .. } => 10,
            Self::SocCorrected { .. } => 11,
            Self::Asleep { .. } => 12,
            Self::SwitchOpen { .. } => 13,
            Self::TemperatureUntold { .. } => 14,
            Self::RequestUnanswered { .. } => 15,
            Self::ProbesSuspect { .. } => 16,
        }]
    }

    pub const fn severity(self) -> Severity {
        match self {
            Self::SocCorrected { .. } => Severity::Note,
            Self::WrongSystemVoltage { .. }
            | Self::NoLimits
            | Self::DischargeStopped(_)
            | Self::CellsUntold { .. }
            | Self::ImpossibleCurrent { .. } => Severity::Fault,
            _ => Severity::Warning,
        }
    }

    /// Whether it is about a limit, and so means nothing where no inverter is told them.
    pub const fn is_about_a_limit(self) -> bool {
        matches!(
            self,
            Self::NoLimits
                | Self::DischargeStopped(_)
                | Self::DischargeThrottled(_)
                | Self::ChargingStopped(_)
        )
    }

    /// The pack that it is about. One that is only the reason for a limit does not count.
    pub const fn pack(self) -> Option<usize> {
        match self {
            Self::CellsUntold { pack }
            | Self::Asleep { pack }
            | Self::SwitchOpen { pack }
            | Self::TemperatureUntold { pack }
            | Self::RequestUnanswered { pack }
            | Self::ProbesSuspect { pack, .. }
            | Self::SensorsMiscounted { pack, .. }
            | Self::ImpossibleCurrent { pack, .. }
            | Self::CurrentsDisagree { pack, .. }
            | Self::CurrentInverted { pack }
            | Self::SocCorrected { pack, .. } => Some(pack),
            _ => None,
        }
    }

    /// What is wrong and what to do, with `name` for the packs' names.
    pub fn explain<N: Display>(self, name: impl Fn(usize) -> N) -> impl Display {
        fmt::from_fn(move |f| {
            let why =
                |reason: Reason| Reason { share: None, provisional: None, ..reason }.explain(&name);
            match self {
                Self::WrongSystemVoltage { cells, charged, system } => write!(
                    f,
                    "the bank has {cells} cells in series, which would be charged to {charged:.1}, but `system_voltage_v` is {system:.0}: the inverter is told nothing. Check the wiring and `topology`"
                ),
                Self::NoLimits => f.write_str(
                    "the inverter is told nothing, since no pack's cells have been read",
                ),
                Self::DischargeStopped(Reason { rising: true, .. }) => {
                    f.write_str("the bank gives no power yet: its limit is about to rise")
                }
                Self::DischargeStopped(reason) => {
                    write!(f, "the bank gives no power: {}", why(reason))
                }
                Self::DischargeThrottled(Limit { value, reason }) => {
                    write!(f, "the bank may give only {value:.0}: {}", why(reason))
                }
                Self::LowCharge(soc) => write!(f, "the bank's charge is low, at {soc:.0}"),
                Self::ChargingStopped(reason) => {
                    write!(f, "the bank is not being charged: {}", why(reason))
                }
                Self::CellsUntold { pack } => write!(
                    f,
                    "{} answers, but does not tell its cells and its current: check the bus's protocol, and restart the pack",
                    name(pack)
                ),
                Self::Asleep { pack } => write!(
                    f,
                    "{} fell silent while it was idle, and its board is known to sleep: wake it with a load, a charge or its button, and turn its sleep off in the maker's app",
                    name(pack)
                ),
                Self::SwitchOpen { pack } => write!(
                    f,
                    "{} has its discharge switch open, and gives no reason: it does not help to carry the load. Look in its maker's app, or press its button",
                    name(pack)
                ),
                Self::TemperatureUntold { pack } => write!(
                    f,
                    "{} tells no temperature of its cells, so it is not charged: check its probes, and `sensors` in its [[pack]]",
                    name(pack)
                ),
                Self::RequestUnanswered { pack } => write!(
                    f,
                    "{} has stopped answering a request, so what it last allowed stands: restart the pack",
                    name(pack)
                ),
                Self::ProbesSuspect { pack, reads } => write!(
                    f,
                    "every cell probe of {} reads {reads}, as missing ones do: if the pack is not that cold, check their plug, or set them aside with `sensors` in its [[pack]]",
                    name(pack)
                ),
                Self::SensorsMiscounted { pack, placed, listed } => write!(
                    f,
                    "{} has {listed} sensors, but `sensors` in its [[pack]] places {placed}: list one place for each",
                    name(pack)
                ),
                Self::ImpossibleCurrent { pack, current } => write!(
                    f,
                    "{} reads {current:.0}, which its cells do not show, so its current is left out: check its current sensor",
                    name(pack)
                ),
                Self::CurrentsDisagree { pack, current, other, others_current } => write!(
                    f,
                    "{} reads {current:.0} while {} reads {others_current:.0}, which the wiring rules out. It is the likelier to be wrong, so its current is left out: check its current sensor, `invert_current` and `topology`",
                    name(pack),
                    name(other)
                ),
                Self::CurrentInverted { pack } => write!(
                    f,
                    "{} tells its current with the wrong sign, which is corrected: to make that certain, change `invert_current` in its [[bus]], or the sign in its register map",
                    name(pack)
                ),
                Self::SocCorrected { pack, said, estimate } => write!(
                    f,
                    "{} says {said:.0}, but its cells and its current show about {estimate:.0}, which the bank goes by: a full charge may correct its gauge",
                    name(pack)
                ),
            }
        })
    }
}
