//! Nothing that goes wrong stops the daemon: it says what, serves the rest, and recovers by itself.

use std::net::TcpListener;

use packgate_sim::Faults;
use packgate_wire::emu::{self, Command, ReturnCode};
use packgate_wire::inverter::Heard;
use packgate_wire::units::{DeciCelsius, Milliamps, Millivolts};
use serde_json::Value;

use crate::harness::{Bench, Daemon, Responder, items, near, number};

fn may_charge(heard: &Heard) -> bool {
    heard.limits.is_some_and(|limits| limits.current.charge > Milliamps::ZERO)
}

fn may_only_discharge(heard: &Heard) -> bool {
    !may_charge(heard)
        && heard.limits.is_some_and(|limits| limits.current.discharge > Milliamps::ZERO)
}

/// Waits until one of the bus's counts has grown by `more`.
#[track_caller]
fn wait_for_more(daemon: &Daemon, counter: &str, more: f64) {
    let count = |links: &Value| number(&links["buses"][0][counter]);
    let before = count(&daemon.api("links"));
    daemon.wait_for("links", |links| count(links) >= before + more);
}

#[test]
fn a_serial_adapter_may_come_late_and_be_replugged() {
    let (mut bench, rack) = Bench::with_packs(1);
    let can = bench.inverter("pylontech");
    rack.unplug();
    let daemon = bench.start();
    assert!(
        daemon.wait_for_problem("port_closed").contains("Check that the adapter is plugged in")
    );
    assert_eq!(daemon.get("/healthz").status, 200);
    rack.plug();
    can.wait_to_hear(may_charge);

    rack.unplug();
    can.wait_to_hear(may_only_discharge);
    daemon.wait_for_problem("port_closed");
    assert_eq!(daemon.metric(r#"packgate_bus_up{bus="rack"}"#), Some(0.0));
    rack.plug();
    can.wait_to_hear(may_charge);
    daemon.wait_for("status", |status| items(&status["problems"]).is_empty());
}

#[test]
fn an_absent_can_interface_and_a_replugged_adapter_stop_nothing_else() {
    const SET_UP: &[u8] = b"C\rS6\rO\r";
    let (mut bench, _rack) = Bench::with_packs(1);
    let can = bench.inverter("pylontech");
    let absent = toml::toml! {
        protocol = "victron"
        link = "can:packgate-none"
    };
    bench.add("inverter", absent);
    let daemon = bench.start();
    assert!(daemon.wait_for_problem("link_closed").contains("packgate-none"));
    can.wait_to_hear(may_charge);

    can.unplug();
    let links = daemon.wait_for("links", |links| links["inverters"][0]["trouble"].is_string());
    assert_eq!([&links["inverters"][0]["up"], &links["inverters"][1]["up"]], [false, false]);
    wait_for_more(&daemon, "replies", 1.0);
    can.plug();
    can.wait_to_hear(may_charge);
    let set_ups = can.lock().bytes.windows(SET_UP.len()).filter(|&bytes| bytes == SET_UP).count();
    assert_eq!(set_ups, 2, "an adapter that has lost power is set up again");
}

#[test]
fn a_silent_pack_shows_no_old_values_and_lowers_the_charge_voltage_until_it_is_back() {
    let (bench, rack) = Bench::with_packs(2);
    let daemon = bench.start();
    daemon.wait_until_settled();

    rack.lock().pack(2).quirks.silent = true;
    assert!(daemon.wait_for_problem("pack_lost").starts_with("rack-2 is lost: it does not answer"));
    let pack = daemon.api("packs/rack-2");
    assert!(pack["online"] == false && pack["voltage_v"].is_null(), "{pack}");
    assert_eq!(daemon.metric(r#"packgate_pack_voltage_volts{pack="rack-2"}"#), None);
    let bank = daemon.wait_for("bank", |bank| {
        bank["packs_online"] == 1 && number(&bank["charge_voltage_limit_v"]) <= 13.5
    });
    assert!((1.0..=100.0).contains(&number(&bank["discharge_current_limit_a"])), "{bank}");

    rack.lock().pack(2).quirks.silent = false;
    daemon.wait_for("bank", |bank| bank["packs_online"] == 2);
}

#[test]
fn echo_noise_and_broken_frames_are_counted_and_never_read_as_values() {
    let (bench, rack) = Bench::with_packs(1);
    let set_faults = |faults| rack.lock().line.faults = faults;
    set_faults(Faults { echo: true, idle_byte: Some(0xFF), ..Faults::default() });
    let daemon = bench.start();
    let voltage = number(&daemon.wait_until_settled()["voltage_v"]);
    daemon.wait_for("links", |links| {
        ["echoes", "noise_bytes"].iter().all(|counter| number(&links["buses"][0][counter]) > 0.0)
    });

    set_faults(Faults { damage: 1.0, ..Faults::default() });
    assert!(daemon.wait_for_problem("pack_lost").contains("damaged frames"));
    set_faults(Faults::default());
    daemon.wait_for("packs/rack-1", |pack| pack["online"] == true);

    let damaged = |links: &Value| number(&links["buses"][0]["damaged_frames"]);
    let oversized = [b"~2001460", &[b'A'; 2000][..], b"\r"].concat();
    for broken in [&b"~200146001096000110\r"[..], &oversized] {
        let before = damaged(&daemon.api("links"));
        rack.inject(broken);
        daemon.wait_for("links", |links| damaged(links) > before);
    }
    rack.inject(&Vec::from_iter((0..=255).cycle().take(1000)));
    set_faults(Faults { cut: 1.0, ..Faults::default() });
    daemon.wait_for("packs/rack-1", |pack| pack["online"] == false);
    set_faults(Faults::default());
    daemon.wait_for("packs/rack-1", |pack| pack["online"] == true);

    let rows = daemon.api("history?pack=rack-1");
    let is_true = |row: &Value| near(&row["voltage_v"], voltage, 0.02);
    assert!(!items(&rows).is_empty() && items(&rows).iter().all(is_true), "{rows}");
}

#[test]
fn impossible_readings_are_faults_and_never_values() {
    let (mut bench, rack) = Bench::with_packs(2);
    let mut telemetry = rack.lock().pack(1).board.telemetry();
    telemetry.flow.voltage = Millivolts::whole(16);
    let reply = emu::frame(1, ReturnCode::Done, telemetry.to_info(1)).to_bytes().to_vec();
    let miscounts = Responder::new(move |request| {
        (Command::Telemetry == request.code.into()).then(|| reply.clone())
    });
    let _odd = bench.bus("odd", vec![1], miscounts);
    rack.lock().pack(1).defect = Some(|measured| measured.cells[2] = Millivolts::ZERO);
    rack.lock().pack(2).defect =
        Some(|measured| measured.sensors[0].temperature = DeciCelsius::whole(-50));
    let daemon = bench.start();

    for (id, fault, list, place) in [
        ("rack-1", "impossible_cell_voltage", "cell_voltages_v", 2),
        ("rack-2", "impossible_temperature", "temperatures_c", 0),
    ] {
        daemon.wait_for(&format!("packs/{id}"), |pack| {
            items(&pack["alarms"]).contains(&fault.into())
                && items(&pack[list]).get(place) == Some(&Value::Null)
        });
        assert!(daemon.wait_for_problem(fault).contains("check the"));
    }
    assert!(daemon.wait_for_problem("cells_do_not_add_up").starts_with("odd-1: "));
    assert_eq!(daemon.metric(r#"packgate_cell_voltage_volts{cell="3",pack="rack-1"}"#), None);
    let bank = daemon.wait_for("bank", |bank| bank["voltage_v"].is_number());
    assert!(near(&bank["voltage_v"], 13.27, 0.05), "{bank}");
}

#[test]
fn a_busy_http_port_and_an_unwritable_database_are_reported_while_can_goes_on() {
    let (mut bench, _rack) = Bench::with_packs(1);
    let can = bench.inverter("pylontech");
    let squatter = TcpListener::bind("127.0.0.1:0").unwrap();
    bench.set("http", "listen", squatter.local_addr().unwrap().to_string());
    // Permissions would not stop root.
    std::fs::create_dir(bench.path("packgate.db")).unwrap();
    let daemon = bench.start();

    assert!(daemon.process.wait_for_log("cannot listen on").contains("the port is in use"));
    assert!(daemon.process.wait_for_log("cannot write the database").contains("packgate.db"));
    can.wait_to_hear(may_charge);

    drop(squatter);
    daemon.wait_for_problem("history_unwritable");
    assert_eq!(daemon.get("/api/v1/history").status, 503);
    std::fs::remove_dir(bench.path("packgate.db")).unwrap();
    daemon
        .wait_for("events", |events| items(events).iter().any(|event| event["name"] == "started"));
}
