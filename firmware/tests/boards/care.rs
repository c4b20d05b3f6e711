//! Balancing and the heater.

use packgate_wire::pack::{Alarm, Parameter};
use packgate_wire::units::{Millis, Millivolts};

use crate::bench::Input::*;
use crate::bench::{Bench, ENJIE, LONG, NEITHER, TICK};

fn bleeding(bench: &mut Bench) -> u32 {
    bench.run(TICK).board.outputs().bleeding
}

/// Every cell that is bled within a few seconds.
fn ever_bleeding(bench: &mut Bench) -> u32 {
    (0..400).fold(0, |bled, _| bled | bleeding(bench))
}

#[test]
fn an_enjie_cell_over_3400_mv_and_30_mv_ahead_is_bled_until_it_is_20_mv_ahead() {
    for profile in ENJIE {
        let mut bench = Bench::new(profile);
        bench.set(Current, 10.0);
        assert_eq!(bleeding(bench.set(Cell, 3.400)), 0);
        assert_eq!(bleeding(bench.set(Pack, 4.0 * 3.4).set(Cell, 3.430)), 0);
        assert_eq!(bleeding(bench.set(Cell, 3.431)), 0b10);
        assert!(bench.has(Alarm::Balancing));
        assert_eq!(bleeding(bench.set(Cell, 3.421)), 0b10);
        assert_eq!(bleeding(bench.set(Cell, 3.420)), 0);
    }
}

#[test]
fn enjie_balancing_needs_0_to_50_degrees_and_a_charge_or_the_first_10_hours_of_standby() {
    for profile in ENJIE {
        let mut bench = Bench::new(profile);
        bench.set(Cell, 3.45).set(Current, 10.0);
        for (ambient, bled) in [(-0.1, 0), (0.0, 0b10), (50.1, 0), (50.0, 0b10)] {
            assert_eq!(bleeding(bench.set(Ambient, ambient)), bled, "at {ambient} °C");
        }
        assert_eq!(bleeding(bench.set(Current, -10.0)), 0);
        assert_eq!(bleeding(bench.set(Current, 0.0).run(Millis::minutes(599))), 0b10);
        assert_eq!(bleeding(bench.run(Millis::minutes(1))), 0);
    }
}

#[test]
fn the_jbd_balances_above_3300_mv_and_15_mv_ahead_at_rest_or_else_while_charging() {
    let mut bench = Bench::new("jbd-sp21");
    assert_eq!(ever_bleeding(bench.set(Pack, 16.0 * 3.2).set(Cell, 3.3)), 0);
    assert_eq!(ever_bleeding(bench.set(Pack, 16.0 * 3.3).set(Cell, 3.315)), 0);
    assert_eq!(ever_bleeding(bench.set(Cell, 3.316)), 0b10);
    assert_eq!(ever_bleeding(bench.set(Current, 10.0)), 0);
    let mut bench = bench.with(Parameter::ChargeBalanceEnabled, 1);
    assert_eq!(ever_bleeding(&mut bench), 0b10);
    assert_eq!(ever_bleeding(bench.set(Cell, 3.315)), 0);
}

#[test]
fn the_jbd_bleeds_in_pulses_and_never_two_neighbours_at_once() {
    let mut bench = Bench::new("jbd-sp21");
    bench.measured.cells[..5].fill(Millivolts(3400));
    let pulses: Vec<_> = (0..400).map(|_| bleeding(&mut bench)).collect();
    assert!(pulses.iter().all(|bled| bled & bled >> 1 == 0));
    assert!((0..5).all(|cell| pulses.iter().filter(|&bled| bled >> cell & 1 == 1).count() == 200));
}

#[test]
fn the_joydo_balances_only_while_charging_above_4_volts_and_15_mv_ahead() {
    let mut bench = Bench::new("joydo-24s");
    assert_eq!(bleeding(bench.set(Current, 5.0).set(Cell, 4.0)), 0);
    assert_eq!(bleeding(bench.set(Pack, 24.0 * 4.0).set(Cell, 4.015)), 0);
    assert_eq!(bleeding(bench.set(Cell, 4.016)), 0b10);
    assert_eq!(bleeding(bench.set(Current, 0.0)), 0);
}

#[test]
fn a_heater_runs_between_its_two_temperatures_and_only_with_a_charger() {
    for (profile, charger, on, off) in [
        ("emu-1203", 13.7, 0.0, 10.0),
        ("emu-1205", 13.7, 0.0, 10.0),
        ("jbd-sp21", 56.0, 4.9, 15.0),
    ] {
        let mut bench = Bench::new(profile);
        for (terminals, celsius, heats) in [
            (13.699, -5.0, false),
            (charger, on + 0.1, false),
            (charger, on, true),
            (charger, off - 0.1, true),
            (charger, off, false),
            (charger, -5.0, true),
            (0.0, -5.0, false),
        ] {
            bench.set(Terminals, terminals).set(CellSensor, celsius).run(LONG);
            assert_eq!(
                bench.board.outputs().heater,
                heats,
                "{profile} at {terminals} V and {celsius} °C"
            );
            assert_eq!(bench.open(), NEITHER, "charging goes on");
        }
    }
    let mut unfitted = Bench::new("emu-1202");
    assert!(!unfitted.set(Terminals, 14.0).set(CellSensor, -5.0).run(LONG).board.outputs().heater);
}

#[test]
fn a_heater_stops_while_another_sensor_is_hot() {
    for (profile, charger, hot) in [("emu-1203", 13.7, 50.1), ("jbd-sp21", 56.0, 65.1)] {
        let mut bench = Bench::new(profile);
        for (celsius, heats) in [(40.0, true), (hot, false), (40.0, true)] {
            bench.set(Terminals, charger).set(EveryCellSensor, celsius).set(CellSensor, -5.0);
            assert_eq!(bench.run(LONG).board.outputs().heater, heats, "{profile} at {celsius} °C");
        }
    }
}
