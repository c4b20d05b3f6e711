//! What outlasts silence, an unanswered request and a restart.

use packgate_bank::{Chemistry, Duty, Rule, Settings, Topology};
use packgate_gateway::Saved;
use packgate_wire::pack::OwnLimits;
use packgate_wire::units::{Both, Milliamps, Millis, Millivolts, Rate};

use crate::site::Site;

fn with_a_frozen_pack_gone_silent() -> Site {
    let mut site = Site::parallel(2);
    (site.settings.grace, site.packs[0].celsius) = (Millis::ZERO, vec![-5, -5]);
    site.seconds(5).packs[0].heard = false;
    site.seconds(5);
    site
}

#[test]
fn a_frozen_packs_ban_counts_the_time_away_only_where_that_is_known() {
    for (away_s, is_charged) in [(Some(5), false), (None, false), (Some(3600), true)] {
        let mut site = with_a_frozen_pack_gone_silent();
        assert_eq!(site.restart(away_s).seconds(60).charge() > 0, is_charged);
    }
}

#[test]
fn an_operator_ends_the_ban_by_taking_the_pack_out() {
    let mut gateway = with_a_frozen_pack_gone_silent().gateway().clone();
    gateway.assign(0, Duty::OutForService);
    let limit = gateway.decide(Millis::seconds(10)).unwrap().current.charge;
    assert_eq!((limit.reason.rule, limit.reason.rising), (Rule::CellRate, true));
}

#[test]
fn a_full_packs_ban_ends_once_the_bank_has_left_the_top() {
    let mut site = Site::parallel(2);
    (site.packs[0].cells, site.packs[1].cells) = (vec![3610, 3450, 3450, 3450], vec![3490; 4]);
    site.seconds(5).packs[0].heard = false;
    assert_eq!(site.seconds(600).charge(), 0);
    site.packs[1].cells = vec![3320; 4];
    assert_eq!(site.seconds(90).charge(), 50);
}

#[test]
fn a_silent_pack_of_fewer_cells_still_sets_the_voltage() {
    let mut site = Site::parallel(2);
    (site.packs[0].cells, site.packs[1].cells) = (vec![3350; 15], vec![3300; 16]);
    assert_eq!(site.seconds(5).limits().charge_voltage, Millivolts(52_500));
    site.packs[0].heard = false;
    assert_eq!(site.seconds(2 * 3600).limits().charge_voltage, Millivolts(15 * 3375));
    assert_eq!(site.restart(None).seconds(60).limits().charge_voltage, Millivolts(15 * 3375));
}

#[test]
fn a_packs_own_limit_of_nothing_stands_until_it_says_otherwise() {
    let mut site = Site::parallel(1);
    let current = Both { charge: Some(Milliamps::ZERO), discharge: Some(Milliamps::whole(80)) };
    site.packs[0].limits = Some(OwnLimits { current, ..OwnLimits::default() });
    site.seconds(5).packs[0].limits = None;
    assert_eq!(site.seconds(2 * 3600).charge(), 0);
    assert_eq!(site.restart(Some(1)).seconds(60).charge(), 0);
    assert_eq!(site.gateway().decision().unwrap().current.charge.reason.rule, Rule::Unanswered);
}

#[test]
fn eight_packs_that_share_480_amps_keep_their_limit_through_a_restart() {
    let mut site = Site::parallel(8);
    site.demand = -480;
    let before = site.settle().discharge();
    for away_s in [Some(2), None] {
        site.restart(away_s).seconds(3);
        assert!(before > 780 && site.least_discharge() > 750 && site.discharge() > 780);
    }
}

#[test]
fn a_first_sweep_that_is_slow_does_not_dip_the_limit() {
    for (topology, count) in [(Topology::Parallel, 16), (Topology::Series, 4)] {
        let mut site = Site::new(topology, count);
        (site.demand, site.settings.grace) = (-90 * if count == 16 { 8 } else { 1 }, Millis::ZERO);
        let before = site.settle().limits().current.discharge;
        let mut gateway = site.clone().restarted();
        for pack in 0..count {
            let now = Millis(2500 + 7000 * pack as u64 / count as u64);
            let limit = gateway.decide(now).unwrap().current.discharge.value;
            assert!(limit >= before.percent(94), "{limit} of {before} before pack {pack}");
            gateway.record(pack, site.reply_of(pack, -45), now);
        }
    }
}

