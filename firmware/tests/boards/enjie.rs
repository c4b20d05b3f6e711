//! The three Enjie boards' alarms and protections. Figures are for the 1203, the 1202 and the 1205, in that order.

use packgate_wire::pack::Alarm::{self, *};
use packgate_wire::pack::Parameter;
use packgate_wire::units::Millis;

use crate::bench::Input::{self, *};
use crate::bench::*;

type Levels = [Option<(f64, f64)>; 3];

const fn each(a: (f64, f64), b: (f64, f64), c: (f64, f64)) -> Levels {
    [Some(a), Some(b), Some(c)]
}

const fn all(trip: f64, recovery: f64) -> Levels {
    [Some((trip, recovery)); 3]
}

const fn not_the_1205(a: (f64, f64), b: (f64, f64)) -> Levels {
    [Some(a), Some(b), None]
}

#[rustfmt::skip]
const LEVELS: &[(Alarm, Input, Levels, Opens)] = &[
    (CellHighVoltage, Cell, all(3.5, 3.4), NEITHER),
    (CellLowVoltage, Cell, each((2.9, 3.1), (2.9, 3.1), (2.8, 3.0)), NEITHER),
    (CellOverVoltage, Cell, all(3.65, 3.4), CHARGE),
    (CellSpread, Cell, all(3.3 + 0.5, 3.3 + 0.3), NEITHER),
    (PackHighVoltage, Pack, each((14.0, 13.5), (14.0, 13.6), (14.0, 13.4)), NEITHER),
    (PackLowVoltage, Pack, all(11.8, 12.5), NEITHER),
    (PackOverVoltage, Pack, each((14.5, 13.5), (14.5, 13.6), (14.5, 13.5)), CHARGE),
    (ChargerOverVoltage, Terminals, [Some((18.0, 17.0)), None, None], CHARGE),
    (ChargeHighTemperature, CellSensor, all(50.0, 47.0), NEITHER),
    (ChargeOverTemperature, CellSensor, all(60.0, 50.0), CHARGE),
    (ChargeLowTemperature, CellSensor, all(2.0, 5.0), NEITHER),
    (ChargeUnderTemperature, CellSensor, all(-10.0, 0.0), CHARGE),
    (DischargeHighTemperature, CellSensor, all(52.0, 47.0), NEITHER),
    (DischargeOverTemperature, CellSensor, all(60.0, 50.0), DISCHARGE),
    (DischargeLowTemperature, CellSensor, all(-10.0, 3.0), NEITHER),
    (DischargeUnderTemperature, CellSensor, all(-20.0, -10.0), DISCHARGE),
    (AmbientHighTemperature, Ambient, not_the_1205((50.0, 47.0), (70.0, 68.0)), NEITHER),
    (AmbientOverTemperature, Ambient, not_the_1205((60.0, 55.0), (78.0, 70.0)), BOTH),
    (AmbientLowTemperature, Ambient, not_the_1205((-10.0, 3.0), (-10.0, 3.0)), NEITHER),
    (AmbientUnderTemperature, Ambient, not_the_1205((-20.0, -10.0), (-20.0, -10.0)), BOTH),
    (PowerStageHighTemperature, PowerStage, all(80.0, 75.0), NEITHER),
    (PowerStageOverTemperature, PowerStage, all(100.0, 85.0), BOTH),
    (ChargeHighCurrent, Current, each((80.0, 77.0), (190.0, 180.0), (25.0, 23.0)), NEITHER),
    (DischargeHighCurrent, Current, each((-105.0, -103.0), (-190.0, -180.0), (-25.0, -23.0)), NEITHER),
];

/// With every function that has a switch off, but `alarm`.
fn only(profile: &str, alarm: Alarm) -> Bench {
    let switches =
        Alarm::ALL.iter().filter_map(|other| Parameter::named(&format!("{other}_enabled")));
    switches.fold(Bench::new(profile), |bench, switch| {
        bench.with(switch, (switch == switch_of(alarm)).into())
    })
}

#[test]
fn each_level_trips_after_its_delay_opens_its_switch_and_recovers() {
    for &(alarm, input, levels, opens) in LEVELS {
        for (profile, levels) in ENJIE.into_iter().zip(levels) {
            let Some(levels) = levels else { continue };
            assert_eq!(
                only(profile, alarm).trip_and_recover(alarm, input, levels, DEBOUNCE),
                opens,
                "{alarm} on {profile}"
            );
        }
    }
}

