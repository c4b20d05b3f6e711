//! Every setting of a pack, under one set of names.
//!
//! "High" and "low" are warnings, "over" and "under" are protections. Discharge currents are negative.

use core::fmt;
use core::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Volts,
    Amps,
    AmpHours,
    Celsius,
    Milliohms,
    Percent,
    Milliseconds,
    Seconds,
    Minutes,
    Hours,
    Count,
    /// 0 is off, 1 is on.
    Switch,
}

impl Unit {
    pub const fn symbol(self) -> &'static str {
        match self {
            Self::Volts => "V",
            Self::Amps => "A",
            Self::AmpHours => "Ah",
            Self::Celsius => "°C",
            Self::Milliohms => "mΩ",
            Self::Percent => "%",
            Self::Milliseconds => "ms",
            Self::Seconds => "s",
            Self::Minutes => "min",
            Self::Hours => "h",
            Self::Count | Self::Switch => "",
        }
    }

    /// Values are integers: this many of their steps make one unit.
    pub const fn steps(self) -> i32 {
        match self {
            Self::Volts | Self::Amps | Self::AmpHours => 1000,
            Self::Celsius | Self::Milliohms => 10,
            _ => 1,
        }
    }
}

macro_rules! parameters {
    (@scaled $range:expr; $scale:ident) => { $range };
    (@scaled $range:expr, per_cell; $scale:ident) => { $scale($range) };
    ($($parameter:ident $name:literal $unit:ident ($range:expr) $($per_cell:ident)?;)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Parameter {
            $($parameter),+
        }

        impl Parameter {
            pub const ALL: &[Self] = &[$(Self::$parameter),+];

            pub const fn name(self) -> &'static str {
                match self { $(Self::$parameter => $name),+ }
            }

            pub const fn unit(self) -> Unit {
                const UNITS: &[Unit] = &[$(Unit::$unit),+];
                UNITS[self as usize]
            }

            /// The widest that any board allows, in the unit's steps, on a pack of `cells` cells.
            pub fn range(self, cells: i32) -> RangeInclusive<i32> {
                let per_cell = |range: RangeInclusive<i32>| range.start().saturating_mul(cells)..=range.end().saturating_mul(cells);
                match self { $(Self::$parameter => parameters!(@scaled $range $(, $per_cell)?; per_cell)),+ }
            }
        }
    };
}

