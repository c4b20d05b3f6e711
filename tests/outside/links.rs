//! Inverters on RS485 and side by side, ports over TCP, and a bus that only listens.

use std::time::Duration;

use packgate_bank::Topology::{Parallel, Series};
use packgate_sim::{Kit, Make, Pack, SerialLine, Site};
use packgate_wire::inverter::{Heard, PYLONTECH};
use packgate_wire::units::{Milliamps, Permille};
use serde_json::json;
use toml::toml;

use crate::harness::{
    AskingInverter, Bench, Device, Ethernet, Inverter, Mastered, Port, Process, Rack, items,
    packgate, run, wait_for,
};

fn rack(packs: usize) -> Rack {
    Rack::new(Site::typical(Parallel, packs, 0.6))
}

fn may_discharge(heard: &Heard, amps: i32) -> bool {
    heard.limits.is_some_and(|limits| limits.current.discharge == Milliamps::whole(amps))
}

#[test]
fn inverters_on_can_and_rs485_divide_the_limits() {
    let (mut bench, _rack) = Bench::with_packs(2);
    bench.set("bank", "max_discharge_current_a", 40);
    let (growatt, studer) = (bench.inverter("growatt"), bench.inverter("studer"));
    bench.add("inverter", toml! { protocol = "pylontech" link = "rs485:asker" share_percent = 50 });
    let asker = Port::new(bench.path("asker"), AskingInverter::default());
    let daemon = bench.start();

    growatt.wait_to_hear(|heard| may_discharge(heard, 10));
    studer.wait_to_hear(|heard| may_discharge(heard, 10));
    let is_told =
        |heard: &Heard| may_discharge(heard, 20) && heard.soc == Some(Permille::whole(60));
    let heard = wait_for(|| asker.lock().heard.clone(), is_told);
    assert_eq!(heard.maker.unwrap(), "PYLON");
    let links = daemon.wait_for("links", |links| links["inverters"][2]["heard"] == true);
    let (first, last) = (&links["inverters"][0], &links["inverters"][2]);
    assert_eq!([&first["heard"], &first["obeys"]], [false, true]);
    assert_eq!(
        [&first["discharge_current_limit_a"], &last["discharge_current_limit_a"]],
        [10.0, 20.0]
    );
}

#[test]
fn a_charger_over_its_limit_is_an_alarm_everywhere() {
    let (mut bench, rack) = Bench::with_packs(2);
    bench.set("bank", "max_charge_current_a", 40);
    let can = bench.inverter("sma");
    can.drive(&rack);
    // A charger that is told nothing, wired straight to the bank.
    rack.lock().site.dc_load_amps = -92.0;
    let daemon = bench.start();

    let message = daemon.wait_for_problem("charge_limit_exceeded");
    assert!(
        message.starts_with("charging at 9") && message.contains("a limit of 40 A"),
        "{message}"
    );
    assert!(message.contains("a charger") && !message.contains("inverter"), "{message}");
    daemon.wait_for("events", |events| {
        items(events).iter().any(|event| event["name"] == "charge_limit_exceeded")
    });
    let link = format!("slcan:{}", bench.path("sma").display());
    assert_eq!(daemon.metric(&format!("packgate_inverter_obeys{{link=\"{link}\"}}")), Some(0.0));
    assert_eq!(daemon.metric(&format!("packgate_inverter_heard{{link=\"{link}\"}}")), Some(1.0));
    let status =
        Process::start(&mut packgate(&["status", "--url", daemon.url()])).finish("").stdout;
    assert!(
        status.contains("heard, but a charger or a load is over")
            && status.contains("error: charging at 9"),
        "{status}"
    );
}

#[test]
fn an_inverter_that_was_never_heard_is_a_problem_if_it_should_answer() {
    let (mut bench, _rack) = Bench::with_packs(1);
    let _mute = [bench.inverter("studer"), bench.inverter("luxpower")];
    bench.set("inverter", "answers", false);
    let _absent = bench.inverter("pylontech");
    let daemon = bench.start();
    let message = daemon.wait_for_problem("inverter_silent");
    assert!(message.contains("pylontech has never been heard"), "{message}");
    let problems = daemon.api("status")["problems"].to_string();
    assert_eq!(problems.matches("inverter_silent").count(), 1, "{problems}");
}

