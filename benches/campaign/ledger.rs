//! All that the daemon has accepted or shown, to be looked for again at the end.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::harness::{Answer, Daemon, items};

/// An operator of one daemon.
#[derive(Clone, Copy)]
pub struct Operator<'a> {
    pub daemon: &'a Daemon,
    pub token: &'a str,
}

impl Operator<'_> {
    pub fn get(self, route: &str) -> Answer {
        let bearer = format!("Bearer {}", self.token);
        self.daemon.send("GET", &format!("/api/v1/{route}"), &[("authorization", &bearer)])
    }

    /// Nothing, if the answer is a refusal.
    fn list(self, route: &str) -> Vec<Value> {
        items(&self.get(route).json()).to_vec()
    }
}

#[derive(Default)]
pub struct Ledger {
    operations: BTreeSet<String>,
    events: BTreeSet<String>,
    readings: BTreeSet<String>,
    /// Readings are known by their times, which a clock that is set moves.
    pub skips_readings: bool,
}

fn event(event: &Value) -> String {
    format!("{} {}", event["id"], event["message"])
}

impl Ledger {
    /// Asks for one thing that must be stored before it is answered.
    pub fn ask(&mut self, operator: Operator<'_>, random: &mut fastrand::Rng) {
        match random.u8(..3) {
            0 => {
                let volts = f64::from(random.u16(355..=360)) / 100.0;
                let push = json!({"packs": ["rack-1"], "values": {"cell_high_voltage_v": volts}});
                let answer = operator.daemon.post("parameters", operator.token, push);
                // It may be busy, or unable to keep its journal.
                assert!([202, 409, 503].contains(&answer.status), "{}", answer.text());
                self.operations.extend(answer.json()["id"].as_str().map(String::from));
            }
            1 if !self.skips_readings => {
                let from = jiff::Timestamp::now() - jiff::SignedDuration::from_secs(30);
                let rows = operator.list(&format!("history?from={from}"));
                self.readings.extend(rows.iter().map(|row| row["time"].to_string()));
            }
            _ => self.events.extend(operator.list("events").iter().map(event)),
        }
    }

    /// How many records there were, and how many are gone.
    pub fn audit(&self, operator: Operator<'_>) -> (usize, usize) {
        let is_gone = |id: &&String| operator.get(&format!("operations/{id}")).status != 200;
        let (mut events, mut before) = (BTreeSet::new(), json!(i64::MAX));
        while let page @ [.., last] =
            &operator.list(&format!("events?limit=1000&before={before}"))[..]
        {
            events.extend(page.iter().map(event));
            before = last["id"].clone();
        }
        let readings = operator.list("history").iter().map(|row| row["time"].to_string()).collect();
        let lost = self.operations.iter().filter(is_gone).count()
            + self.events.difference(&events).count()
            + self.readings.difference(&readings).count();
        (self.operations.len() + self.events.len() + self.readings.len(), lost)
    }
}
