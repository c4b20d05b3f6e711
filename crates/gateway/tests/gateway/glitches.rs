//! One reply that cannot be true, and the same reply when it is.

use packgate_bank::{Rule, Source};
use packgate_gateway::Verdict;
use packgate_wire::pack::Parameter;
use packgate_wire::units::{Milliamps, Millis, Millivolts, Permille};

use crate::site::{Falsehood, Site, set_cell, set_sensors, zeros};

fn four_packs_feeding_80_amps() -> Site {
    let mut site = Site::parallel(4);
    site.demand = -80;
    site.settle();
    site
}

#[test]
fn one_reply_of_40_below_stops_charging_for_one_exchange_and_changes_nothing_else() {
    let mut site = four_packs_feeding_80_amps();
    let (before, requests) = (site.limits(), site.packs[0].requests);
    site.packs[0].once.push(|reading| set_sensors(reading, 2, -40));
    site.second();
    assert_eq!(site.packs[0].requests, requests + 2);
    let mut paused = before;
    paused.current.charge = Milliamps::ZERO;
    assert_eq!(site.told[1..], [paused, before, before, before, before]);
    assert_eq!(site.problems(), [""; 0]);
}

#[test]
fn a_board_that_talks_nonsense_as_it_wakes_is_waited_for() {
    let mut site = Site::parallel(1);
    site.demand = -80;
    site.settle().packs[0].once = vec![zeros; 5];
    site.seconds(2);
    assert_eq!(site.gateway().decision().unwrap().current.charge.reason.rule, Rule::Doubted);
    assert_eq!((site.problems(), site.soc().round()), (vec![], 48.0));
    site.seconds(1);
    assert_eq!((site.least_discharge(), site.charge()), (100, 50));
}

#[test]
fn nonsense_that_lasts_is_a_fault() {
    let mut site = four_packs_feeding_80_amps();
    site.packs[0].always = zeros;
    site.seconds(5);
    assert!(
        site.problems().contains(&"impossible_cell_voltage")
            && !site.gateway().packs()[0].is_seen()
    );
    assert!(site.least_discharge() >= 80);
}

#[test]
fn a_first_reply_is_judged_by_the_neighbours() {
    let mut site = Site::parallel(3);
    site.packs[2].once.push(|reading| set_sensors(reading, 2, -5));
    site.second();
    assert_eq!(Vec::from_iter(site.packs.iter().map(|pack| pack.requests)), [1, 1, 2]);
    assert!(site.charge() >= 50);
}

#[test]
fn a_leap_that_was_repeated_and_then_undone_gives_the_discharge_back_at_once() {
    let mut site = four_packs_feeding_80_amps();
    site.packs[0].once = vec![|reading| set_sensors(reading, 2, -40); 3];
    assert_eq!(site.seconds(2).discharge(), 0);
    assert!(site.seconds(1).discharge() >= 300);
}

#[test]
fn a_pack_that_falls_silent_on_a_doubted_frost_is_not_charged() {
    let mut site = four_packs_feeding_80_amps();
    let mut reply = site.reply_of(0, -20);
    set_sensors(&mut reply, 2, -5);
    let mut gateway = site.gateway().clone();
    let now = Millis::seconds(90);
    gateway.record(0, reply, now);
    gateway.lose(0);
    let limits = gateway.decide(now).unwrap().limits().current;
    assert!(limits.charge == Milliamps::ZERO && limits.discharge > Milliamps::whole(80));
}

#[test]
fn steps_of_the_load_are_not_asked_for_again() {
    let mut site = four_packs_feeding_80_amps();
    let requests = site.packs[0].requests;
    for demand in [-300, 150, 0, -20] {
        site.demand = demand;
        site.seconds(5);
    }
    assert_eq!(site.packs[0].requests, requests + 20);
}

#[test]
fn two_glitches_of_opposite_ways_do_not_bear_each_other_out() {
    let mut site = four_packs_feeding_80_amps();
    site.packs[0].once = vec![|it| set_sensors(it, 2, -22), |it| set_sensors(it, 2, 85)];
    assert!(site.seconds(3).least_discharge() > 300);
}

#[test]
fn a_first_reply_after_a_restart_or_a_silence_is_judged_by_the_last_before_it() {
    let falsehoods: [Falsehood; 3] = [
        |it| it.gauge.as_mut().unwrap().soc = Permille::ZERO,
        |it| set_sensors(it, 2, 25),
        |it| {
            it.cells.as_mut().unwrap().push(Millivolts(3300)).unwrap();
            set_cell(it, 3300);
        },
    ];
    for (falsehood, restarts) in falsehoods.into_iter().flat_map(|it| [(it, true), (it, false)]) {
        let mut site = Site::parallel(1);
        (site.packs[0].celsius, site.settings.soc_reserve) =
            (vec![-5, -5], Some(Permille::whole(10)));
        let before = site.settle().limits();
        site.packs[0].heard = false;
        if restarts {
            site.restart(None)
        } else {
            site.seconds(5)
        };
        (site.packs[0].heard, site.packs[0].once) = (true, vec![falsehood]);
        site.seconds(5);
        assert!(
            site.told.iter().all(|it| it.current.charge == Milliamps::ZERO
                && it.charge_voltage <= before.charge_voltage)
        );
        assert_eq!((site.soc(), site.limits().current), (50.0, before.current));
    }
}

#[test]
fn parameters_that_would_stop_the_bank_must_be_said_twice_and_zeros_mean_nothing() {
    let mut gateway = four_packs_feeding_80_amps().gateway().clone();
    let now = Millis::seconds(90);
    let mut tell = |parameters: &[(Parameter, i32)]| {
        let verdict =
            gateway.set_parameters(0, &parameters.iter().copied().collect(), Source::Own, now);
        let limits = gateway.decide(now).unwrap().limits();
        (verdict, limits.current.discharge > Milliamps::ZERO, limits.charge_voltage.0)
    };
    let zeros = [
        (Parameter::CellOverVoltage, 0),
        (Parameter::DischargeOverCurrent, 0),
        (Parameter::DischargeOverTemperature, -2731),
    ];
    assert_eq!(tell(&zeros), (Verdict::Believed, true, 14_000));
    assert_eq!(tell(&[(Parameter::CellUnderVoltage, 3400)]), (Verdict::Doubted, true, 14_000));
    assert_eq!(tell(&[(Parameter::CellUnderVoltage, 3400)]), (Verdict::Believed, false, 14_000));
}
