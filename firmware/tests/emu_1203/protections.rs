//! Each alarm and protection: its threshold, its delay, its switch and its end.

use packgate_wire::pack::Alarm::{self, *};
use packgate_wire::pack::Parameter;
use packgate_wire::units::Millis;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::bench::Input::{self, *};
use crate::bench::{Bench, TICK};

type Opens = [bool; 2];
const NEITHER: Opens = [false, false];
const CHARGE: Opens = [true, false];
const DISCHARGE: Opens = [false, true];
const BOTH: Opens = [true, true];

/// The firmware's own, where the datasheet gives no delay.
const DEBOUNCE: Millis = Millis::seconds(1);
const LONG: Millis = Millis::seconds(15);

/// What trips past one level and recovers past another.
const LEVELS: &[(Alarm, Input, f64, f64, Opens)] = &[
    (CellHighVoltage, Cell, 3.5, 3.4, NEITHER),
    (CellLowVoltage, Cell, 2.9, 3.1, NEITHER),
    (CellSpread, Cell, 3.3 + 0.5, 3.3 + 0.3, CHARGE),
    (PackHighVoltage, Pack, 14.0, 13.5, NEITHER),
    (PackLowVoltage, Pack, 11.8, 12.5, NEITHER),
    (ChargerOverVoltage, Terminals, 18.0, 17.0, CHARGE),
    (ChargeHighTemperature, CellSensor, 50.0, 47.0, NEITHER),
    (ChargeOverTemperature, CellSensor, 60.0, 50.0, BOTH),
    (ChargeLowTemperature, CellSensor, 2.0, 5.0, NEITHER),
    (ChargeUnderTemperature, CellSensor, -10.0, 0.0, CHARGE),
    (DischargeHighTemperature, CellSensor, 52.0, 47.0, NEITHER),
    (DischargeOverTemperature, CellSensor, 60.0, 50.0, BOTH),
    (DischargeLowTemperature, CellSensor, -10.0, 3.0, CHARGE),
    (DischargeUnderTemperature, CellSensor, -20.0, -10.0, BOTH),
    (AmbientHighTemperature, Ambient, 50.0, 47.0, NEITHER),
    (AmbientOverTemperature, Ambient, 60.0, 55.0, BOTH),
    (AmbientLowTemperature, Ambient, -10.0, 3.0, NEITHER),
    (AmbientUnderTemperature, Ambient, -20.0, -10.0, BOTH),
    (PowerStageHighTemperature, PowerStage, 80.0, 75.0, NEITHER),
    (PowerStageOverTemperature, PowerStage, 100.0, 85.0, BOTH),
    (ChargeHighCurrent, Current, 80.0, 77.0, NEITHER),
    (DischargeHighCurrent, Current, -105.0, -103.0, NEITHER),
];

fn smallest_step(input: Input) -> f64 {
    match input {
        Cell | Terminals | Current => 0.001,
        Pack => 0.004,
        CellSensor | Ambient | PowerStage => 0.1,
    }
}

fn switch_of(alarm: Alarm) -> Parameter {
    Parameter::named(&format!("{alarm}_enabled")).unwrap()
}

/// A board that has just raised `alarm`, one step past `level` and not a tick before `delay`.
/// `opens` is all that is open then, for other protections at the same level too.
fn tripped(
    alarm: Alarm,
    input: Input,
    (level, step): (f64, f64),
    delay: Millis,
    opens: Opens,
) -> Bench {
    let mut bench = Bench::new();
    bench.board.set_parameter(switch_of(alarm), 0);
    assert!(!bench.set(input, level + step).run(LONG).has(alarm), "{alarm} when switched off");

    let mut bench = Bench::new();
    bench.board.set_parameter(switch_of(alarm), 1);
    assert!(!bench.set(input, level - step).run(LONG).has(alarm), "{alarm} short of its level");
    assert!(!bench.set(input, level + step).run(delay - TICK).has(alarm), "{alarm} too soon");
    assert!(bench.run(TICK).has(alarm), "{alarm} is not raised");
    assert_eq!(bench.open(), opens, "{alarm}");
    bench
}

