//! Serial CAN adapters that restart, close and keep quiet, in simulated time.

use packgate_bus::SlcanSetup;
use packgate_wire::units::Millis;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const HEARTBEAT: u16 = 0x305;
const BELL: &[u8] = b"\x07";

#[derive(Default)]
struct Adapter {
    /// It misses all before this second.
    awake_from: u64,
    /// The seconds at which a bus error closes it.
    errors: Vec<u64>,
    is_mute: bool,
}

#[derive(Debug, Default, PartialEq)]
struct Outcome {
    /// Each in seconds.
    lost: Vec<u64>,
    opened: Vec<u64>,
    troubled: bool,
}

/// A frame each second, for a minute.
fn run(adapter: Adapter) -> Outcome {
    let (mut setup, mut outcome, mut is_open) = (SlcanSetup::default(), Outcome::default(), false);
    for second in 0..60 {
        let (now, mut said) = (Millis::seconds(second), Vec::<u8>::new());
        let is_awake = second >= adapter.awake_from;
        if setup.must_open(now) {
            outcome.opened.push(second);
            said.extend(if is_open { b"\x07\r\r\r" } else { b"\x07\x07\r\r" });
            is_open = is_awake;
        }
        said.extend(if is_open { b"z\r" } else { BELL });
        outcome.lost.extend((!is_open).then_some(second));
        is_open &= !adapter.errors.contains(&second);
        if is_awake && !adapter.is_mute {
            setup.receive(&said, HEARTBEAT, now + Millis(500));
        }
        outcome.troubled |= setup.is_refusing(now + Millis(500));
    }
    outcome
}

#[test]
fn a_sound_adapter_is_opened_once() {
    assert_eq!(run(Adapter::default()), Outcome { opened: vec![0], ..Outcome::default() });
}

#[test]
fn an_adapter_that_misses_its_first_two_seconds_is_opened_again() {
    for is_mute in [false, true] {
        assert_eq!(run(Adapter { awake_from: 2, is_mute, ..Adapter::default() }).lost, [0, 1, 2]);
    }
}

#[test]
fn an_adapter_that_closes_after_a_bus_error_is_opened_again() {
    let outcome = run(Adapter { errors: vec![20], ..Adapter::default() });
    assert_eq!(outcome, Outcome { lost: vec![21], opened: vec![0, 22], troubled: false });
    let mute = run(Adapter { errors: vec![20], is_mute: true, ..Adapter::default() });
    assert_eq!(mute.opened, [0, 3, 9, 18, 30, 42, 54]);
}

#[test]
fn an_adapter_that_keeps_closing_is_trouble() {
    assert!(run(Adapter { errors: (20..30).collect(), ..Adapter::default() }).troubled);
}

#[test]
fn a_heartbeat_is_heard_with_11_bits_or_29() {
    let hears =
        |line: &str| SlcanSetup::default().receive(line.as_bytes(), HEARTBEAT, Millis::ZERO);
    let heartbeats =
        ["t3050\r", "T0000030580000000000000000\r", "T0000030580000000000000000EA5F\r"];
    assert_eq!(heartbeats.map(hears), [true; 3]);
    assert_eq!(["t3060\r", "T100003050\r", "R000003050\r", "T0000030510\r"].map(hears), [false; 4]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(305), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_long_heartbeat_is_heard_after_any_noise(noise in vec(any::<u8>(), 0..200)) {
        let bytes = [&noise[..], b"\rT000003050\r"].concat();
        prop_assert!(SlcanSetup::default().receive(&bytes, HEARTBEAT, Millis::ZERO));
    }
}
