//! From a message to its English, and to JSON and back.

use packgate_message::{Message, message};
use packgate_wire::pack::Alarm;
use packgate_wire::units::{Milliamps, Permille};
use serde_json::json;

#[test]
fn a_quantity_is_rounded_once_and_sent_as_it_is_shown() {
    let reason = message!("rule.protection", alarm = Alarm::ShortCircuit);
    let said = message!("alert.discharge_throttled", limit:.0 = Milliamps(13_460), reason);
    assert_eq!(said.to_string(), "the bank may give only 13 A: has tripped: short_circuit");
    let sent = json!({"code": "alert.discharge_throttled", "values": {
        "limit": {"value": 13.0, "unit": "A", "decimals": 0},
        "reason": {"code": "rule.protection", "values": {"alarm": {"code": "alarm.short_circuit"}}},
    }});
    assert_eq!(json!(said), sent);
    assert_eq!(serde_json::from_value::<Message>(sent).unwrap(), said);
}

#[test]
fn text_stays_text_whatever_it_holds() {
    let said =
        message!("problem.in_pack", pack = "{fault} }{", fault = Message::text("event.stopped"));
    assert_eq!(said.to_string(), "{fault} }{: event.stopped");
}

#[test]
fn every_kind_of_value_comes_back_from_json() {
    let numbers = Message::new("text.verbatim").with("text", vec![1.5, 80.0, f64::NAN]);
    let mixed = vec![
        numbers,
        message!("alert.low_charge", soc = Permille(125)),
        message!("text.verbatim", text = 7),
    ];
    let said = message!("text.verbatim", text = mixed);
    assert_eq!(said.to_string(), "1.5, 80, NaN, the bank's charge is low, at 12.5 %, 7");
    assert_eq!(serde_json::from_str::<Message>(&json!(said).to_string()).unwrap(), said);
}

#[test]
fn a_code_or_a_value_that_this_release_lacks_shows_as_its_name() {
    assert_eq!(Message::named("later", "release").to_string(), "later.release");
    assert_eq!(Message::new("event.pack_back").to_string(), "{pack} is back");
}
