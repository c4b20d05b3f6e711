//! Stopping inverters that do not heed a limit of 0 A, in simulated time.

use packgate_bank::Topology;
use packgate_bus::Escalation;
use packgate_sim::{Inverter, Rig, Site, Stage};
use packgate_wire::inverter::{Battery, DIALECTS, Dialect, Limits, PYLONTECH, PackCounts, SMA};
use packgate_wire::units::{Both, MilliampHours, Milliamps, Millis, Millivolts, Permille};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// A 48 V string at 50 % under a load, with a reserve of 65 %.
fn under_its_reserve(inverter: Inverter) -> Rig {
    let mut stage = Stage::new(Site::typical(Topology::Series, 4, 0.5));
    stage.site.inverter = inverter;
    stage.settings.soc_reserve = Some(Permille::whole(65));
    stage.power(0.0, 0.3);
    Rig::new(stage)
}

fn assert_is_stopped_and_stays_so(rig: &mut Rig) {
    let flows = |rig: &Rig| rig.site().amps() < -10.0;
    assert!(rig.run_until(Millis::seconds(10), flows).is_some());
    assert!(rig.run_until(Millis::seconds(15), |rig| !flows(rig)).is_some());
    assert_eq!(rig.run_until(Millis::seconds(60), flows), None);
}

#[test]
fn a_sunny_island_off_the_grid_is_stopped_by_an_alarm_and_hears_the_true_soc() {
    let mut rig = under_its_reserve(Inverter::sunny_island());
    assert_is_stopped_and_stays_so(&mut rig);
    assert!(rig.site().inverter.heard().soc > Some(Permille::whole(45)));
    assert!(rig.told().unwrap().discharge_voltage > Millivolts::whole(46));
}

#[test]
fn an_inverter_that_goes_by_the_soc_alone_is_stopped_and_can_still_charge() {
    for dialect in DIALECTS.iter().filter(|dialect| dialect.name != SMA.name) {
        let mut inverter = Inverter::going_by_soc();
        inverter.dialect = dialect;
        let mut rig = under_its_reserve(inverter);
        assert_is_stopped_and_stays_so(&mut rig);
        assert!(rig.site().inverter.heard().protections.unwrap().is_empty());
        rig.stage().power(0.3, 0.0);
        assert!(rig.run_until(Millis::seconds(5), |rig| rig.site().amps() > 10.0).is_some());
    }
}

#[test]
fn a_slow_but_obedient_inverter_hears_only_the_truth_when_it_is_stopped() {
    for dialect in DIALECTS {
        let mut stage = Stage::new(Site::typical(Topology::Series, 4, 0.5));
        (stage.site.inverter.dialect, stage.site.inverter.lag) = (dialect, Millis(3400));
        stage.power(0.0, 0.3);
        let mut rig = Rig::new(stage);
        rig.run(Millis::seconds(15));
        let now = rig.now();
        rig.bank.set_stopped(true, now);
        let is_misled = |rig: &Rig| {
            let heard = rig.site().inverter.heard();
            heard.soc < Some(Permille::whole(45)) || !heard.protections.unwrap().is_empty()
        };
        assert_eq!(rig.run_until(Millis::seconds(30), is_misled), None, "{dialect:?}");
    }
}

/// One inverter's link to a bank at 50 %.
struct Link {
    dialect: &'static Dialect,
    escalation: Escalation,
    second: u64,
    packs_online: u16,
    soc: i32,
}

impl Link {
    fn new(dialect: &'static Dialect) -> Self {
        Self { dialect, escalation: Escalation::default(), second: 0, packs_online: 1, soc: 50 }
    }

