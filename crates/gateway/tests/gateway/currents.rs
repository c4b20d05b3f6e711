//! Currents with the wrong sign, and currents that contradict each other.

use packgate_bank::Topology;
use packgate_gateway::Alert;
use packgate_wire::pack::Reading;
use packgate_wire::units::{Direction, Milliamps};

use crate::site::{Falsehood, Site, set_current};

const TURNED: Falsehood = |reading| set_current(reading, |current| -current);

fn amps(site: &Site) -> Option<i32> {
    site.gateway().totals().current.map(|current| current.0 / 1000)
}

fn culprits(site: &Site) -> Vec<usize> {
    let named = |alert| matches!(alert, Alert::CurrentsDisagree { .. }).then(|| alert.pack());
    site.gateway().alerts().filter_map(named).flatten().collect()
}

#[test]
fn in_a_string_the_pack_that_contradicts_the_others_is_named_and_left_out() {
    let dead: Falsehood = |reading| set_current(reading, |_| Milliamps::ZERO);
    for (count, liar, falsehood) in
        [(2, 0, TURNED), (2, 1, TURNED), (2, 0, dead), (4, 2, TURNED), (3, 1, dead)]
    {
        let mut site = Site::new(Topology::Series, count);
        (site.demand, site.packs[liar].always) = (-70, falsehood);
        site.under_load().seconds(10);
        assert_eq!((culprits(&site), amps(&site)), (vec![liar], Some(-70)));
        assert_eq!(
            (site.seconds(60).problems(), site.least_discharge()),
            (vec!["currents_disagree"], 100)
        );
        site.packs[liar].always = |_| {};
        assert_eq!(site.seconds(5).problems(), [""; 0]);
    }
}

#[test]
fn in_parallel_a_pack_against_the_others_is_named_unless_it_is_far_emptier() {
    for (soc, named) in [(50.0, vec![1]), (20.0, vec![])] {
        let mut site = Site::parallel(3);
        (site.demand, site.packs[1].always, site.packs[1].soc) = (-90, TURNED, soc);
        assert_eq!(culprits(site.under_load().seconds(20)), named);
    }
}

#[test]
fn packs_that_are_nearly_full_may_feed_each_other() {
    let mut site = Site::parallel(3);
    site.packs.iter_mut().for_each(|pack| pack.soc = 98.0);
    (site.demand, site.packs[1].always) = (-90, TURNED);
    assert_eq!(culprits(site.under_load().seconds(20)), [0; 0]);
}

#[test]
fn a_load_that_steps_between_two_packs_turns_sets_no_string_at_odds() {
    let mut site = Site::new(Topology::Series, 4);
    for second in 0..60 {
        site.demand = [-90, 40, -5][second % 3];
        site.packs[3].once.push(|reading| set_current(reading, |current| current.percent(90)));
        assert_eq!(site.seconds(1).problems(), [""; 0]);
    }
}

#[test]
fn a_sign_that_the_boards_own_state_contradicts_is_turned_and_no_charger_is_blamed() {
    let mut site = Site::parallel(1);
    site.demand = -90;
    site.packs[0].always = |reading: &mut Reading| {
        TURNED(reading);
        reading.direction = Some(Direction::Discharge);
    };
    for _ in 0..20 {
        site.second();
        assert!(amps(&site) <= Some(0) && site.gateway().excess().is_none());
        assert_eq!(site.limits().charge_voltage.0, 14_000);
    }
    assert_eq!((amps(&site), site.problems()), (Some(-90), vec!["current_inverted"]));
    assert_eq!(amps(site.restart(None).seconds(1)), Some(-90));
}

#[test]
fn steps_of_the_load_show_the_sign_and_acquit_the_charger() {
    let mut site = Site::parallel(1);
    (site.demand, site.packs[0].always) = (-90, TURNED);
    assert!(site.seconds(15).problems().contains(&"charge_limit_ignored"));
    for demand in [-20, -80] {
        site.demand = demand;
        site.seconds(3);
    }
    assert_eq!((amps(&site), site.problems()), (Some(-80), vec!["current_inverted"]));
    assert_eq!((site.limits().charge_voltage.0, site.charge()), (14_000, 50));
}

#[test]
fn a_sensor_that_sticks_at_the_end_of_its_scale_cuts_no_inverter_off() {
    for topology in [Topology::Parallel, Topology::Series] {
        let mut site = Site::new(topology, 2);
        site.demand = -40;
        let before = site.settle().limits();
        site.packs[0].always = |reading| set_current(reading, |_| Milliamps::whole(-327));
        site.seconds(30);
        assert_eq!(
            (site.problems(), site.limits().discharge_voltage),
            (vec!["impossible_current"], before.discharge_voltage)
        );
        assert!(site.least_discharge() >= 100);
    }
}

#[test]
fn a_pack_whose_charge_switch_is_open_shows_its_share_of_a_discharge() {
    let mut site = Site::parallel(4);
    (site.packs[0].enabled.charge, site.demand) = (false, -80);
    assert!(site.settle().discharge() > 350);
}

#[test]
fn one_step_turns_a_sign_that_the_other_packs_oppose() {
    for topology in [Topology::Parallel, Topology::Series] {
        let mut site = Site::new(topology, 3);
        (site.demand, site.packs[1].always) = (-90, TURNED);
        assert_eq!(site.seconds(5).problems(), ["current_inverted"]);
        assert_eq!(amps(&site), Some(-90));
    }
}

#[test]
fn a_current_that_lags_its_voltage_keeps_its_sign() {
    let lagging: [Falsehood; 2] = [
        |it| set_current(it, |_| Milliamps::whole(-25)),
        |it| set_current(it, |_| Milliamps::whole(-5)),
    ];
    for lag_s in 1..=2 {
        let mut site = Site::parallel(1);
        for pulse in 0..60 {
            (site.demand, site.packs[0].always) = ([-5, -25][pulse % 2], lagging[pulse % 2]);
            assert_eq!(site.seconds(lag_s).problems(), [""; 0]);
        }
    }
}

#[test]
fn a_sign_that_the_site_has_mended_is_not_turned_twice() {
    let mut site = Site::parallel(2);
    (site.demand, site.packs[0].always) = (-90, TURNED);
    assert_eq!(site.seconds(8).restart(Some(1)).seconds(2).problems(), ["current_inverted"]);
    site.packs[0].always = |_| {};
    site.packs[0].setup.decoding = 1;
    assert_eq!((amps(site.restart(Some(1)).seconds(1)), site.problems()), (Some(-90), vec![]));
}
