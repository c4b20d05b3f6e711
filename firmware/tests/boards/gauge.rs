//! SOC, capacity, cycles and health.

use packgate_firmware::{Board, Profile};
use packgate_wire::units::Millis;

use crate::bench::Input::*;
use crate::bench::{Bench, ENJIE, LONG, TICK};

/// With the cells' voltages at which it is full, in between, and empty.
const ALL: [(&str, f64, f64, f64); 5] = [
    ("emu-1203", 3.7, 3.3, 2.5),
    ("emu-1202", 3.7, 3.3, 2.5),
    ("emu-1205", 3.7, 3.3, 2.5),
    ("jbd-sp21", 3.8, 3.3, 2.2),
    ("joydo-24s", 4.2, 3.7, 2.9),
];

#[test]
fn soc_is_counted_and_set_right_at_both_ends() {
    let mut bench = Bench::cold("emu-1203");
    assert_eq!(bench.set(Current, 20.0).run(Millis::hours(1)).soc(), 70.0);
    assert_eq!(bench.set(Current, -80.0).run(Millis::minutes(30)).soc(), 30.0);
    assert_eq!(bench.set(Current, -20.0).set(Cell, 2.7).run(Millis::seconds(2)).soc(), 0.0);
    assert_eq!(bench.set(Current, 20.0).set(Cell, 3.7).run(Millis::seconds(2)).soc(), 100.0);
}

#[test]
fn a_sag_in_the_cold_or_under_a_heavy_load_is_not_taken_for_empty() {
    for (celsius, current) in [(-5.0, -20.0), (20.0, -105.0)] {
        let mut bench = Bench::cold("emu-1203");
        bench.set(EveryCellSensor, celsius).set(Current, current).set(Cell, 2.7);
        assert!(bench.run(Millis::seconds(2)).soc() > 49.0);
    }
}

#[test]
fn the_first_soc_comes_from_the_cell_voltage() {
    for (profile, cell, least, most) in [
        ("emu-1203", 3.0, 0.0, 10.0),
        ("emu-1203", 3.3, 30.0, 60.0),
        ("emu-1203", 3.45, 95.0, 100.0),
        ("joydo-24s", 3.85, 66.0, 74.0),
    ] {
        let mut bench = Bench::cold(profile);
        bench.board = Board::new(Profile::named(profile).unwrap(), 1);
        let soc = bench.set(Pack, bench.measured.cells.len() as f64 * cell).run(TICK).soc();
        assert!((least..=most).contains(&soc), "{soc} % at {cell} V");
    }
}

#[test]
fn a_rest_corrects_a_wrong_count_and_two_days_on_the_plateau_spoil_no_right_one() {
    let rested = |percent, cell: f64, time| {
        Bench::cold("emu-1203").set_soc(percent).set(Pack, 4.0 * cell).run(time).soc()
    };
    assert!((5.0..12.0).contains(&rested(60, 3.15, Millis::minutes(1))));
    assert!(rested(5, 3.35, Millis::minutes(1)) > 50.0);
    for (percent, cell) in [(100, 3.335), (80, 3.335), (60, 3.31), (35, 3.29)] {
        assert_eq!(rested(percent, cell, Millis::hours(47)), f64::from(percent));
    }
}

#[test]
fn one_full_charge_and_discharge_learns_the_capacity_and_so_the_health() {
    for (profile, full, middle, empty) in ALL {
        let mut bench = Bench::cold(profile);
        let rated = bench.board.telemetry().wear.rated.unwrap().to_f64();
        bench.set(Current, 5.0).set(Cell, full).run(Millis::seconds(5));
        bench
            .set(Cell, middle)
            .set(Current, -rated / 5.0)
            .run(Millis::hours(4))
            .set(Cell, empty)
            .run(LONG);
        let learned = bench.board.telemetry();
        assert!(
            (learned.gauge.full.to_f64() / rated - 0.8).abs() < 0.001,
            "{profile}: {learned:?}"
        );
        assert_eq!((learned.wear.soh.unwrap().to_f64(), bench.soc()), (80.0, 0.0), "{profile}");
    }
}

#[test]
fn a_discharge_that_did_not_start_full_teaches_nothing() {
    let mut bench = Bench::cold("emu-1203");
    bench.set(Current, -20.0).run(Millis::hours(3)).set(Cell, 2.5).run(LONG);
    assert_eq!(bench.board.telemetry().wear.soh.unwrap().to_f64(), 100.0);
}

#[test]
fn each_80_percent_or_cycle_capacity_discharged_is_a_cycle() {
    for profile in ENJIE.into_iter().chain(["jbd-sp21"]) {
        let mut bench = Bench::new(profile);
        // 20 Ah out and back in, each time.
        let cycles = [(); 8].map(|()| {
            bench.set(Current, -20.0).run(Millis::hours(1));
            bench.set(Current, 20.0).run(Millis::hours(1)).board.telemetry().wear.cycles.unwrap()
        });
        assert_eq!(cycles, [0, 0, 0, 1, 1, 1, 1, 2], "{profile}");
    }
}
