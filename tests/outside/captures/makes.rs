//! What the gateway asks of the other makes, and what it makes of their recorded replies.

use packgate_bus::{
    Answer, Dialogue, DialogueAction, Order, Outcome, Pace, Piece, Protocol, Query, protocol_named,
};
use packgate_wire::pace::Dialect;
use packgate_wire::pack::{Reading, Report};
use packgate_wire::units::{MilliampHours, Milliamps, Millivolts};

use super::{bytes, records};

/// Carries out `order`, answering each request with the reply that was recorded for exactly those bytes,
/// in one of the records whose id has one of `ids` in it.
fn replay(protocol: &'static dyn Protocol, address: u8, order: Order, ids: &[&str]) -> Answer {
    let mut records = records(&format!("{}.jsonl", protocol.name()));
    records.retain(|record| ids.iter().any(|id| record["id"].as_str().unwrap().contains(id)));
    let mut dialogue = Dialogue::new(protocol, Some(address), order).unwrap();
    let mut framer = protocol.framer();
    loop {
        match dialogue.step() {
            DialogueAction::Done(answer) => return answer,
            DialogueAction::Listen => dialogue.note_silence(),
            DialogueAction::Send(request) => {
                let recorded = records.iter().find(|record| bytes(record, "request") == request);
                for byte in recorded.into_iter().flat_map(|record| bytes(record, "reply")) {
                    if let Piece::Frame(frame) = framer.push(byte) {
                        assert!(dialogue.hear(&frame), "{ids:?}");
                    }
                }
            }
        }
    }
}

fn read(protocol: &'static dyn Protocol, address: u8, query: Query, ids: &[&str]) -> Reading {
    match replay(protocol, address, Order::Read(query), ids) {
        Answer::Given(Outcome::Report { report, .. }) => match *report {
            Report::Reading(reading) => reading,
            other => panic!("{ids:?}: {other:?}"),
        },
        other => panic!("{ids:?}: {other:?}"),
    }
}

fn named(name: &str) -> &'static dyn Protocol {
    protocol_named(name).unwrap()
}

#[test]
#[ignore = "needs ../shared"]
fn real_requests_and_replies_make_whole_readings() {
    for (protocol, address, ids, millivolts, milliamps, full, cells) in [
        (named("jbd"), 1, "-4s", 15_600, 0, 5000, 4),
        (named("jbd"), 1, "old-echo", 49_840, 0, 10_000, 12),
        (named("jbd"), 1, "-8s", 26_330, 0, 230_000, 8),
        (named("pylontech"), 2, "up2500", 26_638, -600, 111_000, 8),
        (named("pace"), 1, "v25", 52_429, -2250, 103_460, 16),
        (&Pace(Dialect::Eg4), 1, "eg4", 53_970, 6690, 98_600, 16),
        (named("jk"), 1, "14s", 53_590, 2080, 14_000, 14),
        (named("daly"), 1, "daly", 22_800, 0, 28_000, 6),
    ] {
        let reading = read(protocol, address, Query::Telemetry, &[ids]);
        let flow = reading.flow.unwrap();
        assert_eq!((flow.voltage, flow.current), (Millivolts(millivolts), Milliamps(milliamps)));
        assert_eq!(reading.gauge.unwrap().full, MilliampHours(full), "{ids}");
        assert_eq!(reading.cells.unwrap().len(), cells, "{ids}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn switching_a_jbd_board_on_is_the_real_request() {
    let answer = replay(named("jbd"), 1, Order::Power { on: true }, &["both-on"]);
    assert!(matches!(answer, Answer::Given(Outcome::Heard)), "{answer:?}");
}

#[test]
#[ignore = "needs ../shared"]
fn a_pace_board_that_keeps_its_discharge_switch_closed_has_refused() {
    let answer = replay(named("pace"), 0, Order::Power { on: false }, &["refused"]);
    assert!(matches!(&answer, Answer::Failed(cause) if cause.contains("09")), "{answer:?}");
}

#[test]
#[ignore = "needs ../shared"]
fn no_protocol_takes_another_ones_telemetry_for_its_own() {
    let family = ["emu", "pylontech", "pace"];
    for owner in family {
        let mut records = records(&format!("{owner}.jsonl"));
        records.retain(|record| record["id"].as_str().unwrap().contains("-42-"));
        assert!(records.len() >= 2);
        for (record, other) in records.iter().flat_map(|record| family.map(|other| (record, other)))
        {
            let heard =
                named(other).interpret(&bytes(record, "reply"), &Order::Read(Query::Telemetry));
            let is_taken =
                matches!(heard, packgate_bus::Message::Reply { answer: Answer::Given(_), .. });
            assert!(other == owner || !is_taken, "{} as {other}", record["id"]);
        }
    }
}
