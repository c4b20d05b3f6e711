//! `packgate scan`, and the daemon on the configuration that it prints.

use packgate_bank::Topology::Parallel;
use packgate_sim::Site;
use serde_json::json;

use crate::harness::{Bench, Daemon, Ethernet, Mastered, Port, Process, Rack, packgate, run};

fn rack(packs: usize) -> Rack {
    Rack::new(Site::typical(Parallel, packs, 0.6))
}

fn assert_runs(bench: &Bench, configuration: &str, packs: usize) {
    let file = bench.path("scanned.toml");
    std::fs::write(&file, format!("{configuration}\n[http]\nlisten = '127.0.0.1:0'")).unwrap();
    let daemon = Daemon::new(Process::start(packgate(&["run", "--config"]).arg(file)));
    daemon.wait_for("bank", |bank| bank["packs_online"] == packs && bank["packs_total"] == packs);
}

#[test]
fn a_scan_prints_a_configuration_that_runs() {
    let (bench, _rack) = Bench::with_packs(8);
    let ended = Process::start(packgate(&["scan", "rack"]).current_dir(bench.path(""))).finish("");
    assert_eq!(ended.code, Some(0), "{ended:?}");
    assert!(
        ended.stderr.contains("counting the emu packs") && ended.stderr.contains("address 8: 13."),
        "{ended:?}"
    );
    assert_runs(&bench, &ended.stdout, 8);
}

#[test]
fn a_scan_works_over_tcp() {
    let adapter = Ethernet::new(rack(2));
    let found = &run(&["scan", &adapter.url, "--json"], "").json()[0];
    assert_eq!([&found["protocol"], &found["addresses"]], [&json!("emu"), &json!([1, 2])]);
    assert_runs(&Bench::new(Parallel), found["config"].as_str().unwrap(), 2);
}

#[test]
fn a_scan_that_hears_a_master_offers_to_listen() {
    let bench = Bench::new(Parallel);
    let line = Port::new(bench.path("line"), Mastered::new(rack(3)));
    let found = &run(&["scan", bench.path("line").to_str().unwrap(), "--json"], "").json()[0];
    assert_eq!(found["findings"][0]["name"], "other_master");
    assert_runs(&bench, found["config"].as_str().unwrap(), 3);
    assert_eq!(line.lock().intruded, b"");
}

#[test]
fn a_port_that_cannot_be_scanned_is_named() {
    let missing = Bench::new(Parallel).path("missing");
    for (port, code, cause) in
        [(missing.to_str().unwrap(), 1, "no such port"), ("tcp://shed", 2, "a host and a port")]
    {
        let ended = run(&["scan", port], "");
        assert!(
            ended.code == Some(code) && ended.stderr.contains(cause) && ended.stdout.is_empty(),
            "{ended:?}"
        );
    }
}