parameters! {
    CellHighVoltage "cell_high_voltage_v" Volts (3000..=4500);
    CellHighVoltageRecovery "cell_high_voltage_recovery_v" Volts (3000..=4500);
    CellLowVoltage "cell_low_voltage_v" Volts (1500..=3300);
    CellLowVoltageRecovery "cell_low_voltage_recovery_v" Volts (1500..=3300);
    CellOverVoltage "cell_over_voltage_v" Volts (3000..=4500);
    CellOverVoltageRecovery "cell_over_voltage_recovery_v" Volts (3000..=4500);
    CellUnderVoltage "cell_under_voltage_v" Volts (1500..=3300);
    CellUnderVoltageRecovery "cell_under_voltage_recovery_v" Volts (1500..=3300);
    BalanceStart "balance_start_v" Volts (3000..=4500);
    TooLowToCharge "too_low_to_charge_v" Volts (500..=2500);
    PackHighVoltage "pack_high_voltage_v" Volts (3000..=4500) per_cell;
    PackHighVoltageRecovery "pack_high_voltage_recovery_v" Volts (3000..=4500) per_cell;
    PackLowVoltage "pack_low_voltage_v" Volts (1000..=3300) per_cell;
    PackLowVoltageRecovery "pack_low_voltage_recovery_v" Volts (1000..=3300) per_cell;
    PackOverVoltage "pack_over_voltage_v" Volts (3000..=4500) per_cell;
    PackOverVoltageRecovery "pack_over_voltage_recovery_v" Volts (3000..=4500) per_cell;
    PackUnderVoltage "pack_under_voltage_v" Volts (1000..=3300) per_cell;
    PackUnderVoltageRecovery "pack_under_voltage_recovery_v" Volts (1000..=3300) per_cell;
    ChargerOverVoltage "charger_over_voltage_v" Volts (3000..=5000) per_cell;
    ChargerOverVoltageRecovery "charger_over_voltage_recovery_v" Volts (3000..=5000) per_cell;
    ChargeHighTemperature "charge_high_temperature_c" Celsius (350..=800);
    ChargeHighTemperatureRecovery "charge_high_temperature_recovery_c" Celsius (350..=800);
    ChargeLowTemperature "charge_low_temperature_c" Celsius (-200..=100);
    ChargeLowTemperatureRecovery "charge_low_temperature_recovery_c" Celsius (-200..=100);
    ChargeOverTemperature "charge_over_temperature_c" Celsius (350..=800);
    ChargeOverTemperatureRecovery "charge_over_temperature_recovery_c" Celsius (350..=800);
    ChargeUnderTemperature "charge_under_temperature_c" Celsius (-200..=100);
    ChargeUnderTemperatureRecovery "charge_under_temperature_recovery_c" Celsius (-200..=100);
    DischargeHighTemperature "discharge_high_temperature_c" Celsius (350..=800);
    DischargeHighTemperatureRecovery "discharge_high_temperature_recovery_c" Celsius (350..=800);
    DischargeLowTemperature "discharge_low_temperature_c" Celsius (-300..=100);
    DischargeLowTemperatureRecovery "discharge_low_temperature_recovery_c" Celsius (-300..=100);
    DischargeOverTemperature "discharge_over_temperature_c" Celsius (350..=800);
    DischargeOverTemperatureRecovery "discharge_over_temperature_recovery_c" Celsius (350..=800);
    DischargeUnderTemperature "discharge_under_temperature_c" Celsius (-300..=100);
    DischargeUnderTemperatureRecovery "discharge_under_temperature_recovery_c" Celsius (-300..=100);
    HeaterOn "heater_on_c" Celsius (-200..=200);
    HeaterOff "heater_off_c" Celsius (-200..=200);
    AmbientHighTemperature "ambient_high_temperature_c" Celsius (350..=800);
    AmbientHighTemperatureRecovery "ambient_high_temperature_recovery_c" Celsius (350..=800);
    AmbientLowTemperature "ambient_low_temperature_c" Celsius (-300..=100);
    AmbientLowTemperatureRecovery "ambient_low_temperature_recovery_c" Celsius (-300..=100);
    AmbientOverTemperature "ambient_over_temperature_c" Celsius (350..=800);
    AmbientOverTemperatureRecovery "ambient_over_temperature_recovery_c" Celsius (350..=800);
    AmbientUnderTemperature "ambient_under_temperature_c" Celsius (-300..=100);
    AmbientUnderTemperatureRecovery "ambient_under_temperature_recovery_c" Celsius (-300..=100);
    PowerStageHighTemperature "power_stage_high_temperature_c" Celsius (600..=1200);
    PowerStageHighTemperatureRecovery "power_stage_high_temperature_recovery_c" Celsius (600..=1200);
    PowerStageOverTemperature "power_stage_over_temperature_c" Celsius (600..=1200);
    PowerStageOverTemperatureRecovery "power_stage_over_temperature_recovery_c" Celsius (600..=1200);
    ChargeHighCurrent "charge_high_current_a" Amps (1000..=300_000);
    ChargeHighCurrentRecovery "charge_high_current_recovery_a" Amps (1000..=300_000);
    DischargeHighCurrent "discharge_high_current_a" Amps (-300_000..=-1000);
    DischargeHighCurrentRecovery "discharge_high_current_recovery_a" Amps (-300_000..=-1000);
    ChargeOverCurrent "charge_over_current_a" Amps (1000..=300_000);
    DischargeOverCurrent "discharge_over_current_a" Amps (-300_000..=-1000);
    TransientOverCurrent "transient_over_current_a" Amps (-700_000..=-1000);
    Precharge "precharge_ms" Milliseconds (0..=5000);
    Rated "rated_ah" AmpHours (5000..=650_000);
    Remaining "remaining_ah" AmpHours (0..=650_000);
    CellSpread "cell_spread_v" Volts (50..=2500);
    CellSpreadRecovery "cell_spread_recovery_v" Volts (50..=2500);
    BalanceStartSpread "balance_start_spread_v" Volts (5..=250);
    BalanceStopSpread "balance_stop_spread_v" Volts (5..=250);
    StandbyBalance "standby_balance_h" Hours (0..=250);
    CellCount "cell_count" Count (1..=24);
    ChargeOverCurrentDelay "charge_over_current_delay_s" Seconds (0..=180);
    DischargeOverCurrentDelay "discharge_over_current_delay_s" Seconds (0..=180);
    TransientOverCurrentDelay "transient_over_current_delay_ms" Milliseconds (0..=1280);
    OverCurrentRecovery "over_current_recovery_s" Seconds (0..=250);
    LockoutCount "lockout_count" Count (0..=250);
    LimiterDelay "limiter_delay_min" Minutes (0..=250);
    ActivationDuration "activation_duration_min" Minutes (0..=250);
    ActivationInterval "activation_interval_h" Hours (0..=250);
    ActivationCount "activation_count" Count (0..=250);
    WorkRecordInterval "work_record_interval_min" Minutes (0..=250);
    StandbyRecordInterval "standby_record_interval_min" Minutes (0..=250);
    StandbyShutdown "standby_shutdown_h" Hours (0..=250);
    LowCapacity "low_capacity_percent" Percent (0..=50);
    CapacityExhausted "capacity_exhausted_percent" Percent (0..=50);
    RechargeBelow "recharge_below_percent" Percent (50..=100);
    CycleDischarge "cycle_discharge_percent" Percent (10..=150);
    ConnectionFault "connection_fault_mohm" Milliohms (0..=250);
    FirstCompensatedCell "first_compensated_cell" Count (0..=24);
    FirstCompensation "first_compensation_mohm" Milliohms (0..=250);
    SecondCompensatedCell "second_compensated_cell" Count (0..=24);
    SecondCompensation "second_compensation_mohm" Milliohms (0..=250);
    CellOverVoltageDelay "cell_over_voltage_delay_s" Seconds (0..=250);
    CellUnderVoltageDelay "cell_under_voltage_delay_s" Seconds (0..=250);
    PackOverVoltageDelay "pack_over_voltage_delay_s" Seconds (0..=250);
    PackUnderVoltageDelay "pack_under_voltage_delay_s" Seconds (0..=250);
    ChargeOverTemperatureDelay "charge_over_temperature_delay_s" Seconds (0..=250);
    ChargeUnderTemperatureDelay "charge_under_temperature_delay_s" Seconds (0..=250);
    DischargeOverTemperatureDelay "discharge_over_temperature_delay_s" Seconds (0..=250);
    DischargeUnderTemperatureDelay "discharge_under_temperature_delay_s" Seconds (0..=250);
    ChargeOverCurrentRecovery "charge_over_current_recovery_s" Seconds (0..=250);
    CycleCapacity "cycle_capacity_ah" AmpHours (1000..=650_000);
    TemperatureSpread "temperature_spread_c" Celsius (50..=250);
    RecordFromHour "record_from_h" Hours (0..=24);
    RecordUntilHour "record_until_h" Hours (0..=24);
    MasterInverter "master_inverter" Count (1..=7);
    MasterInSeries "master_in_series" Count (0..=1);
    VoltageSensorFaultEnabled "voltage_sensor_fault_enabled" Switch (0..=1);
    TemperatureSensorFaultEnabled "temperature_sensor_fault_enabled" Switch (0..=1);
    CurrentSensorFaultEnabled "current_sensor_fault_enabled" Switch (0..=1);
    ButtonFaultEnabled "button_fault_enabled" Switch (0..=1);
    CellSpreadEnabled "cell_spread_enabled" Switch (0..=1);
    ChargeSwitchFaultEnabled "charge_switch_fault_enabled" Switch (0..=1);
    DischargeSwitchFaultEnabled "discharge_switch_fault_enabled" Switch (0..=1);
    LimiterFaultEnabled "limiter_fault_enabled" Switch (0..=1);
    CellHighVoltageEnabled "cell_high_voltage_enabled" Switch (0..=1);
    CellOverVoltageEnabled "cell_over_voltage_enabled" Switch (0..=1);
    CellLowVoltageEnabled "cell_low_voltage_enabled" Switch (0..=1);
    CellUnderVoltageEnabled "cell_under_voltage_enabled" Switch (0..=1);
    PackHighVoltageEnabled "pack_high_voltage_enabled" Switch (0..=1);
    PackOverVoltageEnabled "pack_over_voltage_enabled" Switch (0..=1);
    PackLowVoltageEnabled "pack_low_voltage_enabled" Switch (0..=1);
    PackUnderVoltageEnabled "pack_under_voltage_enabled" Switch (0..=1);
    ChargeHighTemperatureEnabled "charge_high_temperature_enabled" Switch (0..=1);
    ChargeOverTemperatureEnabled "charge_over_temperature_enabled" Switch (0..=1);
    ChargeLowTemperatureEnabled "charge_low_temperature_enabled" Switch (0..=1);
    ChargeUnderTemperatureEnabled "charge_under_temperature_enabled" Switch (0..=1);
    DischargeHighTemperatureEnabled "discharge_high_temperature_enabled" Switch (0..=1);
    DischargeOverTemperatureEnabled "discharge_over_temperature_enabled" Switch (0..=1);
    DischargeLowTemperatureEnabled "discharge_low_temperature_enabled" Switch (0..=1);
    DischargeUnderTemperatureEnabled "discharge_under_temperature_enabled" Switch (0..=1);
    AmbientHighTemperatureEnabled "ambient_high_temperature_enabled" Switch (0..=1);
    AmbientOverTemperatureEnabled "ambient_over_temperature_enabled" Switch (0..=1);
    AmbientLowTemperatureEnabled "ambient_low_temperature_enabled" Switch (0..=1);
    AmbientUnderTemperatureEnabled "ambient_under_temperature_enabled" Switch (0..=1);
    PowerStageOverTemperatureEnabled "power_stage_over_temperature_enabled" Switch (0..=1);
    PowerStageHighTemperatureEnabled "power_stage_high_temperature_enabled" Switch (0..=1);
    HeaterEnabled "heater_enabled" Switch (0..=1);
    SevereFaultEnabled "severe_fault_enabled" Switch (0..=1);
    ChargeHighCurrentEnabled "charge_high_current_enabled" Switch (0..=1);
    ChargeOverCurrentEnabled "charge_over_current_enabled" Switch (0..=1);
    DischargeHighCurrentEnabled "discharge_high_current_enabled" Switch (0..=1);
    DischargeOverCurrentEnabled "discharge_over_current_enabled" Switch (0..=1);
    TransientOverCurrentEnabled "transient_over_current_enabled" Switch (0..=1);
    ShortCircuitEnabled "short_circuit_enabled" Switch (0..=1);
    TransientLockoutEnabled "transient_lockout_enabled" Switch (0..=1);
    ShortCircuitLockoutEnabled "short_circuit_lockout_enabled" Switch (0..=1);
    ChargerOverVoltageEnabled "charger_over_voltage_enabled" Switch (0..=1);
    RechargeWaitEnabled "recharge_wait_enabled" Switch (0..=1);
    LowCapacityEnabled "low_capacity_enabled" Switch (0..=1);
    CapacityExhaustedEnabled "capacity_exhausted_enabled" Switch (0..=1);
    TooLowToChargeEnabled "too_low_to_charge_enabled" Switch (0..=1);
    ReversedPolarityEnabled "reversed_polarity_enabled" Switch (0..=1);
    OutputFaultEnabled "output_fault_enabled" Switch (0..=1);
    PrechargeEnabled "precharge_enabled" Switch (0..=1);
    ChargeBalanceEnabled "charge_balance_enabled" Switch (0..=1);
    StandbyBalanceEnabled "standby_balance_enabled" Switch (0..=1);
    BalanceTimeoutEnabled "balance_timeout_enabled" Switch (0..=1);
    BalanceTemperatureLimitEnabled "balance_temperature_limit_enabled" Switch (0..=1);
    AutomaticActivationEnabled "automatic_activation_enabled" Switch (0..=1);
    ManualActivationEnabled "manual_activation_enabled" Switch (0..=1);
    ActiveLimiterEnabled "active_limiter_enabled" Switch (0..=1);
    PassiveLimiterEnabled "passive_limiter_enabled" Switch (0..=1);
    ExternalSwitchEnabled "external_switch_enabled" Switch (0..=1);
    StandbyShutdownEnabled "standby_shutdown_enabled" Switch (0..=1);
    HistoryEnabled "history_enabled" Switch (0..=1);
    DisplayEnabled "display_enabled" Switch (0..=1);
    BluetoothEnabled "bluetooth_enabled" Switch (0..=1);
    AutomaticAddressingEnabled "automatic_addressing_enabled" Switch (0..=1);
    ExternalPollingEnabled "external_polling_enabled" Switch (0..=1);
    FullRateChargeEnabled "full_rate_charge_enabled" Switch (0..=1);
}

