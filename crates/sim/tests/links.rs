//! The lessons about data links, and the speed of polling, from serial bytes to CAN frames.

use packgate_bank::{Presence, Source, Topology};
use packgate_bus::{Loss, Trouble};
use packgate_sim::{Rig, Scenario, Site, Stage};
use packgate_wire::emu::Command;
use packgate_wire::units::{Milliamps, Millis, Permille};

/// One summary exchange with each of eight packs.
const L: f64 = 8.0 * (100.0 * 10.0 / 9600.0 + 0.0045);

fn after(seconds: u64, scenario: &str) -> Rig {
    let mut rig = Rig::new(Scenario::named(scenario).unwrap().play());
    rig.run(Millis::seconds(seconds));
    rig
}

fn bank_of(count: usize, change: impl FnOnce(&mut Stage)) -> Rig {
    let mut stage = Stage::new(Site::typical(Topology::Parallel, count, 0.6));
    change(&mut stage);
    Rig::new(stage)
}

fn online(rig: &Rig) -> usize {
    rig.bank.totals().packs_online
}

fn trouble(rig: &Rig) -> Option<Trouble> {
    rig.poller.health(rig.now()).trouble
}

/// The mean time between two readings of the first pack's switches, in seconds.
fn mean_sweep(rig: &mut Rig) -> f64 {
    let mut sweeps = Vec::new();
    rig.run_until(Millis::minutes(3), |rig| {
        sweeps.extend(rig.poller.health(rig.now()).sweep.map(Millis::to_f64));
        false
    });
    sweeps.iter().sum::<f64>() / sweeps.len() as f64
}

fn lacking_summaries(stage: &mut Stage) {
    stage.site.packs.iter_mut().for_each(|pack| pack.quirks.refuses = vec![Command::Summary]);
}

#[test]
fn a_start_gives_usable_limits_within_3_s_and_the_packs_own_within_10() {
    let ignoring: fn(&mut Stage) = |stage| {
        stage.site.packs.iter_mut().for_each(|pack| pack.quirks.ignores = vec![Command::Summary])
    };
    for change in [|_: &mut Stage| {}, lacking_summaries, ignoring] {
        let mut rig = bank_of(8, change);
        rig.run_until(Millis::seconds(3), |rig| rig.site().inverter.heard().soc.is_some()).unwrap();
        assert!(rig.told().unwrap().current.discharge >= Milliamps::whole(300));
        assert_eq!(rig.site().inverter.heard().soc, Some(Permille(600)));
        assert_eq!(
            rig.decision().unwrap().current.charge.reason.provisional,
            Some(Source::Profile)
        );
        let left = Millis::seconds(10) - rig.now();
        rig.run_until(left, |rig| {
            rig.decision().unwrap().current.charge.reason.provisional.is_none()
        })
        .unwrap();
    }
}

#[test]
fn a_12_volt_profile_does_not_give_48_volt_packs_12_volt_limits() {
    let mut rig = bank_of(1, |stage| {
        stage.pack(1).set_cell_count(16);
        stage.pack(1).quirks.refuses = vec![Command::Parameters];
    });
    rig.run(Millis::seconds(5));
    assert_eq!(rig.told().unwrap().charge_voltage.0, 56_000);
}

#[test]
fn a_restart_never_announces_an_empty_or_stopped_battery() {
    let mut rig = after(20, "steady").restart();
    rig.run_until(Millis::seconds(15), |rig| {
        assert!(rig.site().inverter.heard().soc > Some(Permille(500)));
        assert!(rig.site().amps() < -70.0, "the load was dropped at {:?}", rig.now());
        false
    });
}

#[test]
fn nothing_is_sent_before_anything_is_known() {
    assert_eq!(after(20, "wrong-baud").told(), None);
}

#[test]
fn a_change_in_any_pack_reaches_can_within_the_stated_part_of_a_sweep() {
    let mut rig = bank_of(8, |_| {});
    rig.run(Millis::seconds(15));
    let mut times = Vec::new();
    for trial in 0..160 {
        rig.run(Millis(37 * trial % 1013));
        rig.stage().pack(trial as usize % 8 + 1).set_temperature(-5.0);
        // The board measures at its next step; the clock starts when it has.
        let measured = rig.site().now();
        rig.run_until(Millis(100), |rig| rig.site().now() > measured).unwrap();
        times.push(
            rig.run_until(Millis::seconds(3), |rig| {
                rig.told().unwrap().current.charge == Milliamps::ZERO
            })
            .unwrap()
            .to_f64()
                / L,
        );
        rig.stage().site.set_temperature(20.0);
        rig.run_until(Millis::seconds(20), |rig| {
            rig.told().unwrap().current.charge > Milliamps::ZERO
        })
        .unwrap();
    }
    let (worst, mean) =
        (times.iter().copied().fold(0.0, f64::max), times.iter().sum::<f64>() / times.len() as f64);
    assert!(worst <= 1.35 && mean <= 0.8, "worst {worst:.2} L, mean {mean:.2} L");
}

