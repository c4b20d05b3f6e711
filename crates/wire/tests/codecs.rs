//! Properties of the codecs. The frames of real devices are checked in the workspace's `tests/outside/captures`.

use packgate_wire::emu::{
    self, Block, CellStatus, Command, DecodeError, ReturnCode, Summary, Telemetry,
};
use packgate_wire::inverter::{Battery, CanFrame, Concern, DIALECTS, Heard, Limits};
use packgate_wire::pack::*;
use packgate_wire::slcan;
use packgate_wire::units::*;
use packgate_wire::ydt::{Deframer, Frame, FrameError, Framed, MAX_FRAME};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const READS: [Command; 5] =
    [Command::Telemetry, Command::Status, Command::Summary, Command::Parameters, Command::Identity];

fn any_frame() -> impl Strategy<Value = Frame> {
    (any::<u8>(), any::<u8>(), vec(any::<u8>(), 0..375))
        .prop_map(|(address, code, info)| emu::frame(address, code, info.into_iter().collect()))
}

prop_compose! {
    fn any_telemetry()(
        cells in vec(0..5000, 4..=24), temperatures in vec(-500..1200, 3..=8),
        current in -32000..32000, voltage in 0..10000, remaining in 0..60000, soc in 0..=1000,
    ) -> Telemetry {
        let places = std::iter::repeat_n(Place::Cell, temperatures.len() - 2).chain([Place::Ambient, Place::PowerStage]);
        Telemetry {
            cells: cells.into_iter().map(Millivolts).collect(),
            sensors: places.zip(temperatures).map(|(place, t)| Sensor { place, temperature: DeciCelsius(t) }).collect(),
            flow: Flow { voltage: Millivolts(voltage * 10), current: Milliamps(current * 10), terminal_voltage: Some(Millivolts(13_000)) },
            gauge: Gauge { soc: Permille(soc), remaining: MilliampHours(remaining * 10), full: MilliampHours(600_000) },
            wear: Wear { rated: Some(MilliampHours(100_000)), cycles: Some(7), soh: Some(Permille(990)), energy: None },
        }
    }
}

prop_compose! {
    fn any_status()(raised in vec(any::<bool>(), Alarm::ALL.len()), switches in any::<[bool; 3]>()) -> Status {
        Status {
            enabled: Both { charge: switches[0], discharge: switches[1] },
            limiter: switches[2].then_some(Milliamps::whole(10)),
            alarms: Alarm::ALL.iter().zip(raised).filter(|pair| pair.1).map(|pair| *pair.0).collect(),
        }
    }
}

