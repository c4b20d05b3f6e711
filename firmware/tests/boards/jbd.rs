//! The JBD-SP21S001H, on 16 cells.

use packgate_wire::pack::Alarm::*;
use packgate_wire::units::{Both, Millis};

use crate::bench::Input::*;
use crate::bench::*;

const JBD: &str = "jbd-sp21";
const VOLTAGE_DELAY: Millis = Millis::seconds(2);

#[test]
fn each_level_trips_after_its_delay_and_recovers() {
    for (alarm, input, levels, delay, opens) in [
        (CellOverVoltage, Cell, (3.75, 3.6), VOLTAGE_DELAY, CHARGE),
        (CellUnderVoltage, Cell, (2.3, 2.5), VOLTAGE_DELAY, DISCHARGE),
        (PackOverVoltage, Pack, (16.0 * 3.75, 16.0 * 3.6), VOLTAGE_DELAY, CHARGE),
        (PackUnderVoltage, Pack, (16.0 * 2.3, 16.0 * 2.5), VOLTAGE_DELAY, DISCHARGE),
        (ChargeOverTemperature, CellSensor, (65.0, 55.0), DEBOUNCE, CHARGE),
        (ChargeUnderTemperature, CellSensor, (-10.0, -7.0), DEBOUNCE, CHARGE),
        (DischargeOverTemperature, CellSensor, (75.0, 65.0), DEBOUNCE, BOTH),
        (DischargeUnderTemperature, CellSensor, (-30.0, -25.0), DEBOUNCE, BOTH),
        (PowerStageOverTemperature, PowerStage, (90.0, 70.0), DEBOUNCE, BOTH),
    ] {
        assert_eq!(Bench::new(JBD).trip_and_recover(alarm, input, levels, delay), opens, "{alarm}");
    }
}

#[test]
fn a_voltage_protection_is_also_ended_by_current_the_other_way() {
    for (alarm, past, current) in
        [(CellOverVoltage, (3.75, 0.001), -0.5), (CellUnderVoltage, (2.3, -0.001), 0.5)]
    {
        let mut bench = Bench::new(JBD).trip(alarm, Cell, past, VOLTAGE_DELAY);
        assert_eq!(bench.set(Current, current).run(TICK).open(), NEITHER);
    }
}

#[test]
fn each_rating_has_its_own_currents_which_end_after_32_seconds_or_on_current_the_other_way() {
    for (profile, over, second, short) in [
        ("jbd-sp21-80a", 100.0, 250.0, 700.0),
        (JBD, 120.0, 350.0, 700.0),
        ("jbd-sp21-120a", 150.0, 400.0, 1100.0),
        ("jbd-sp21-150a", 180.0, 500.0, 1400.0),
        ("jbd-sp21-200a", 250.0, 700.0, 1400.0_f64),
    ] {
        for (alarm, trip, delay) in [
            (ChargeOverCurrent, over, Millis::seconds(30)),
            (DischargeOverCurrent, -over, Millis::seconds(30)),
            (TransientOverCurrent, -second, Millis(500)),
        ] {
            let bench =
                Bench::new(profile).trip(alarm, Current, (trip, 0.001_f64.copysign(trip)), delay);
            bench.ends_after(alarm, Millis::seconds(32), -trip.signum());
        }
        let mut bench = Bench::new(profile);
        assert!(!bench.set(Current, -short).run(TICK).has(ShortCircuit));
        assert!(bench.set(Current, -short - 0.001).run(TICK).has(ShortCircuit));
        assert_eq!(bench.board.profile().short_circuit_us, Some(350));
    }
}

#[test]
fn a_short_circuit_ends_5_seconds_after_its_load_is_removed() {
    let mut bench = Bench::new(JBD);
    bench.measured.load_present = true;
    assert_eq!(bench.short().run(Millis::minutes(10)).open(), DISCHARGE);
    bench.measured.load_present = false;
    assert_eq!(bench.run(Millis::seconds(5) - TICK).open(), DISCHARGE);
    assert_eq!(bench.run(TICK).open(), NEITHER);
}

#[test]
fn a_command_holds_either_switch_open_and_closes_none_against_a_protection() {
    let mut bench = Bench::new(JBD);
    for opens in [CHARGE, DISCHARGE, BOTH, NEITHER] {
        bench.board.hold_switches(Both { charge: opens[0], discharge: opens[1] });
        assert_eq!((bench.run(TICK).open(), bench.has(SwitchedOff)), (opens, opens != NEITHER));
    }
    bench.set(Cell, 3.8).run(LONG).board.hold_switches(Both::default());
    assert_eq!(bench.run(TICK).open(), CHARGE);
}

#[test]
fn trips_are_counted() {
    let mut bench = Bench::new(JBD);
    (0..3).for_each(|_| _ = bench.set(Cell, 2.2).run(LONG).set(Cell, 3.3).run(LONG));
    let counted: Vec<_> = bench.board.trips().iter().filter(|trips| trips.1 > 0).collect();
    assert_eq!(counted, [(CellUnderVoltage, 3)]);
}
