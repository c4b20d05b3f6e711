//! The board's side of both protocols.

use packgate_wire::emu::{self, Block, Command, Order, ReturnCode};
use packgate_wire::jbd::{self, settings};
use packgate_wire::pack::Parameter::{self, *};
use packgate_wire::pack::{Alarm, Reading, Report};
use packgate_wire::units::{Milliamps, Millis, Millivolts};
use packgate_wire::ydt::Frame;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::device::Device;

fn read(device: &mut Device, command: Command) -> Reading {
    match emu::decode(command, &device.ask(command)).unwrap() {
        Some(Report::Reading(reading)) => reading,
        other => panic!("{command:?} gave {other:?}"),
    }
}

#[test]
fn another_address_and_another_packs_reply_get_silence() {
    let mut device = Device::new("emu-1203");
    for address in [0, 2, 0xFF] {
        assert_eq!(device.answer(&emu::request(address, Command::Telemetry)), None);
    }
    for command in [Command::Telemetry, Command::Summary] {
        let reply = device.ask(command);
        assert_eq!(device.answer(&reply), None);
    }
}

#[test]
fn what_the_board_does_not_know_is_refused_with_its_code() {
    let (mut device, good) = (Device::new("emu-1203"), emu::request(1, Command::Telemetry));
    for (request, code) in [
        (Frame { code: 0x92, ..good.clone() }, 0x04),
        (Frame { code: 0xA1, ..good.clone() }, 0x05),
        (Frame { version: 0x25, ..good.clone() }, 0x01),
        (Frame { device: 0x4A, ..good }, 0xE1),
    ] {
        let reply = device.answer(&request).unwrap();
        assert_eq!((reply.address, reply.code, reply.info.len()), (1, code, 0));
    }
}

#[test]
fn replies_carry_the_measurements_the_trips_and_the_settings() {
    let mut device = Device::new("emu-1203");
    (device.measured.cells[1], device.measured.current) = (Millivolts(3700), Milliamps(12_500));
    device.run(Millis::seconds(2));

    let telemetry = read(&mut device, Command::Telemetry);
    assert_eq!(telemetry.cells.unwrap(), [3300, 3700, 3300, 3300].map(Millivolts));
    for flow in [telemetry.flow, read(&mut device, Command::Summary).flow].map(Option::unwrap) {
        assert_eq!((flow.voltage, flow.current), (Millivolts(13_600), Milliamps(12_500)));
    }
    for command in [Command::Status, Command::Summary] {
        let status = read(&mut device, command).status.unwrap();
        assert!(status.alarms.contains(Alarm::CellOverVoltage));
        assert!(!status.enabled.charge && status.enabled.discharge);
    }
    assert_eq!(read(&mut device, Command::Status).cell_flags.unwrap().balancing, 0b10);
    let parameters = Block::parse(&device.ask(Command::Parameters).info).unwrap().parameters;
    assert_eq!(parameters.get(DischargeOverCurrent), Some(-110_000));
    let identity = emu::decode(Command::Identity, &device.ask(Command::Identity)).unwrap();
    assert!(matches!(identity, Some(Report::Identity(identity)) if identity.model == "12100-1203"));
    assert_eq!(read(&mut Device::new("joydo-24s"), Command::Telemetry).cells.unwrap().len(), 24);
}

#[test]
fn the_remote_shutdown_works_only_with_no_charger_and_traffic_wakes_only_the_1203() {
    for (profile, wakes) in [("emu-1203", true), ("emu-1202", false), ("emu-1205", false)] {
        let mut device = Device::new(profile);
        let is_on_after_the_order = |device: &mut Device, terminals| {
            device.measured.terminal_voltage = Millivolts(terminals);
            assert_eq!(device.order(Order::Power { on: false }), ReturnCode::Done);
            device.run(Millis::seconds(1)).board.outputs().closed.discharge
        };
        assert!(is_on_after_the_order(&mut device, 14_000));
        assert!(!is_on_after_the_order(&mut device, 0));
        assert!(!device.run(Millis::seconds(30)).board.is_awake());
        assert_eq!(device.answer(&emu::request(1, Command::Summary)), None);
        assert_eq!(device.run(Millis::seconds(3)).board.outputs().closed.discharge, wakes);
    }
}

#[test]
fn the_restart_command_ends_a_latched_protection() {
    let mut device = Device::new("joydo-24s");
    device.measured.short_circuit = true;
    device.run(Millis(100)).measured.short_circuit = false;
    assert!(!device.run(Millis::minutes(2)).board.outputs().closed.discharge);
    device.order(Order::Restart);
    assert!(device.run(Millis::seconds(3)).board.outputs().closed.discharge);
}