#[test]
fn each_is_on_at_the_factory_where_the_datasheet_has_it_and_can_be_switched_off() {
    for &(alarm, input, levels, _) in LEVELS {
        let (trip, recovery) = levels[0].unwrap();
        for (profile, levels) in ENJIE.into_iter().zip(levels) {
            let (trip, recovery) = levels.unwrap_or((trip + trip - recovery, recovery));
            let past = trip + input.smallest_step().copysign(trip - recovery);
            let is_off =
                profile == "emu-1203" && [CellHighVoltage, PackHighVoltage].contains(&alarm);
            let raises =
                |mut bench: Bench| bench.set(input, past).run(Millis::seconds(5)).has(alarm);
            assert_eq!(
                raises(Bench::new(profile)),
                levels.is_some() && !is_off,
                "{alarm} on {profile}"
            );
            assert!(!raises(Bench::new(profile).with(switch_of(alarm), 0)), "{alarm} on {profile}");
        }
    }
}

#[test]
fn over_voltage_ends_only_under_96_percent_or_on_a_discharge_over_3_amps() {
    for profile in ENJIE {
        for (alarm, input, trip, recovered) in
            [(CellOverVoltage, Cell, 3.65, 3.3), (PackOverVoltage, Pack, 14.5, 13.2)]
        {
            let full = || Bench::new(profile).trip(alarm, input, (trip, 0.001), DEBOUNCE);
            assert!(full().set_soc(96).set(input, recovered).run(LONG).has(alarm));
            assert_eq!(full().set_soc(95).set(input, recovered).run(TICK).open(), NEITHER);
            assert!(full().set(Current, -3.0).run(LONG).has(alarm));
            assert_eq!(full().set(Current, -3.001).run(TICK).open(), NEITHER);
        }
    }
}

#[test]
fn under_voltage_ends_on_a_charge_or_on_a_button_start_above_its_recovery_and_not_by_resting() {
    #[rustfmt::skip]
    let rows = [
        (CellUnderVoltage, Cell, [(2.8, 3.1, 1.0), (2.7, 3.0, 3.0), (2.6, 2.9, 3.0)]),
        (PackUnderVoltage, Pack, [(11.4, 12.5, 1.0), (11.0, 12.5, 1.0), (11.4, 12.5, 1.0)]),
    ];
    for (alarm, input, figures) in rows {
        for (profile, (trip, recovery, amps)) in ENJIE.into_iter().zip(figures) {
            let empty = only(profile, alarm).trip(alarm, input, (trip, -0.001), DEBOUNCE);
            assert_eq!(empty.open(), DISCHARGE);
            let mut charged = empty.clone();
            assert!(
                charged.set(input, recovery + 0.1).set(Current, amps - 0.001).run(LONG).has(alarm)
            );
            assert_eq!(charged.set(Current, amps).run(TICK).open(), NEITHER);

            for (volts, ends) in [(recovery - 0.001, false), (recovery, true)] {
                let mut rested = empty.clone();
                rested.set(input, volts).run(Millis::seconds(61)).hold_button(Millis(500));
                assert_eq!(rested.has(alarm), !ends, "{alarm} on {profile} at {volts} V");
            }
        }
    }
}

#[test]
fn over_current_ends_after_60_seconds_or_on_current_the_other_way() {
    for (alarm, trips, delay, opens) in [
        (ChargeOverCurrent, [100.0, 200.0, 30.0], Millis::seconds(10), CHARGE),
        (DischargeOverCurrent, [-110.0, -200.0, -30.0], Millis::seconds(10), DISCHARGE),
        (TransientOverCurrent, [-200.0, -300.0, -50.0], Millis(100), DISCHARGE),
    ] {
        for (profile, trip) in ENJIE.into_iter().zip(trips) {
            let past = (trip, 0.001_f64.copysign(trip));
            let bench = only(profile, alarm).trip(alarm, Current, past, delay);
            assert_eq!(bench.open(), opens);
            bench.ends_after(alarm, Millis::seconds(60), -trip.signum());

            let raises = |mut bench: Bench| bench.set(Current, trip + past.1).run(LONG).has(alarm);
            assert!(
                raises(Bench::new(profile))
                    && !raises(Bench::new(profile).with(switch_of(alarm), 0))
            );
        }
    }
}