    /// The SOC that is told, and whether an alarm is, after `seconds` of these two limits and this current.
    fn after(&mut self, seconds: u64, limits: [i32; 2], amps: i32) -> (i32, bool) {
        let [charge, discharge] = limits.map(Milliamps::whole);
        let [charge_voltage, voltage, discharge_voltage] = [56, 52, 46].map(Millivolts::whole);
        let bank = Battery {
            limits: Limits {
                charge_voltage,
                current: Both { charge, discharge },
                discharge_voltage,
            },
            voltage,
            current: Milliamps::whole(amps),
            soc: Permille::whole(self.soc),
            capacity: MilliampHours::whole(200),
            packs: PackCounts { online: self.packs_online, ..PackCounts::default() },
            ..Battery::default()
        };
        let mut told = bank.clone();
        for _ in 0..seconds {
            (told, self.second) = (bank.clone(), self.second + 1);
            self.escalation.apply(self.dialect, &mut told, Millis::seconds(self.second));
        }
        assert_eq!(told.limits, bank.limits);
        (told.soc.0 / 10, !told.protections.is_empty())
    }
}

const TRUTH: (i32, bool) = (50, false);
const ALARM: (i32, bool) = (50, true);

#[test]
fn a_moments_stop_and_an_inverters_own_draw_change_nothing() {
    for dialect in DIALECTS {
        let mut link = Link::new(dialect);
        for _ in 0..5 {
            assert_eq!([link.after(6, [50, 0], -80), link.after(1, [50, 90], -80)], [TRUTH; 2]);
        }
        assert_eq!(link.after(3600, [50, 0], -3), TRUTH);
    }
}

#[test]
fn a_bank_that_must_not_be_charged_is_called_empty_last_and_not_once_that_brings_a_charge() {
    let mut link = Link::new(&PYLONTECH);
    assert_eq!(link.after(10, [0, 0], -30), ALARM);
    assert_eq!(link.after(15, [0, 0], -30), (0, true));
    assert_eq!([link.after(1, [0, 0], 20), link.after(3600, [0, 0], 0)], [ALARM; 2]);
}

#[test]
fn a_bank_that_has_been_switched_off_starts_no_generator() {
    let mut link = Link::new(&PYLONTECH);
    assert_eq!(link.after(25, [0, 0], -30), (0, true));
    link.packs_online = 0;
    assert_eq!(link.after(1, [0, 0], 0), ALARM);
}

#[test]
fn an_alarm_is_lifted_now_and_then_so_that_the_inverter_can_charge() {
    let mut link = Link::new(&SMA);
    assert_eq!([link.after(10, [50, 0], -30), link.after(890, [50, 0], 0)], [ALARM; 2]);
    assert_eq!(link.after(20, [50, 0], 0), TRUTH);
    assert_eq!(link.after(10, [50, 0], -30), ALARM);
}

#[test]
fn a_load_that_is_not_the_inverters_does_not_keep_it_from_charging() {
    let mut link = Link::new(&SMA);
    assert_eq!([link.after(150, [50, 0], -10), link.after(3600, [50, 0], -10)], [TRUTH; 2]);
    assert_eq!(link.after(10, [50, 0], -40), ALARM);
}

#[test]
fn a_charge_that_goes_on_is_ended_by_calling_the_bank_full_until_it_is_drawn_on() {
    let mut link = Link::new(&PYLONTECH);
    assert_eq!([link.after(10, [0, 90], 30), link.after(600, [0, 90], 0)], [(100, false); 2]);
    link.soc = 48;
    assert_eq!(link.after(1, [0, 90], -30), (48, false));
    assert_eq!(Link::new(&SMA).after(600, [0, 90], 30), TRUTH);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(351), failure_persistence: None, ..Default::default() })]

    #[test]
    fn whatever_went_before_a_stop_is_pressed_only_while_it_lasts(
        dialect in 0..DIALECTS.len(),
        spells in vec((1..200u64, [0..2, 0..2], -60..60), 1..12),
    ) {
        let mut link = Link::new(DIALECTS[dialect]);
        for (seconds, [charge, discharge], amps) in spells {
            let (soc, alarm) = link.after(seconds, [charge * 50, discharge * 50], amps);
            prop_assert!(discharge == 0 || soc > 0 && !alarm);
            prop_assert!(soc < 100 || charge == 0 && discharge > 0);
            prop_assert!(soc > 0 || charge > 0 || amps <= 4);
        }
    }
}
