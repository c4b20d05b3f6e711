//! The daemon, polling real packs' recorded replies.

use packgate_bank::Topology;
use packgate_wire::emu::{self, Command, ReturnCode};
use packgate_wire::ydt::Frame;
use serde_json::Value;

use super::{agrees, bytes, frame, records};
use crate::harness::{Bench, Responder, items};

fn answer(records: &[Value], refuses_the_rest: bool, request: &Frame) -> Option<Vec<u8>> {
    let recorded = records.iter().find(|record| command(record) == request.code.into());
    let refusal = emu::frame(request.address, ReturnCode::UnknownCommand, Default::default());
    recorded
        .map(|record| bytes(record, "reply"))
        .or(refuses_the_rest.then(|| refusal.to_bytes().to_vec()))
}

fn command(record: &Value) -> Command {
    frame(record, "request").code.into()
}

/// Each record that tells of a pack; one with no readings in it goes with telemetry from a like pack.
fn packs() -> Vec<Vec<Value>> {
    let records = records("emu.jsonl");
    let telemetry_for = |record: &Value| {
        let cells = if record["id"].as_str().unwrap().contains("15s") { 15 } else { 16 };
        let is_alike = |other: &&Value| {
            other["expect"]["address"] == record["expect"]["address"]
                && items(&other["expect"]["cell_voltages_v"]).len() == cells
        };
        records.iter().find(is_alike).unwrap().clone()
    };
    let pack = |record: &Value| match command(record) {
        Command::Telemetry | Command::Summary => Some(vec![record.clone()]),
        Command::Status | Command::Parameters | Command::Identity => {
            Some(vec![record.clone(), telemetry_for(record)])
        }
        _ => None,
    };
    records.iter().filter_map(pack).collect()
}

fn assert_every_pack_is_shown(refuses_the_rest: bool) {
    let (mut bench, packs) = (Bench::new(Topology::Parallel), packs());
    assert!(packs.len() >= 21);
    let plug = |(index, records): (usize, &Vec<Value>)| {
        let (address, records) = (frame(&records[0], "reply").address, records.clone());
        let pack = Responder::new(move |request| answer(&records, refuses_the_rest, request));
        let port = bench.bus(&format!("bus{index}"), vec![address], pack);
        if refuses_the_rest {
            // A refusal that a busy machine has made late would pass for the next request's.
            bench.set("bus", "reply_timeout_ms", 2000);
        }
        port
    };
    let _ports: Vec<_> = packs.iter().enumerate().map(plug).collect();
    let daemon = bench.start();

    for (index, records) in packs.iter().enumerate() {
        let expected = &records[0]["expect"];
        let route = format!("packs/bus{index}-{}", expected["address"]);
        let pack = match command(&records[0]) {
            Command::Parameters => {
                let parameters = format!("{route}/parameters");
                daemon.wait_for(&parameters, |shown| {
                    agrees(&shown["rated_ah"], &expected["rated_ah"])
                });
                daemon.api(&route)
            }
            Command::Identity => daemon.wait_for(&route, |pack| {
                pack["model"].as_str().is_some_and(|model| model.starts_with("1101-"))
            }),
            _ => daemon.wait_for(&route, |pack| pack["online"] == true && agrees(pack, expected)),
        };
        assert!(items(&pack["faults"]).is_empty(), "{}: {pack}", records[0]["id"]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn recorded_packs_are_shown_when_they_refuse_other_commands() {
    assert_every_pack_is_shown(true);
}

#[test]
#[ignore = "needs ../shared"]
fn recorded_packs_are_shown_when_they_meet_other_commands_with_silence() {
    assert_every_pack_is_shown(false);
}
