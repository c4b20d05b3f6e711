//! Alarms and protections: what raises each, after how long, and what ends it.

use packgate_wire::pack::{Alarm, Alarms, Parameter, Parameters};
use packgate_wire::units::{Milliamps, Millis};

use self::Delay::{Fixed, Set};
use self::Recovery::{Level, OverVoltage, Reversal, Revival};
use self::Side::{Above, Below};
use crate::Profile;

/// The datasheets give no delay for voltages and temperatures. This rides out one bad sample.
const DEBOUNCE: Delay = Fixed(Millis::seconds(1));
const DISCHARGE_ENDS_OVER_VOLTAGE: Milliamps = Milliamps::whole(-3);
const PACK_REVIVAL: Milliamps = Milliamps::whole(1);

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
    Ambient,
    PowerStage,
    Current,
    SocPercent,
    /// 1 while the measuring chip reports one.
    ShortCircuit,
}

/// In the order of [`Signal`]; absent where the board has no such sensor.
pub type Signals = [Option<i32>; 12];

#[derive(Clone, Copy, Debug)]
enum Side {
    Above,
    Below,
}

#[derive(Clone, Copy, Debug)]
enum Delay {
    Fixed(Millis),
    Set(Parameter),
}

#[derive(Clone, Copy, Debug)]
enum Recovery {
    /// The signal is back at this parameter.
    Level(Parameter),
    /// The same and the pack no longer full; or at once on a discharge.
    OverVoltage(Parameter),
    /// A charge current.
    Revival,
    /// After a while, or at once on current the other way.
    Reversal,
}

struct Guard {
    alarm: Alarm,
    switch: Parameter,
    signal: Signal,
    side: Side,
    threshold: Parameter,
    delay: Delay,
    recovery: Recovery,
}

/// An alarm, its switch and its threshold share one name.
macro_rules! guards {
    ($($alarm:ident, $switch:ident: $signal:ident $side:ident, $delay:expr, $recovery:expr;)+) => {{
        use Parameter::*;
        [$(Guard {
            alarm: Alarm::$alarm,
            switch: $switch,
            signal: Signal::$signal,
            side: $side,
            threshold: $alarm,
            delay: $delay,
            recovery: $recovery,
        }),+]
    }};
}

