//! The two promises to users: what was written against a release keeps working, and what it stored opens whole.
//!
//! Each folder of `tests/released` was made by the binary of the commit that it is named for, and is never edited.

use std::io::Read;
use std::path::{Path, PathBuf};

use flate2::read::GzDecoder;
use serde_json::Value;
use tempfile::TempDir;

use crate::harness::{Bench, Daemon, Process, agrees, items, packgate, run, wait_for};

fn files_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let files: Vec<_> =
        std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!files.is_empty(), "{folder:?}");
    files.into_iter()
}

fn releases() -> impl Iterator<Item = PathBuf> {
    files_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released"))
}

fn unpacked(file: &Path) -> Vec<u8> {
    let (bytes, mut whole) = (std::fs::read(file).unwrap(), Vec::new());
    match file.extension().is_some_and(|extension| extension == "gz") {
        true => GzDecoder::new(&bytes[..]).read_to_end(&mut whole).map(|_| whole).unwrap(),
        false => bytes,
    }
}

fn text(file: &Path) -> String {
    String::from_utf8(unpacked(file)).unwrap()
}

fn json(file: &Path) -> Value {
    serde_json::from_slice(&unpacked(file)).unwrap()
}

#[test]
fn its_databases_give_the_same_answers_and_take_its_tokens() {
    for release in releases() {
        let site = TempDir::new().unwrap();
        for file in files_in(&release.join("site")) {
            let name = file.file_name().unwrap().to_str().unwrap().trim_end_matches(".gz");
            std::fs::write(site.path().join(name), unpacked(&file)).unwrap();
        }
        let config = site.path().join("site.toml");
        let daemon = Daemon::new(Process::start(&mut packgate(&[
            "run",
            "--config",
            config.to_str().unwrap(),
        ])));
        let token = format!("Bearer {}", text(&site.path().join("operator-token")).trim());
        for (route, then) in json(&release.join("answers.json.gz")).as_object().unwrap() {
            let now = daemon
                .send("GET", &format!("/api/v1/{route}"), &[("Authorization", &token)])
                .json();
            assert!(agrees(&now, then), "{route}: {now}");
        }
        daemon.wait_for("packs", |packs| {
            items(packs).iter().all(|it| it["parameters_source"] == "stored")
        });
    }
}

#[test]
fn its_recording_is_replayed_from_its_own_state_and_each_difference_is_told() {
    for release in releases() {
        let ended =
            run(&["replay", "--json", release.join("incident.jsonl.gz").to_str().unwrap()], "");
        let replay = &ended.json()[0];
        assert!(
            replay["cold_start"] == false && replay["decisions"].as_u64() > Some(100),
            "{replay}"
        );
        let is_same = replay["different"] == 0;
        assert_eq!(
            (ended.code == Some(0), replay["first_difference"].is_null()),
            (is_same, is_same)
        );
    }
}

#[test]
fn its_configurations_and_register_maps_are_accepted() {
    for release in releases() {
        let mut bench = Bench::new(packgate_bank::Topology::Parallel);
        for (index, map) in files_in(&release.join("config/maps")).enumerate() {
            let bus = format!(
                "name = 'a{index}'\nport = 'a{index}'\nprotocol = 'modbus'\naddresses = [1]\nmap = {map:?}"
            );
            bench.add("bus", bus.parse().unwrap());
        }
        let examples = files_in(&release.join("config")).filter(|file| file.is_file());
        for file in examples.chain([bench.config_file().into()]) {
            let ended = run(&["check", "--config", file.to_str().unwrap()], "");
            assert_eq!(ended.code, Some(0), "{ended:?}");
        }
    }
}

#[test]
fn its_commands_and_their_flags_are_there() {
    for line in releases()
        .flat_map(|it| Vec::from_iter(text(&it.join("commands.txt")).lines().map(String::from)))
    {
        let (flags, mut command): (Vec<_>, Vec<_>) =
            line.split(' ').partition(|word| word.starts_with("--"));
        command.push("--help");
        let help = run(&command, "");
        let offered: Vec<_> = help.stdout.split_whitespace().collect();
        assert!(help.code == Some(0) && flags.iter().all(|flag| offered.contains(flag)), "{line}");
    }
}

/// Where `now` lacks something that `then` had. Wording may change, and anything may be added.
fn missing(then: &Value, now: &Value) -> Option<String> {
    match then {
        Value::Object(fields) => fields.iter().find_map(|(name, then)| {
            let is_wording =
                then.is_string() && ["description", "summary", "version"].contains(&name.as_str());
            Some(format!("/{name}{}", missing(then, &now[name]).filter(|_| !is_wording)?))
        }),
        Value::Array(values) => {
            let is_kept = |then: &&Value| {
                now.as_array().is_some_and(|now| now.iter().any(|now| missing(then, now).is_none()))
            };
            values.iter().find(|then| !is_kept(then)).map(|then| format!(": {then}"))
        }
        _ => (then != now).then(|| format!(": {then}")),
    }
}

#[test]
fn its_routes_fields_and_metrics_are_there() {
    let (mut bench, rack) = Bench::with_packs(2);
    let can = bench.inverter("pylontech");
    can.drive(&rack);
    let daemon = bench.start();
    daemon.wait_until_settled();
    // Some series are there only while something is wrong.
    rack.lock().pack(2).quirks.silent = true;
    let series = |line: &str| {
        let (name, labels) = line.split_once(['{', ' ']).unwrap_or_default();
        let labels = labels.split(',').filter_map(|label| Some(label.split_once("=\"")?.0));
        let mut words = Vec::from_iter(labels);
        words.sort_unstable();
        [vec![name], words].concat().join(" ")
    };
    for release in releases() {
        assert_eq!(
            missing(&json(&release.join("openapi.json.gz")), &daemon.api("openapi.json")),
            None
        );
        let then = text(&release.join("metrics.txt"));
        let lacking = || {
            let now = Vec::from_iter(daemon.get("/metrics").text().lines().map(series));
            Vec::from_iter(then.lines().filter(|then| !now.iter().any(|now| now == then)))
        };
        wait_for(lacking, Vec::is_empty);
    }
}
