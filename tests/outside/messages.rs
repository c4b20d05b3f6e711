//! The codes beside the API's sentences.

use packgate_message::Message;
use serde_json::{Value, json};

use crate::harness::{Bench, items};

fn english(coded: &Value) -> String {
    serde_json::from_value::<Message>(coded.clone()).unwrap().to_string()
}

#[test]
fn each_sentence_has_its_code_beside_it_and_stored_events_keep_theirs() {
    let (mut bench, rack) = Bench::with_packs(2);
    bench.inverter("pylontech").drive(&rack);
    let daemon = bench.start();
    daemon.wait_until_settled();
    rack.lock().pack(2).quirks.silent = true;
    daemon.wait_for_problem("pack_lost");

    let lost = json!({"code": "problem.pack_lost", "values": {"pack": "rack-2", "loss": {"code": "loss.silent"}}});
    let status = daemon.api("status");
    assert!(items(&status["problems"]).iter().any(|it| it["message_coded"] == lost), "{status}");
    for reason in status["bank"]["reasons"].as_object().unwrap().values() {
        assert_eq!(reason["text"], english(&reason["text_coded"]));
    }
    daemon.wait_for("events", |events| items(events).iter().any(|it| it["message_coded"] == lost));
    for event in items(&daemon.api("events")) {
        assert_eq!(event["message"], english(&event["message_coded"]));
    }
    let refusal = daemon.get("/api/v1/packs/shed").json();
    assert_eq!(refusal["detail_coded"]["code"], "api.no_such_pack");
    assert_eq!(refusal["detail"], english(&refusal["detail_coded"]));

    // Stored with every reading, the codes would only fill the card.
    let history = daemon.api("history").to_string();
    assert!(history.contains("\"text\"") && !history.contains("text_coded"), "{history}");
}

#[test]
fn every_listed_language_has_its_catalogue() {
    let (bench, _rack) = Bench::with_packs(1);
    let daemon = bench.start();
    let languages = daemon.get("/web/languages.json").json();
    assert_eq!([&languages["en"], &languages["zh"]], ["English", "中文"]);
    for (tag, name) in languages.as_object().unwrap() {
        assert_eq!(&daemon.get(&format!("/web/locales/{tag}.json")).json()["language.name"], name);
    }
    assert_eq!(daemon.get("/web/locales/xx.json").json()["status"], 404);
}
