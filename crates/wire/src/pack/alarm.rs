//! Everything that a pack can raise, under one set of names.

use core::ops::{BitAnd, BitOr, Sub};

use crate::inverter::Concern;
use crate::units::Direction;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Part of normal life.
    Note,
    /// A threshold is near.
    Warning,
    /// A part of the board has failed.
    Fault,
    /// The pack has opened a switch.
    Protection,
}

impl Severity {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Note => "note",
            Self::Warning => "warning",
            Self::Fault => "fault",
            Self::Protection => "protection",
        }
    }
}

macro_rules! alarms {
    ($($alarm:ident $name:literal $severity:ident $(stops [$($stops:ident),+])? $(=> $concern:ident)?;)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        pub enum Alarm {
            $($alarm),+
        }

        impl Alarm {
            pub const ALL: &[Self] = &[$(Self::$alarm),+];

            pub const fn name(self) -> &'static str {
                match self { $(Self::$alarm => $name),+ }
            }

            pub const fn severity(self) -> Severity {
                match self { $(Self::$alarm => Severity::$severity),+ }
            }

            /// The directions in which no current may flow while this is raised.
            pub const fn stops(self) -> &'static [Direction] {
                match self { $(Self::$alarm => &[$($(Direction::$stops),+)?]),+ }
            }

            /// What an inverter calls it, if that is the inverter's business.
            pub fn concern(self) -> Option<Concern> {
                match self { $(Self::$alarm => None$(.or(Some(Concern::$concern)))?),+ }
            }
        }
    };
}

alarms! {
    VoltageSensorFault "voltage_sensor_fault" Fault => Internal;
    TemperatureSensorFault "temperature_sensor_fault" Fault => Internal;
    CurrentSensorFault "current_sensor_fault" Fault => Internal;
    ButtonFault "button_fault" Fault;
    CellSpread "cell_spread" Fault => Imbalance;
    ChargeSwitchFault "charge_switch_fault" Fault => Switch;
    DischargeSwitchFault "discharge_switch_fault" Fault => Switch;
    LimiterFault "limiter_fault" Fault => Internal;
    SevereFault "severe_fault" Protection stops [Charge, Discharge] => Internal;
    StorageFault "storage_fault" Fault;
    ClockFault "clock_fault" Fault;
    CellHighVoltage "cell_high_voltage" Warning => HighVoltage;
    CellOverVoltage "cell_over_voltage" Protection stops [Charge] => HighVoltage;
    CellLowVoltage "cell_low_voltage" Warning => LowVoltage;
    CellUnderVoltage "cell_under_voltage" Protection stops [Discharge] => LowVoltage;
    PackHighVoltage "pack_high_voltage" Warning => HighVoltage;
    PackOverVoltage "pack_over_voltage" Protection stops [Charge] => HighVoltage;
    PackLowVoltage "pack_low_voltage" Warning => LowVoltage;
    PackUnderVoltage "pack_under_voltage" Protection stops [Discharge] => LowVoltage;
    ChargerOverVoltage "charger_over_voltage" Protection stops [Charge] => HighVoltage;
    TooLowToCharge "too_low_to_charge" Protection stops [Charge] => LowVoltage;
    ChargeHighTemperature "charge_high_temperature" Warning => HotForCharging;
    ChargeOverTemperature "charge_over_temperature" Protection stops [Charge] => HotForCharging;
    ChargeLowTemperature "charge_low_temperature" Warning => ColdForCharging;
    ChargeUnderTemperature "charge_under_temperature" Protection stops [Charge] => ColdForCharging;
    DischargeHighTemperature "discharge_high_temperature" Warning => Hot;
    DischargeOverTemperature "discharge_over_temperature" Protection stops [Discharge] => Hot;
    DischargeLowTemperature "discharge_low_temperature" Warning => Cold;
    DischargeUnderTemperature "discharge_under_temperature" Protection stops [Discharge] => Cold;
    AmbientHighTemperature "ambient_high_temperature" Warning => Hot;
    AmbientOverTemperature "ambient_over_temperature" Protection stops [Charge, Discharge] => Hot;
    AmbientLowTemperature "ambient_low_temperature" Warning => Cold;
    AmbientUnderTemperature "ambient_under_temperature" Protection stops [Charge, Discharge] => Cold;
    PowerStageHighTemperature "power_stage_high_temperature" Warning => Hot;
    PowerStageOverTemperature "power_stage_over_temperature" Protection stops [Charge, Discharge] => Hot;
    ChargeHighCurrent "charge_high_current" Warning => ChargeCurrent;
    ChargeOverCurrent "charge_over_current" Protection stops [Charge] => ChargeCurrent;
    DischargeHighCurrent "discharge_high_current" Warning => DischargeCurrent;
    DischargeOverCurrent "discharge_over_current" Protection stops [Discharge] => DischargeCurrent;
    TransientOverCurrent "transient_over_current" Protection stops [Discharge] => DischargeCurrent;
    TransientLockout "transient_lockout" Protection stops [Discharge] => DischargeCurrent;
    ShortCircuit "short_circuit" Protection stops [Discharge] => ShortCircuit;
    ShortCircuitLockout "short_circuit_lockout" Protection stops [Discharge] => ShortCircuit;
    LowCapacity "low_capacity" Warning;
    CapacityExhausted "capacity_exhausted" Protection stops [Discharge] => LowVoltage;
    ReversedPolarity "reversed_polarity" Protection stops [Charge, Discharge] => Internal;
    OutputFault "output_fault" Protection stops [Discharge] => Switch;
    VoltageUncalibrated "voltage_uncalibrated" Warning;
    CurrentUncalibrated "current_uncalibrated" Warning;
    ZeroUncalibrated "zero_uncalibrated" Warning;
    ClockNotSet "clock_not_set" Note;
    Heating "heating" Note;
    Balancing "balancing" Note;
    Precharging "precharging" Note;
    ChargerPresent "charger_present" Note;
    SwitchedOff "switched_off" Note;
    WaitingToRecharge "waiting_to_recharge" Note;
    WaitingForAutomaticCharge "waiting_for_automatic_charge" Note;
    WaitingForManualCharge "waiting_for_manual_charge" Note;
}

const _: () = assert!(Alarm::ALL.len() <= u64::BITS as usize);

/// A set of alarms.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Alarms(u64);

impl Alarms {
    pub const NONE: Self = Self(0);

    #[inline]
    pub const fn contains(self, alarm: Alarm) -> bool {
        self.0 >> alarm as u8 & 1 == 1
    }

    #[inline]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[cfg_attr(not(target_os = "none"), inline)]
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn set(&mut self, alarm: Alarm, raised: bool) {
        self.0 = self.0 & !(1 << alarm as u8) | u64::from(raised) << alarm as u8;
    }

    pub fn iter(self) -> impl Iterator<Item = Alarm> + Clone {
        let mut rest = self.0;
        core::iter::from_fn(move || {
            let alarm = *Alarm::ALL.get(rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
            Some(alarm)
        })
    }

    /// The first of these that forbids current in `direction`.
    #[inline]
    pub fn stopping(self, direction: Direction) -> Option<Alarm> {
        self.iter().find(|alarm| alarm.stops().contains(&direction))
    }
}

impl FromIterator<Alarm> for Alarms {
    fn from_iter<I: IntoIterator<Item = Alarm>>(alarms: I) -> Self {
        Self(alarms.into_iter().fold(0, |set, alarm| set | 1 << alarm as u8))
    }
}

impl BitOr for Alarms {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Alarms {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Alarms {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl core::fmt::Debug for Alarms {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

impl core::fmt::Display for Alarm {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(self.name())
    }
}