impl Parameter {
    /// Blocks carry the remaining capacity too, but that is the pack's state, and writing it does nothing.
    pub fn is_setting(self) -> bool {
        self != Self::Remaining
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|parameter| parameter.name() == name)
    }
}

/// A parameter with a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quantity {
    pub parameter: Parameter,
    pub value: i32,
}

impl Quantity {
    /// Another value of the same parameter, in its unit.
    pub fn at(self, value: i32) -> f64 {
        f64::from(value) / f64::from(self.parameter.unit().steps())
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}", self.parameter.name(), self.at(self.value))
    }
}

/// The parameters that one pack has, each in its unit's steps.
#[derive(Clone, PartialEq, Eq)]
pub struct Parameters([i32; Parameter::ALL.len()]);

impl Parameters {
    /// Stands in for `None`, which would double the size in a microcontroller's RAM.
    const ABSENT: i32 = i32::MIN;

    /// For a table that is made when a program is built; `i32::MIN` is a parameter that the pack lacks.
    pub const fn from_steps(values: [i32; Parameter::ALL.len()]) -> Self {
        Self(values)
    }

    #[inline]
    pub fn get(&self, parameter: Parameter) -> Option<i32> {
        Some(self.0[parameter as usize]).filter(|&value| value != Self::ABSENT)
    }

