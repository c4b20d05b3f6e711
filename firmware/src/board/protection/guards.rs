//! The table of alarms and protections that have a threshold.

use packgate_wire::pack::{Alarm, Parameter};

use self::Recovery::{Level, OverVoltage, Reversal, UnderVoltage};

/// What the guards watch, each in the steps of its parameters.
#[derive(Clone, Copy, Debug)]
pub enum Signal {
    HighestCell,
    LowestCell,
    CellSpread,
    PackVoltage,
    TerminalVoltage,
    HottestCell,
    ColdestCell,
    SensorDifference,
    Ambient,
    PowerStage,
    Current,
    SocPercent,
}

/// In the order of [`Signal`]; absent where the board has no such sensor.
pub type Signals = [Option<i32>; 12];

#[derive(Clone, Copy, Debug)]
pub enum Side {
    Above,
    Below,
}

#[derive(Clone, Copy, Debug)]
pub enum Recovery {
    /// The signal is back at this parameter.
    Level(Parameter),
    /// The same and the pack no longer full; or at once on a discharge.
    OverVoltage(Parameter),
    /// A charge current; or the signal is back at this parameter, on the board's terms.
    UnderVoltage(Parameter),
    /// After a while, or at once on current the other way.
    Reversal,
}

pub struct Guard {
    pub alarm: Alarm,
    pub switch: Parameter,
    pub signal: Signal,
    pub side: Side,
    pub threshold: Parameter,
    pub delay: Option<Parameter>,
    pub recovery: Recovery,
}

/// An alarm and its threshold share one name, unless the threshold's is given.
macro_rules! guards {
    (@threshold $alarm:ident $threshold:ident) => { $threshold };
    (@threshold $alarm:ident) => { $alarm };
    (@delay $delay:ident) => { Some($delay) };
    (@delay) => { None };
    ($($alarm:ident $(at $threshold:ident)?, $switch:ident: $signal:ident $side:ident $(after $delay:ident)?, $recovery:expr;)+) => {{
        use Parameter::*;
        [$(Guard {
            alarm: Alarm::$alarm,
            switch: $switch,
            signal: Signal::$signal,
            side: Side::$side,
            threshold: guards!(@threshold $alarm $($threshold)?),
            delay: guards!(@delay $($delay)?),
            recovery: $recovery,
        }),+]
    }};
}

pub const COUNT: usize = 33;

pub static GUARDS: [Guard; COUNT] = guards! {
    CellHighVoltage, CellHighVoltageEnabled: HighestCell Above, Level(CellHighVoltageRecovery);
    CellOverVoltage, CellOverVoltageEnabled: HighestCell Above after CellOverVoltageDelay, OverVoltage(CellOverVoltageRecovery);
    CellLowVoltage, CellLowVoltageEnabled: LowestCell Below, Level(CellLowVoltageRecovery);
    CellUnderVoltage, CellUnderVoltageEnabled: LowestCell Below after CellUnderVoltageDelay, UnderVoltage(CellUnderVoltageRecovery);
    TooLowToCharge, TooLowToChargeEnabled: LowestCell Below, Level(TooLowToCharge);
    CellSpread, CellSpreadEnabled: CellSpread Above, Level(CellSpreadRecovery);
    PackHighVoltage, PackHighVoltageEnabled: PackVoltage Above, Level(PackHighVoltageRecovery);
    PackOverVoltage, PackOverVoltageEnabled: PackVoltage Above after PackOverVoltageDelay, OverVoltage(PackOverVoltageRecovery);
    PackLowVoltage, PackLowVoltageEnabled: PackVoltage Below, Level(PackLowVoltageRecovery);
    PackUnderVoltage, PackUnderVoltageEnabled: PackVoltage Below after PackUnderVoltageDelay, UnderVoltage(PackUnderVoltageRecovery);
    ChargerOverVoltage, ChargerOverVoltageEnabled: TerminalVoltage Above, Level(ChargerOverVoltageRecovery);
    ChargeHighTemperature, ChargeHighTemperatureEnabled: HottestCell Above, Level(ChargeHighTemperatureRecovery);
    ChargeOverTemperature, ChargeOverTemperatureEnabled: HottestCell Above after ChargeOverTemperatureDelay, Level(ChargeOverTemperatureRecovery);
    ChargeLowTemperature, ChargeLowTemperatureEnabled: ColdestCell Below, Level(ChargeLowTemperatureRecovery);
    ChargeUnderTemperature, ChargeUnderTemperatureEnabled: ColdestCell Below after ChargeUnderTemperatureDelay, Level(ChargeUnderTemperatureRecovery);
    DischargeHighTemperature, DischargeHighTemperatureEnabled: HottestCell Above, Level(DischargeHighTemperatureRecovery);
    DischargeOverTemperature, DischargeOverTemperatureEnabled: HottestCell Above after DischargeOverTemperatureDelay, Level(DischargeOverTemperatureRecovery);
    DischargeLowTemperature, DischargeLowTemperatureEnabled: ColdestCell Below, Level(DischargeLowTemperatureRecovery);
    DischargeUnderTemperature, DischargeUnderTemperatureEnabled: ColdestCell Below after DischargeUnderTemperatureDelay, Level(DischargeUnderTemperatureRecovery);
    SevereFault at TemperatureSpread, SevereFaultEnabled: SensorDifference Above, Level(TemperatureSpread);
    AmbientHighTemperature, AmbientHighTemperatureEnabled: Ambient Above, Level(AmbientHighTemperatureRecovery);
    AmbientOverTemperature, AmbientOverTemperatureEnabled: Ambient Above, Level(AmbientOverTemperatureRecovery);
    AmbientLowTemperature, AmbientLowTemperatureEnabled: Ambient Below, Level(AmbientLowTemperatureRecovery);
    AmbientUnderTemperature, AmbientUnderTemperatureEnabled: Ambient Below, Level(AmbientUnderTemperatureRecovery);
    PowerStageHighTemperature, PowerStageHighTemperatureEnabled: PowerStage Above, Level(PowerStageHighTemperatureRecovery);
    PowerStageOverTemperature, PowerStageOverTemperatureEnabled: PowerStage Above, Level(PowerStageOverTemperatureRecovery);
    ChargeHighCurrent, ChargeHighCurrentEnabled: Current Above, Level(ChargeHighCurrentRecovery);
    ChargeOverCurrent, ChargeOverCurrentEnabled: Current Above after ChargeOverCurrentDelay, Reversal;
    DischargeHighCurrent, DischargeHighCurrentEnabled: Current Below, Level(DischargeHighCurrentRecovery);
    DischargeOverCurrent, DischargeOverCurrentEnabled: Current Below after DischargeOverCurrentDelay, Reversal;
    TransientOverCurrent, TransientOverCurrentEnabled: Current Below after TransientOverCurrentDelay, Reversal;
    LowCapacity, LowCapacityEnabled: SocPercent Below, Level(LowCapacity);
    CapacityExhausted, CapacityExhaustedEnabled: SocPercent Below, UnderVoltage(LowCapacity);
};

impl Side {
    #[inline]
    pub fn is_past(self, value: i32, threshold: i32) -> bool {
        match self {
            Self::Above => value > threshold,
            Self::Below => value < threshold,
        }
    }
}
