//! What the inverter is told between a start and the packs' own parameters.

use nix::sys::signal::Signal::SIGTERM;
use packgate_wire::emu::Command;
use packgate_wire::pack::Parameter;
use packgate_wire::units::Milliamps;
use serde_json::Value;

use crate::harness::{Bench, number, wait_for};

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
