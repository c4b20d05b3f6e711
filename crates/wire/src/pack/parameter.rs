//! Every setting of a pack, under one set of names.
//!
//! "High" and "low" are warnings, "over" and "under" are protections. Discharge currents are negative.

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
    ($($parameter:ident $name:literal $unit:ident;)+) => {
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
                match self { $(Self::$parameter => Unit::$unit),+ }
            }
        }
    };
}

parameters! {
    CellHighVoltage "cell_high_voltage_v" Volts;
    CellHighVoltageRecovery "cell_high_voltage_recovery_v" Volts;
    CellLowVoltage "cell_low_voltage_v" Volts;
    CellLowVoltageRecovery "cell_low_voltage_recovery_v" Volts;
    CellOverVoltage "cell_over_voltage_v" Volts;
    CellOverVoltageRecovery "cell_over_voltage_recovery_v" Volts;
    CellUnderVoltage "cell_under_voltage_v" Volts;
    CellUnderVoltageRecovery "cell_under_voltage_recovery_v" Volts;
    BalanceStart "balance_start_v" Volts;
    TooLowToCharge "too_low_to_charge_v" Volts;
    PackHighVoltage "pack_high_voltage_v" Volts;
    PackHighVoltageRecovery "pack_high_voltage_recovery_v" Volts;
    PackLowVoltage "pack_low_voltage_v" Volts;
    PackLowVoltageRecovery "pack_low_voltage_recovery_v" Volts;
    PackOverVoltage "pack_over_voltage_v" Volts;
    PackOverVoltageRecovery "pack_over_voltage_recovery_v" Volts;
    PackUnderVoltage "pack_under_voltage_v" Volts;
    PackUnderVoltageRecovery "pack_under_voltage_recovery_v" Volts;
    ChargerOverVoltage "charger_over_voltage_v" Volts;
    ChargerOverVoltageRecovery "charger_over_voltage_recovery_v" Volts;
    ChargeHighTemperature "charge_high_temperature_c" Celsius;
    ChargeHighTemperatureRecovery "charge_high_temperature_recovery_c" Celsius;
    ChargeLowTemperature "charge_low_temperature_c" Celsius;
    ChargeLowTemperatureRecovery "charge_low_temperature_recovery_c" Celsius;
    ChargeOverTemperature "charge_over_temperature_c" Celsius;
    ChargeOverTemperatureRecovery "charge_over_temperature_recovery_c" Celsius;
    ChargeUnderTemperature "charge_under_temperature_c" Celsius;
    ChargeUnderTemperatureRecovery "charge_under_temperature_recovery_c" Celsius;
    DischargeHighTemperature "discharge_high_temperature_c" Celsius;
    DischargeHighTemperatureRecovery "discharge_high_temperature_recovery_c" Celsius;
    DischargeLowTemperature "discharge_low_temperature_c" Celsius;
    DischargeLowTemperatureRecovery "discharge_low_temperature_recovery_c" Celsius;
    DischargeOverTemperature "discharge_over_temperature_c" Celsius;
    DischargeOverTemperatureRecovery "discharge_over_temperature_recovery_c" Celsius;
    DischargeUnderTemperature "discharge_under_temperature_c" Celsius;
    DischargeUnderTemperatureRecovery "discharge_under_temperature_recovery_c" Celsius;
    HeaterOn "heater_on_c" Celsius;
    HeaterOff "heater_off_c" Celsius;
    AmbientHighTemperature "ambient_high_temperature_c" Celsius;
    AmbientHighTemperatureRecovery "ambient_high_temperature_recovery_c" Celsius;
    AmbientLowTemperature "ambient_low_temperature_c" Celsius;
    AmbientLowTemperatureRecovery "ambient_low_temperature_recovery_c" Celsius;
    AmbientOverTemperature "ambient_over_temperature_c" Celsius;
    AmbientOverTemperatureRecovery "ambient_over_temperature_recovery_c" Celsius;
    AmbientUnderTemperature "ambient_under_temperature_c" Celsius;
    AmbientUnderTemperatureRecovery "ambient_under_temperature_recovery_c" Celsius;
    PowerStageHighTemperature "power_stage_high_temperature_c" Celsius;
    PowerStageHighTemperatureRecovery "power_stage_high_temperature_recovery_c" Celsius;
    PowerStageOverTemperature "power_stage_over_temperature_c" Celsius;
    PowerStageOverTemperatureRecovery "power_stage_over_temperature_recovery_c" Celsius;
    ChargeHighCurrent "charge_high_current_a" Amps;
    ChargeHighCurrentRecovery "charge_high_current_recovery_a" Amps;
    DischargeHighCurrent "discharge_high_current_a" Amps;
    DischargeHighCurrentRecovery "discharge_high_current_recovery_a" Amps;
    ChargeOverCurrent "charge_over_current_a" Amps;
    DischargeOverCurrent "discharge_over_current_a" Amps;
    TransientOverCurrent "transient_over_current_a" Amps;
    Precharge "precharge_ms" Milliseconds;
    Rated "rated_ah" AmpHours;
    Remaining "remaining_ah" AmpHours;
    CellSpread "cell_spread_v" Volts;
    CellSpreadRecovery "cell_spread_recovery_v" Volts;
    BalanceStartSpread "balance_start_spread_v" Volts;
    BalanceStopSpread "balance_stop_spread_v" Volts;
    StandbyBalance "standby_balance_h" Hours;
    CellCount "cell_count" Count;
    ChargeOverCurrentDelay "charge_over_current_delay_s" Seconds;
    DischargeOverCurrentDelay "discharge_over_current_delay_s" Seconds;
    TransientOverCurrentDelay "transient_over_current_delay_ms" Milliseconds;
    OverCurrentRecovery "over_current_recovery_s" Seconds;
    LockoutCount "lockout_count" Count;
    LimiterDelay "limiter_delay_min" Minutes;
    ActivationDuration "activation_duration_min" Minutes;
    ActivationInterval "activation_interval_h" Hours;
    ActivationCount "activation_count" Count;
    WorkRecordInterval "work_record_interval_min" Minutes;
    StandbyRecordInterval "standby_record_interval_min" Minutes;
    StandbyShutdown "standby_shutdown_h" Hours;
    LowCapacity "low_capacity_percent" Percent;
    CapacityExhausted "capacity_exhausted_percent" Percent;
    RechargeBelow "recharge_below_percent" Percent;
    CycleDischarge "cycle_discharge_percent" Percent;
    ConnectionFault "connection_fault_mohm" Milliohms;
    FirstCompensatedCell "first_compensated_cell" Count;
    FirstCompensation "first_compensation_mohm" Milliohms;
    SecondCompensatedCell "second_compensated_cell" Count;
    SecondCompensation "second_compensation_mohm" Milliohms;
    VoltageSensorFaultEnabled "voltage_sensor_fault_enabled" Switch;
    TemperatureSensorFaultEnabled "temperature_sensor_fault_enabled" Switch;
    CurrentSensorFaultEnabled "current_sensor_fault_enabled" Switch;
    ButtonFaultEnabled "button_fault_enabled" Switch;
    CellSpreadEnabled "cell_spread_enabled" Switch;
    ChargeSwitchFaultEnabled "charge_switch_fault_enabled" Switch;
    DischargeSwitchFaultEnabled "discharge_switch_fault_enabled" Switch;
    LimiterFaultEnabled "limiter_fault_enabled" Switch;
    CellHighVoltageEnabled "cell_high_voltage_enabled" Switch;
    CellOverVoltageEnabled "cell_over_voltage_enabled" Switch;
    CellLowVoltageEnabled "cell_low_voltage_enabled" Switch;
    CellUnderVoltageEnabled "cell_under_voltage_enabled" Switch;
    PackHighVoltageEnabled "pack_high_voltage_enabled" Switch;
    PackOverVoltageEnabled "pack_over_voltage_enabled" Switch;
    PackLowVoltageEnabled "pack_low_voltage_enabled" Switch;
    PackUnderVoltageEnabled "pack_under_voltage_enabled" Switch;
    ChargeHighTemperatureEnabled "charge_high_temperature_enabled" Switch;
    ChargeOverTemperatureEnabled "charge_over_temperature_enabled" Switch;
    ChargeLowTemperatureEnabled "charge_low_temperature_enabled" Switch;
    ChargeUnderTemperatureEnabled "charge_under_temperature_enabled" Switch;
    DischargeHighTemperatureEnabled "discharge_high_temperature_enabled" Switch;
    DischargeOverTemperatureEnabled "discharge_over_temperature_enabled" Switch;
    DischargeLowTemperatureEnabled "discharge_low_temperature_enabled" Switch;
    DischargeUnderTemperatureEnabled "discharge_under_temperature_enabled" Switch;
    AmbientHighTemperatureEnabled "ambient_high_temperature_enabled" Switch;
    AmbientOverTemperatureEnabled "ambient_over_temperature_enabled" Switch;
    AmbientLowTemperatureEnabled "ambient_low_temperature_enabled" Switch;
    AmbientUnderTemperatureEnabled "ambient_under_temperature_enabled" Switch;
    PowerStageOverTemperatureEnabled "power_stage_over_temperature_enabled" Switch;
    PowerStageHighTemperatureEnabled "power_stage_high_temperature_enabled" Switch;
    HeaterEnabled "heater_enabled" Switch;
    SevereFaultEnabled "severe_fault_enabled" Switch;
    ChargeHighCurrentEnabled "charge_high_current_enabled" Switch;
    ChargeOverCurrentEnabled "charge_over_current_enabled" Switch;
    DischargeHighCurrentEnabled "discharge_high_current_enabled" Switch;
    DischargeOverCurrentEnabled "discharge_over_current_enabled" Switch;
    TransientOverCurrentEnabled "transient_over_current_enabled" Switch;
    ShortCircuitEnabled "short_circuit_enabled" Switch;
    TransientLockoutEnabled "transient_lockout_enabled" Switch;
    ShortCircuitLockoutEnabled "short_circuit_lockout_enabled" Switch;
    ChargerOverVoltageEnabled "charger_over_voltage_enabled" Switch;
    RechargeWaitEnabled "recharge_wait_enabled" Switch;
    LowCapacityEnabled "low_capacity_enabled" Switch;
    CapacityExhaustedEnabled "capacity_exhausted_enabled" Switch;
    TooLowToChargeEnabled "too_low_to_charge_enabled" Switch;
    ReversedPolarityEnabled "reversed_polarity_enabled" Switch;
    OutputFaultEnabled "output_fault_enabled" Switch;
    PrechargeEnabled "precharge_enabled" Switch;
    ChargeBalanceEnabled "charge_balance_enabled" Switch;
    StandbyBalanceEnabled "standby_balance_enabled" Switch;
    BalanceTimeoutEnabled "balance_timeout_enabled" Switch;
    BalanceTemperatureLimitEnabled "balance_temperature_limit_enabled" Switch;
    AutomaticActivationEnabled "automatic_activation_enabled" Switch;
    ManualActivationEnabled "manual_activation_enabled" Switch;
    ActiveLimiterEnabled "active_limiter_enabled" Switch;
    PassiveLimiterEnabled "passive_limiter_enabled" Switch;
    ExternalSwitchEnabled "external_switch_enabled" Switch;
    StandbyShutdownEnabled "standby_shutdown_enabled" Switch;
    HistoryEnabled "history_enabled" Switch;
    DisplayEnabled "display_enabled" Switch;
    BluetoothEnabled "bluetooth_enabled" Switch;
    AutomaticAddressingEnabled "automatic_addressing_enabled" Switch;
    ExternalPollingEnabled "external_polling_enabled" Switch;
    FullRateChargeEnabled "full_rate_charge_enabled" Switch;
}

impl Parameter {
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|parameter| parameter.name() == name)
    }
}

/// The parameters that one pack has, each in its unit's steps.
#[derive(Clone, PartialEq, Eq)]
pub struct Parameters([i32; Parameter::ALL.len()]);

impl Parameters {
    /// Stands in for `None`, which would double the size in a microcontroller's RAM.
    const ABSENT: i32 = i32::MIN;

    #[inline]
    pub fn get(&self, parameter: Parameter) -> Option<i32> {
        Some(self.0[parameter as usize]).filter(|&value| value != Self::ABSENT)
    }

    pub fn set(&mut self, parameter: Parameter, value: i32) {
        self.0[parameter as usize] = value;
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
