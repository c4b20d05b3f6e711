//! The Joydo, on 24 cells. Where its datasheet gives 3 to 5 s, the firmware takes 4.

use packgate_wire::pack::Alarm::*;
use packgate_wire::units::Millis;

use crate::bench::Input::*;
use crate::bench::*;

const VOLTAGE_DELAY: Millis = Millis::seconds(4);
const TEMPERATURE_DELAY: Millis = Millis::seconds(10);

fn joydo() -> Bench {
    let mut bench = Bench::new("joydo-24s");
    bench.turn_switch(true);
    bench
}

fn restart(bench: &mut Bench) -> &mut Bench {
    bench.turn_switch(false).turn_switch(true).run(TICK)
}

#[test]
fn over_voltage_and_cold_trip_after_their_delays_and_recover() {
    for (alarm, input, levels, delay, opens) in [
        (CellOverVoltage, Cell, (4.15, 4.05), VOLTAGE_DELAY, CHARGE),
        (ChargeUnderTemperature, EveryCellSensor, (0.0, 5.0), TEMPERATURE_DELAY, CHARGE),
        (DischargeUnderTemperature, EveryCellSensor, (-15.0, -10.0), TEMPERATURE_DELAY, BOTH),
    ] {
        assert_eq!(joydo().trip_and_recover(alarm, input, levels, delay), opens, "{alarm}");
    }
}

#[test]
fn under_voltage_takes_its_delay_each_way() {
    let mut bench = joydo().trip(CellUnderVoltage, Cell, (3.0, -0.001), VOLTAGE_DELAY);
    assert_eq!(bench.set(Cell, 3.099).set(Current, 5.0).run(Millis::minutes(2)).open(), DISCHARGE);
    assert_eq!(bench.set(Cell, 3.1).run(VOLTAGE_DELAY - TICK).open(), DISCHARGE);
    assert_eq!(bench.run(TICK).open(), NEITHER);
}

#[test]
fn over_current_and_short_circuit_hold_until_a_restart() {
    let mut shorted = joydo();
    assert!(!shorted.set(Current, -200.0).run(TICK).has(ShortCircuit));
    assert!(shorted.set(Current, -200.001).run(TICK).has(ShortCircuit));
    assert!((70..=400).contains(&shorted.board.profile().short_circuit_us.unwrap()));
    for (mut bench, other_way, opens) in [
        (
            joydo().trip(ChargeOverCurrent, Current, (15.0, 0.001), Millis::seconds(10)),
            -5.0,
            CHARGE,
        ),
        (
            joydo().trip(DischargeOverCurrent, Current, (-80.0, -0.001), Millis::seconds(60)),
            5.0,
            DISCHARGE,
        ),
        (shorted, 5.0, DISCHARGE),
    ] {
        assert_eq!(
            bench.set(Current, other_way).run(LONG).set(Current, 0.0).run(Millis::hours(1)).open(),
            opens
        );
        assert_eq!(restart(&mut bench).open(), NEITHER);
    }
}

#[test]
fn over_temperature_holds_until_a_restart_and_then_until_its_recovery() {
    for (alarm, trip, recovery) in
        [(ChargeOverTemperature, 57.0, 52.0), (DischargeOverTemperature, 72.0, 57.0)]
    {
        let mut bench = joydo().trip(alarm, EveryCellSensor, (trip, 0.1), TEMPERATURE_DELAY);
        assert!(bench.set(EveryCellSensor, 20.0).run(Millis::hours(1)).has(alarm));
        assert!(restart(bench.set(EveryCellSensor, recovery + 0.1)).run(LONG).has(alarm));
        assert!(!bench.set(EveryCellSensor, recovery).run(TICK).has(alarm));
    }
}

#[test]
fn sensors_that_differ_by_more_than_15_degrees_stop_both_directions() {
    let mut bench = joydo().trip(SevereFault, CellSensor, (35.0, 0.1), DEBOUNCE);
    assert_eq!((bench.open(), bench.measured.sensors.len()), (BOTH, 4));
    assert_eq!(bench.set(CellSensor, 35.0).run(TICK).open(), NEITHER);
}

#[test]
fn it_is_on_while_a_charger_or_the_key_is_and_otherwise_off() {
    let mut bench = joydo();
    assert_eq!(bench.run(Millis::hours(50)).open(), NEITHER);
    assert_eq!(bench.turn_switch(false).open(), BOTH);
    assert_eq!(bench.set(Terminals, 99.0).run(LONG).open(), NEITHER);
    assert_eq!(bench.set(Terminals, 0.0).run(TICK).open(), BOTH);
    bench.board.hear_traffic();
    assert!(!bench.hold_button(Millis(500)).board.is_awake());
    assert_eq!(bench.turn_switch(true).open(), NEITHER);
}
