//! Shutdown, wake and service.

use std::time::Duration;

use packgate_bank::Topology;
use packgate_sim::Fate;
use packgate_wire::emu::{BROADCAST, Command};
use packgate_wire::units::Milliamps;
use serde_json::{Value, json};

use super::{Plant, message, pack_states};
use crate::harness::{items, number, wait_for};

/// Longer than a board waits before it cuts its own supply.
const UNTIL_ASLEEP: Duration = Duration::from_secs(35);

impl Plant {
    pub fn load_that_ignores_limits(&self) {
        self.rack.lock().site.dc_load_amps = 20.0;
        self.daemon().wait_for("bank", |bank| number(&bank["current_a"]) < -15.0);
    }

    fn wait_for_discharge(&self, allowed: bool) {
        self.inverter.wait_to_hear(|heard| {
            heard
                .limits
                .is_some_and(|limits| (limits.current.discharge >= Milliamps::whole(50)) == allowed)
        });
    }

    fn wait_for_operation(&self, actor: &str, kind: &str) -> Value {
        let is_it = |all: &Value| {
            all[0]["actor"] == actor && all[0]["kind"] == kind && all[0]["state"] == "done"
        };
        self.daemon().wait_for("operations", is_it)[0].clone()
    }
}

#[test]
fn a_bank_is_shut_down_and_woken_twice_and_stays_down_and_silent_over_a_restart() {
    for topology in [Topology::Parallel, Topology::Series] {
        let mut plant = Plant::new(topology, 3, |_, site| site.conditions.load_watts = 200.0);
        let warnings = plant.daemon().api("power")["warnings"].to_string();
        assert!(warnings.contains("not isolation") && !warnings.contains("powers this gateway"));
        for restart in [false, true] {
            plant.daemon().wait_for("bank", |bank| number(&bank["current_a"]) < -4.0);
            assert_eq!(pack_states(&plant.run("bank/shutdown", json!({}), "done")), ["off"; 3]);
            plant.daemon().wait_for("bank", |bank| bank["packs_online"] == 0);
            let requests = plant.requests.lock().unwrap().len();
            plant.let_pass(UNTIL_ASLEEP);
            let again = plant.run("bank/shutdown", json!({}), "done");
            assert!(message(&again).starts_with("the bank is already shut down"));
            if restart {
                plant.kill();
                plant.restart();
            }
            let heard = plant.inverter.wait_to_hear(|heard| {
                heard.soc.is_some() && heard.limits.is_some() && heard.maker.is_some()
            });
            assert!(
                heard.limits.unwrap().current == Default::default() && heard.soc.unwrap().0 > 600
            );
            assert!(plant.refused("parameters", super::a_push(), 409).contains("shut down"));
            assert_eq!(
                (plant.problems(), plant.requests.lock().unwrap().len()),
                (vec!["shut_down".into()], requests)
            );
            assert!(plant.rack.lock().site.packs.iter().all(|pack| !pack.board.is_awake()));

            assert_eq!(pack_states(&plant.run("bank/wake", json!({}), "done")), ["on"; 3]);
            plant.wait_for_discharge(true);
        }
        assert!(plant.sent(Command::Control).iter().all(|order| order.address != BROADCAST));
        assert!(!plant.daemon().process.log().contains("is lost"));
    }
}

#[test]
fn a_current_that_does_not_stop_fails_the_shutdown_unless_it_is_forced() {
    let plant = Plant::new(Topology::Parallel, 2, |bench, _| bench.set("bus", "broadcast", true));
    plant.load_that_ignores_limits();
    let failed = plant.run("bank/shutdown", json!({}), "failed");
    assert!(
        message(&failed).starts_with("rack-1 still gives 1")
            && plant.sent(Command::Control).is_empty(),
        "{failed:#}"
    );
    plant.wait_for_discharge(true);
    plant.run("bank/shutdown", json!({"force": true}), "done");
    assert_eq!(
        plant.sent(Command::Control).iter().map(|order| order.address).collect::<Vec<_>>(),
        [BROADCAST]
    );
}