const GUARDS: [Guard; 32] = guards! {
    CellHighVoltage, CellHighVoltageEnabled: HighestCell Above, DEBOUNCE, Level(CellHighVoltageRecovery);
    CellOverVoltage, CellOverVoltageEnabled: HighestCell Above, DEBOUNCE, OverVoltage(CellOverVoltageRecovery);
    CellLowVoltage, CellLowVoltageEnabled: LowestCell Below, DEBOUNCE, Level(CellLowVoltageRecovery);
    CellUnderVoltage, CellUnderVoltageEnabled: LowestCell Below, DEBOUNCE, Revival;
    TooLowToCharge, TooLowToChargeEnabled: LowestCell Below, DEBOUNCE, Level(TooLowToCharge);
    CellSpread, CellSpreadEnabled: CellSpread Above, DEBOUNCE, Level(CellSpreadRecovery);
    PackHighVoltage, PackHighVoltageEnabled: PackVoltage Above, DEBOUNCE, Level(PackHighVoltageRecovery);
    PackOverVoltage, PackOverVoltageEnabled: PackVoltage Above, DEBOUNCE, OverVoltage(PackOverVoltageRecovery);
    PackLowVoltage, PackLowVoltageEnabled: PackVoltage Below, DEBOUNCE, Level(PackLowVoltageRecovery);
    PackUnderVoltage, PackUnderVoltageEnabled: PackVoltage Below, DEBOUNCE, Revival;
    ChargerOverVoltage, ChargerOverVoltageEnabled: TerminalVoltage Above, DEBOUNCE, Level(ChargerOverVoltageRecovery);
    ChargeHighTemperature, ChargeHighTemperatureEnabled: HottestCell Above, DEBOUNCE, Level(ChargeHighTemperatureRecovery);
    ChargeOverTemperature, ChargeOverTemperatureEnabled: HottestCell Above, DEBOUNCE, Level(ChargeOverTemperatureRecovery);
    ChargeLowTemperature, ChargeLowTemperatureEnabled: ColdestCell Below, DEBOUNCE, Level(ChargeLowTemperatureRecovery);
    ChargeUnderTemperature, ChargeUnderTemperatureEnabled: ColdestCell Below, DEBOUNCE, Level(ChargeUnderTemperatureRecovery);
    DischargeHighTemperature, DischargeHighTemperatureEnabled: HottestCell Above, DEBOUNCE, Level(DischargeHighTemperatureRecovery);
    DischargeOverTemperature, DischargeOverTemperatureEnabled: HottestCell Above, DEBOUNCE, Level(DischargeOverTemperatureRecovery);
    DischargeLowTemperature, DischargeLowTemperatureEnabled: ColdestCell Below, DEBOUNCE, Level(DischargeLowTemperatureRecovery);
    DischargeUnderTemperature, DischargeUnderTemperatureEnabled: ColdestCell Below, DEBOUNCE, Level(DischargeUnderTemperatureRecovery);
    AmbientHighTemperature, AmbientHighTemperatureEnabled: Ambient Above, DEBOUNCE, Level(AmbientHighTemperatureRecovery);
    AmbientOverTemperature, AmbientOverTemperatureEnabled: Ambient Above, DEBOUNCE, Level(AmbientOverTemperatureRecovery);
    AmbientLowTemperature, AmbientLowTemperatureEnabled: Ambient Below, DEBOUNCE, Level(AmbientLowTemperatureRecovery);
    AmbientUnderTemperature, AmbientUnderTemperatureEnabled: Ambient Below, DEBOUNCE, Level(AmbientUnderTemperatureRecovery);
    PowerStageHighTemperature, PowerStageHighTemperatureEnabled: PowerStage Above, DEBOUNCE, Level(PowerStageHighTemperatureRecovery);
    PowerStageOverTemperature, PowerStageOverTemperatureEnabled: PowerStage Above, DEBOUNCE, Level(PowerStageOverTemperatureRecovery);
    ChargeHighCurrent, ChargeHighCurrentEnabled: Current Above, DEBOUNCE, Level(ChargeHighCurrentRecovery);
    ChargeOverCurrent, ChargeOverCurrentEnabled: Current Above, Set(ChargeOverCurrentDelay), Reversal;
    DischargeHighCurrent, DischargeHighCurrentEnabled: Current Below, DEBOUNCE, Level(DischargeHighCurrentRecovery);
    DischargeOverCurrent, DischargeOverCurrentEnabled: Current Below, Set(DischargeOverCurrentDelay), Reversal;
    TransientOverCurrent, TransientOverCurrentEnabled: Current Below, Set(TransientOverCurrentDelay), Reversal;
    LowCapacity, LowCapacityEnabled: SocPercent Below, DEBOUNCE, Level(LowCapacity);
    CapacityExhausted, CapacityExhaustedEnabled: SocPercent Below, DEBOUNCE, Revival;
};

impl Side {
    #[inline]
    fn is_past(self, value: i32, threshold: i32) -> bool {
        match self {
            Above => value > threshold,
            Below => value < threshold,
        }
    }
}

/// What one step of the guards is given.
pub struct Moment<'a> {
    pub signals: &'a Signals,
    pub parameters: &'a Parameters,
    pub profile: &'a Profile,
    pub elapsed: Millis,
}

impl Moment<'_> {
    fn current(&self) -> Milliamps {
        Milliamps(self.signals[Signal::Current as usize].unwrap_or(0))
    }

    fn is_charging(&self) -> bool {
        self.current() >= self.profile.charging_from
    }

    fn duration(&self, parameter: Parameter) -> Millis {
        duration(self.parameters, parameter)
    }
}

/// A parameter that is a time, whatever its unit.
pub fn duration(parameters: &Parameters, parameter: Parameter) -> Millis {
    use packgate_wire::pack::Unit;
    let count = parameters.get(parameter).unwrap_or(0).unsigned_abs().into();
    match parameter.unit() {
        Unit::Hours => Millis::hours(count),
        Unit::Minutes => Millis::minutes(count),
        Unit::Seconds => Millis::seconds(count),
        _ => Millis(count),
    }
}

/// Counts trips in a row, and locks the output after too many.
#[derive(Clone, Copy, Debug, Default)]
struct Lock {
    trips: i32,
    calm: Millis,
}

#[derive(Clone, Debug, Default)]
pub struct Protections {
    pub alarms: Alarms,
    /// For each guard: how long it has been past its threshold, or, once raised, how long raised.
    timers: [u32; GUARDS.len()],
    shorted_for: Millis,
    locks: [Lock; 2],
}