#[test]
fn a_restart_neither_ends_the_grace_nor_begins_it_anew() {
    let mut site = Site::parallel(1);
    site.settle().packs[0].heard = false;
    assert_eq!(site.seconds(200).restart(Some(20)).seconds(70).discharge(), 50);
    assert_eq!(site.seconds(15).discharge(), 0);
    assert_eq!(site.restart(Some(1)).seconds(5).discharge(), 0);
}

#[test]
fn after_a_long_or_unknown_absence_nothing_is_told_of_packs_that_do_not_answer() {
    for away_s in [Some(600), None] {
        let mut site = Site::parallel(1);
        site.settle().packs[0].heard = false;
        assert!(site.restart(away_s).seconds(15).gateway().battery().is_none());
        assert_eq!(site.problems(), ["no_limits"]);
    }
}

#[test]
fn what_was_saved_of_another_wiring_or_chemistry_gives_no_voltages() {
    for settings in [
        Settings::new(Topology::Parallel, &Chemistry::LFP),
        Settings::new(Topology::Series, &Chemistry::NMC),
    ] {
        let mut site = Site::new(Topology::Series, 4);
        site.settle().restart(Some(1)).settings = settings;
        site.packs.iter_mut().for_each(|pack| pack.heard = false);
        assert!(site.seconds(5).gateway().battery().is_none());
    }
}

#[test]
fn a_rate_that_is_lowered_holds_for_a_bank_that_is_unseen() {
    let mut site = Site::parallel(1);
    site.settle().packs[0].heard = false;
    site.seconds(5).settings.max_rate.discharge = Rate(200);
    site.reconfigure();
    assert_eq!(site.seconds(1).discharge(), 10);
}

#[test]
fn a_board_that_falls_asleep_is_left_a_current_that_wakes_it() {
    let asleep = |demand, cell, celsius| {
        let mut site = Site::parallel(1);
        (site.packs[0].setup.sleeps, site.demand, site.packs[0].cells) =
            (true, demand, vec![cell; 4]);
        site.packs[0].celsius = vec![celsius; 2];
        site.settle().packs[0].heard = false;
        site.seconds(3600).restart(None).seconds(5);
        let current = site.gateway().decision().map(|_| (site.charge(), site.discharge()));
        (current, site.problems().contains(&"pack_asleep"))
    };
    assert_eq!(asleep(0, 3300, 25), (Some((5, 5)), true));
    assert_eq!(asleep(0, 2905, 25), (Some((5, 0)), true));
    assert_eq!(asleep(0, 3300, 3), (Some((0, 5)), true));
    assert_eq!(asleep(-30, 3300, 25), (None, false));
}

#[test]
fn a_board_that_the_stop_after_its_silence_has_put_to_sleep_is_left_that_current_too() {
    for (sleeps, waking) in [(true, 5), (false, 0)] {
        let mut site = Site::parallel(1);
        (site.packs[0].setup.sleeps, site.demand) = (sleeps, -30);
        site.settle().packs[0].heard = false;
        assert_eq!((site.seconds(3600).charge(), site.discharge()), (0, 0));
        assert_eq!((site.seconds(400).charge(), site.discharge()), (waking, waking));
    }
}

#[test]
fn what_the_first_release_to_save_has_saved_is_still_read() {
    let saved: Saved = serde_json::from_str(include_str!("saved-1.json")).unwrap();
    let mut gateway = Site::parallel(2).seconds(1).clone().restarted();
    gateway.restore(&saved, Some(Millis::seconds(1)));
    gateway.lose(0);
    gateway.record(1, Site::parallel(2).reply_of(1, 0), Millis::ZERO);
    assert_eq!(gateway.decide(Millis::ZERO).unwrap().current.charge.value, Milliamps::ZERO);
}

#[test]
fn the_last_pack_to_go_does_not_hold_back_those_that_return() {
    let mut site = Site::parallel(8);
    site.demand = -80;
    site.settle();
    for pack in 0..8 {
        site.seconds(1).packs[pack].heard = false;
    }
    site.seconds(5).packs[..7].iter_mut().for_each(|pack| pack.heard = true);
    assert!(site.seconds(60).discharge() > 600);
}