#[test]
fn each_level_trips_after_its_delay_opens_its_switch_and_recovers() {
    for &(alarm, input, trip, recovery, opens) in LEVELS {
        let step = smallest_step(input).copysign(trip - recovery);
        let mut bench = tripped(alarm, input, (trip, step), DEBOUNCE, opens);
        assert!(bench.set(input, recovery + step).run(LONG).has(alarm), "{alarm} ends too soon");
        assert!(!bench.set(input, recovery - step).run(TICK).has(alarm), "{alarm} does not end");
    }
}

#[test]
fn high_voltage_alarms_and_the_low_capacity_protection_are_off_at_the_factory() {
    let mut bench = Bench::new();
    assert!(bench.set(Pack, 14.4).run(LONG).board.alarms().is_empty());
    assert!(!bench.set(Pack, 13.2).set_soc(15).run(LONG).has(LowCapacity));
    assert!(bench.set_soc(14).run(LONG).has(LowCapacity));
    assert_eq!(bench.set_soc(4).run(LONG).open(), NEITHER);

    bench.board.set_parameter(switch_of(CapacityExhausted), 1);
    assert_eq!(bench.set_soc(5).run(LONG).open(), NEITHER);
    assert_eq!(bench.set_soc(4).run(LONG).open(), DISCHARGE);
}

#[test]
fn over_voltage_ends_under_its_recovery_and_96_percent_or_on_a_discharge_over_3_amps() {
    for (alarm, input, trip, recovery) in
        [(CellOverVoltage, Cell, 3.65, 3.4), (PackOverVoltage, Pack, 14.5, 13.5)]
    {
        let step = smallest_step(input);
        let full = || tripped(alarm, input, (trip, step), DEBOUNCE, CHARGE);
        assert!(full().set_soc(95).set(input, recovery + step).run(LONG).has(alarm));
        assert!(full().set_soc(96).set(input, recovery - step).run(LONG).has(alarm));
        assert_eq!(full().set_soc(95).set(input, recovery - step).run(TICK).open(), NEITHER);
        assert!(full().set(Current, -2.9).run(LONG).has(alarm));
        assert_eq!(full().set(Current, -3.1).run(TICK).open(), NEITHER);
    }
}

#[test]
fn under_voltage_ends_on_a_charge_of_1_amp_and_not_by_resting() {
    for (alarm, input, trip) in [(CellUnderVoltage, Cell, 2.8), (PackUnderVoltage, Pack, 11.4)] {
        let mut bench = tripped(alarm, input, (trip, -smallest_step(input)), DEBOUNCE, DISCHARGE);
        assert!(bench.set(Pack, 13.0).set(Current, 0.9).run(LONG).has(alarm));
        assert_eq!(bench.set(Current, 1.0).run(TICK).open(), NEITHER);
    }
}

#[test]
fn over_current_ends_after_60_seconds_or_on_current_the_other_way() {
    for (alarm, trip, delay, opens) in [
        (ChargeOverCurrent, 100.0, Millis::seconds(10), CHARGE),
        (DischargeOverCurrent, -110.0, Millis::seconds(10), DISCHARGE),
    ] {
        let cut = || tripped(alarm, Current, (trip, 0.001_f64.copysign(trip)), delay, opens);
        let mut bench = cut();
        assert!(bench.set(Current, 0.0).run(Millis::seconds(60) - TICK).has(alarm));
        assert_eq!(bench.run(TICK).open(), NEITHER);
        assert_eq!(cut().set(Current, -trip.signum()).run(TICK).open(), NEITHER);
    }
}

