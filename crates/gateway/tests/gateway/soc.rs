//! The gateway's state of charge, by example.

use packgate_bank::SocSource;
use packgate_wire::pack::Gauge;
use packgate_wire::units::{MilliampHours, Permille};

use crate::site::Site;

fn lone_pack(soc: f64, cell: i32, demand: i32) -> Site {
    let mut site = Site::parallel(1);
    (site.packs[0].soc, site.packs[0].cells, site.demand) = (soc, vec![cell; 4], demand);
    site
}

#[test]
fn a_gauge_at_1_percent_with_cells_on_the_plateau_is_corrected_unless_the_site_says_not() {
    let mut site = lone_pack(1.0, 3312, -3);
    assert!(site.clone().seconds(1).soc() >= 20.0);
    assert!(site.clone().seconds(60).problems().contains(&"soc_corrected"));
    site.settings.soc_source = SocSource::Packs;
    assert_eq!(site.seconds(1).soc(), 1.0);
    assert!(site.gateway().estimated_soc(0) >= Some(Permille::whole(20)));
}

#[test]
fn a_gauge_that_falls_to_nothing_is_not_followed_nor_after_a_restart() {
    let mut site = lone_pack(60.0, 3312, -3);
    site.settle().packs[0].soc = 1.0;
    assert_eq!(site.seconds(60).soc().round(), 60.0);
    assert_eq!(site.restart(None).seconds(1).soc().round(), 60.0);
    assert_eq!(site.gateway().packs()[0].readings().soc(), Some(Permille(9)));
}

#[test]
fn a_gauge_that_stays_at_93_percent_on_a_full_pack_does_not_keep_the_charge_from_ending() {
    let mut site = lone_pack(93.0, 3490, 1);
    site.packs[0].is_stuck = true;
    assert_eq!(site.seconds(31 * 60).soc(), 100.0);
}

#[test]
fn a_gauge_that_sticks_is_left_behind() {
    let mut site = lone_pack(60.0, 3300, -40);
    site.packs[0].is_stuck = true;
    assert_eq!(site.seconds(1800).soc().round(), 40.0);
}

#[test]
fn a_gauge_that_is_set_to_a_plausible_figure_is_followed_without_a_jump() {
    let mut site = lone_pack(65.0, 3300, 0);
    site.settle().packs[0].soc = 35.0;
    let socs = Vec::from_iter((0..70).map(|_| site.seconds(1).soc()));
    assert!(
        socs[0] > 64.0 && socs.windows(2).all(|pair| pair[0] - pair[1] < 0.61) && socs[69] == 35.0,
        "{socs:?}"
    );
}

#[test]
fn each_part_of_a_gauge_counts_by_itself() {
    let said = |falsehood| {
        let mut site = lone_pack(99.0, 3380, 0);
        (site.settings.soc_source, site.packs[0].always) = (SocSource::Packs, falsehood);
        (site.seconds(2).soc(), site.problems())
    };
    assert_eq!(
        said(|it| it.gauge.as_mut().unwrap().remaining = MilliampHours(105_790)),
        (99.0, vec![])
    );
    assert_eq!(
        said(|it| it.gauge = Some(Gauge {
            soc: Permille(990),
            remaining: MilliampHours::ZERO,
            full: MilliampHours::ZERO
        })),
        (99.0, vec![])
    );
}

#[test]
fn charge_behind_an_open_switch_is_not_counted_and_never_raises_the_soc() {
    for (open, soc) in [(0, 10.0), (1, 52.5)] {
        let mut site = Site::parallel(2);
        (site.packs[0].soc, site.packs[0].cells) = (95.0, vec![3350; 4]);
        (site.packs[1].soc, site.packs[1].cells) = (10.0, vec![3180; 4]);
        site.packs[open].enabled.discharge = false;
        assert_eq!(
            (site.seconds(2).soc(), site.problems().contains(&"low_charge")),
            (soc, open == 0)
        );
    }
}

#[test]
fn a_false_gauge_near_the_boards_low_capacity_protection_stops_nothing() {
    for (cell, is_lit) in [(3312, true), (3100, false)] {
        let mut site = lone_pack(5.5, cell, -3);
        site.packs[0].exhausted_at = Some(5);
        assert_eq!(site.seconds(2).least_discharge() > 0, is_lit);
    }
}

#[test]
fn cells_that_still_sag_from_a_load_before_the_start_do_not_disprove_a_gauge_for_long() {
    let mut site = lone_pack(70.0, 3220, 0);
    for _ in 0..10 {
        site.seconds(10).packs[0].cells.iter_mut().for_each(|cell| *cell += 9);
    }
    assert_eq!((site.seconds(300).soc(), site.problems()), (70.0, vec![]));
}

#[test]
fn a_full_pack_that_has_sunk_onto_the_plateau_is_followed_and_one_just_outside_is_not_thrown_far() {
    for (soc, cell) in [(100.0, 3340), (98.0, 3335), (97.0, 3320)] {
        assert_eq!(lone_pack(soc, cell, 0).seconds(600).soc(), f64::min(soc, 99.0));
    }
    assert!((76.0..82.0).contains(&lone_pack(82.0, 3300, 0).seconds(600).soc()));
}
