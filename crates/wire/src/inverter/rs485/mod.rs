//! A Pylontech battery on RS485, where the inverter asks and the battery answers, for the whole system or as
//! one module.

mod module;

use super::Concern::*;
use super::big_endian::words;
use super::common::{
    self, FREEZING, current_limit, nearest, positive, signed, unsigned, with_sign,
};
use super::flags::{self, TroubleBits};
use super::{Battery, Heard, Limits};
use crate::pack::printable;
use crate::units::{Both, DeciCelsius, Milliamps, Millivolts, Permille, Span};
use crate::ydt::{Frame, Info};

/// Where inverters look for the master of a stack.
pub const ADDRESSES: [u8; 2] = [0x02, 0x12];
/// The highest voltage that a reply can hold.
pub const MAX_VOLTAGE: Millivolts = Millivolts(u16::MAX as i32);

pub const VERSION: u8 = 0x4F;
pub const MAKER: u8 = 0x51;
pub const IDENTITY: u8 = 0x60;
pub const MEASUREMENTS: u8 = 0x61;
pub const TROUBLE: u8 = 0x62;
pub const LIMITS: u8 = 0x63;

const PROTOCOL_VERSION: u8 = 0x20;
const BATTERY: u8 = 0x46;
const DONE: u8 = 0x00;
const UNKNOWN_COMMAND: u8 = 0x04;
const MODEL: &str = "packgate";
const SOFTWARE: [u8; 2] = [1, 0];

const WARNINGS: TroubleBits = TroubleBits(&[
    (15, &[HighVoltage]),
    (14, &[LowVoltage]),
    (13, &[HighVoltage]),
    (12, &[LowVoltage]),
    (11, &[Hot, HotForCharging]),
    (10, &[Cold, ColdForCharging]),
    (8, &[Imbalance]),
    (6, &[ChargeCurrent]),
    (5, &[DischargeCurrent, ShortCircuit]),
    (4, &[Internal, Switch]),
]);
const PROTECTIONS: TroubleBits = TroubleBits(&[
    (15, &[HighVoltage]),
    (14, &[LowVoltage]),
    (13, &[HighVoltage]),
    (12, &[LowVoltage]),
    (11, &[Hot, HotForCharging]),
    (10, &[Cold, ColdForCharging]),
    (6, &[ChargeCurrent]),
    (5, &[DischargeCurrent, ShortCircuit]),
    (3, &[Internal, Switch]),
]);

pub fn request(address: u8, command: u8) -> Frame {
    Frame { version: PROTOCOL_VERSION, address, device: BATTERY, code: command, info: Info::new() }
}

/// False for replies, our own echo among them.
pub fn is_request(frame: &Frame) -> bool {
    // Return codes lie outside this range, but for two.
    frame.device == BATTERY
        && (0x40..0xE0).contains(&frame.code)
        && !matches!(frame.code, 0x90 | 0x91)
}

/// Whether the replies can hold this battery's voltages.
pub fn can_tell(battery: &Battery) -> bool {
    battery.voltage.max(battery.limits.as_sent().discharge_voltage) <= MAX_VOLTAGE
}

/// `None` for a frame that is no request, or is meant for another device. No request changes anything.
pub fn answer(asked: &Frame, battery: &Battery, maker: &str) -> Option<Frame> {
    if !is_request(asked) || !ADDRESSES.contains(&asked.address) {
        return None;
    }
    let mut reply = request(asked.address, DONE);
    let info = &mut reply.info;
    match asked.code {
        VERSION => {}
        MAKER => info.extend(padded(MODEL, 10).chain(SOFTWARE).chain(padded(maker, 20))),
        IDENTITY => {
            info.extend(padded(MODEL, 10).chain(padded(maker, 20)).chain(SOFTWARE));
            // The bank is one battery, with one serial number.
            info.extend([1].into_iter().chain(padded(MODEL, 16)));
        }
        MEASUREMENTS => put_measurements(info, battery),
        TROUBLE => put_words(
            info,
            [WARNINGS.word(battery.warnings), PROTECTIONS.word(battery.protections)],
        ),
        LIMITS => put_limits(info, battery),
        _ => match module::answer(asked, battery) {
            Some(of_module) => *info = of_module,
            None => reply.code = UNKNOWN_COMMAND,
        },
    }
    Some(reply)
}