impl Protections {
    pub fn step(&mut self, moment: &Moment<'_>) {
        let before = self.alarms;
        let elapsed = moment.elapsed.to_i32().unsigned_abs();
        for (guard, timer) in GUARDS.iter().zip(&mut self.timers) {
            let watched =
                moment.signals[guard.signal as usize].zip(moment.parameters.get(guard.threshold));
            let past =
                watched.is_some_and(|(value, threshold)| guard.side.is_past(value, threshold));
            let raised = before.contains(guard.alarm);
            if !past && !raised {
                *timer = 0;
                continue;
            }
            *timer = timer.saturating_add(elapsed);
            let time = Millis((*timer).into());
            let stays = moment.parameters.is_on(guard.switch)
                && match (raised, guard.delay) {
                    (true, _) => !guard.has_recovered(moment, time),
                    (false, Fixed(delay)) => time >= delay && !guard.is_overruled(moment),
                    (false, Set(delay)) => time >= moment.duration(delay),
                };
            if stays != raised {
                self.alarms.set(guard.alarm, stays);
                *timer = 0;
            }
        }
        self.watch_for_shorts(moment);
        self.lock(moment, before);
    }

    /// This one cannot be switched off, and the measuring chip has already served its delay.
    fn watch_for_shorts(&mut self, moment: &Moment<'_>) {
        if moment.signals[Signal::ShortCircuit as usize] == Some(1) {
            self.shorted_for = Millis::ZERO;
            self.alarms.set(Alarm::ShortCircuit, true);
        } else if self.alarms.contains(Alarm::ShortCircuit) {
            self.shorted_for = self.shorted_for + moment.elapsed;
            let over = moment.is_charging()
                || self.shorted_for >= moment.duration(Parameter::OverCurrentRecovery);
            self.alarms.set(Alarm::ShortCircuit, !over);
        }
    }

    fn lock(&mut self, moment: &Moment<'_>, before: Alarms) {
        const LOCKS: [(Alarm, Alarm, Parameter); 2] = [
            (
                Alarm::ShortCircuit,
                Alarm::ShortCircuitLockout,
                Parameter::ShortCircuitLockoutEnabled,
            ),
            (
                Alarm::TransientOverCurrent,
                Alarm::TransientLockout,
                Parameter::TransientLockoutEnabled,
            ),
        ];
        for ((trip, lockout, switch), lock) in LOCKS.into_iter().zip(&mut self.locks) {
            if self.alarms.contains(trip) {
                *lock = Lock {
                    trips: lock.trips + i32::from(!before.contains(trip)),
                    calm: Millis::ZERO,
                };
            } else if lock.trips > 0 {
                lock.calm = lock.calm + moment.elapsed;
                // An output that has held for as long as a trip lasts has broken the row.
                let held = !self.alarms.contains(lockout)
                    && lock.calm >= moment.duration(Parameter::OverCurrentRecovery);
                if held || moment.is_charging() {
                    lock.trips = 0;
                }
            }
            let too_many = lock.trips > 0
                && moment
                    .parameters
                    .get(Parameter::LockoutCount)
                    .is_some_and(|most| lock.trips >= most);
            self.alarms.set(lockout, too_many && moment.parameters.is_on(switch));
        }
    }
}

impl Guard {
    /// Current that is already curing a voltage protection keeps it from tripping.
    fn is_overruled(&self, moment: &Moment<'_>) -> bool {
        match (self.recovery, self.signal) {
            (OverVoltage(_), _) => moment.current() < DISCHARGE_ENDS_OVER_VOLTAGE,
            (Revival, Signal::LowestCell) => moment.current() >= moment.profile.cell_revival,
            (Revival, _) => moment.current() >= PACK_REVIVAL,
            (Level(_) | Reversal, _) => false,
        }
    }

    fn has_recovered(&self, moment: &Moment<'_>, raised_for: Millis) -> bool {
        let is_back = |level| {
            let watched = moment.signals[self.signal as usize].zip(moment.parameters.get(level));
            watched.is_some_and(|(value, level)| !self.side.is_past(value, level))
        };
        let soc = moment.signals[Signal::SocPercent as usize];
        let has_room = !moment.parameters.is_on(Parameter::RechargeWaitEnabled)
            || soc < moment.parameters.get(Parameter::RechargeBelow);
        self.is_overruled(moment)
            || match (self.recovery, self.side) {
                (Level(level), _) => is_back(level),
                (OverVoltage(level), _) => is_back(level) && has_room,
                (Revival, _) => false,
                (Reversal, _) if raised_for >= moment.duration(Parameter::OverCurrentRecovery) => {
                    true
                }
                (Reversal, Above) => -moment.current() >= moment.profile.discharging_from,
                (Reversal, Below) => moment.is_charging(),
            }
    }
}
