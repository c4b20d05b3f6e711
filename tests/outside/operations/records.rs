//! A pack's own history and clock.

use packgate_bank::Topology;
use packgate_sim::Fate;
use packgate_wire::emu::Command;
use serde_json::json;

use super::{Plant, message};
use crate::harness::items;

#[test]
fn records_are_merged_without_duplicates_or_gaps_though_a_reply_is_lost() {
    let plant = Plant::new(Topology::Parallel, 2, |_, site| site.packs[0].invent_past(12));
    let mut asked = 0..;
    plant.meddle(move |request| {
        if Command::from(request.code) == Command::History && asked.next() == Some(5) {
            Fate::Unacknowledged
        } else {
            Fate::Answered
        }
    });
    let first = plant.run("packs/rack-1/records/download", json!({}), "done");
    assert_eq!(
        (message(&first), &first["progress"]),
        ("rack-1 has 12 records, of which 12 were new", &json!({"done": 12, "total": 12}))
    );
    assert!(
        message(&plant.run("packs/rack-1/records/download", json!({}), "done"))
            .ends_with("0 were new")
    );

    let records = plant.daemon().api("packs/rack-1/records");
    let times: Vec<_> =
        items(&records).iter().map(|record| record["pack_time"].as_str().unwrap()).collect();
    assert_eq!(times, (12..24).map(|hour| format!("2022-01-31T{hour}:00:00")).collect::<Vec<_>>());
    assert_eq!(items(&records[0]["cell_voltages_v"]).len(), 4);
    assert!(
        message(&plant.run("packs/rack-2/records/download", json!({}), "done"))
            .contains("has 0 records")
    );
}

#[test]
fn a_download_gives_way_to_a_shutdown() {
    let plant = Plant::new(Topology::Parallel, 2, |_, site| site.packs[0].invent_past(500));
    let download = plant.start("packs/rack-1/records/download", json!({}));
    plant.run("bank/shutdown", json!({}), "done");
    assert!(message(&plant.ended(&download)).contains("needed for a shutdown"));
}

#[test]
fn clocks_are_set_and_read_back() {
    let plant = Plant::parallel(2);
    let set = plant.run("clock", json!({"packs": ["rack-2"]}), "done");
    assert!(set["packs"][0]["changes"][0]["before"].as_str().unwrap().starts_with("2022-02-01"));
    let now = jiff::tz::TimeZone::UTC.to_datetime(jiff::Timestamp::now());
    let behind =
        |address| now.duration_since(plant.rack.lock().pack(address).stock.clock()).as_mins();
    assert!(behind(2) == 0 && behind(1) > 1_000_000);
}