#[test]
fn each_setting_range_is_taken_to_its_end_and_refused_past_it() {
    // The values that go to an end together, and one step further for the last of them.
    let rows: &[(&[(Parameter, i32)], i32)] = &[
        (&[(CellOverVoltageRecovery, 3600), (CellHighVoltageRecovery, 3500)], 1),
        (&[(CellHighVoltage, 3650)], 1),
        (&[(CellLowVoltageRecovery, 3000), (CellHighVoltageRecovery, 3000)], -1),
        (&[(CellOverVoltage, 4500)], 1),
        (&[(CellOverVoltage, 3500)], -1),
        (&[(CellOverVoltageRecovery, 3400)], -1),
        (&[(CellOverVoltageRecovery, 3650)], 1),
        (&[(CellLowVoltageRecovery, 3300)], 1),
        (&[(CellLowVoltageRecovery, 3200), (CellLowVoltage, 3200)], 1),
        (&[(CellUnderVoltage, 2500), (CellLowVoltage, 2500)], -1),
        (&[(CellUnderVoltage, 2500), (CellUnderVoltageRecovery, 2500)], -1),
        (&[(TooLowToCharge, 1000), (CellUnderVoltage, 1500)], -1),
        (&[(PackHighVoltageRecovery, 13_400)], -10),
        (&[(PackOverVoltage, 15_000)], 10),
        (&[(PackUnderVoltage, 4000)], -10),
        (&[(PackLowVoltageRecovery, 13_200)], 10),
        (&[(ChargeHighTemperatureRecovery, 350)], -1),
        (&[(ChargeHighTemperature, 600)], 1),
        (&[(DischargeOverTemperature, 800)], 1),
        (&[(DischargeOverTemperatureRecovery, 470)], -1),
        (&[(PowerStageHighTemperatureRecovery, 600)], -1),
        (&[(PowerStageOverTemperature, 1200)], 1),
        (&[(ChargeUnderTemperature, -200)], -1),
        (&[(ChargeUnderTemperatureRecovery, 50)], 1),
        (&[(DischargeUnderTemperature, -300)], -1),
        (&[(ChargeLowTemperatureRecovery, 100)], 1),
        (&[(ChargeHighCurrentRecovery, 0)], -10),
        (&[(ChargeOverCurrentDelay, 10)], 1),
        (&[(DischargeOverCurrentDelay, 10)], 1),
        (&[(TransientOverCurrentDelay, 100)], 1),
        (&[(Rated, 5000)], -10),
        (&[(Rated, 300_000)], 10),
        (&[(Precharge, 300)], 1),
        (&[(ShortCircuitEnabled, 1)], -1),
    ];
    let own = |charge, transient| {
        [(vec![(ChargeOverCurrent, charge)], 10), (vec![(TransientOverCurrent, transient)], -10)]
    };
    let shared = || rows.iter().map(|(values, step)| (values.to_vec(), *step));
    for (profile, rows) in [
        ("emu-1202", Vec::from_iter(shared().chain(own(209_000, -300_000)))),
        ("emu-1205", Vec::from_iter(shared().chain(own(40_000, -50_000)))),
        ("emu-1203", vec![(vec![(Precharge, 5000)], 1)]),
    ] {
        for (mut values, step) in rows {
            let mut device = Device::new(profile);
            assert_eq!(device.write(&values), ReturnCode::Done, "{profile}: {values:?}");
            let taken = device.board.parameters().clone();
            values.last_mut().unwrap().1 += step;
            values.push((HistoryEnabled, 0));
            assert_eq!(device.write(&values), ReturnCode::ValueRefused, "{profile}: {values:?}");
            assert_eq!(device.board.parameters(), &taken, "a refused write changes nothing");
        }
    }
}

#[test]
fn jbd_settings_act_only_when_they_are_saved_and_all_are_fit() {
    let mut device = Device::new("jbd-sp21");
    let is_refused = |reply| matches!(reply, jbd::Frame::Refusal { .. });
    assert!(
        is_refused(device.jbd(jbd::Frame::write(0x24, 3650)))
            && is_refused(device.jbd(jbd::Frame::Read { register: 0x24 }))
    );
    for (millivolts, close, refused, expected) in [
        (3650, jbd::LEAVE, false, 3750),
        (3500, jbd::SAVE, true, 3750),
        (3650, jbd::SAVE, false, 3650),
    ] {
        device.jbd(jbd::Frame::write(jbd::OPEN, jbd::KEY));
        device.jbd(jbd::Frame::write(0x24, millivolts));
        assert_eq!(is_refused(device.jbd(jbd::Frame::write(jbd::CLOSE, close))), refused);
        assert_eq!(device.board.parameters().get(CellOverVoltage), Some(expected));
    }
    device.jbd(jbd::Frame::write(jbd::SWITCHES, 2));
    let (saved, mut device) = (device.board.parameters().clone(), device.restarted());
    assert!(!device.run(Millis::seconds(3)).board.outputs().closed.discharge);

    // The maker's tool writes back all that it has read.
    device.jbd(jbd::Frame::write(jbd::OPEN, jbd::KEY));
    for register in settings::registers() {
        let word = device.jbd(jbd::Frame::Read { register }).word().unwrap();
        device.jbd(jbd::Frame::write(register, word));
    }
    device.jbd(jbd::Frame::write(jbd::CLOSE, jbd::SAVE));
    assert_eq!(device.board.parameters(), &saved);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(485), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_request_stops_a_board_from_answering_and_starting(
        requests in prop::collection::vec(
            (prop::sample::select(&[0x42, 0x45, 0x49, 0x4B, 0x4E, 0xA1, 0xD7][..]), any::<u8>(), prop::collection::vec(prop_oneof![0..7_u8, any::<u8>()], 0..9)),
            1..40,
        ),
    ) {
        let (mut enjie, mut other) = (Device::new("emu-1203"), Device::new("jbd-sp21"));
        other.jbd(jbd::Frame::write(jbd::OPEN, jbd::KEY));
        for (code, register, data) in requests {
            prop_assert!(enjie.run(Millis(100)).answer(&emu::frame(1, code, data.iter().copied().collect())).is_some());
            other.jbd(jbd::Frame::Write { register, data: data.into_iter().take(2).collect() });
        }
        other.jbd(jbd::Frame::write(jbd::CLOSE, jbd::SAVE));
        for device in [enjie, other] {
            let parameters = device.board.parameters().clone();
            let mut device = device.restarted();
            prop_assert_eq!(device.run(Millis::seconds(1)).board.parameters(), &parameters);
        }
    }
}