#[test]
fn packs_that_feed_each_other_are_named_and_waited_for() {
    let plant = Plant::new(Topology::Parallel, 3, |_, site| {
        site.packs[2].cells.iter_mut().for_each(|cell| cell.soc = 0.4)
    });
    let id = plant.start("bank/shutdown", json!({}));
    let waiting = plant.daemon().wait_for(&format!("operations/{id}"), |shutdown| {
        message(shutdown).contains("feeding each other")
    });
    assert!(
        waiting["packs"][2]["message"]
            .as_str()
            .unwrap()
            .starts_with("rack-3 is being charged by the others at")
    );
    assert!(plant.sent(Command::Control).is_empty());
    plant.rack.lock().pack(3).cells.iter_mut().for_each(|cell| cell.soc = 0.6);
    plant.let_pass(Duration::from_secs(300));
    assert_eq!(plant.ended(&id)["state"], "done");
}

#[test]
fn feeding_that_does_not_die_away_fails_the_shutdown() {
    let plant = Plant::parallel(2);
    plant.rack.lock().pack(1).defect = Some(|measured| measured.current = Milliamps(-1400));
    plant.rack.lock().pack(2).defect = Some(|measured| measured.current = Milliamps(1400));
    let failed = plant.run("bank/shutdown", json!({}), "failed");
    assert!(
        message(&failed)
            .starts_with("rack-2 is being charged by the others at 1.4 A. Nothing was switched")
    );
}

#[test]
fn a_pack_that_only_says_yes_fails_the_shutdown_and_the_others_come_back() {
    let plant = Plant::parallel(2);
    plant.meddle(|request| {
        if request.address == 2 && Command::from(request.code) == Command::Control {
            Fate::Unheard
        } else {
            Fate::Answered
        }
    });
    let failed = plant.run("bank/shutdown", json!({}), "failed");
    assert_eq!(
        message(&failed),
        "rack-2 does not stay off. Everything is on again, and the limits are restored"
    );
    assert_eq!(plant.are_on(), [true; 2]);
    plant.wait_for_discharge(true);

    plant.run("bank/shutdown", json!({"force": true}), "failed");
    let again = plant.run("bank/shutdown", json!({}), "failed");
    assert!(message(&again).contains("not every pack was read as off (rack-2)"), "{again:#}");
}

#[test]
fn a_wake_checks_the_voltages_first_and_says_when_a_button_must_be_pressed() {
    let plant = Plant::parallel(2);
    plant.run("packs/rack-2/shutdown", json!({}), "done");
    let mut rack = plant.rack.lock();
    rack.pack(2).disconnected = true;
    rack.pack(2).cells.iter_mut().for_each(|cell| cell.soc = 0.06);
    drop(rack);
    plant.daemon().wait_for("packs/rack-2", |pack| number(&pack["voltage_v"]) < 12.5);
    assert!(
        message(&plant.run("packs/rack-2/wake", json!({}), "failed"))
            .starts_with("rack-2 is at 12.2")
    );
    assert_eq!(plant.are_on(), [true, false]);

    plant.rack.lock().pack(2).quirks.silent = true;
    let failed = plant.run("bank/wake", json!({"force": true}), "failed");
    assert!(
        message(&failed)
            .starts_with("rack-2 does not answer: somebody must press its button on site")
    );
    plant.wait_for_discharge(true);
}

#[test]
fn one_pack_of_several_is_watched_and_reported_if_it_comes_back() {
    let plant = Plant::new(Topology::Parallel, 2, |_, site| site.conditions.load_watts = 300.0);
    assert_eq!(plant.daemon().api("power?pack=rack-1")["outage"], false);
    assert_eq!(pack_states(&plant.run("packs/rack-1/shutdown", json!({}), "done")), ["off"]);
    assert!(
        plant.rack.lock().site.amps() < -20.0
            && plant.daemon().api("bank")["discharge_current_limit_a"] == 85.0
    );
    assert!(plant.refused("packs/rack-2/shutdown", json!({}), 409).contains("outage"));

    plant.rack.lock().site.conditions.sun_watts = 1200.0;
    assert!(plant.daemon().wait_for_problem("pack_came_back_on").starts_with("rack-1"));
    plant.run("packs/rack-1/wake", json!({}), "done");
    wait_for(|| plant.problems(), Vec::is_empty);
}

