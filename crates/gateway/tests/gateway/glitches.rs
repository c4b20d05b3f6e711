//! One reply that cannot be true, and the same reply when it is.

use packgate_bank::Rule;
use packgate_wire::units::Milliamps;

use crate::site::{Site, set_sensors, zeros};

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
    let now = packgate_wire::units::Millis::seconds(90);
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
