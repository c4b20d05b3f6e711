//! Growatt's low-voltage dialect. It has no discharge voltage limit.

use super::Concern::*;
use super::big_endian::{self, of_words, words};
use super::common::{self, count, current_limit, of_bytes, positive, signed, unsigned, with_sign};
use super::flags::{self, TroubleBits};
use super::{Battery, CanFrame, Dialect, Frames, Habits, Heard, Limits};
use crate::pack::printable;
use crate::units::{Both, DeciCelsius, MilliampHours, Milliamps, Millivolts, Span};

pub static GROWATT: Dialect = Dialect {
    name: "growatt",
    default_maker: "GT",
    heartbeat: 0x301,
    ids: &[LIMITS, TROUBLE, MEASUREMENTS, CAPACITY, REQUESTS, MAKER, TEMPERATURES],
    label: MAKER,
    habits: Habits::HYBRID,
    limit_frames: 1,
    encode,
    decode: |frame, heard| decode(frame, heard).is_some(),
};

const LIMITS: u16 = 0x311;
const TROUBLE: u16 = 0x312;
const MEASUREMENTS: u16 = 0x313;
const CAPACITY: u16 = 0x314;
const REQUESTS: u16 = 0x319;
const MAKER: u16 = 0x320;
const TEMPERATURES: u16 = 0x322;

const VOLTAGE_STEP: Millivolts = Millivolts(10);
const CAPACITY_STEP: MilliampHours = MilliampHours(10);
/// Less than this either way is standby.
const IDLE: Milliamps = Milliamps::whole(1);

const PROTECTIONS: TroubleBits = TroubleBits(&[
    (15, &[DischargeCurrent]),
    (14, &[ChargeCurrent]),
    (13, &[ShortCircuit]),
    (12, &[HighVoltage]),
    (11, &[LowVoltage]),
    (7, &[Hot]),
    (6, &[HotForCharging]),
    (5, &[Cold]),
    (4, &[ColdForCharging]),
    (3, &[Internal, Switch]),
    (2, &[Imbalance]),
]);
const WARNINGS: TroubleBits = TroubleBits(&[
    (15, &[DischargeCurrent, ShortCircuit]),
    (14, &[ChargeCurrent]),
    (12, &[HighVoltage]),
    (11, &[LowVoltage]),
    (7, &[Hot]),
    (6, &[HotForCharging]),
    (5, &[Cold]),
    (4, &[ColdForCharging]),
    (2, &[Imbalance]),
    (0, &[Internal, Switch]),
]);

fn state(battery: &Battery) -> u16 {
    let activity = match battery.current {
        current if current.abs() < IDLE => 0b01,
        current if current > Milliamps::ZERO => 0b10,
        _ => 0b11,
    };
    let Both { charge, discharge } = battery.allowed();
    let failed = !battery.protections.is_empty();
    activity | u16::from(flags::byte([(failed, 1 << 2), (discharge, 1 << 5), (charge, 1 << 6)]))
}

/// Remaining and full. A bank too large for the field is scaled down, so that their ratio stays its SOC.
fn capacities(battery: &Battery) -> [u16; 2] {
    let full = unsigned(battery.capacity.0 / CAPACITY_STEP.0);
    [unsigned(i32::from(full) * battery.soc.0.clamp(0, 1000) / 1000), full]
}

pub fn encode(battery: &Battery, maker: &str) -> Frames {
    let Limits { charge_voltage, current, .. } = battery.limits.as_sent();
    let [voltage, charge, discharge] = [charge_voltage.0, current.charge.0, current.discharge.0]
        .map(|milli| positive(milli / 100));
    let pair = |high: u8, low: u8| u16::from_be_bytes([high, low]);
    let (cells, temperatures) = (battery.cell_extremes(), battery.temperature_extremes());
    let [high, low] = [cells.highest, cells.lowest].map(|cell| positive(cell.value.0));
    let [hot, cold] = [temperatures.highest, temperatures.lowest];
    let ([remaining, full], [soc, _]) = (capacities(battery), common::percentages(battery));
    let requests = [flags::requests(battery) & !flags::FULL_CHARGE].into_iter();
    let places = [cells.highest.number(), cells.lowest.number(), 0];
    let initials = maker.bytes().chain(core::iter::repeat(b' ')).take(2);
    let trouble = [
        PROTECTIONS.word(battery.protections),
        WARNINGS.word(battery.warnings),
        pair(count(battery.packs.online), 0),
        pair(0, count(battery.cell_count)),
    ];
    Frames::from_array([
        of_words(LIMITS, &[voltage, charge, discharge, state(battery)]),
        of_words(TROUBLE, &trouble),
        big_endian::measurements(MEASUREMENTS, battery, VOLTAGE_STEP),
        of_words(
            CAPACITY,
            &[remaining, full, high.saturating_sub(low), battery.cycles.unwrap_or(0)],
        ),
        of_bytes(
            REQUESTS,
            requests.chain(high.to_be_bytes()).chain(low.to_be_bytes()).chain(places),
        ),
        // Then the hardware's and the software's version, and a clock that is not set.
        of_bytes(MAKER, initials.chain([1, 1, 0, 0, 0, 0])),
        of_words(
            TEMPERATURES,
            &[
                signed(hot.value.0),
                signed(cold.value.0),
                pair(hot.number(), cold.number()),
                soc << 8 | soc,
            ],
        ),
    ])
}

fn decode(frame: &CanFrame, heard: &mut Heard) -> Option<()> {
    let data = &frame.data[..];
    match frame.id {
        LIMITS => {
            let [voltage, charge, discharge] = words(data)?;
            heard.limits = Some(Limits {
                charge_voltage: Millivolts(voltage * 100),
                current: Both {
                    charge: current_limit(charge),
                    discharge: current_limit(discharge),
                },
                discharge_voltage: Millivolts::ZERO,
            });
        }
        TROUBLE => {
            // The whole pack's voltage has the two bits under a cell's.
            let [protections, warnings] = words(data)?.map(|word| word | (word & 0b11 << 9) << 2);
            heard.protections = Some(PROTECTIONS.concerns(protections));
            heard.warnings = Some(WARNINGS.concerns(warnings));
            heard.packs_online = data.get(4).map(|&packs| packs.into());
        }
        MEASUREMENTS => big_endian::read_measurements(frame, VOLTAGE_STEP, heard)?,
        CAPACITY => {
            let [remaining, full, _, cycles] = words(data)?;
            heard.remaining = Some(CAPACITY_STEP * remaining);
            heard.capacity = Some(CAPACITY_STEP * full);
            heard.cycles = Some(cycles as u16);
        }
        REQUESTS => {
            let (&requests, cells) = data.split_first()?;
            let [highest, lowest] = words(cells)?.map(Millivolts);
            flags::read_requests(requests, heard);
            (heard.cells, heard.wants_full_charge) = (Some(Span { lowest, highest }), None);
        }
        MAKER => heard.maker = Some(printable(data.get(..2)?)),
        TEMPERATURES => {
            let [highest, lowest] = words(data)?.map(|word| DeciCelsius(with_sign(word)));
            heard.temperatures = Some(Span { lowest, highest });
        }
        _ => return None,
    }
    Some(())
}
