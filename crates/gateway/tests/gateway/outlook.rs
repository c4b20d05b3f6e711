//! A site that is dark, or about to be.

use packgate_bank::Topology;
use packgate_wire::units::{Millivolts, Permille};

use crate::site::Site;

#[test]
fn a_bank_under_its_reserve_is_stopped_and_low() {
    let mut site = Site::parallel(2);
    site.settings.soc_reserve = Some(Permille::whole(65));
    assert_eq!(site.seconds(5).problems(), ["discharge_stopped", "low_charge"]);
}

#[test]
fn a_stop_of_charging_is_told_after_ten_minutes_in_all_but_not_on_a_full_bank() {
    for (soc, cell, problems) in [(50.0, 3300, vec!["charging_stopped"]), (99.0, 3380, vec![])] {
        let mut site = Site::parallel(1);
        (site.packs[0].celsius, site.packs[0].soc, site.packs[0].cells) =
            (vec![-2, -2], soc, vec![cell; 4]);
        assert_eq!(site.seconds(400).restart(Some(1)).seconds(190).problems(), [""; 0]);
        assert_eq!(site.seconds(20).problems(), problems);
    }
}

#[test]
fn a_limit_that_has_come_down_onto_the_load_is_told() {
    let mut site = Site::parallel(1);
    (site.packs[0].celsius, site.demand) = (vec![57, 57], -10);
    assert_eq!(site.seconds(5).problems(), [""; 0]);
    site.demand = -60;
    assert_eq!(site.seconds(5).problems(), ["discharge_throttled"]);
}

#[test]
fn four_packs_in_series_are_never_told_to_a_24_volt_inverter() {
    for (count, is_told) in [(4, false), (2, true), (1, false)] {
        let mut site = Site::new(Topology::Series, count);
        site.settings.system_voltage = Some(Millivolts::whole(24));
        site.seconds(20);
        assert_eq!((!site.told.is_empty(), site.gateway().battery().is_some()), (is_told, is_told));
        assert_eq!(site.problems(), Vec::from_iter((!is_told).then_some("wrong_system_voltage")));
    }
}

#[test]
fn a_pack_that_answers_without_its_cells_is_named() {
    let mut site = Site::parallel(2);
    site.packs[0].always = |reading| reading.cells = None;
    assert_eq!(site.seconds(12).problems(), ["cells_untold"]);
}

#[test]
fn an_open_switch_with_no_alarm_and_a_request_that_goes_unanswered_are_named() {
    let mut site = Site::parallel(3);
    site.settle().packs[0].enabled.discharge = false;
    site.packs[1].always = |reading| reading.status = None;
    assert_eq!(site.seconds(30).problems(), ["discharge_switch_open", "request_unanswered"]);
}