#[test]
fn one_pack_of_a_string_or_the_only_pack_is_an_outage_at_0_a_first() {
    for (topology, packs) in [(Topology::Series, 2), (Topology::Parallel, 1)] {
        let plant = Plant::new(topology, packs, |_, site| site.conditions.load_watts = 300.0);
        assert!(plant.refused("packs/rack-1/shutdown", json!({}), 409).contains("outage"));
        let shutdown = plant.run("packs/rack-1/shutdown", json!({"accept_outage": true}), "done");
        let step = |text: &str| {
            items(&shutdown["steps"])
                .iter()
                .position(|step| step["text"].as_str().unwrap().contains(text))
                .unwrap()
        };
        assert!(step("no current flows") < step("switching off"));
        assert_eq!(plant.are_on(), [false, true][..packs]);
        plant.wait_for_discharge(false);
        plant.run("packs/rack-1/wake", json!({}), "done");
        plant.wait_for_discharge(true);
    }
}

#[test]
fn a_pack_that_is_out_for_service_is_not_missed() {
    let plant = Plant::new(Topology::Parallel, 3, |bench, _| bench.set("bus", "broadcast", true));
    let mut rack = plant.rack.lock();
    (rack.pack(3).quirks.silent, rack.pack(3).disconnected) = (true, true);
    drop(rack);
    plant.daemon().wait_for_problem("pack_lost");
    assert!(
        message(&plant.run("bank/shutdown", json!({}), "failed"))
            .starts_with("rack-3 does not answer")
    );

    let alone = plant.run("packs/rack-3/shutdown", json!({}), "failed");
    assert!(message(&alone).contains("Nothing was switched"), "{alone}");

    plant.run("packs/rack-3/service", json!({"out_for_service": true}), "done");
    plant.daemon().wait_for("bank", |bank| bank["charge_voltage_limit_v"] == 14.0);
    assert_eq!(plant.problems(), ["out_for_service"]);
    assert_eq!(pack_states(&plant.run("bank/shutdown", json!({}), "done")), ["off"; 2]);
    assert!(plant.sent(Command::Control).iter().all(|order| order.address != BROADCAST));
}

#[test]
fn a_pack_stays_out_for_service_when_its_bus_is_renamed() {
    let mut plant = Plant::parallel(2);
    plant.run("packs/rack-2/service", json!({"out_for_service": true}), "done");
    plant.bench.set("bus", "name", "shed");
    plant.bench.reload(plant.daemon());
    assert_eq!(plant.daemon().api("packs/shed-2")["out_for_service"], true);
    plant.kill();
    plant.restart();
    assert_eq!(plant.daemon().api("packs/shed-2")["out_for_service"], true);
}

#[test]
fn the_push_button_shuts_down_and_wakes() {
    let plant = Plant::new(Topology::Parallel, 2, |bench, _| {
        std::fs::write(bench.path("line"), "1\n").unwrap();
        bench.set("operations", "button", "file:line");
    });
    for (kind, on) in [("shutdown", false), ("wake", true)] {
        std::fs::write(plant.bench.path("line"), "0\n").unwrap();
        plant.daemon().wait_for("operations", |all| all[0]["kind"] == kind);
        std::fs::write(plant.bench.path("line"), "1\n").unwrap();
        plant.wait_for_operation("push button", kind);
        assert_eq!(plant.are_on(), [on; 2]);
    }
}

#[test]
fn a_forced_shutdown_of_a_bank_that_is_down_switches_again_and_names_what_it_missed() {
    let plant = Plant::new(Topology::Parallel, 2, |_, _| {});
    plant.run("bank/shutdown", json!({}), "done");
    plant.rack.lock().pack(1).board.press_button();
    plant.rack.lock().pack(2).quirks.silent = true;
    wait_for(|| plant.are_on(), |are_on| are_on[0]);
    let forced = plant.run("bank/shutdown", json!({"force": true}), "failed");
    assert_eq!(pack_states(&forced), ["off", "unknown"]);
    assert_eq!(plant.are_on(), [false; 2]);
    assert!(plant.daemon().wait_for_problem("pack_left_on").starts_with("rack-2"));
}

#[test]
fn a_spare_pack_stays_on_if_the_pack_that_would_stand_in_falls_silent() {
    let plant = Plant::new(Topology::Parallel, 2, |_, _| {});
    let started = plant.start("packs/rack-1/shutdown", json!({}));
    plant.rack.lock().pack(2).quirks.silent = true;
    assert!(message(&plant.ended(&started)).starts_with("rack-2 has stopped answering"));
    assert_eq!(plant.are_on(), [true; 2]);
}

