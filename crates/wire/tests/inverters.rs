//! What each inverter is told, byte by byte, and that it reads back.

use packgate_wire::inverter::{
    Battery, CanFrame, Concern, DIALECTS, Dialect, GROWATT, Heard, LUXPOWER, Limits, Located,
    PackCounts, SMA, STUDER, VICTRON, rs485,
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

fn with_limits(volts: i32, [charge_voltage, amps, discharge_voltage]: [i32; 3]) -> Battery {
    let limits = Limits {
        charge_voltage: Millivolts::whole(charge_voltage),
        current: Both::from_fn(|_| Milliamps::whole(amps)),
        discharge_voltage: Millivolts::whole(discharge_voltage),
    };
    Battery { voltage: Millivolts::whole(volts), limits, ..battery() }
}

#[test]
fn sma_is_told_the_nearest_limits_that_it_takes() {
    let told = |dialect, volts, limits| heard(dialect, &with_limits(volts, limits)).limits.unwrap();
    let limits = |limits| with_limits(0, limits).limits;
    assert_eq!(told(&SMA, 52, [56, 1500, 53]), limits([56, 1200, 48]));
    assert_eq!(told(&SMA, 44, [49, 100, 38]), limits([49, 100, 41]));
    assert_eq!(told(&SMA, 45, [40, 100, 38]).current.charge, Milliamps::ZERO);
    assert_eq!(told(&VICTRON, 52, [56, 1500, 53]), limits([56, 1500, 53]));
    for (volts, own) in
        [(13, [14, 100, 11]), (26, [28, 100, 23]), (39, [42, 100, 35]), (79, [84, 100, 70])]
    {
        assert_eq!(told(&SMA, volts, own), limits(own));
    }
}

#[test]
fn victron_is_asked_for_a_charge_in_360() {
    for (wants_charge, frame) in [(true, "360#FF00000000000000"), (false, "360#0000000000000000")] {
        let battery = Battery { wants_charge, energy: Some(Both::default()), ..battery() };
        assert!(dump(&VICTRON, &battery).contains(&frame.into()));
        assert_eq!(heard(&VICTRON, &battery).wants_charge, Some(wants_charge));
    }
}

#[test]
fn a_dialects_label_has_nothing_that_an_inverter_acts_on() {
    for dialect in DIALECTS {
        let mut frames = (dialect.encode)(&battery(), "");
        frames.retain(|frame| frame.id == dialect.label);
        let Heard { limits, soc, protections, allowed, .. } = gather(dialect, &frames);
        assert_eq!((frames.len(), limits, soc, protections, allowed), (1, None, None, None, None));
    }
}

#[test]
fn an_axpert_is_answered_as_if_by_one_module() {
    let info = |request: &str, battery: &Battery| {
        let reply = rs485::answer(&Frame::parse(request.as_bytes()).unwrap(), battery, "").unwrap();
        assert!(!rs485::is_refusal(&reply));
        hex(&reply.info)
    };
    let (telemetry, limits) = ("~20024642E00202FD33\r", "~20024692E00202FD2E\r");
    let (cells, sensors) = (format!("100CEE0CDA{}", "0CE4".repeat(14)), "050ADD0B230A970ADD0ADD");
    let rest = "FF85CE40FFFF04FFFF010202BF200493E0";
    assert_eq!(info(telemetry, &battery()), format!("0002{cells}{sensors}{rest}"));
    let small = Battery { capacity: MilliampHours::whole(50), ..battery() };
    assert!(info(telemetry, &small).ends_with("CE40753002C3500102"));
    assert_eq!(info(limits, &battery()), "02DAC0B540019005DCC0");
    assert_eq!(info(limits, &with_limits(52, [56, 0, 46])), "02DAC0B3B00000000000");
}

#[test]
fn a_modules_other_readings_have_the_documented_layout() {
    let info = |command, battery: &Battery| hex(&asked(command, battery).info);
    let codes = format!("000210{}05", "00".repeat(16));
    assert_eq!(info(0x44, &battery()), format!("{codes}0000000000000000000E400000"));
    let protections = [Concern::Hot, Concern::LowVoltage].into_iter().collect();
    let tripped = Battery { protections, ..with_limits(52, [56, 0, 46]) };
    assert_eq!(info(0x44, &tripped), format!("{codes}0002000000000100A008400000"));
    assert_eq!(info(0x47, &battery()), "000DAC0B540B540C6D0AAB0190DAC0B540B5400D0309E305DC");
    assert_eq!([0x93, 0x96].map(|command| asked(command, &battery()).info.len()), [17, 6]);
    assert!([0x94, 0x95].iter().all(|&command| rs485::is_refusal(&asked(command, &battery()))));
    let stack = Frame { info: [0xFF].into(), ..rs485::request(2, 0x42) };
    assert_eq!(rs485::answer(&stack, &battery(), "").unwrap().info[1], 1);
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
    fn every_limit_of_a_48_volt_bank_is_in_a_sunny_islands_range(volts in 44..=63, limits in [30..=64, 0..=4000, 30..=64]) {
        let told = heard(&SMA, &with_limits(volts, limits)).limits.unwrap();
        prop_assert!((41_000..=63_000).contains(&told.charge_voltage.0));
        prop_assert!((41_000..=48_000).contains(&told.discharge_voltage.0));
        prop_assert!(told.current.charge.max(told.current.discharge) <= Milliamps::whole(1200));
        prop_assert!(told.charge_voltage.0 <= limits[0] * 1000 || told.current.charge == Milliamps::ZERO);
    }

    #[test]
    fn any_request_about_any_battery_gets_a_whole_frame(command in 0x40..0x90u8, battery in any_battery()) {
        for command in [command, 0x42, 0x44, 0x47, 0x92] {
            let reply = asked(command, &battery);
            prop_assert_eq!(Frame::parse(&reply.to_bytes()), Ok(reply));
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