#[test]
fn a_string_that_only_its_counted_cells_show_to_be_beyond_the_frames_is_a_problem() {
    let mut bench = Bench::new(Series);
    let kit = Kit::of(Make::Pylontech);
    let site = Site::new(Series, (0..2).map(|index| kit.pack(index, 0.6)).collect());
    let mut rack = Rack::new(site);
    rack.line = SerialLine::of(Make::Pylontech, 115_200);
    let addresses = rack.site.packs.iter().map(|pack| pack.board.address()).collect();
    let _rack = bench.bus("rack", addresses, rack);
    bench.set("bus", "protocol", "pylontech");
    bench.add("inverter", toml! { protocol = "pylontech" link = "rs485:asker" });
    let _asker = Port::new(bench.path("asker"), AskingInverter::default());
    let message = bench.start().wait_for_problem("voltage_beyond_frames");
    assert!(message.contains("holds at most 65.5 V"), "{message}");
}

/// Restarts as its port is opened.
#[derive(Default)]
struct RestartingAdapter {
    first_byte_at: Option<Duration>,
    taken: Vec<u8>,
}

impl Device for RestartingAdapter {
    fn exchange(&mut self, received: &[u8], now: Duration) -> Vec<u8> {
        if !received.is_empty() && (now - *self.first_byte_at.get_or_insert(now)).as_secs() >= 2 {
            self.taken.extend(received);
        }
        Vec::new()
    }
}

#[test]
fn an_adapter_that_missed_its_set_up_gets_it_again() {
    let (mut bench, _rack) = Bench::with_packs(1);
    bench.add("inverter", toml! { protocol = "pylontech" link = "slcan:adapter" });
    let adapter = Port::new(bench.path("adapter"), RestartingAdapter::default());
    let _daemon = bench.start();
    let taken = || String::from_utf8_lossy(&adapter.lock().taken).into_owned();
    wait_for(taken, |taken| taken.contains("C\rS6\rO\rt3"));
}

#[test]
fn ports_over_tcp_come_back_from_a_closed_and_a_half_open_connection() {
    let mut bench = Bench::new(Parallel);
    let (packs, can) = (Ethernet::new(rack(2)), Ethernet::new(Inverter::new(&PYLONTECH)));
    let (port, link) = (packs.url.clone(), format!("slcan:{}", can.url));
    bench.add("bus", toml! { name = "rack" port = port protocol = "emu" addresses = [1, 2] });
    bench.add("inverter", toml! { protocol = "pylontech" link = link });
    let daemon = bench.start();
    daemon.wait_until_settled();
    assert_eq!(daemon.api("links")["buses"][0]["port"], packs.url);

    let replies = || daemon.api("links")["buses"][0]["replies"].as_u64();
    for is_half_open in [false, true] {
        let before = packs.lock().connections;
        if is_half_open {
            packs.lock().hang()
        } else {
            packs.lock().hang_up()
        }
        wait_for(|| packs.lock().connections, |&now| now > before);
        let so_far = replies();
        wait_for(replies, |&now| now > so_far);
        daemon.wait_for("bank", |bank| bank["packs_online"] == 2);
    }
    can.lock().hang_up();
    let starts = || can.lock().device.bytes.windows(3).filter(|bytes| bytes == b"S6\r").count();
    wait_for(starts, |&starts| starts >= 2);
}

#[test]
fn a_listening_bus_sends_nothing_and_drives_an_inverter_only_with_its_master() {
    let mut bench = Bench::new(Parallel);
    let slaves = bench.bus("slaves", vec![1, 2, 3], Mastered::new(rack(3)));
    bench.set("bus", "listen_only", true);
    let (token, daemon) = (bench.token("operator"), bench.start());
    daemon.wait_for("bank", |bank| bank["packs_online"] == 3 && bank["soc_percent"].is_number());
    let refusal = daemon.post("bank/shutdown", &token, json!({}));
    assert!(refusal.status == 403 && refusal.text().contains("listen_only"), "{}", refusal.text());
    let refused = run(&["shutdown", "--yes", "--url", daemon.url()], "");
    assert!(refused.code == Some(1) && refused.stderr.contains("listen_only"), "{refused:?}");
    drop(daemon);

    let can = bench.inverter("pylontech");
    let refused = run(&["check", "--config", &bench.config_file()], "");
    assert!(refused.code == Some(2) && refused.stderr.contains("reads the master"), "{refused:?}");

    let master = Site::new(Parallel, vec![Pack::new(Site::profile(), 0, 100.0, 0.6)]);
    let _master = bench.rack("master", master);
    let _daemon = bench.start();
    can.wait_to_hear(|heard| heard.packs_online == Some(4));
    assert_eq!(slaves.lock().intruded, b"");
}