pub fn is_refusal(reply: &Frame) -> bool {
    reply.code != DONE
}

pub fn asks_for_limits(request: &Frame) -> bool {
    matches!(request.code, LIMITS | module::LIMITS)
}

/// Both currents are positive: an inverter that took a negative one for unsigned would have no limit.
fn put_limits(info: &mut Info, battery: &Battery) {
    let Limits { charge_voltage, current, discharge_voltage } = battery.limits.as_sent();
    put_words(info, [charge_voltage, discharge_voltage].map(|limit| unsigned(limit.0)));
    put_words(info, [current.charge, current.discharge].map(|limit| positive(limit.0 / 100)));
    info.extend([flags::requests(battery)]);
}

fn kelvin(celsius: DeciCelsius) -> u16 {
    unsigned(celsius.0.saturating_add(FREEZING))
}

fn padded(text: &str, length: usize) -> impl Iterator<Item = u8> {
    text.bytes().chain(core::iter::repeat(b' ')).take(length)
}

fn put_words<const N: usize>(info: &mut Info, words: [u16; N]) {
    info.extend(words.into_iter().flat_map(u16::to_be_bytes));
}

fn put_measurements(info: &mut Info, battery: &Battery) {
    let [soc, soh] = common::percentages(battery).map(common::count);
    put_words(info, [unsigned(battery.voltage.0), signed(nearest(battery.current.0, 10))]);
    info.extend([soc]);
    put_words(info, [battery.cycles.unwrap_or(0); 2]);
    info.extend([soh; 2]);
    let cells = battery.cell_extremes();
    for cell in [cells.highest, cells.lowest] {
        put_words(info, [unsigned(cell.value.0), cell.number().into()]);
    }
    let temperatures = battery.temperature_extremes();
    // The cells', and the same again for the power stages and the boards, which the bank does not pass on.
    for _ in 0..3 {
        put_words(info, [kelvin(battery.temperature)]);
        for end in [temperatures.highest, temperatures.lowest] {
            put_words(info, [kelvin(end.value), end.number().into()]);
        }
    }
}

/// Adds what the `reply` to `command` says to `heard`; false if it is a refusal, or too short.
pub fn decode(command: u8, reply: &Frame, heard: &mut Heard) -> bool {
    reply.code == DONE && read(command, &reply.info, heard).is_some()
}

fn read(command: u8, info: &[u8], heard: &mut Heard) -> Option<()> {
    match command {
        IDENTITY => heard.maker = Some(printable(info.get(10..30)?)),
        MEASUREMENTS => {
            let ([voltage, current], [_, cycles]) = (words(info)?, words(info.get(5..)?)?);
            let [high, _, low, _, mean, hot, _, cold] = words(info.get(11..)?)?;
            let celsius = |kelvin| DeciCelsius(kelvin - FREEZING);
            heard.voltage = Some(Millivolts(voltage));
            heard.current = Some(Milliamps(with_sign(current) * 10));
            [heard.soc, heard.soh] = [4, 9].map(|at| Some(Permille::whole(info[at].into())));
            heard.cycles = Some(cycles as u16);
            heard.cells = Some(Span { lowest: Millivolts(low), highest: Millivolts(high) });
            heard.temperature = Some(celsius(mean));
            heard.temperatures = Some(Span { lowest: celsius(cold), highest: celsius(hot) });
        }
        TROUBLE => {
            let [warnings, protections] = words(info)?;
            heard.warnings = Some(WARNINGS.concerns(warnings));
            heard.protections = Some(PROTECTIONS.concerns(protections));
        }
        LIMITS => {
            let [charge_voltage, discharge_voltage, charge, discharge] = words(info)?;
            flags::read_requests(*info.get(8)?, heard);
            heard.limits = Some(Limits {
                charge_voltage: Millivolts(charge_voltage),
                current: Both {
                    charge: current_limit(charge),
                    discharge: current_limit(discharge),
                },
                discharge_voltage: Millivolts(discharge_voltage),
            });
        }
        _ => return None,
    }
    Some(())
}
