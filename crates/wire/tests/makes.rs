//! Properties of the other makes' codecs, and the variants that no simulated pack sends.

use packgate_wire::binary::{Deframer, FrameError, Framed};
use packgate_wire::emu::Telemetry;
use packgate_wire::jk::Fields;
use packgate_wire::pace::Dialect;
use packgate_wire::pack::*;
use packgate_wire::units::*;
use packgate_wire::{daly, jbd, jk, modbus, pace, pylontech};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn frames<const N: usize>(mut deframer: Deframer<N>, bytes: &[u8]) -> Vec<Vec<u8>> {
    let whole = |&byte| match deframer.push(byte) {
        Framed::Whole(frame) => Some(frame.to_vec()),
        Framed::Pending | Framed::Noise => None,
    };
    bytes.iter().filter_map(whole).collect()
}

prop_compose! {
    /// In steps that every protocol can hold.
    fn any_telemetry()(
        cells in vec(2500..4000, 4..=16), degrees in -30..90, amps in -300..300, full in 10..600,
    ) -> Telemetry {
        let voltage = Millivolts(cells.iter().sum::<i32>() / 100 * 100);
        let sensor = Sensor { place: Place::Cell, temperature: DeciCelsius::whole(degrees) };
        Telemetry {
            cells: cells.into_iter().map(Millivolts).collect(),
            sensors: [sensor].into(),
            flow: Flow::new(voltage, Milliamps::whole(amps)),
            gauge: Gauge::counted(MilliampHours::whole(full) / 2, MilliampHours::whole(full)),
            wear: Wear { cycles: Some(7), ..Wear::default() },
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

    #[test]
    fn readings_survive_every_makes_reply(sent in any_telemetry()) {
        let status = Status { enabled: Both::default(), limiter: None, alarms: Alarms::NONE };
        let stack: Vec<_> = [0, 2].into_iter().chain(pylontech::telemetry_part(&sent)).collect();
        let readings = [
            pylontech::parse_telemetry(&stack).next().unwrap().unwrap().into(),
            pace::parse_telemetry(Dialect::V25, &pace::telemetry_part(Dialect::V25, &sent)).unwrap().into(),
            pace::parse_telemetry(Dialect::Eg4, &pace::telemetry_part(Dialect::Eg4, &sent)).unwrap().into(),
            Fields(&jk::all_data(&sent, &status, &Parameters::default(), "")).reading().unwrap(),
        ];
        for Reading { cells, flow, gauge, sensors, .. } in readings {
            prop_assert_eq!((cells, flow, gauge), (Some(sent.cells.clone()), Some(sent.flow), Some(sent.gauge)));
            prop_assert_eq!(sensors.unwrap()[0], sent.sensors[0]);
        }
    }

    #[test]
    fn pace_packs_are_told_apart_whatever_their_firmware_adds(
        packs in vec((any_telemetry(), vec(any::<u8>(), 0..32)), 2..5),
    ) {
        let part = |(pack, tail): &(Telemetry, Vec<u8>)| [&pace::telemetry_part(Dialect::V25, pack)[..], tail].concat();
        let parts: Vec<_> = packs.iter().flat_map(part).collect();
        let found = pace::further_packs(Dialect::V25, &parts).map(|pack| pack.cells);
        prop_assert!(found.eq(packs[1..].iter().map(|pack| pack.0.cells.clone())));
    }

    #[test]
    fn frames_are_found_between_an_idle_lines_bytes(
        data in vec(any::<u8>(), 8..60), address in 0..=247u8, idle in prop::sample::select(&[0, 0xFF][..]),
    ) {
        let amid = |frame: &[u8]| [&[idle][..], frame, &[idle], frame].concat();
        let frame = jbd::Frame::reply(jbd::STATE, data.iter().copied()).to_bytes().to_vec();
        prop_assert_eq!(frames(jbd::deframer(), &amid(&frame)), [frame.clone(), frame]);
        let frame = jk::Frame::all(data.iter().copied().collect()).to_bytes().to_vec();
        prop_assert_eq!(frames(jk::deframer(), &amid(&frame)), [frame.clone(), frame]);
        let frame = daly::Frame { is_request: false, board: 1, command: 0x90, data: data[..8].try_into().unwrap() };
        prop_assert_eq!(frames(daly::deframer(), &amid(&frame.to_bytes())), [frame.to_bytes(); 2]);
        let body = modbus::Body::Values(data.iter().copied().collect());
        let frame = modbus::Frame { address, function: 4, body }.to_bytes().to_vec();
        prop_assert_eq!(frames(modbus::deframer(), &amid(&frame)), [frame.clone(), frame]);
    }

    #[test]
    fn a_changed_byte_never_passes(data in vec(any::<u8>(), 8..60), at in 4..12usize, change in 1..=255u8) {
        let changed = |frame: &[u8]| {
            let mut frame = frame.to_vec();
            frame[at] ^= change;
            frame
        };
        let is_caught = |error| matches!(error, Some(FrameError::Checksum { .. }));
        let bytes = || data.iter().copied();
        let daly = daly::Frame { is_request: true, board: 1, command: 0x90, data: [0; 8] };
        let modbus = modbus::Frame { address: 1, function: 3, body: modbus::Body::Values(bytes().collect()) };
        prop_assert!(is_caught(jbd::Frame::parse(&changed(&jbd::Frame::reply(3, bytes()).to_bytes())).err()));
        prop_assert!(is_caught(jk::Frame::parse(&changed(&jk::Frame::all(bytes().collect()).to_bytes())).err()));
        prop_assert!(is_caught(daly::Frame::parse(&changed(&daly.to_bytes())).err()));
        prop_assert!(is_caught(modbus::Frame::parse(&changed(&modbus.to_bytes())).err()));
    }

    #[test]
    fn a_jbd_register_that_is_written_back_keeps_its_meaning(word in any::<u16>()) {
        for register in jbd::settings::registers() {
            let meaning = |word| {
                let mut parameters = Parameters::default();
                jbd::settings::decode(register, word, jbd::settings::OWN_SHUNT, &mut parameters);
                parameters
            };
            prop_assert_eq!(meaning(jbd::settings::encode(register, word, &meaning(word))), meaning(word));
        }
    }
}

#[test]
fn an_old_jk_board_counts_its_current_down_from_100_amps() {
    let current = |word: u16, tail: &[u8]| {
        let head = [0x79, 3, 1, 0x0C, 0xE4, 0x83, 0x01, 0x4A, 0x84];
        Fields(&[&head[..], &word.to_be_bytes(), tail].concat())
            .reading()
            .unwrap()
            .flow
            .unwrap()
            .current
    };
    assert_eq!(current(11_000, &[]), Milliamps::whole(-10));
    assert_eq!(current(9500, &[0xC0, 0]), Milliamps::whole(5));
    assert_eq!(current(2000, &[0xC0, 1]), Milliamps::whole(-20));
    assert_eq!(current(2000, &[0xF1, 9, 0xC0, 1]), Milliamps::whole(-20));
}

#[test]
fn a_jk_board_is_switched_off_only_once_its_discharge_switch_is_open() {
    for (switches, is_off) in [(0b11, false), (0b01, true)] {
        let readings = [0x79, 3, 1, 0x0C, 0xE4, 0x83, 0x01, 0x4A, 0x84, 0x80, 0];
        let data = [&readings[..], &[0x8B, 0, 0, 0x8C, 0, switches, 0xAC, 0]].concat();
        let alarms = Fields(&data).reading().unwrap().status.unwrap().alarms;
        assert_eq!(alarms.contains(Alarm::SwitchedOff), is_off);
    }
}

#[test]
fn a_jbd_board_with_large_units_counts_in_tenths() {
    let state = jbd::State {
        current: Milliamps(-2000),
        nominal: MilliampHours(80_000),
        ..Default::default()
    };
    let mut data = state.to_data();
    data[20] |= 0x80;
    let read = jbd::State::parse(&data).unwrap();
    assert_eq!((read.current, read.nominal), (Milliamps(-20_000), MilliampHours(800_000)));
}

#[test]
fn a_jbd_board_with_only_its_charging_held_off_is_not_switched_off() {
    for discharge in [true, false] {
        let state = jbd::State {
            alarms: Alarms::from_iter([Alarm::SwitchedOff]),
            enabled: Both { charge: false, discharge },
            ..Default::default()
        };
        let alarms = state.to_reading().status.unwrap().alarms;
        assert_eq!(alarms.contains(Alarm::SwitchedOff), !discharge);
    }
}

#[test]
fn a_pylontech_status_is_found_with_spare_bytes_before_or_after_it() {
    // Two cells and a sensor; then a high pack voltage, a charge over-current and the discharge switch.
    let (codes, status) = ([2, 0, 0, 1, 0], [0, 2, 0, 0x04, 0x04, 0x40, 0, 0]);
    let spares: [(&[u8], &[u8]); 4] = [(&[], &[]), (&[], &[0]), (&[], &[0, 0]), (&[0, 6], &[])];
    for (before, after) in spares {
        let read = pylontech::parse_status(&[&codes, before, &status, after].concat()).unwrap();
        assert_eq!(read.enabled, Both { charge: false, discharge: true }, "{before:?} {after:?}");
        let alarms = Vec::from_iter(read.alarms.iter());
        assert_eq!(alarms, [Alarm::PackHighVoltage, Alarm::ChargeOverCurrent]);
    }
}
