//! The daemon against packs that glitch, lose a probe or go silent, and on a site that is dark.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal::{SIGHUP, SIGKILL, SIGTERM};
use packgate_bank::Topology;
use packgate_sim::Site;
use packgate_wire::emu::{Command, Summary};
use packgate_wire::units::{DeciCelsius, Span};
use packgate_wire::ydt::Frame;
use serde_json::json;

use crate::harness::{Bench, Device, Rack, Receiver, items, number, wait_for};

/// Stands between a rack and the line, and makes its next summaries say -40 °C.
struct Glitcher {
    rack: Rack,
    left: usize,
    asked: Vec<u8>,
    /// Each request's address and command, and whether its reply was falsified.
    log: Vec<(u8, u8, bool)>,
}

impl Device for Glitcher {
    fn exchange(&mut self, received: &[u8], now: Duration) -> Vec<u8> {
        self.asked.extend(received);
        let request = self.asked.ends_with(b"\r").then(|| std::mem::take(&mut self.asked));
        let Some((bytes, frame)) =
            request.and_then(|bytes| Some((bytes.clone(), Frame::parse(&bytes).ok()?)))
        else {
            return self.rack.exchange(&[], now);
        };
        let is_false = self.left > 0 && Command::from(frame.code) == Command::Summary;
        self.log.push((frame.address, frame.code, is_false));
        if !is_false {
            return self.rack.exchange(&bytes, now);
        }
        self.left -= 1;
        let frozen = DeciCelsius::whole(-40);
        let truth = self.rack.pack(frame.address).board.summary();
        let summary = Summary { temperatures: Span { lowest: frozen, highest: frozen }, ..truth };
        Frame { code: 0, info: summary.to_info(false), ..frame }.to_bytes().to_vec()
    }

    fn next_due(&self) -> Option<Duration> {
        self.rack.next_due()
    }
}

#[test]
fn one_reply_of_40_below_is_asked_for_again_at_once_and_leaves_no_trace() {
    let mut bench = Bench::new(Topology::Parallel);
    let rack = Rack::new(Site::typical(Topology::Parallel, 4, 0.6));
    let line = bench.bus(
        "rack",
        vec![1, 2, 3, 4],
        Glitcher { rack, left: 0, asked: Vec::new(), log: Vec::new() },
    );
    let can = bench.inverter("pylontech");
    let daemon = bench.start();
    let settled = daemon.wait_until_settled();
    let limits = ["charge_current_limit_a", "discharge_current_limit_a"]
        .map(|it| (number(&settled[it]) * 10.0).round() as i16);
    wait_for(|| can.words(0x351), |words| words[1..3] == limits);

    let since = Instant::now();
    line.lock().left = 1;
    let heard = wait_for(|| can.limits_since(since), |heard| heard.len() >= 4);
    let log = line.lock().log.clone();
    let glitch = log.iter().position(|exchange| exchange.2).unwrap();
    // On a busy machine control's word may come an exchange late.
    assert!(
        log[glitch + 1..glitch + 3].contains(&(log[glitch].0, log[glitch].1, false)),
        "{log:?}"
    );
    assert!(heard.iter().all(|(_, words)| words[2] == limits[1]), "{heard:?}");
    assert_eq!(heard.last().unwrap().1[1], limits[0]);
    let events = daemon.api("events").to_string();
    assert!(!events.contains("-40") && !events.contains("warning"), "{events}");
    assert_eq!(daemon.api("status")["problems"], json!([]));
}

#[test]
fn a_missing_probe_is_named_with_the_line_that_sets_it_aside() {
    let (mut bench, rack) = Bench::with_packs(1);
    {
        let mut rack = rack.lock();
        let pack = rack.pack(1);
        // A board that goes on as if nothing were wrong.
        for protection in
            ["charge_under_temperature_enabled", "discharge_under_temperature_enabled"]
        {
            pack.board.set_parameter(packgate_wire::pack::Parameter::named(protection).unwrap(), 0);
        }
        pack.defect = Some(|measured| measured.sensors[1].temperature = DeciCelsius::whole(-30));
    }
    let daemon = bench.start();
    let message = daemon.wait_for_problem("impossible_temperature");
    let line = r#"sensors = ["cell", "ignore", "ambient", "power_stage"]"#;
    assert!(message.contains("sensor 2 reads -30.0 °C") && message.contains(line), "{message}");
    let bank = daemon.wait_until_settled();
    assert!(
        number(&bank["charge_current_limit_a"]) > 40.0
            && number(&bank["discharge_current_limit_a"]) > 90.0
    );

    bench.add("pack", format!("id = 'rack-1'\n{line}").parse().unwrap());
    bench.reload(&daemon);
    daemon.wait_for("packs/rack-1", |pack| {
        pack["sensor_places"][1] == "ignore" && pack["faults"] == json!([])
    });
}