#[test]
fn the_cold_start_of_a_gateway_that_the_bank_powers_ends_a_shutdown() {
    let mut plant = Plant::new(Topology::Parallel, 2, |bench, _| {
        bench.set("operations", "gateway_on_bank", true)
    });
    assert!(
        plant.daemon().api("power")["warnings"].to_string().contains("the result cannot be read")
    );
    plant.run("bank/shutdown", json!({}), "done");
    plant.kill();
    plant.restart();
    assert_eq!(plant.daemon().api("bank")["shut_down"], true);

    plant.kill();
    plant.bench.execute(
        "packgate.state.db",
        "UPDATE power SET document = json_set(document, '$.boot_id', 'an earlier boot')",
    );
    plant.rack.lock().pack(1).board.press_button();
    plant.restart();
    plant.wait_for_operation("cold start", "wake");
    assert_eq!(plant.are_on(), [true; 2]);
    plant.wait_for_discharge(true);
}

#[test]
fn two_packs_cannot_each_leave_the_load_to_the_other() {
    let plant = Plant::parallel(2);
    let first = plant.start("packs/rack-1/shutdown", json!({}));
    assert!(plant.refused("packs/rack-2/shutdown", json!({}), 409).contains("busy"));
    plant.ended(&first);
    let out = json!({"out_for_service": true});
    assert!(plant.refused("packs/rack-2/service", out, 409).contains("cannot run without"));
    assert_eq!(plant.are_on(), [false, true]);
}

#[test]
fn a_serviced_pack_that_is_still_connected_is_not_called_off() {
    let plant = Plant::new(Topology::Parallel, 2, |_, site| site.conditions.load_watts = 300.0);
    plant.run("packs/rack-2/service", json!({"out_for_service": true}), "done");
    plant.daemon().wait_for_problem("serviced_pack_connected");
    let failed = plant.run("bank/shutdown", json!({}), "failed");
    assert!(message(&failed).starts_with("rack-2 is marked as out for service"), "{failed:#}");

    let download = plant.start("packs/rack-2/records/download", json!({}));
    let forced = plant.run("bank/shutdown", json!({"force": true}), "done");
    assert_ne!(plant.daemon().api(&format!("operations/{download}"))["state"], "running");
    assert!(plant.refused("packs/rack-2/wake", json!({}), 409).contains("wake the bank"));
    assert!(
        message(&forced).ends_with("rack-2 is out for service, and was neither switched nor read")
    );
}

#[test]
fn a_wake_that_is_killed_is_finished_by_the_next_start() {
    let mut plant = Plant::parallel(2);
    plant.run("bank/shutdown", json!({}), "done");
    plant.start("bank/wake", json!({}));
    wait_for(|| plant.are_on(), |are_on| are_on[0]);
    plant.kill();
    plant.restart();
    plant.wait_for_operation("packgate", "wake");
    plant.wait_for_discharge(true);
}

#[test]
fn a_wake_on_a_cut_line_is_finished_when_the_line_is_back() {
    let plant = Plant::parallel(2);
    plant.run("bank/shutdown", json!({}), "done");
    plant.meddle(|_| Fate::Unheard);
    plant.run("bank/wake", json!({}), "failed");
    plant.meddle(|_| Fate::Answered);
    wait_for(|| plant.are_on(), |are_on| *are_on == [true; 2]);
    plant.wait_for_discharge(true);
}

#[test]
fn a_string_wakes_though_a_pack_was_renamed_while_it_was_down() {
    let mut plant = Plant::new(Topology::Series, 2, |_, _| {});
    plant.run("bank/shutdown", json!({}), "done");
    plant.kill();
    plant.bench.execute(
        "packgate.state.db",
        "UPDATE power SET document = replace(document, 'rack-2', 'old-2')",
    );
    plant.restart();
    plant.run("bank/wake", json!({}), "done");
    plant.wait_for_discharge(true);
}

#[test]
fn a_wake_that_could_not_be_stored_is_stored_when_the_disk_is_back() {
    let plant = Plant::parallel(2);
    plant.run("bank/shutdown", json!({}), "done");
    plant.bench.execute(
        "packgate.state.db",
        "CREATE TRIGGER full BEFORE INSERT ON power BEGIN SELECT RAISE(FAIL, 'disk full'); END",
    );
    plant.run("bank/wake", json!({}), "done");
    plant.bench.execute("packgate.state.db", "DROP TRIGGER full");
    let is_running = "SELECT document ->> 'stage' = 'running' FROM power";
    wait_for(|| plant.bench.select("packgate.state.db", is_running), |&is_so| is_so == Some(1));
}