#[test]
fn no_cell_is_more_than_10_s_old() {
    for (packs, cells) in [(1, 4), (8, 4), (16, 4), (8, 16), (16, 24)] {
        let mut rig = bank_of(packs, |stage| {
            stage.site.packs.iter_mut().for_each(|pack| pack.set_cell_count(cells))
        });
        rig.run(Millis::seconds(if packs > 8 { 30 } else { 3 }));
        rig.run_until(Millis::minutes(6), |rig| {
            let oldest = rig
                .bank
                .packs()
                .iter()
                .map(|pack| pack.readings().cells_at().unwrap())
                .min()
                .unwrap();
            assert!(
                rig.now() - oldest <= Millis::seconds(10),
                "{packs} packs of {cells} cells at {:?}",
                rig.now()
            );
            false
        });
    }
}

#[test]
fn without_summaries_a_sweep_takes_its_wire_time() {
    let mut rig = bank_of(8, lacking_summaries);
    rig.run(Millis::seconds(15));
    let wire_time = 8.0 * (240.0 * 10.0 / 9600.0 + 2.0 * 0.0045);
    let ratio = mean_sweep(&mut rig) / wire_time;
    assert!((0.99..=1.05).contains(&ratio), "{ratio}");
}

#[test]
fn a_dead_address_costs_little_and_is_found_again_within_15_s() {
    let mut rig = bank_of(8, |stage| stage.pack(8).quirks.silent = true);
    let mut without = bank_of(7, |_| {});
    [&mut rig, &mut without].into_iter().for_each(|rig| rig.run(Millis::seconds(15)));
    let ratio = mean_sweep(&mut rig) / mean_sweep(&mut without);
    assert!(ratio <= 1.10, "{ratio}");
    assert_eq!(rig.losses[7], Some(Loss::Silent));

    for ignored in [Command::Version, Command::Summary, Command::Telemetry] {
        rig.stage().pack(8).quirks.ignores = vec![ignored];
        rig.stage().pack(8).quirks.silent = false;
        rig.run_until(Millis::seconds(15), |rig| online(rig) == 8).unwrap();
        rig.stage().pack(8).quirks.silent = true;
        rig.run(Millis::seconds(40));
        assert_eq!(online(&rig), 7);
    }
}

#[test]
fn a_pack_that_lacks_any_one_command_still_works() {
    for command in [
        Command::Summary,
        Command::Telemetry,
        Command::Status,
        Command::Parameters,
        Command::Identity,
    ] {
        for silently in [false, true] {
            let mut rig = bank_of(2, |stage| {
                let quirks = &mut stage.pack(1).quirks;
                *if silently { &mut quirks.ignores } else { &mut quirks.refuses } = vec![command];
            });
            rig.run(Millis::seconds(3));
            rig.run_until(Millis::minutes(2), |rig| {
                assert!(
                    rig.bank.packs()[0].is_seen()
                        && rig.bank.packs()[0].readings().status().is_some(),
                    "{command:?} {silently}"
                );
                false
            });
        }
    }
}

#[test]
fn an_adapters_echo_and_its_chunks_cost_no_reply() {
    for scenario in ["echo", "usb-chunks"] {
        let rig = after(30, scenario);
        let health = rig.poller.health(rig.now());
        assert_eq!(
            (online(&rig), health.counters.timeouts, health.counters.damaged, health.trouble),
            (4, 0, 0, None)
        );
        assert_eq!(health.counters.echoes > 200, scenario == "echo");
    }
}

#[test]
fn an_idle_lines_bytes_are_skipped_and_named() {
    let rig = after(10, "idle-noise");
    assert_eq!((online(&rig), trouble(&rig)), (4, Some(Trouble::NoBias)));
}