fn heard(dialect: &packgate_wire::inverter::Dialect, battery: &Battery) -> Heard {
    let mut heard = Heard::default();
    for frame in (dialect.encode)(battery, dialect.default_maker) {
        assert!((dialect.decode)(&frame, &mut heard), "{frame:?}");
    }
    heard
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1363), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_frame_is_found_after_any_noise(frame in any_frame(), noise in vec(any::<u8>(), 0..2000)) {
        let mut deframer = Deframer::default();
        let mut last = None;
        for byte in noise.into_iter().chain(frame.to_bytes()) {
            if let Framed::Whole(bytes) = deframer.push(byte) {
                last = Frame::parse(bytes).ok();
            }
        }
        prop_assert_eq!(last, Some(frame));
    }

    #[test]
    fn the_deframer_never_expects_more_than_is_coming(frame in any_frame()) {
        let (mut deframer, bytes) = (Deframer::default(), frame.to_bytes());
        for (index, &byte) in bytes.iter().enumerate() {
            deframer.push(byte);
            let left = bytes.len() - index - 1;
            prop_assert!(deframer.missing() <= left && (index < 12 || deframer.missing() == left));
        }
    }

    #[test]
    fn one_flipped_bit_is_always_noticed(frame in any_frame(), place in any::<prop::sample::Index>(), bit in 0..8u8) {
        let mut bytes = frame.to_bytes();
        let place = place.index(bytes.len());
        bytes[place] ^= 1u8 << bit;
        // The case of the checksum's own letters carries no meaning.
        prop_assert!(Frame::parse(&bytes).ok().is_none_or(|parsed| parsed == frame));
    }

    #[test]
    fn random_content_is_an_error_or_a_report(mut frame in any_frame(), code in prop::sample::select(&[0u8, 0x5A][..])) {
        frame.code = code;
        let accepted = READS.iter().filter(|&&command| emu::decode(command, &frame).is_ok()).count();
        prop_assert!(accepted <= 1);
    }

    #[test]
    fn replies_come_back_whole_and_pass_for_no_other(telemetry in any_telemetry(), status in any_status()) {
        let cell_status = CellStatus { status, cell_flags: CellFlags { balancing: 0x8001, open_wire: 0x0102 } };
        let summary = Summary {
            cells: Span::of(telemetry.cells.iter().copied()).unwrap(),
            temperatures: Span::of(telemetry.sensors.iter().map(|sensor| sensor.temperature)).unwrap(),
            flow: telemetry.flow, gauge: telemetry.gauge, status,
        };
        let replies: [(Command, Frame, Reading); 3] = [
            (Command::Status, emu::frame(1, 0, cell_status.to_info(1, &telemetry)), cell_status.into()),
            (Command::Summary, emu::frame(1, Command::Summary, summary.to_info(false)), summary.into()),
            (Command::Telemetry, emu::frame(1, 0, telemetry.to_info(1)), telemetry.into()),
        ];
        for (command, frame, reading) in replies {
            for asked in READS {
                let expected = if asked == command { Ok(Some(Report::Reading(reading.clone()))) } else { Err(DecodeError::Layout) };
                prop_assert_eq!(emu::decode(asked, &frame), expected);
            }
        }
    }

    #[test]
    fn any_block_is_encoded_as_it_came(words in vec(any::<u8>(), 120), bytes in any::<[u8; 27]>(), switches in any::<[u8; 8]>()) {
        let info = [&[3, 60][..], &words, &[27], &bytes, &[8], &switches, b"1203-ABCD "].concat();
        prop_assert_eq!(&Block::parse(&info).unwrap().to_info()[..], &info[..]);
    }

    #[test]
    fn orders_come_back_whole(on in any::<bool>(), capacity in 0..=65_535, year in any::<u16>(), [month, day, hour, minute, second] in any::<[u8; 5]>()) {
        let which = if on { Capacity::Full } else { Capacity::Remaining };
        let time = DateTime { year, month, day, hour, minute, second };
        for order in [emu::Order::Power { on }, emu::Order::SetCapacity(which, MilliampHours(capacity * 10)), emu::Order::Record { oldest: on }, emu::Order::SetClock(time)] {
            prop_assert_eq!(emu::Order::parse(&Frame::parse(&order.to_frame(3).to_bytes()).unwrap()), Some(order));
        }
    }

    #[test]
    fn a_record_is_read_from_any_values_and_from_no_part_of_itself(head in any::<[u8; 10]>(), events in any::<[u8; 15]>(), words in vec(any::<u8>(), 70), cut in 0..97usize) {
        let info = [&head[..], &[15], &events, &[35], &words].concat();
        let record = emu::parse_record(&info).unwrap();
        prop_assert_eq!(emu::parse_record(&emu::record_info(&record)), Ok(record));
        prop_assert_eq!(emu::parse_record(&info[..cut]), Err(DecodeError::Layout));
    }

    #[test]
    fn limits_are_rounded_toward_safety(values in [0..i32::MAX, 0..4_000_000, 0..4_000_000, 0..3_000_000]) {
        let [charge_voltage, charge, discharge, discharge_voltage] = values;
        let limits = Limits {
            charge_voltage: Millivolts(charge_voltage),
            current: Both { charge: Milliamps(charge), discharge: Milliamps(discharge) },
            discharge_voltage: Millivolts(discharge_voltage),
        };
        // Growatt's frames have no discharge voltage.
        for dialect in DIALECTS.iter().filter(|dialect| dialect.name != "growatt") {
            let sent = heard(dialect, &Battery { limits, ..Battery::default() }).limits.unwrap();
            prop_assert!(!limits.is_tighter_than(&sent));
            prop_assert!(sent.current.charge.0 > (charge - 100).min(dialect.habits.max_current.0 - 1));
        }
    }

    #[test]
    fn a_huge_current_keeps_its_sign(current in any::<i32>()) {
        for dialect in DIALECTS {
            let sent = heard(dialect, &Battery { current: Milliamps(current), ..Battery::default() }).current.unwrap();
            prop_assert!((sent.0 - current.clamp(-3_276_800, 3_276_700)).abs() <= 50);
        }
    }

    #[test]
    fn a_frame_that_is_not_understood_changes_nothing(id in 0x350..0x380u16, data in vec(any::<u8>(), 0..=8)) {
        let frame = CanFrame { id, data: data.into_iter().collect() };
        for dialect in DIALECTS {
            let mut heard = Heard::default();
            prop_assert!((dialect.decode)(&frame, &mut heard) || heard == Heard::default());
        }
    }

    #[test]
    fn slcan_finds_a_frame_after_any_noise(id in 0..0x800u16, data in vec(any::<u8>(), 0..=8), noise in vec(any::<u8>(), 0..200)) {
        let frame = CanFrame { id, data: data.into_iter().collect() };
        let mut decoder = slcan::Decoder::default();
        let bytes = noise.into_iter().chain([b'\r']).chain(slcan::encode(&frame));
        prop_assert_eq!(bytes.filter_map(|byte| decoder.push(byte)).last(), Some(frame));
    }
}

