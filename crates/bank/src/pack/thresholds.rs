//! Where a pack's own protections act, as far as control needs to know.

use packgate_wire::pack::Parameter::{self, *};
use packgate_wire::pack::Parameters;
use packgate_wire::units::{Both, DeciCelsius, Milliamps, Millivolts, Permille};

const NO_TEMPERATURE: DeciCelsius = DeciCelsius::whole(-200);

/// What a board carries for hours, which it cannot tell us itself.
pub type Ratings = Both<Option<Milliamps>>;

/// Where a pack's thresholds came from, from the least trusted to the most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Source {
    #[default]
    Default,
    Profile,
    Stored,
    Own,
}

impl Source {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Default => "default",
            Self::Profile => "profile",
            Self::Stored => "stored",
            Self::Own => "pack",
        }
    }

    pub const fn description(self) -> &'static str {
        match self {
            Self::Default => "a cautious default",
            Self::Profile => "the board's profile",
            Self::Stored => "the last stored parameters",
            Self::Own => "the pack's own parameters",
        }
    }
}

/// A protection's two ends. One that is switched off is absent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Trips<T> {
    pub under: Option<T>,
    pub over: Option<T>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Thresholds {
    pub cell: Trips<Millivolts>,
    pub pack: Trips<Millivolts>,
    /// That `pack` is meant for.
    pub cell_count: Option<i32>,
    pub temperature: Both<Trips<DeciCelsius>>,
    pub ambient: Trips<DeciCelsius>,
    pub power_stage: Trips<DeciCelsius>,
    /// The most that raises neither a warning nor a protection.
    pub current: Both<Option<Milliamps>>,
    pub trip_current: Both<Option<Milliamps>>,
    pub exhausted: Option<Permille>,
}

impl From<&Parameters> for Thresholds {
    fn from(parameters: &Parameters) -> Self {
        let armed = |value, switch| parameters.get(value).filter(|_| parameters.is_on(switch));
        // A board that has not read its settings yet, or has no such setting, gives zeros: 0 V, 0 A and 0 K.
        let volts = |value, switch| armed(value, switch).filter(|&it| it > 0).map(Millivolts);
        let degrees =
            |value, switch| armed(value, switch).map(DeciCelsius).filter(|&it| it > NO_TEMPERATURE);
        // A current setting counts even when switched off: it says what the board was built for.
        let amps = |value: Parameter| {
            parameters.get(value).filter(|&it| it != 0).map(|it| Milliamps(it).abs())
        };
        let quiet = |warning, trip| {
            amps(warning).into_iter().chain(amps(trip).map(|trip| trip.percent(95))).min()
        };
        Self {
            cell: Trips {
                under: volts(CellUnderVoltage, CellUnderVoltageEnabled),
                over: volts(CellOverVoltage, CellOverVoltageEnabled),
            },
            cell_count: parameters.get(CellCount),
            pack: Trips {
                under: volts(PackUnderVoltage, PackUnderVoltageEnabled),
                over: volts(PackOverVoltage, PackOverVoltageEnabled),
            },
            temperature: Both {
                charge: Trips {
                    under: degrees(ChargeUnderTemperature, ChargeUnderTemperatureEnabled),
                    over: degrees(ChargeOverTemperature, ChargeOverTemperatureEnabled),
                },
                discharge: Trips {
                    under: degrees(DischargeUnderTemperature, DischargeUnderTemperatureEnabled),
                    over: degrees(DischargeOverTemperature, DischargeOverTemperatureEnabled),
                },
            },
            ambient: Trips {
                under: degrees(AmbientUnderTemperature, AmbientUnderTemperatureEnabled),
                over: degrees(AmbientOverTemperature, AmbientOverTemperatureEnabled),
            },
            power_stage: Trips {
                under: None,
                over: degrees(PowerStageOverTemperature, PowerStageOverTemperatureEnabled),
            },
            current: Both {
                charge: quiet(ChargeHighCurrent, ChargeOverCurrent),
                discharge: quiet(DischargeHighCurrent, DischargeOverCurrent),
            },
            trip_current: Both {
                charge: amps(ChargeOverCurrent),
                discharge: amps(DischargeOverCurrent),
            },
            exhausted: armed(CapacityExhausted, CapacityExhaustedEnabled).map(Permille::whole),
        }
    }
}
