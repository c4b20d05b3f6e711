//! Alarms and switches.

use super::Dialect;
use crate::analog;
use crate::binary::LayoutError;
use crate::cursor::Cursor;
use crate::emu::{CellStatus, LIMITER_CURRENT, Telemetry};
use crate::flags::{self, Flag};
use crate::pack::Alarm::*;
use crate::pack::{CellFlags, Status};
use crate::units::{Both, Direction};
use crate::ydt::Info;

/// Two bytes of protections, the switches, the settings, faults, and two bytes of warnings.
#[rustfmt::skip]
const V25: &[Flag] = &[
    (0, CellOverVoltage), (1, CellUnderVoltage), (2, PackOverVoltage), (3, PackUnderVoltage),
    (4, ChargeOverCurrent), (5, DischargeOverCurrent), (6, ShortCircuit),
    (8, ChargeOverTemperature), (9, DischargeOverTemperature), (10, ChargeUnderTemperature),
    (11, DischargeUnderTemperature), (12, PowerStageOverTemperature), (13, AmbientOverTemperature),
    (14, AmbientUnderTemperature), (15, WaitingToRecharge),
    (20, ReversedPolarity),
    (32, ChargeSwitchFault), (33, DischargeSwitchFault), (34, TemperatureSensorFault),
    (36, CellSpread), (37, VoltageSensorFault),
    (40, CellHighVoltage), (41, CellLowVoltage), (42, PackHighVoltage), (43, PackLowVoltage),
    (44, ChargeHighCurrent), (45, DischargeHighCurrent),
    (48, ChargeHighTemperature), (49, DischargeHighTemperature), (50, ChargeLowTemperature),
    (51, DischargeLowTemperature), (52, AmbientHighTemperature), (53, AmbientLowTemperature),
    (54, PowerStageHighTemperature), (55, LowCapacity),
];

/// Events of balancing, voltage, temperature (two bytes), current and capacity, then the switches.
#[rustfmt::skip]
const EG4: &[Flag] = &[
    (0, Balancing), (4, CellSpread), (5, ChargeSwitchFault), (6, DischargeSwitchFault),
    (8, CellHighVoltage), (9, CellOverVoltage), (10, CellLowVoltage), (11, CellUnderVoltage),
    (12, PackHighVoltage), (13, PackOverVoltage), (14, PackLowVoltage), (15, PackUnderVoltage),
    (16, AmbientHighTemperature), (17, AmbientOverTemperature), (18, AmbientLowTemperature),
    (19, AmbientUnderTemperature), (20, PowerStageOverTemperature), (21, SevereFault),
    (24, ChargeHighTemperature), (25, ChargeOverTemperature), (26, ChargeLowTemperature),
    (27, ChargeUnderTemperature), (28, DischargeHighTemperature), (29, DischargeOverTemperature),
    (30, DischargeLowTemperature), (31, DischargeUnderTemperature),
    (32, ChargeHighCurrent), (33, ChargeOverCurrent), (34, DischargeHighCurrent),
    (35, DischargeOverCurrent), (36, TransientOverCurrent), (37, ShortCircuit),
    (38, TransientLockout), (39, ShortCircuitLockout),
    (40, LowCapacity), (51, Heating),
];
/// In the byte of settings: the discharge switch is held open by command.
const HELD_OPEN: u8 = 1 << 2;
/// The count of bytes that follows the codes in the EG4 dialect.
const EG4_ITEMS: u8 = 9;
/// In that dialect's state, which follows the switches.
const DISCHARGING: u8 = 1 << 0;
const CHARGING: u8 = 1 << 1;

pub fn parse_switches(byte: u8) -> Both<bool> {
    Both { charge: byte & 2 != 0, discharge: byte & 4 != 0 }
}

pub fn switches_byte(enabled: Both<bool>) -> u8 {
    u8::from(enabled.charge) << 1 | u8::from(enabled.discharge) << 2
}

/// The codes for each cell and sensor repeat what the bits say, and are passed over.
pub fn parse_status(dialect: Dialect, part: &[u8]) -> Result<CellStatus, LayoutError> {
    let mut fields = Cursor(part);
    fields.counted_bytes()?;
    fields.counted_bytes()?;
    let (status, balancing) = if dialect == Dialect::V25 {
        let [_, _, _, a, b, switches, settings, faults, high, low, c, d] = fields.array()?;
        analog::ended(&fields, 4)?;
        let bits = u64::from_le_bytes([a, b, switches, settings, faults, c, d, 0]);
        let (mut alarms, balancing) = (flags::decode(V25, bits), u16::from_be_bytes([high, low]));
        alarms.set(Balancing, balancing != 0);
        let status = Status { enabled: parse_switches(switches), limiter: None, alarms };
        (status.held_open(settings & HELD_OPEN != 0), balancing.into())
    } else {
        let [_, _, _, _, EG4_ITEMS] = fields.array()? else { return Err(LayoutError::Unknown) };
        let events @ [.., switches, _] = fields.array::<8>()?;
        let status = Status {
            enabled: Both { charge: switches & 2 != 0, discharge: switches & 1 != 0 },
            limiter: (switches & 4 != 0).then_some(LIMITER_CURRENT),
            alarms: flags::decode(EG4, u64::from_le_bytes(events)),
        };
        (status, u32::from_be_bytes(fields.array()?))
    };
    Ok(CellStatus { status, cell_flags: CellFlags { balancing, open_wire: 0 } })
}

/// Which way a status says that current flows. Only the EG4 dialect is known to.
pub fn parse_direction(dialect: Dialect, part: &[u8]) -> Option<Direction> {
    let mut fields = Cursor(part);
    fields.counted_bytes().and_then(|_| fields.counted_bytes()).ok()?;
    let [.., state] = fields.array::<13>().ok().filter(|_| dialect == Dialect::Eg4)?;
    Direction::flagged(state & CHARGING != 0, state & DISCHARGING != 0)
}

pub fn status_part(dialect: Dialect, state: &CellStatus, telemetry: &Telemetry) -> Info {
    let (Status { enabled, limiter, alarms }, balancing) =
        (state.status, state.cell_flags.balancing.to_be_bytes());
    let mut info = Info::new();
    analog::put_normal_codes(&mut info, telemetry.cells.len());
    if dialect == Dialect::V25 {
        let [a, b, state, _, faults, c, d, _] = flags::encode(V25, alarms).to_le_bytes();
        let settings = u8::from(alarms.contains(SwitchedOff) && !enabled.discharge) * HELD_OPEN;
        analog::put_normal_codes(&mut info, 6);
        info.extend([0, 0, 0, a, b, state | switches_byte(enabled), settings, faults]);
        info.extend([balancing[2], balancing[3], c, d]);
    } else {
        let mut events = flags::encode(EG4, alarms).to_le_bytes();
        events[6] |= u8::from(enabled.discharge)
            | u8::from(enabled.charge) << 1
            | u8::from(limiter.is_some()) << 2;
        events[7] = [DISCHARGING, 0, CHARGING][(telemetry.flow.current.0.signum() + 1) as usize];
        analog::put_normal_codes(&mut info, 4);
        info.extend([0, 0, 0, 0, EG4_ITEMS].into_iter().chain(events).chain(balancing));
    }
    info
}