#[test]
fn the_documented_request_is_reproduced() {
    assert_eq!(&emu::request(1, Command::Telemetry).to_bytes()[..], b"~20014642E00201FD35\r");
}

#[test]
fn off_and_on_are_the_documented_bytes() {
    let info = |on| emu::Order::Power { on }.to_frame(emu::BROADCAST).info;
    assert_eq!([info(false), info(true)], [[0x00, 0x04, 0x1F], [0x00, 0x04, 0x10]]);
}

#[test]
fn each_kind_of_damage_is_named() {
    let error = |text: &str| Frame::parse(text.as_bytes()).unwrap_err();
    assert_eq!(error("20014642E00201FD35"), FrameError::NoStart);
    assert_eq!(error("~20014642E002"), FrameError::Cut);
    assert_eq!(error("~2001464GE00201FD35"), FrameError::NotHex);
    assert_eq!(error("~20014642F00201FD35"), FrameError::Length);
    assert_eq!(
        error("~20014642E00201FD36"),
        FrameError::Checksum { stated: 0xFD36, computed: 0xFD35 }
    );
    assert_eq!(error(&format!("~{}", "0".repeat(MAX_FRAME))), FrameError::Oversized);
}

#[test]
fn a_refusal_names_its_code() {
    let refusal = emu::frame(1, ReturnCode::UnknownCommand, Default::default());
    let error = emu::decode(Command::Summary, &refusal).unwrap_err();
    assert_eq!(error.to_string(), "code 04 (unknown command)");
}

#[test]
fn only_a_full_battery_reads_100_percent_and_only_an_empty_one_0() {
    let sent = |soc| {
        heard(DIALECTS[0], &Battery { soc: Permille(soc), ..Battery::default() }).soc.unwrap().0
            / 10
    };
    assert_eq!([0, 1, 504, 505, 999, 1000].map(sent), [0, 1, 50, 51, 99, 100]);
}

#[test]
fn trouble_lands_on_the_documented_bits() {
    let battery = Battery {
        protections: [Concern::LowVoltage].into_iter().collect(),
        warnings: [Concern::ChargeCurrent, Concern::Internal].into_iter().collect(),
        ..Battery::default()
    };
    let data = |dialect: usize, id| {
        (DIALECTS[dialect].encode)(&battery, "").into_iter().find(|f| f.id == id).unwrap().data
    };
    assert_eq!(data(0, 0x359), [0x04, 0x00, 0x00, 0x09, 0, b'P', b'N']);
    assert_eq!(data(1, 0x35A), [0x99, 0xAA, 0xAA, 0x02, 0xA9, 0xAA, 0x69, 0x02]);
}
