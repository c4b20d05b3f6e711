//! Balancing, the heater and the gauge.

use packgate_firmware::{Board, Profile};
use packgate_wire::pack::Alarm;
use packgate_wire::units::Millis;

use crate::bench::Input::*;
use crate::bench::{Bench, TICK};

fn bleeding(bench: &mut Bench) -> u32 {
    bench.run(TICK).board.outputs().bleeding
}

fn soc(bench: &Bench) -> f64 {
    bench.board.telemetry().gauge.soc.to_f64()
}

#[test]
fn a_cell_over_3400_mv_and_30_mv_ahead_is_bled_until_it_is_20_mv_ahead() {
    let mut bench = Bench::new();
    bench.set(Current, 10.0);
    assert_eq!(bleeding(bench.set(Cell, 3.400)), 0);
    assert_eq!(bleeding(bench.set(Pack, 4.0 * 3.4).set(Cell, 3.430)), 0);
    assert_eq!(bleeding(bench.set(Cell, 3.431)), 0b10);
    assert!(bench.has(Alarm::Balancing));
    assert_eq!(bleeding(bench.set(Cell, 3.421)), 0b10);
    assert_eq!(bleeding(bench.set(Cell, 3.420)), 0);
}

#[test]
fn balancing_needs_0_to_50_degrees_and_a_charge_or_the_first_10_hours_of_standby() {
    let mut bench = Bench::new();
    bench.set(Cell, 3.45).set(Current, 10.0);
    for (ambient, bled) in [(-0.1, 0), (0.0, 0b10), (50.1, 0), (50.0, 0b10)] {
        assert_eq!(bleeding(bench.set(Ambient, ambient)), bled, "at {ambient} °C");
    }
    assert_eq!(bleeding(bench.set(Current, -10.0)), 0);
    assert_eq!(bleeding(bench.set(Current, 0.0).run(Millis::minutes(599))), 0b10);
    assert_eq!(bleeding(bench.run(Millis::minutes(1))), 0);
}

#[test]
fn the_heater_runs_from_0_to_10_degrees_and_only_with_a_charger() {
    let mut bench = Bench::new();
    for (terminals, celsius, heats) in [
        (13.2, -5.0, false),
        (14.0, 0.1, false),
        (14.0, 0.0, true),
        (14.0, 9.9, true),
        (14.0, 10.1, false),
        (14.0, -5.0, true),
        (13.2, -5.0, false),
    ] {
        bench.set(Terminals, terminals).set(CellSensor, celsius).run(TICK);
        assert_eq!(bench.board.outputs().heater, heats, "at {terminals} V and {celsius} °C");
    }
}

#[test]
fn soc_is_counted_and_set_right_at_both_ends() {
    let mut bench = Bench::new();
    assert_eq!(soc(bench.set(Current, 20.0).run(Millis::hours(1))), 70.0);
    assert_eq!(soc(bench.set(Current, -80.0).run(Millis::minutes(30))), 30.0);
    assert_eq!(soc(bench.set(Current, 0.0).set(Cell, 2.7).run(Millis::seconds(2))), 0.0);
    assert_eq!(soc(bench.set(Current, 20.0).set(Cell, 3.7).run(Millis::seconds(2))), 100.0);
}

#[test]
fn the_first_soc_comes_from_the_cell_voltage() {
    for (cell, least, most) in [(3.0, 0.0, 10.0), (3.3, 30.0, 60.0), (3.45, 95.0, 100.0)] {
        let mut bench = Bench::new();
        bench.board = Board::new(Profile::named("emu-1203").unwrap(), 1);
        let soc = soc(bench.set(Pack, 4.0 * cell).run(TICK));
        assert!((least..=most).contains(&soc), "{soc} % at {cell} V");
    }
}

#[test]
fn each_80_percent_discharged_is_a_cycle() {
    let mut bench = Bench::new();
    // 20 Ah out and back in, each time.
    let cycles = [(); 8].map(|()| {
        bench.set(Current, -40.0).run(Millis::minutes(30));
        bench.set(Current, 40.0).run(Millis::minutes(30)).board.telemetry().wear.cycles.unwrap()
    });
    assert_eq!(cycles, [0, 0, 0, 1, 1, 1, 1, 2]);
}

#[test]
fn a_small_current_counts_as_standby_and_reads_zero() {
    let mut bench = Bench::new();
    for (current, shown) in [
        (0.29, 0.0),
        (0.3, 0.3),
        (0.25, 0.25),
        (0.24, 0.0),
        (-0.19, 0.0),
        (-0.2, -0.2),
        (-0.15, -0.15),
        (-0.14, 0.0),
    ] {
        let board = &bench.set(Current, current).run(TICK).board;
        assert_eq!(board.telemetry().flow.current.to_f64(), shown);
        assert_eq!(board.summary().flow.current.to_f64(), current);
    }
}
