//! A pack's name, wherever its id is shown.

use serde_json::json;
use toml::toml;

use crate::harness::{Bench, Process, items, packgate, wait_for};

#[test]
fn a_name_shows_beside_the_id_stays_text_and_changes_with_a_reload() {
    let (mut bench, rack) = Bench::with_packs(2);
    bench.add("pack", toml! { id = "rack-2" name = "=左 \"<b>\"" });
    let label = "rack-2 (=左 \"<b>\")";
    let (token, daemon) = (bench.token("operator"), bench.start());
    daemon.wait_until_settled();
    let packs = daemon.api("packs");
    assert_eq!([&packs[0]["name"], &packs[1]["name"]], [&json!(null), &json!("=左 \"<b>\"")]);
    assert_eq!(daemon.metric(r#"packgate_pack_info{name="=左 \"<b>\"",pack="rack-2"}"#), Some(1.0));

    let client = |words: &[&str]| {
        let mut command = packgate(&[words, &["--url", daemon.url()]].concat());
        Process::start(command.env("PACKGATE_TOKEN", &token)).finish("").stdout
    };
    assert!(client(&["status"]).contains(&format!("\n{label}   ")));
    let clock = client(&["clock", "set", "--pack", "rack-2"]);
    assert!(
        clock.starts_with(&format!("{label}  ")) && clock.matches(label).count() == 1,
        "{clock}"
    );
    let csv = wait_for(
        || client(&["history", "export", "--pack", "rack-2"]),
        |csv| csv.lines().count() > 1,
    );
    assert!(csv.contains(",pack_name\n") && csv.ends_with(",\"'=左 \"\"<b>\"\"\"\n"), "{csv}");

    rack.lock().pack(2).quirks.silent = true;
    assert!(daemon.wait_for_problem("pack_lost").starts_with(&format!("{label} is lost")));
    let reason = &daemon.api("bank")["reasons"]["charge_voltage_limit_v"];
    assert!(
        reason["pack"] == "rack-2" && reason["text"].as_str().unwrap().starts_with(label),
        "{reason}"
    );

    bench.set("pack", "name", "Shed");
    bench.set("bank", "system_voltage_v", 12);
    bench.set("bank", "soc_source", "packs");
    bench.reload(&daemon);
    rack.lock().pack(2).quirks.silent = false;
    daemon.wait_for("events", |events| {
        items(events)
            .iter()
            .any(|it| it["message"] == "rack-2 (Shed) is back" && it["pack"] == "rack-2")
    });
}
