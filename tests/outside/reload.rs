//! A configuration that changes under the running daemon.

use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal::SIGHUP;
use packgate_bank::Topology;
use packgate_sim::Site;
use serde_json::json;

use crate::harness::{Bench, items, wait_for};

#[test]
fn a_changed_limit_applies_and_neither_the_inverter_nor_a_client_notices_more() {
    let (mut bench, _rack) = Bench::with_packs(2);
    let can = bench.inverter("pylontech");
    let bearer = format!("Bearer {}", bench.token("viewer"));
    let daemon = bench.start();
    daemon.wait_until_settled();
    let login = daemon.send("PUT", "/api/v1/session", &[("authorization", &bearer)]);
    let cookie = login.header("set-cookie").unwrap().split(';').next().unwrap();
    let start = Instant::now();
    let before = wait_for(|| can.limits_since(start), |limits| limits.len() >= 2).remove(1);

    bench.set("bank", "max_charge_current_a", 12);
    bench.set("bus", "name", "shed");
    bench.reload(&daemon);
    can.wait_to_hear(|heard| heard.limits.is_some_and(|it| it.current.charge.0 == 12_000));
    let replies = daemon.api("links")["buses"][0]["replies"].clone();
    daemon.wait_for("links", |links| links["buses"][0]["replies"] != replies);

    for (_, limits) in can.limits_since(before.0) {
        assert!(
            limits[0] == before.1[0] && limits[1] >= 120 && limits[2] >= before.1[2],
            "{limits:?}"
        );
    }
    let opened = can.lock().bytes.windows(2).filter(|bytes| bytes == b"O\r").count();
    assert_eq!(opened, 1, "the adapter was left alone");
    assert_eq!(daemon.api("packs/shed-2")["online"], true);
    assert_eq!(
        daemon.send("GET", "/api/v1/session", &[("cookie", cookie)]).json()["role"],
        "viewer"
    );
    assert!(!daemon.process.log().contains("is lost"));
}

#[test]
fn packs_and_inverters_come_and_go() {
    let (mut bench, _rack) = Bench::with_packs(3);
    let first = bench.inverter("pylontech");
    let daemon = bench.start();
    daemon.wait_until_settled();

    bench.set("bus", "addresses", vec![3]);
    let _shed = bench.rack("shed", Site::typical(Topology::Parallel, 1, 0.6));
    let second = bench.inverter("victron");
    bench.set("bank", "max_discharge_current_a", 40);
    bench.reload(&daemon);

    assert_eq!(daemon.wait_until_settled()["packs_online"], 2);
    let packs = daemon.api("packs");
    assert_eq!(Vec::from_iter(items(&packs).iter().map(|pack| &pack["id"])), ["rack-3", "shed-1"]);
    for inverter in [first, second] {
        inverter
            .wait_to_hear(|heard| heard.limits.is_some_and(|it| it.current.discharge.0 == 20_000));
    }
}

#[test]
fn a_lost_pack_that_is_taken_out_is_not_said_to_be_back() {
    let (mut bench, _rack) = Bench::with_packs(1);
    bench.set("bus", "addresses", vec![1, 2]);
    let daemon = bench.start();
    daemon.wait_for_problem("pack_lost");
    bench.set("bus", "addresses", vec![1]);
    bench.reload(&daemon);
    daemon.process.wait_for_log("rack-2 is no longer expected to answer");
}

#[test]
fn reloads_in_a_row_neither_lose_a_pack_nor_garble_a_reply() {
    let (bench, _rack) = Bench::with_packs(4);
    let daemon = bench.start();
    daemon.wait_until_settled();
    // For longer than a reading counts.
    let end = Instant::now() + Duration::from_secs(17);
    while Instant::now() < end {
        daemon.process.signal(SIGHUP);
        sleep(Duration::from_millis(20));
    }
    let log = daemon.process.log();
    assert!(
        log.contains("is applied:") && !log.contains("is lost") && !log.contains("noise"),
        "{log}"
    );
    assert_eq!(daemon.api("bank")["packs_online"], 4);
}

#[test]
fn a_bad_configuration_is_refused_and_the_old_one_goes_on() {
    let (mut bench, _rack) = Bench::with_packs(1);
    bench.set("bank", "max_charge_current_a", 12);
    let can = bench.inverter("pylontech");
    let daemon = bench.start();
    daemon.wait_until_settled();
    let (file, taken) = (bench.config_file(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let good = std::fs::read_to_string(&file).unwrap().replace("= 12", "= 20");
    for (text, cause) in [
        (format!("password = hunter2\n{good}"), "has a mistake at line 1"),
        (good.replace("port = \"rack\"", "port = \"rakc\""), "rakc: plug it in first"),
        (good.replace("parallel", "series").replace("[1]", "[1, 2]"), "more packs in series"),
        (good.replace("[history]", "[history]\npath = 'other.db'"), "needs a restart"),
        (good.replace("127.0.0.1:0", &taken.local_addr().unwrap().to_string()), "is in use"),
    ] {
        std::fs::write(&file, text).unwrap();
        daemon.process.signal(SIGHUP);
        let refusal =
            wait_for(|| daemon.wait_for_problem("config_refused"), |it| it.contains(cause));
        assert!(!refusal.contains("hunter2"), "{refusal}");
    }
    can.wait_to_hear(|heard| heard.limits.is_some_and(|it| it.current.charge.0 == 12_000));

    bench.reload(&daemon);
    daemon.wait_for("status", |status| status["problems"] == json!([]));
}

#[test]
fn a_reload_waits_for_a_shutdown_and_does_not_end_it() {
    let (mut bench, _rack) = Bench::with_packs(1);
    let can = bench.inverter("pylontech");
    let token = bench.token("operator");
    let daemon = bench.start();
    daemon.wait_until_settled();
    let id = daemon.post("bank/shutdown", &token, json!({})).json()["id"].clone();
    bench.reload(&daemon);

    assert_eq!(daemon.api(&format!("operations/{}", id.as_str().unwrap()))["state"], "done");
    assert!(daemon.process.log().contains("once the running operation has ended"));
    can.wait_to_hear(|heard| heard.limits.is_some_and(|it| it.current.discharge.0 == 0));
    assert_eq!(daemon.post("bank/wake", &token, json!({})).status, 202);
    can.wait_to_hear(|heard| heard.limits.is_some_and(|it| it.current.discharge.0 > 0));
}