#[test]
fn a_transient_over_200_amps_trips_in_100_ms_and_never_locks() {
    let mut bench = Bench::new();
    assert_eq!(bench.set(Current, -199.9).run(Millis::seconds(5)).open(), NEITHER);
    for _ in 0..10 {
        assert_eq!(bench.set(Current, -200.1).run(Millis(90)).open(), NEITHER);
        assert!(bench.run(TICK).has(TransientOverCurrent));
        assert_eq!(bench.set(Current, 0.0).run(Millis::seconds(60) - TICK).open(), DISCHARGE);
        assert_eq!(bench.run(TICK).open(), NEITHER);
    }
}

/// Shorts the output, and waits out the trip.
fn short(bench: &mut Bench) -> &mut Bench {
    bench.measured.short_circuit = true;
    assert!(bench.run(TICK).has(ShortCircuit));
    bench.measured.short_circuit = false;
    assert_eq!(bench.run(Millis::seconds(60) - TICK).open(), DISCHARGE);
    bench.run(TICK)
}

#[test]
fn five_short_circuits_in_a_row_lock_the_output_until_a_charger_comes() {
    let mut bench = Bench::new();
    bench.board.set_parameter(switch_of(ShortCircuit), 0);
    (0..4).for_each(|_| assert_eq!(short(&mut bench).open(), NEITHER));
    assert!(short(&mut bench).run(Millis::hours(1)).has(ShortCircuitLockout));
    assert_eq!(bench.open(), DISCHARGE);
    assert_eq!(bench.set(Current, 1.0).run(TICK).open(), NEITHER);
}

#[test]
fn short_circuits_far_apart_do_not_lock() {
    let mut bench = Bench::new();
    (0..10).for_each(|_| assert_eq!(short(&mut bench).run(Millis::minutes(10)).open(), NEITHER));
}

#[test]
fn an_open_sensor_is_a_fault_and_not_a_frost() {
    let mut bench = Bench::new();
    let alarms = bench.set(CellSensor, -50.0).run(LONG).board.alarms();
    assert_eq!(Vec::from_iter(alarms.iter()), [TemperatureSensorFault]);
}

/// Every protection, and what the datasheet has it open.
const PROTECTIONS: &[(&[Alarm], Opens)] = &[
    (&[CellOverVoltage, PackOverVoltage, ChargerOverVoltage, TooLowToCharge], CHARGE),
    (&[ChargeOverTemperature, ChargeUnderTemperature, ChargeOverCurrent], CHARGE),
    (&[CellUnderVoltage, PackUnderVoltage, DischargeOverCurrent, TransientOverCurrent], DISCHARGE),
    (&[DischargeOverTemperature, DischargeUnderTemperature], DISCHARGE),
    (&[ShortCircuit, ShortCircuitLockout], DISCHARGE),
    (&[AmbientOverTemperature, AmbientUnderTemperature, PowerStageOverTemperature], BOTH),
];

fn any_input() -> impl Strategy<Value = (Input, f64)> {
    prop_oneof![
        (Just(Cell), 1.0..4.0),
        (Just(Pack), 11.0..15.0),
        (Just(Terminals), 0.0..20.0),
        (Just(CellSensor), -30.0..70.0),
        (Just(Ambient), -30.0..70.0),
        (Just(PowerStage), 0.0..110.0),
        (Just(Current), -220.0..130.0),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1203), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_switch_is_open_exactly_while_a_protection_needs_it(
        steps in prop::collection::vec((any_input(), prop::bool::weighted(0.05), 1..20_000_u64), 1..80),
    ) {
        let mut bench = Bench::new();
        for ((input, value), shorted, elapsed) in steps {
            bench.set(input, value).measured.short_circuit = shorted;
            bench.board.step(&bench.measured, Millis(elapsed));
            let needed = [0, 1].map(|switch| {
                PROTECTIONS.iter().any(|(alarms, opens)| opens[switch] && alarms.iter().any(|&alarm| bench.has(alarm)))
            });
            prop_assert_eq!(bench.open(), needed, "{:?}", bench.board.alarms());
        }
    }
}
