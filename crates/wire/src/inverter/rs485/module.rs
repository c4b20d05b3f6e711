//! The bank as one module, for inverters that ask a single battery, such as Voltronic's Axpert.

use super::{MODEL, SOFTWARE, kelvin, padded, put_limits, put_words};
use crate::inverter::Concern::{self, *};
use crate::inverter::common::{nearest, positive, signed, unsigned};
use crate::inverter::flags::{self, TroubleBits};
use crate::inverter::{Battery, Limits};
use crate::pack::MAX_CELLS;
use crate::units::{DeciCelsius, MilliampHours, Milliamps, Permille};
use crate::ydt::{Frame, Info};

const TELEMETRY: u8 = 0x42;
const STATUS: u8 = 0x44;
const PARAMETERS: u8 = 0x47;
pub const LIMITS: u8 = 0x92;
const SERIAL_NUMBER: u8 = 0x93;
const FIRMWARE: u8 = 0x96;

/// In place of a module's address. The reply then has the count of modules there.
const WHOLE_STACK: u8 = 0xFF;
const NOTHING_UNREAD: u8 = 0;
/// The board's, and four at the cells.
const SENSORS: u8 = 5;
/// Above this the capacities follow in 24 bits.
const SHORT_CAPACITY: MilliampHours = MilliampHours::whole(65);
const LONG_CAPACITY: MilliampHours = MilliampHours(0xFF_FFFF);
/// The highest and the lowest, in °C: what every chemistry here allows. The current limits enforce the bank's own.
const CHARGE_TEMPERATURES: [i32; 2] = [45, 0];
const DISCHARGE_TEMPERATURES: [i32; 2] = [60, -20];

const PROTECTIONS: TroubleBits = TroubleBits(&[
    (0, &[HighVoltage]),
    (2, &[ChargeCurrent]),
    (4, &[DischargeCurrent, ShortCircuit]),
    (5, &[Hot]),
    (6, &[HotForCharging]),
    (7, &[LowVoltage]),
]);

/// The reply's payload; `None` for a request that is not one of a module's readings.
pub fn answer(asked: &Frame, battery: &Battery) -> Option<Info> {
    let module = if asked.info.first() == Some(&WHOLE_STACK) { 1 } else { asked.address };
    let mut info = Info::new();
    info.extend(matches!(asked.code, TELEMETRY | STATUS | PARAMETERS).then_some(NOTHING_UNREAD));
    info.extend((asked.code != PARAMETERS).then_some(module));
    match asked.code {
        TELEMETRY => put_telemetry(&mut info, battery),
        STATUS => put_status(&mut info, battery),
        PARAMETERS => put_parameters(&mut info, battery),
        LIMITS => put_limits(&mut info, battery),
        SERIAL_NUMBER => info.extend(padded(MODEL, 16)),
        FIRMWARE => info.extend(SOFTWARE.into_iter().chain(SOFTWARE).chain([0])),
        _ => return None,
    }
    Some(info)
}

fn cell_count(battery: &Battery) -> u8 {
    battery.cell_count.clamp(1, MAX_CELLS as u16) as u8
}

/// The bank's extremes come first, and its mean stands in for the other cells and sensors.
fn put_telemetry(info: &mut Info, battery: &Battery) {
    let (count, cells) = (cell_count(battery), battery.cell_extremes());
    let (lowest, highest) = (cells.lowest.value, cells.highest.value);
    let mean = (battery.voltage / count.into()).max(lowest).min(highest);
    info.extend([count]);
    for cell in [highest, lowest].into_iter().chain(core::iter::repeat(mean)).take(count.into()) {
        put_words(info, [positive(cell.0)]);
    }
    let (mean, ends) = (battery.temperature, battery.temperature_extremes());
    info.extend([SENSORS]);
    put_words(info, [mean, ends.highest.value, ends.lowest.value, mean, mean].map(kelvin));
    put_words(info, [signed(nearest(battery.current.0, 100)), unsigned(battery.voltage.0)]);

    // The inverter works the SOC out from these two, so their ratio holds even where the capacity does not fit.
    let full = battery.capacity.clamp(MilliampHours::whole(1), LONG_CAPACITY);
    let remaining = full.scale(battery.soc.0.clamp(0, Permille::FULL.0), Permille::FULL.0);
    let is_long = full > SHORT_CAPACITY;
    let short = |capacity: MilliampHours| if is_long { u16::MAX } else { unsigned(capacity.0) };
    put_words(info, [short(remaining)]);
    info.extend([if is_long { 4 } else { 2 }]);
    put_words(info, [short(full), battery.cycles.unwrap_or(0)]);
    for capacity in [remaining, full].into_iter().filter(|_| is_long) {
        info.extend(capacity.0.to_be_bytes().into_iter().skip(1));
    }
}

/// Every code here acts as a protection, so warnings are left out.
fn put_status(info: &mut Info, battery: &Battery) {
    let (under, over, failed) = (0x01, 0x02, 0xF0);
    let code = |codes: &[(Concern, u8)]| {
        codes.iter().find(|code| battery.protections.contains(code.0)).map_or(0, |code| code.1)
    };
    info.extend([cell_count(battery)]);
    info.extend((0..cell_count(battery)).map(|_| 0));
    let hot = code(&[(Hot, over), (HotForCharging, over)]);
    let cold = code(&[(Cold, under), (ColdForCharging, under)]);
    info.extend([SENSORS, code(&[(Internal, failed), (Switch, failed)]), hot, cold, 0, 0]);
    let allowed = battery.allowed();
    let (charging, discharging) =
        (battery.current > Milliamps(100), battery.current < Milliamps(-100));
    info.extend([
        code(&[(ChargeCurrent, over)]),
        code(&[(HighVoltage, over), (LowVoltage, under)]),
        code(&[(DischargeCurrent, over), (ShortCircuit, over)]),
        PROTECTIONS.word(battery.protections) as u8,
        flags::byte([(true, 1 << 3), (allowed.discharge, 1 << 2), (allowed.charge, 1 << 1)]),
        flags::byte([
            (charging, 1 << 7),
            (discharging, 1 << 6),
            (battery.soc >= Permille::FULL, 1 << 3),
        ]),
        0,
        0,
    ]);
}

/// The present limits stand for a module's settings, so that an inverter which goes by these keeps to them too.
fn put_parameters(info: &mut Info, battery: &Battery) {
    let Limits { charge_voltage, current, discharge_voltage } = battery.limits.as_sent();
    let voltages = [charge_voltage, discharge_voltage, discharge_voltage];
    let sides = [
        (cell_count(battery).into(), CHARGE_TEMPERATURES, current.charge),
        (1, DISCHARGE_TEMPERATURES, current.discharge),
    ];
    for (parts, temperatures, current) in sides {
        put_words(info, voltages.map(|voltage| unsigned(voltage.0 / parts)));
        put_words(info, temperatures.map(DeciCelsius::whole).map(kelvin));
        put_words(info, [positive(current.0 / 100)]);
    }
}