#[test]
fn a_poor_line_is_named_and_hardly_ever_loses_a_pack() {
    let mut rig = after(10, "poor-line");
    let (mut steps, mut short) = (0, 0);
    rig.run_until(Millis::minutes(10), |rig| {
        steps += 1;
        short += u32::from(online(rig) < 4);
        false
    });
    assert!(short * 50 < steps, "{short} of {steps}");
    assert!(matches!(trouble(&rig), Some(Trouble::Damaged(_))));
    assert_eq!(rig.poller.health(rig.now()).pause, Millis::ZERO);
}

#[test]
fn a_late_reply_is_not_taken_for_the_next_packs() {
    let mut rig = after(10, "late-reply");
    rig.run_until(Millis::seconds(60), |rig| {
        for (index, pack) in rig.bank.packs().iter().enumerate() {
            assert!(
                pack.readings()
                    .gauge()
                    .is_none_or(|gauge| (gauge.soc < Permille(550)) == (index == 1))
            );
        }
        false
    });
    let timeouts = rig.poller.health(rig.now()).counters.timeouts;
    rig.run(Millis::seconds(30));
    assert_eq!((online(&rig), rig.poller.health(rig.now()).counters.timeouts), (4, timeouts));
}

#[test]
fn a_port_that_needs_a_pause_gets_one() {
    let mut rig = after(40, "slow-port");
    let before = rig.poller.health(rig.now());
    rig.run(Millis::minutes(5));
    assert_eq!((before.pause, online(&rig)), (Millis(210), 4));
    assert_eq!(rig.losses, [const { None }; 4]);
    assert_eq!(rig.poller.health(rig.now()).counters.timeouts, before.counters.timeouts);
    assert!(rig.bank.packs().iter().all(|pack| pack.readings().status().is_some()));
}

#[test]
fn the_kinds_of_no_answer_are_told_apart() {
    assert_eq!(trouble(&after(10, "wrong-baud")), Some(Trouble::Garbage));
    assert_eq!(trouble(&after(10, "swapped-wires")), Some(Trouble::Reversed));
    assert_eq!(trouble(&after(10, "second-master")), Some(Trouble::OtherMaster));
    for (echo, expected) in [(false, Trouble::Silence), (true, Trouble::OnlyEcho)] {
        let mut rig = bank_of(1, |stage| {
            (stage.pack(1).quirks.silent, stage.line.faults.echo) = (true, echo)
        });
        rig.run(Millis::seconds(5));
        assert_eq!(trouble(&rig), Some(expected));
    }
    let rig = after(10, "same-address");
    assert!(
        matches!(rig.losses[..], [Some(Loss::Garbled(_)), None, None, Some(Loss::Silent)]),
        "{:?}",
        rig.losses
    );
}

#[test]
fn twins_garble_each_other_from_the_start_before_any_current_flows() {
    assert!(!after(1, "same-address").bank.packs()[0].is_seen());
}

#[test]
fn a_pulled_adapter_stops_the_charge_but_not_the_house() {
    let mut rig = after(25, "replugged");
    assert!(rig.bank.packs().iter().all(|pack| pack.presence() == Presence::Lost));
    assert_eq!(rig.told().unwrap().current.charge, Milliamps::ZERO);
    assert!(rig.site().amps() < -35.0);
    rig.run(Millis::seconds(7));
    assert_eq!(online(&rig), 4);
}

#[test]
fn a_pulled_data_cable_leaves_half_the_discharge_limit_and_gives_it_all_back() {
    let mut rig = after(60, "steady");
    let discharge = |rig: &Rig| rig.told().unwrap().current.discharge;
    let whole = discharge(&rig);
    for silent in [true, false] {
        rig.stage().site.packs.iter_mut().for_each(|pack| pack.quirks.silent = silent);
        rig.run_until(Millis::seconds(5), |rig| {
            assert!(!silent || discharge(rig) >= whole.percent(49));
            false
        });
        assert_eq!(
            (online(&rig), discharge(&rig) > whole.percent(80)),
            if silent { (0, false) } else { (8, true) }
        );
    }
}

#[test]
fn the_house_is_lit_again_within_2_s_of_cans_return() {
    let mut rig = after(29, "can-outage");
    assert!(rig.site().amps().abs() < 0.1);
    rig.run(Millis::seconds(3));
    assert!(rig.site().amps() < -35.0);
}

#[test]
fn a_control_loop_that_hangs_stops_the_frames() {
    let mut rig = after(10, "steady");
    rig.hung = true;
    // The inverter gives the battery up 10 s after the last frame.
    let took = rig.run_until(Millis::seconds(20), |rig| rig.site().amps().abs() < 0.1).unwrap();
    assert!(took < Millis::seconds(12));
}
