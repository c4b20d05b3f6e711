//! The command line: results, messages and exit statuses.

use std::fs;
use std::net::TcpListener;

use nix::sys::signal::Signal::SIGTERM;
use packgate_bank::Topology;
use serde_json::json;

use crate::harness::{Bench, Process, get, items, packgate, run, send, wait_for};

const SITE: &str = r#"[bank]
topology = "parallel"
chemistry = "lfp"

[[bus]]
name = "rack"
port = "rs485"
protocol = "emu"
addresses = [1, 2]

[http]
listen = "127.0.0.1:0"
"#;

fn write_config(bench: &Bench, text: &str) -> String {
    let file = bench.path("site.toml");
    fs::write(&file, text).unwrap();
    file.to_str().unwrap().into()
}

#[test]
fn check_says_what_it_understood_and_touches_nothing() {
    let bench = Bench::new(Topology::Parallel);
    let file = write_config(&bench, SITE);
    let text = run(&["check", "--config", &file], "");
    assert!(text.code == Some(0) && text.stdout.contains("rack-1, rack-2"), "{text:?}");
    let understood = &run(&["check", "--json", "--config", &file], "").json()[0];
    assert_eq!(understood["buses"][0]["port"], bench.path("rs485").to_str().unwrap());
    assert_eq!(fs::read_dir(bench.path("")).unwrap().count(), 1);
}

#[test]
fn a_wrong_configuration_is_refused_with_file_line_and_cause() {
    let bench = Bench::new(Topology::Parallel);
    for (right, wrong, line, cause) in [
        ("addresses", "adresses", 9, "addresses"),
        ("\"parallel\"", "\"paralel\"", 2, "parallel"),
        ("[1, 2]", "[1, 16]", 9, "15"),
        ("[1, 2]", "[1, 1]", 9, "twice"),
        ("\"lfp\"", "\"lfp\"\ncharge_cell_v = 4.2", 4, "charge_cell_v"),
        ("\"rack\"", "\"rack", 6, "string"),
    ] {
        let file = write_config(&bench, &SITE.replace(right, wrong));
        for command in ["check", "run"] {
            let ended = run(&[command, "--config", &file], "");
            assert_eq!((ended.code, ended.stdout.as_str()), (Some(2), ""), "{ended:?}");
            let told = [&format!("{file}, line {line}:"), cause];
            assert!(told.iter().all(|part| ended.stderr.contains(part)), "{wrong}: {ended:?}");
        }
        assert_eq!(run(&["check", "--json", "--config", &file], "").json()[0]["line"], line);
    }
    let missing = run(&["run", "--config", bench.path("absent.toml").to_str().unwrap()], "");
    assert!(missing.code == Some(2) && missing.stderr.contains("absent.toml"), "{missing:?}");
}

#[test]
fn the_demo_serves_a_bank_that_status_shows_and_leaves_no_files_behind() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = packgate(&["demo", "--json", "--past-days", "1", "--listen", "127.0.0.1:0"]);
    let demo = Process::start(command.env("TMPDIR", folder.path()).current_dir(&folder));
    let started = demo.wait_for_json();
    let url = started["url"].as_str().unwrap();
    let bank = || get(&format!("{url}api/v1/bank")).json();
    wait_for(bank, |bank| bank["packs_online"] == 8 && bank["charge_voltage_limit_v"].is_number());

    let bearer = format!("Bearer {}", started["token"].as_str().unwrap());
    let session = send("GET", &format!("{url}api/v1/session"), &[("authorization", &bearer)], "");
    assert_eq!(session.json(), json!({"name": "demo", "role": "operator"}));

    let text = run(&["status", "--url", url], "");
    let shown = ["of 8 packs online", "charge current limit", "rack-8"];
    assert!(
        text.code == Some(0) && shown.iter().all(|part| text.stdout.contains(part)),
        "{text:?}"
    );
    let status = &run(&["status", "--json", "--url", url], "").json()[0];
    assert_eq!(items(&status["packs"]).len(), 8);

    let files = || fs::read_dir(&folder).unwrap().count();
    assert_eq!(files(), 1);
    assert_eq!(demo.end(SIGTERM).code, Some(0));
    assert_eq!(files(), 0);
}

#[test]
fn status_without_a_daemon_fails_and_says_what_to_try() {
    // The port stays ours, so that it cannot become another test's; it hangs up on whoever calls.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || drop(listener.accept()));
    let ended = run(&["status", "--url", &url], "");
    assert_eq!((ended.code, ended.stdout.as_str()), (Some(1), ""));
    assert!(ended.stderr.contains("check that packgate is running"), "{ended:?}");
}

#[test]
fn sim_gives_packs_that_a_daemon_can_poll() {
    let bench = Bench::new(Topology::Parallel);
    let port = bench.path("rs485");
    let arguments = ["sim", "--json", "--packs", "2", "--port", port.to_str().unwrap()];
    let sim = Process::start(packgate(&arguments).env("TMPDIR", bench.path("")));
    assert_eq!(sim.wait_for_json()["addresses"], json!([1, 2]));

    let daemon = Process::start(&mut packgate(&["run", "--config", &write_config(&bench, SITE)]));
    daemon.wait_for_log("rack-2 is online");
    assert_eq!(daemon.end(SIGTERM).code, Some(0));
    assert_eq!(sim.end(SIGTERM).code, Some(0));
    assert!(!port.is_symlink());
    assert_eq!(run(&["sim", "--topology", "series", "--packs", "5"], "").code, Some(2));
}

#[test]
fn decode_reads_the_capacities_of_a_pylontech_imitation_in_its_dialect() {
    let frames = "~20024642E00202FD33\n~2002460070360002040CE40CE40CE40CE4020BA50BA5000033903D54027AA80005F213\n";
    let decode = |options: &[&str]| run(&[&["decode", "--json"], options].concat(), frames);
    let full_ah = |options: &[&str]| decode(options).json()[0]["full_ah"].as_f64();
    assert_eq!(full_ah(&["--protocol", "pylontech"]), Some(31.4));
    assert_eq!(full_ah(&["--protocol", "pylontech", "--dialect", "PACE"]), Some(314.0));
    assert_eq!(decode(&["--protocol", "emu", "--dialect", "pace"]).code, Some(2));
}

#[test]
fn decode_explains_good_lines_and_names_the_bad() {
    let frames = "(1.0) can0 351#8C00F401E8037400\n351#zz\n  can0  355   [4]  3C 00 63 00\n";
    let ended = run(&["decode", "--protocol", "pylontech", "--json"], frames);
    assert!(ended.code == Some(1) && ended.stderr.starts_with("line 2: "), "{ended:?}");
    let wanted = json!({
        "charge_voltage_limit_v": 14.0,
        "charge_current_limit_a": 50.0,
        "discharge_current_limit_a": 100.0,
        "discharge_voltage_limit_v": 11.6,
        "soc_percent": 60.0,
        "soh_percent": 99.0,
    });
    assert_eq!(ended.json(), [wanted]);

    let ended = run(&["decode", "--protocol", "emu"], "~20014642E00201FD35\n~20014642E00201FD36\n");
    assert_eq!(ended.stdout, "request to address 1: telemetry\n");
    assert!(ended.stderr.starts_with("line 2: wrong checksum"), "{ended:?}");
}