    pub fn quantity(&self, parameter: Parameter) -> Option<Quantity> {
        self.get(parameter).map(|value| Quantity { parameter, value })
    }

    /// These, with `changes` made.
    pub fn with(&self, changes: &[(Parameter, i32)]) -> Self {
        self.iter().chain(changes.iter().copied()).collect()
    }

    pub fn set(&mut self, parameter: Parameter, value: i32) {
        self.0[parameter as usize] = value;
    }

    pub fn remove(&mut self, parameter: Parameter) {
        self.set(parameter, Self::ABSENT);
    }

    /// A function with no switch is always on.
    #[inline]
    pub fn is_on(&self, switch: Parameter) -> bool {
        self.get(switch) != Some(0)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Parameter, i32)> {
        Parameter::ALL.iter().filter_map(|&parameter| Some((parameter, self.get(parameter)?)))
    }
}

impl Default for Parameters {
    fn default() -> Self {
        Self([Self::ABSENT; Parameter::ALL.len()])
    }
}

impl FromIterator<(Parameter, i32)> for Parameters {
    fn from_iter<I: IntoIterator<Item = (Parameter, i32)>>(values: I) -> Self {
        let mut parameters = Self::default();
        values.into_iter().for_each(|(parameter, value)| parameters.set(parameter, value));
        parameters
    }
}

impl core::fmt::Debug for Parameters {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}
