//! The bits of the event, switch and state bytes.

use crate::pack::Alarm::{self, *};
use crate::pack::{Alarms, Status};
use crate::units::{Both, Direction, Milliamps};

/// What a pack takes through its limiter.
pub const LIMITER_CURRENT: Milliamps = Milliamps::whole(10);

/// For events 1 to 8, the switches and the state: the first bit that has a name, and the names from
/// there up. The bits left out are the firmware's own, and healthy packs set some.
#[rustfmt::skip]
const NAMES: &[(usize, u8, &[Alarm])] = &[
    (0, 0, &[VoltageSensorFault, TemperatureSensorFault, CurrentSensorFault, ButtonFault,
             CellSpread, ChargeSwitchFault, DischargeSwitchFault, LimiterFault]),
    (1, 0, &[CellHighVoltage, CellOverVoltage, CellLowVoltage, CellUnderVoltage,
             PackHighVoltage, PackOverVoltage, PackLowVoltage, PackUnderVoltage]),
    (2, 0, &[ChargeHighTemperature, ChargeOverTemperature, ChargeLowTemperature, ChargeUnderTemperature,
             DischargeHighTemperature, DischargeOverTemperature, DischargeLowTemperature, DischargeUnderTemperature]),
    (3, 0, &[AmbientHighTemperature, AmbientOverTemperature, AmbientLowTemperature, AmbientUnderTemperature,
             PowerStageOverTemperature, PowerStageHighTemperature, Heating, SevereFault]),
    (4, 0, &[ChargeHighCurrent, ChargeOverCurrent, DischargeHighCurrent, DischargeOverCurrent,
             TransientOverCurrent, ShortCircuit, TransientLockout, ShortCircuitLockout]),
    (5, 0, &[ChargerOverVoltage, WaitingToRecharge, LowCapacity, CapacityExhausted,
             TooLowToCharge, ReversedPolarity, OutputFault]),
    (6, 0, &[Balancing]),
    (6, 4, &[WaitingForAutomaticCharge, WaitingForManualCharge]),
    (7, 0, &[StorageFault, ClockFault, VoltageUncalibrated, CurrentUncalibrated, ZeroUncalibrated, ClockNotSet]),
    (SWITCHES, 3, &[Heating, Precharging]),
    (STATE, 2, &[ChargerPresent]),
    (STATE, 5, &[SwitchedOff]),
];

pub const SWITCHES: usize = 8;
pub const STATE: usize = 9;

const DISCHARGE_ON: u8 = 1 << 0;
const CHARGE_ON: u8 = 1 << 1;
const LIMITER_ON: u8 = 1 << 2;

const DISCHARGING: u8 = 1 << 0;
const CHARGING: u8 = 1 << 1;
const STANDBY: u8 = 1 << 4;

/// Events 1 to 8, then the switches, then the state. The replies send them in different orders.
pub type Flags = [u8; 10];

fn named_bits() -> impl Iterator<Item = (usize, u8, Alarm)> {
    NAMES.iter().flat_map(|&(byte, first, alarms)| {
        (first..).zip(alarms).map(move |(bit, &alarm)| (byte, 1 << bit, alarm))
    })
}

pub fn decode(flags: Flags) -> Status {
    let on = |mask| flags[SWITCHES] & mask != 0;
    Status {
        enabled: Both { charge: on(CHARGE_ON), discharge: on(DISCHARGE_ON) },
        limiter: on(LIMITER_ON).then_some(LIMITER_CURRENT),
        alarms: named_bits()
            .filter(|&(byte, mask, _)| flags[byte] & mask != 0)
            .map(|bit| bit.2)
            .collect::<Alarms>(),
    }
}

pub fn direction(state: u8) -> Option<Direction> {
    Direction::flagged(state & CHARGING != 0, state & DISCHARGING != 0)
}

/// The bytes that say these `alarms`, for keeping.
pub fn alarm_bits(alarms: Alarms) -> Flags {
    encode(&Status { enabled: Both::default(), limiter: None, alarms }, Milliamps::ZERO)
}

pub fn alarms_in(bits: Flags) -> Alarms {
    decode(bits).alarms
}

/// `current` is zero in standby.
pub fn encode(status: &Status, current: Milliamps) -> Flags {
    let mut flags = Flags::default();
    for (byte, mask, _) in named_bits().filter(|bit| status.alarms.contains(bit.2)) {
        flags[byte] |= mask;
    }
    let when = |on: bool, mask: u8| if on { mask } else { 0 };
    flags[SWITCHES] |= when(status.enabled.discharge, DISCHARGE_ON)
        | when(status.enabled.charge, CHARGE_ON)
        | when(status.limiter.is_some(), LIMITER_ON);
    flags[STATE] |= match current.0.signum() {
        1 => CHARGING,
        -1 => DISCHARGING,
        _ => when(!status.alarms.contains(SwitchedOff), STANDBY),
    };
    flags
}
