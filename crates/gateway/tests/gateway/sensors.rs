//! Probes that are missing, loose, shorted or not at the cells.

use packgate_bank::Fault;
use packgate_wire::pack::Place::{self, *};
use packgate_wire::units::DeciCelsius;

use crate::site::Site;

/// Both as a pack that always lists its sensors, and as one that mostly gives their extremes.
fn lone_packs(celsius: &[i32], change: impl Fn(&mut Site)) -> [Site; 2] {
    [false, true].map(|summarises| {
        let mut site = Site::parallel(1);
        (site.packs[0].celsius, site.packs[0].summarises) = (celsius.into(), summarises);
        change(&mut site);
        site.seconds(20);
        site
    })
}

#[test]
fn a_missing_or_shorted_probe_is_named_and_the_bank_goes_on() {
    for reads in [-30, -40, -50, 125] {
        for site in lone_packs(&[22, reads], |_| {}) {
            let fault =
                Fault::Temperature { sensor: Some(2), temperature: DeciCelsius::whole(reads) };
            assert_eq!(Vec::from_iter(site.gateway().packs()[0].readings().faults()), [fault]);
            assert_eq!((site.least_discharge(), site.charge()), (100, 50));
            assert_eq!(site.gateway().battery().unwrap().temperature, DeciCelsius::whole(22));
        }
    }
}

#[test]
fn the_cells_of_a_failed_probe_are_taken_to_be_a_little_colder() {
    for site in lone_packs(&[4, -40], |_| {}) {
        assert_eq!((site.charge(), site.discharge()), (0, 100));
    }
}

#[test]
fn a_probe_that_leaps_into_a_frost_alone_does_not_cut_a_cold_packs_discharge() {
    for mut site in lone_packs(&[-8, -8], |_| {}) {
        site.packs[0].celsius[0] = -19;
        assert_eq!(site.seconds(30).least_discharge(), 60);
        assert!(site.problems().contains(&"impossible_temperature"));
    }
}

#[test]
fn a_pack_that_really_is_that_cold_or_hot_is_protected() {
    for celsius in [&[-30, -28][..], &[-40, -40], &[-22], &[-30, -30, -15], &[25, 70]] {
        for site in lone_packs(celsius, |_| {}) {
            assert_eq!((site.discharge(), site.charge()), (0, 0), "{celsius:?}");
        }
    }
}

#[test]
fn a_probe_that_may_be_loose_or_may_be_frozen_stops_only_the_charging() {
    for site in lone_packs(&[25, -18], |_| {}) {
        assert_eq!((site.least_discharge(), site.charge()), (100, 0));
        assert!(site.problems().contains(&"impossible_temperature"));
    }
}

#[test]
fn one_cold_probe_among_warm_ones_is_believed_where_it_can_be_true() {
    for site in lone_packs(&[25, 25, -5, 25], |_| {}) {
        assert_eq!((site.charge(), site.problems()), (0, vec![]));
    }
}

#[test]
fn a_packs_only_probe_is_judged_by_its_scale_and_by_the_other_packs() {
    let [alone, _] = lone_packs(&[-40], |_| {});
    assert_eq!((alone.discharge(), alone.charge()), (50, 0));
    for (others, is_lit) in [(22, true), (-5, false)] {
        let mut site = Site::parallel(2);
        (site.packs[0].celsius, site.packs[1].celsius) = (vec![others], vec![-30]);
        assert_eq!((site.seconds(5).discharge() > 0, site.charge()), (is_lit, 0));
    }
}

#[test]
fn a_failed_probe_stays_failed_through_a_winter_and_a_restart() {
    for mut site in lone_packs(&[22, -30], |_| {}) {
        site.packs[0].celsius[0] = -15;
        site.seconds(20).restart(None).seconds(20);
        assert_eq!((site.discharge(), site.charge()), (25, 0));
    }
}

#[test]
fn a_probe_that_was_seen_to_heat_up_is_not_taken_for_shorted() {
    for mut site in lone_packs(&[25, 25], |_| {}) {
        for celsius in 26..=120 {
            site.packs[0].celsius[1] = celsius;
            site.second();
        }
        assert_eq!(site.seconds(60).discharge(), 0);
        site.packs[0].heard = false;
        site.seconds(8).packs[0].heard = true;
        assert_eq!((site.seconds(60).discharge(), site.charge()), (0, 0));
        assert_eq!((site.restart(None).seconds(60).discharge(), site.charge()), (0, 0));
    }
}

#[test]
fn sensors_are_placed_by_the_site_or_else_by_a_profile_that_has_as_many() {
    let limits = |board: &[Place], own: Option<&[Place]>| {
        let sites = lone_packs(&[25, 25, 58], |site| {
            let setup = &mut site.packs[0].setup;
            (setup.board_sensors, setup.sensors) = (board.into(), own.map(Into::into));
        });
        sites.map(|site| {
            site.told.iter().map(|limits| limits.current.charge.0 / 1000).min().unwrap()
        })
    };
    assert_eq!(limits(&[], None), [0; 2]);
    assert_eq!(limits(&[Cell, Cell, PowerStage], None), [50; 2]);
    assert_eq!(limits(&[Cell, Cell, Ambient, PowerStage], None), [0; 2]);
    assert_eq!(limits(&[Cell, Cell, PowerStage], Some(&[Ambient, Cell, Cell])), [0; 2]);
    assert_eq!(limits(&[], Some(&[Cell, Cell, Ignore])), [50; 2]);
}

#[test]
fn a_probe_that_is_set_aside_is_no_problem_from_the_reload_on() {
    for mut site in lone_packs(&[22, -30], |_| {}) {
        site.packs[0].setup.sensors = Some(vec![Cell, Ignore]);
        site.reconfigure();
        assert_eq!((site.seconds(60).charge(), site.problems()), (50, vec![]));
        site.packs[0].setup.sensors = Some(vec![Cell, Ignore, Cell]);
        site.reconfigure();
        assert_eq!(site.seconds(1).problems(), ["sensors_miscounted"]);
    }
}

#[test]
fn a_probe_that_was_seen_to_freeze_never_lets_the_charging_resume() {
    for mut site in lone_packs(&[6, 0], |_| {}) {
        for celsius in (-42..0).rev() {
            site.packs[0].celsius[1] = celsius;
            site.seconds(3);
        }
        site.seconds(60).restart(None).seconds(60);
        assert!(site.told.iter().all(|limits| limits.current.charge.0 == 0));
    }
}

#[test]
fn probes_that_all_read_the_end_of_their_scale_are_suspect_and_setting_them_aside_gives_light() {
    for restarts in [false, true] {
        for mut site in lone_packs(&[-30, -30], |_| {}) {
            assert_eq!(site.problems(), ["discharge_stopped", "probes_suspect"]);
            site.packs[0].setup.sensors = Some(vec![Ignore; 2]);
            if restarts {
                _ = site.restart(Some(1))
            } else {
                site.reconfigure()
            }
            assert_eq!(
                (site.seconds(70).discharge(), site.problems()),
                (50, vec!["temperature_untold"])
            );
        }
    }
}

#[test]
fn a_glitch_of_a_probe_that_has_failed_stops_no_charging() {
    let [mut site, _] = lone_packs(&[-40, 22], |_| {});
    site.packs[0].once.push(|reading| crate::site::set_sensors(reading, 1, -15));
    assert_eq!(site.seconds(1).charge(), 50);
}
