//! A start: what the inverter is told until the packs' own parameters are read, and what can stand in its way.

use nix::sys::signal::Signal::{SIGKILL, SIGTERM};
use packgate_wire::emu::Command;
use packgate_wire::pack::Parameter;
use packgate_wire::units::Milliamps;
use serde_json::Value;

use crate::harness::{Bench, number, run, wait_for};

fn has_limits(bank: &Value) -> bool {
    bank["discharge_current_limit_a"].is_number()
}

#[test]
fn limits_go_from_none_to_provisional_to_the_packs_own_and_are_remembered() {
    let (mut bench, rack) = Bench::with_packs(1);
    bench.set("bus", "profile", "emu-1203");
    let can = bench.inverter("pylontech");
    {
        let mut rack = rack.lock();
        let pack = rack.pack(1);
        pack.board.set_parameter(Parameter::DischargeHighCurrent, -25_000);
        pack.board.set_parameter(Parameter::DischargeOverCurrent, -30_000);
        (pack.quirks.silent, pack.quirks.ignores) = (true, vec![Command::Parameters]);
    }
    let daemon = bench.start();

    assert!(daemon.wait_for_problem("silence").contains("check that the packs are on"));
    let bank = daemon.api("bank");
    assert!(!has_limits(&bank) && bank["voltage_v"].is_null(), "{bank}");
    assert_eq!(bank["reasons"]["charge_current_limit_a"]["rule"], "not_known");
    assert_eq!(daemon.metric("packgate_bank_voltage_volts"), None);
    assert_eq!(can.lock().frames, []);

    rack.lock().pack(1).quirks.silent = false;
    let bank = daemon.wait_for("bank", has_limits);
    assert_eq!(bank["provisional"], true);
    assert_eq!(bank["reasons"]["discharge_current_limit_a"]["provisional"], "profile");
    assert!(can.words(0x351)[2] > 0);
    let first = can.lock().frames.iter().find(|frame| frame.1.id == 0x351).cloned().unwrap();
    assert_ne!(first.1.data[4..6], [0, 0], "the very first discharge limit is usable");

    rack.lock().pack(1).quirks.ignores.clear();
    let bank = daemon.wait_until_settled();
    assert!((1.0..=25.0).contains(&number(&bank["discharge_current_limit_a"])), "{bank}");
    assert_eq!(bank["reasons"]["discharge_current_limit_a"]["rule"], "pack_setting");
    can.wait_to_hear(|heard| {
        heard.limits.is_some_and(|limits| limits.current.discharge <= Milliamps::whole(25))
    });

    let stored = "SELECT value FROM parameters WHERE name = 'discharge_over_current_a'";
    wait_for(|| bench.select("packgate.state.db", stored), |value| *value == Some(-30_000));
    assert_eq!(daemon.process.end(SIGTERM).code, Some(0));
    rack.lock().pack(1).quirks.ignores = vec![Command::Parameters];
    let bank = bench.start().wait_for("bank", |bank| {
        bank["reasons"]["discharge_current_limit_a"]["provisional"] == "stored"
    });
    assert!((1.0..=25.0).contains(&number(&bank["discharge_current_limit_a"])), "{bank}");
}

#[test]
fn a_second_daemon_on_the_same_site_ends_at_once_and_names_the_first() {
    let (bench, _rack) = Bench::with_packs(1);
    let first = bench.start();
    first.wait_for("bank", has_limits);
    let second = run(&["run", "--config", &bench.config_file()], "");
    let named = format!("already runs this site, as process {}", first.process.id());
    assert!(second.code == Some(1) && format!("{second:?}").contains(&named), "{second:?}");
    first.process.end(SIGKILL);
    bench.start().wait_for("bank", has_limits);
}

#[test]
fn a_token_that_cannot_be_checked_is_not_called_wrong() {
    let (bench, _rack) = Bench::with_packs(1);
    std::fs::write(bench.path("packgate.state.db"), [0x55; 4096]).unwrap();
    let answer =
        bench.start().send("POST", "/api/v1/bank/wake", &[("Authorization", "Bearer any")]);
    let problem = answer.json();
    assert_eq!(problem["status"], 503, "{problem}");
    assert!(problem["detail"].as_str().unwrap().contains("not a database"), "{problem}");
}