#[test]
fn a_frozen_pack_that_goes_silent_is_not_charged_after_a_kill_or_a_stop() {
    let (mut bench, rack) = Bench::with_packs(2);
    bench.set("bank", "grace_s", 0);
    rack.lock().pack(2).set_temperature(-5.0);
    let can = bench.inverter("pylontech");
    let mut daemon = bench.start();
    daemon.wait_until_settled();
    rack.lock().pack(2).quirks.silent = true;
    for signal in [SIGKILL, SIGTERM] {
        assert!(daemon.wait_for_problem("charge_ban_stands").contains("rack-2"));
        daemon.process.end(signal);
        daemon = bench.start();
    }
    daemon.wait_for_problem("charge_ban_stands");
    let since = Instant::now();
    wait_for(|| can.limits_since(since), |heard| heard.len() >= 2);
    let frames = can.lock().frames.clone();
    assert!(
        frames.iter().filter(|frame| frame.1.id == 0x351).all(|frame| frame.1.data[2..4] == [0, 0])
    );
}

#[test]
fn a_bank_under_its_reserve_goes_out_as_an_alarm() {
    let (mut bench, _rack) = Bench::with_packs(1);
    let receiver = Receiver::start();
    bench.set("bank", "soc_reserve_percent", 75);
    bench.section("webhook");
    bench.set("webhook", "url", receiver.url.as_str());
    let daemon = bench.start();
    assert!(daemon.wait_for_problem("discharge_stopped").contains("reserve"));
    let posted = || {
        String::from_iter(
            receiver.lock().posted.iter().map(|it| String::from_utf8_lossy(&it.body).into_owned()),
        )
    };
    wait_for(posted, |text| text.contains("discharge_stopped") && text.contains("low_charge"));
}

#[test]
fn a_string_that_is_not_of_the_systems_voltage_is_told_to_no_inverter() {
    let mut bench = Bench::new(Topology::Series);
    let _rack = bench.rack("rack", Site::typical(Topology::Series, 4, 0.6));
    bench.set("bank", "system_voltage_v", 24);
    let can = bench.inverter("pylontech");
    let daemon = bench.start();
    assert!(daemon.wait_for_problem("wrong_system_voltage").contains("56.0 V"));
    let status = daemon.wait_for("status", |it| {
        items(&it["packs"]).iter().all(|pack| pack["parameters_source"] == "pack")
    });
    assert!(status["bank"]["charge_voltage_limit_v"].is_null());
    assert_eq!(can.lock().frames, []);
}

#[test]
fn a_reload_to_a_system_voltage_that_the_running_bank_does_not_make_is_refused() {
    let (mut bench, _rack) = Bench::with_packs(1);
    let daemon = bench.start();
    daemon.wait_until_settled();
    bench.set("bank", "system_voltage_v", 24);
    bench.config_file();
    daemon.process.signal(SIGHUP);
    assert!(daemon.wait_for_problem("config_refused").contains("4 cells in series"));
    assert!(daemon.api("bank")["charge_voltage_limit_v"].is_number());
}

#[test]
fn a_false_gauge_is_shown_beside_the_soc_that_the_inverter_hears() {
    let (mut bench, rack) = Bench::with_packs(1);
    let gauge = rack.lock().pack(1).board.summary().gauge;
    rack.lock().pack(1).board.restore_gauge(gauge.full, packgate_wire::units::Permille::whole(1));
    let can = bench.inverter("pylontech");
    let daemon = bench.start();
    daemon.wait_for_problem("soc_corrected");
    let (pack, bank) = (daemon.api("packs/rack-1"), daemon.wait_until_settled());
    assert_eq!([&pack["soc_percent"], &bank["packs_soc_percent"]].map(number), [1.0; 2]);
    assert!(number(&pack["estimated_soc_percent"]) >= 20.0 && can.words(0x355)[0] >= 20);
}