#[test]
fn a_short_circuit_cannot_be_switched_off_and_ends_like_an_over_current() {
    for profile in ENJIE {
        let mut bench = Bench::new(profile).with(switch_of(ShortCircuit), 0);
        assert_eq!(bench.short().open(), DISCHARGE);
        bench.ends_after(ShortCircuit, Millis::seconds(60), 1.0);
    }
}

const RETRY: Millis = Millis::seconds(62);

#[test]
fn five_short_circuits_in_a_row_lock_the_output_until_a_charger_comes_or_a_restart() {
    for profile in ENJIE {
        let mut bench = Bench::new(profile);
        (0..4).for_each(|_| assert_eq!(bench.short().run(RETRY).open(), NEITHER));
        assert!(bench.short().run(Millis::minutes(30)).has(ShortCircuitLockout));
        assert_eq!(bench.open(), DISCHARGE);
        assert_eq!(bench.clone().set(Terminals, 14.0).run(TICK).open(), NEITHER);
        assert_eq!(bench.hold_button(Millis::seconds(6)).hold_button(Millis(500)).open(), NEITHER);
    }
}

#[test]
fn short_circuits_far_apart_do_not_lock() {
    let mut bench = Bench::new("emu-1203");
    (0..10).for_each(|_| assert_eq!(bench.short().run(Millis::minutes(10)).open(), NEITHER));
}

#[test]
fn the_lock_for_transients_is_off_at_the_factory() {
    for profile in ENJIE {
        let locks = |mut bench: Bench| {
            (0..5).for_each(|_| {
                _ = bench.set(Current, -301.0).run(Millis(100)).set(Current, 0.0).run(RETRY)
            });
            bench.open() == DISCHARGE
        };
        assert!(!locks(Bench::new(profile)));
        assert!(locks(Bench::new(profile).with(switch_of(TransientLockout), 1)));
    }
}

#[test]
fn low_capacity_warns_under_15_percent_and_cuts_the_output_under_5_but_not_on_the_1203() {
    for (profile, cut) in ENJIE.into_iter().zip([NEITHER, DISCHARGE, DISCHARGE]) {
        let mut bench = Bench::new(profile);
        assert!(!bench.set_soc(15).run(LONG).has(LowCapacity));
        assert!(bench.set_soc(14).run(DEBOUNCE).has(LowCapacity));
        assert_eq!(bench.set_soc(5).run(LONG).open(), NEITHER);
        assert_eq!(bench.set_soc(4).run(DEBOUNCE).open(), cut);
        assert_eq!(bench.set(Current, 1.0).run(TICK).open(), NEITHER);
        assert!(!bench.set_soc(15).run(TICK).has(LowCapacity));
    }
}

#[test]
fn a_small_current_counts_as_standby_and_reads_zero() {
    let thresholds = [[0.3, 0.25, -0.2, -0.15], [0.6, 0.5, -0.5, -0.4], [0.6, 0.5, -0.5, -0.4]];
    for (profile, thresholds) in ENJIE.into_iter().zip(thresholds) {
        let mut bench = Bench::new(profile);
        for &[from, until] in thresholds.as_chunks().0 {
            let step = 0.001_f64.copysign(from);
            for (current, shown) in
                [(from - step, 0.0), (from, from), (until, until), (until - step, 0.0)]
            {
                let board = &bench.set(Current, current).run(TICK).board;
                assert_eq!(board.telemetry().flow.current.to_f64(), shown, "{profile}");
            }
        }
    }
}

#[test]
fn precharge_runs_at_the_start_and_each_time_the_discharge_switch_closes() {
    let precharge_ms = |bench: &mut Bench| {
        let ticks = (0..600).filter(|_| {
            let outputs = bench.run(TICK).board.outputs();
            assert_ne!(outputs.precharge, outputs.closed.discharge);
            outputs.precharge
        });
        ticks.count() as u64 * TICK.0
    };
    for (profile, expected) in
        ENJIE.into_iter().zip([2000, 300, 300]).chain([("joydo-24s", 2000), ("jbd-sp21", 0)])
    {
        let mut bench = Bench::cold(profile);
        assert_eq!(precharge_ms(&mut bench), expected, "{profile}");
        bench.set(EveryCellSensor, -40.0).run(LONG).set(EveryCellSensor, 20.0);
        assert_eq!(precharge_ms(&mut bench), expected, "{profile}");
    }
    for set in [0, 5000] {
        assert_eq!(
            precharge_ms(&mut Bench::cold("emu-1203").with(Parameter::Precharge, set)),
            set as u64
        );
    }
}
