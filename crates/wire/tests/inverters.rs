//! What each inverter is told, byte by byte, and that it reads back.

use packgate_wire::inverter::{
    Battery, CanFrame, Concern, DIALECTS, Dialect, GROWATT, Heard, LUXPOWER, Limits, Located,
    PackCounts, SMA, STUDER, rs485,
};
use packgate_wire::units::{
    Both, DeciCelsius, MilliampHours, Milliamps, Millivolts, Permille, Span,
};
use packgate_wire::ydt::Frame;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn span<T>(lowest: T, highest: T) -> Span<Located<T>> {
    Span {
        lowest: Located { value: lowest, pack: 2 },
        highest: Located { value: highest, pack: 0 },
    }
}

fn battery() -> Battery {
    Battery {
        limits: Limits {
            charge_voltage: Millivolts(56_000),
            current: Both { charge: Milliamps(40_000), discharge: Milliamps(150_000) },
            discharge_voltage: Millivolts(46_400),
        },
        voltage: Millivolts(52_800),
        current: Milliamps(-12_300),
        soc: Permille::whole(60),
        soh: Permille::whole(98),
        temperature: DeciCelsius(50),
        capacity: MilliampHours::whole(300),
        installed_capacity: MilliampHours::whole(310),
        cell_count: 16,
        cycles: Some(258),
        warnings: [Concern::ColdForCharging].into_iter().collect(),
        packs: PackCounts { online: 3, ..PackCounts::default() },
        cells: Some(span(Millivolts(3290), Millivolts(3310))),
        temperatures: Some(span(DeciCelsius(-20), DeciCelsius(120))),
        ..Battery::default()
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

fn dump(dialect: &Dialect, battery: &Battery) -> Vec<String> {
    let frames = (dialect.encode)(battery, dialect.default_maker);
    frames.iter().map(|frame| format!("{:03X}#{}", frame.id, hex(&frame.data))).collect()
}

fn gather(dialect: &Dialect, frames: &[CanFrame]) -> Heard {
    let mut heard = Heard::default();
    frames.iter().for_each(|frame| assert!((dialect.decode)(frame, &mut heard), "{frame:?}"));
    heard
}

fn heard(dialect: &Dialect, battery: &Battery) -> Heard {
    gather(dialect, &(dialect.encode)(battery, ""))
}

fn asked(command: u8, battery: &Battery) -> Frame {
    rs485::answer(&rs485::request(2, command), battery, "PYLON").unwrap()
}

fn heard_on_rs485(battery: &Battery) -> Heard {
    let mut heard = Heard::default();
    for command in rs485::IDENTITY..=rs485::LIMITS {
        assert!(rs485::decode(command, &asked(command, battery), &mut heard));
    }
    heard
}

#[test]
fn sma_has_the_six_frames_of_a_sunny_island() {
    let wanted = [
        "351#30029001DC05D001",
        "355#3C0062007017",
        "356#A01485FF3200",
        "35A#AAAAAA02A99AAA02",
        "35E#7061636B67617465",
        "35F#000001002C010000",
    ];
    assert_eq!(dump(&SMA, &battery()), wanted);
}

#[test]
fn luxpower_has_cells_capacity_and_cycles_in_the_spare_bytes() {
    let wanted = [
        "351#30029001DC05D001",
        "355#3C006200EE0CDA0C",
        "356#A01485FF7800ECFF",
        "359#0000100003360100",
        "35C#C000020100000000",
        "35E#50594C4F4E202020",
    ];
    assert_eq!(dump(&LUXPOWER, &battery()), wanted);
}

#[test]
fn growatt_is_big_endian() {
    let wanted = [
        "311#0230019005DC0063",
        "312#0000001003000010",
        "313#14A0FF8500783C62",
        "314#4650753000140102",
        "319#C00CEE0CDA010300",
        "320#4754010100000000",
        "322#0078FFEC01033C3C",
    ];
    assert_eq!(dump(&GROWATT, &battery()), wanted);
}

#[test]
fn a_bank_too_large_for_growatts_capacity_keeps_its_ratio() {
    let told = heard(&GROWATT, &Battery { capacity: MilliampHours::whole(1600), ..battery() });
    assert_eq!(told.remaining.unwrap().of(told.capacity.unwrap()), Permille::whole(60));
}

#[test]
fn studer_has_a_frame_for_each_directions_limits() {
    let wanted = [
        "0C0#0190019002300230",
        "0C1#05DC05DC01D00000",
        "0A0#0000400000000010",
        "0B0#0210FF8500783C62",
        "0B1#012C00B40078FFEC",
    ];
    assert_eq!(dump(&STUDER, &battery()), wanted);
    let frames = (STUDER.encode)(&battery(), "");
    assert_eq!(gather(&STUDER, &frames[..1]).limits, None);
}

#[test]
fn every_dialect_tells_the_same_battery_with_its_limits_first() {
    let battery = battery();
    for dialect in DIALECTS {
        let frames = (dialect.encode)(&battery, "");
        assert!(frames.iter().all(|frame| dialect.ids.contains(&frame.id)), "{dialect:?}");
        let limits = gather(dialect, &frames[..dialect.limit_frames]).limits.unwrap();
        assert_eq!(limits.current, battery.limits.current, "{dialect:?}");
        assert_eq!(limits.charge_voltage, battery.limits.charge_voltage, "{dialect:?}");
    }
    let all = DIALECTS.iter().map(|dialect| heard(dialect, &battery));
    for told in all.chain([heard_on_rs485(&battery)]) {
        assert_eq!((told.voltage, told.current), (Some(battery.voltage), Some(battery.current)));
        assert_eq!((told.soc, told.soh), (Some(battery.soc), Some(battery.soh)));
        assert_eq!(told.warnings.unwrap().names().count(), 1, "{told:?}");
        assert!(told.protections.unwrap().is_empty());
    }
}

#[test]
fn a_limit_that_rounds_to_nothing_also_withdraws_the_permission() {
    let mut battery = battery();
    battery.limits.current.charge = Milliamps(99);
    let all = [&LUXPOWER, &GROWATT, &STUDER].map(|dialect| heard(dialect, &battery));
    for told in all.into_iter().chain([heard_on_rs485(&battery)]) {
        assert_eq!(told.allowed, Some(Both { charge: false, discharge: true }));
    }
}

#[test]
fn rs485_replies_have_the_documented_layout() {
    let info = |command| hex(&asked(command, &battery()).info);
    let temperatures = "0ADD0B2300010A970003".repeat(3);
    assert_eq!(info(0x61), format!("CE40FB323C0102010262620CEE00010CDA0003{temperatures}"));
    assert_eq!(info(0x62), "04000000");
    assert_eq!(info(0x63), "DAC0B540019005DCC0");
    assert_eq!(asked(0x60, &battery()).info.len(), 49);
    assert_eq!(heard_on_rs485(&battery()).limits, Some(battery().limits));
}

#[test]
fn rs485_refuses_to_shut_down_and_ignores_other_addresses_and_its_own_echo() {
    assert_eq!(asked(0x64, &battery()).code, 0x04);
    assert_eq!(rs485::answer(&rs485::request(0x12, 0x4F), &battery(), "").unwrap().address, 0x12);
    assert_eq!(rs485::answer(&rs485::request(3, 0x61), &battery(), ""), None);
    assert_eq!(rs485::answer(&asked(0x61, &battery()), &battery(), ""), None);
}

prop_compose! {
    fn any_battery()(values in any::<[i32; 12]>(), count in any::<u16>(), known in any::<bool>()) -> Battery {
        Battery {
            limits: Limits {
                charge_voltage: Millivolts(values[0]),
                current: Both { charge: Milliamps(values[1]), discharge: Milliamps(values[2]) },
                discharge_voltage: Millivolts(values[3]),
            },
            voltage: Millivolts(values[4]),
            current: Milliamps(values[5]),
            soc: Permille(values[6]),
            soh: Permille(values[7]),
            temperature: DeciCelsius(values[8]),
            capacity: MilliampHours(values[9]),
            cell_count: count,
            cells: known.then(|| span(Millivolts(values[10]), Millivolts(values[11]))),
            ..Battery::default()
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(485), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_battery_is_told_more_than_its_limits(battery in any_battery()) {
        let Limits { charge_voltage, current, .. } = battery.limits.as_sent();
        let all = DIALECTS.iter().map(|dialect| heard(dialect, &battery));
        for told in all.chain([heard_on_rs485(&battery)]).map(|told| told.limits.unwrap()) {
            prop_assert!(told.charge_voltage <= charge_voltage);
            prop_assert!(told.current.charge <= current.charge && told.current.discharge <= current.discharge);
        }
    }

    #[test]
    fn any_frame_is_read_or_changes_nothing(data in vec(any::<u8>(), 0..=8)) {
        for (dialect, &id) in DIALECTS.iter().flat_map(|dialect| dialect.ids.iter().map(move |id| (dialect, id))) {
            let (frame, mut heard) = (CanFrame { id, data: data.iter().copied().collect() }, Heard::default());
            prop_assert!((dialect.decode)(&frame, &mut heard) || heard == Heard::default());
        }
    }

    #[test]
    fn any_rs485_reply_is_read_or_changes_nothing(command in 0x5F..0x65u8, info in vec(any::<u8>(), 0..60)) {
        let (reply, mut heard) = (Frame { info: info.into_iter().collect(), ..rs485::request(2, 0) }, Heard::default());
        prop_assert!(rs485::decode(command, &reply, &mut heard) || heard == Heard::default());
    }
}
