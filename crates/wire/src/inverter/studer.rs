//! The dialect of Studer's Xcom-CAN. Each direction's limits have a frame of their own.

use super::Concern::*;
use super::big_endian::{self, of_words, words};
use super::common::{self, amp_hours, current_limit, of_bytes, positive, signed, with_sign};
use super::flags::{self, TroubleBits};
use super::{Battery, CanFrame, Dialect, Frames, Habits, Heard, Limits};
use crate::units::{Both, DeciCelsius, Direction, MilliampHours, Millivolts, Span};

pub static STUDER: Dialect = Dialect {
    name: "studer",
    default_maker: "packgate",
    // No frame of the Xcom-CAN's own is known, so it may never be heard.
    heartbeat: common::HEARTBEAT,
    ids: &[CHARGE, DISCHARGE, FLAGS, MEASUREMENTS, CAPACITY],
    label: CAPACITY,
    habits: Habits {
        answers: false,
        max_voltage: Millivolts(i16::MAX as i32 * VOLTAGE_STEP.0),
        stops_at_full: false,
        ..Habits::HYBRID
    },
    limit_frames: 2,
    encode,
    decode: |frame, heard| decode(frame, heard).is_some(),
};

const FLAGS: u16 = 0x0A0;
const MEASUREMENTS: u16 = 0x0B0;
const CAPACITY: u16 = 0x0B1;
const CHARGE: u16 = 0x0C0;
const DISCHARGE: u16 = 0x0C1;

const VOLTAGE_STEP: Millivolts = Millivolts(100);
const VERSION: u8 = 0x10;

const NO_CHARGE: u8 = 1 << 0;
const NO_DISCHARGE: u8 = 1 << 1;
const CHARGE_NOW: u8 = 1 << 2;
const FULL_CHARGE: u8 = 1 << 4;

/// One byte for warnings and one for protections.
const TROUBLE_BITS: TroubleBits = TroubleBits(&[
    (0, &[HighVoltage]),
    (1, &[LowVoltage]),
    (2, &[ChargeCurrent]),
    (3, &[DischargeCurrent, ShortCircuit]),
    (4, &[HotForCharging]),
    (5, &[Hot]),
    (6, &[ColdForCharging]),
    (7, &[Cold]),
]);

pub fn encode(battery: &Battery, _maker: &str) -> Frames {
    let Limits { charge_voltage, current, discharge_voltage } = battery.limits.as_sent();
    let [top, charge, discharge, bottom] =
        [charge_voltage.0, current.charge.0, current.discharge.0, discharge_voltage.0]
            .map(|milli| positive(milli / 100));
    let status = flags::byte([
        (!battery.allowed().charge, NO_CHARGE),
        (!battery.allowed().discharge, NO_DISCHARGE),
        (battery.wants_charge, CHARGE_NOW),
        (battery.wants_full_charge, FULL_CHARGE),
    ]);
    let [warnings, protections] =
        [battery.warnings, battery.protections].map(|concerns| TROUBLE_BITS.word(concerns) as u8);
    let Span { lowest, highest } = battery.temperature_extremes();
    let [full, remaining] = [battery.capacity, battery.remaining()].map(amp_hours);
    // What is recommended and the most that is allowed are the same: the limit.
    Frames::from_array([
        of_words(CHARGE, &[charge, charge, top, top]),
        of_words(DISCHARGE, &[discharge, discharge, bottom, 0]),
        of_bytes(FLAGS, [status, 0, warnings, 0, protections, 0, 0, VERSION]),
        big_endian::measurements(MEASUREMENTS, battery, VOLTAGE_STEP),
        of_words(CAPACITY, &[full, remaining, signed(highest.value.0), signed(lowest.value.0)]),
    ])
}

fn read_limits(frame: &CanFrame, direction: Direction, heard: &mut Heard) -> Option<()> {
    let [current, _, voltage] = words(&frame.data)?;
    heard.half_limits[direction] = Some((VOLTAGE_STEP * voltage, current_limit(current)));
    if let Both { charge: Some(charge), discharge: Some(discharge) } = heard.half_limits {
        heard.limits = Some(Limits {
            charge_voltage: charge.0,
            current: Both { charge: charge.1, discharge: discharge.1 },
            discharge_voltage: discharge.0,
        });
    }
    Some(())
}

fn decode(frame: &CanFrame, heard: &mut Heard) -> Option<()> {
    match frame.id {
        CHARGE => read_limits(frame, Direction::Charge, heard)?,
        DISCHARGE => read_limits(frame, Direction::Discharge, heard)?,
        FLAGS => {
            let &[status, _, warnings, _, protections] = frame.data.first_chunk()?;
            let has = |mask| status & mask != 0;
            heard.allowed = Some(Both { charge: !has(NO_CHARGE), discharge: !has(NO_DISCHARGE) });
            heard.wants_charge = Some(has(CHARGE_NOW));
            heard.wants_full_charge = Some(has(FULL_CHARGE));
            [heard.warnings, heard.protections] =
                [warnings, protections].map(|byte| Some(TROUBLE_BITS.concerns(byte.into())));
        }
        MEASUREMENTS => big_endian::read_measurements(frame, VOLTAGE_STEP, heard)?,
        CAPACITY => {
            [heard.capacity, heard.remaining] =
                words(&frame.data)?.map(|amp_hours| Some(MilliampHours::whole(amp_hours)));
            let celsius = |word| DeciCelsius(with_sign(word));
            heard.temperatures = words(&frame.data)
                .map(|[_, _, hot, cold]| Span { lowest: celsius(cold), highest: celsius(hot) });
        }
        _ => return None,
    }
    Some(())
}
