//! The board's side of the protocol.

use packgate_wire::emu::{self, Command};
use packgate_wire::pack::{Alarm, Parameter, Reading, Report};
use packgate_wire::units::{Milliamps, Millis, Millivolts};
use packgate_wire::ydt::Frame;

use crate::bench::{Bench, Input};

fn ask(bench: &Bench, command: Command) -> Option<Report> {
    emu::decode(command, &bench.board.clone().answer(&emu::request(1, command)).unwrap()).unwrap()
}

fn read(bench: &Bench, command: Command) -> Reading {
    match ask(bench, command) {
        Some(Report::Reading(reading)) => reading,
        other => panic!("{command:?} gave {other:?}"),
    }
}

#[test]
fn another_address_and_another_packs_reply_get_silence() {
    let mut board = Bench::new().board;
    for address in [0, 2, 0xFF] {
        assert_eq!(board.answer(&emu::request(address, Command::Telemetry)), None);
    }
    for command in [Command::Telemetry, Command::Summary] {
        assert_eq!(board.clone().answer(&board.answer(&emu::request(1, command)).unwrap()), None);
    }
}

#[test]
fn what_the_board_does_not_know_is_refused_with_its_code() {
    let (mut board, good) = (Bench::new().board, emu::request(1, Command::Telemetry));
    for (request, code) in [
        (Frame { code: 0x92, ..good.clone() }, 0x04),
        (Frame { version: 0x25, ..good.clone() }, 0x01),
        (Frame { device: 0x4A, ..good }, 0xE1),
    ] {
        let reply = board.answer(&request).unwrap();
        assert_eq!((reply.address, reply.code, reply.info.len()), (1, code, 0));
    }
}

#[test]
fn replies_carry_the_measurements_the_trips_and_the_settings() {
    let mut bench = Bench::new();
    bench.set(Input::Cell, 3.7).set(Input::Current, 12.5).run(Millis::seconds(2));

    let telemetry = read(&bench, Command::Telemetry);
    assert_eq!(telemetry.cells.unwrap(), [3300, 3700, 3300, 3300].map(Millivolts));
    for flow in [telemetry.flow, read(&bench, Command::Summary).flow].map(Option::unwrap) {
        assert_eq!((flow.voltage, flow.current), (Millivolts(13_600), Milliamps(12_500)));
    }
    for command in [Command::Status, Command::Summary] {
        let status = read(&bench, command).status.unwrap();
        assert!(status.alarms.contains(Alarm::CellOverVoltage));
        assert!(!status.enabled.charge && status.enabled.discharge);
    }
    assert_eq!(read(&bench, Command::Status).cell_flags.unwrap().balancing, 0b10);

    let Some(Report::Parameters(parameters)) = ask(&bench, Command::Parameters) else {
        panic!("no parameters")
    };
    assert_eq!(parameters.get(Parameter::DischargeOverCurrent), Some(-110_000));
    let identity = ask(&bench, Command::Identity);
    assert!(matches!(identity, Some(Report::Identity(identity)) if identity.model == "12100-1203"));
}
