//! Where the bank's state is published, and as what.

use serde::Serialize;
use serde_json::{Value, json};

use crate::control::Snapshot;
use crate::view::{Level, Status};

pub const ONLINE: &str = "online";
pub const OFFLINE: &str = "offline";

/// The topics under one root.
#[derive(Clone, Copy)]
pub struct Topics<'a>(pub &'a str);

impl Topics<'_> {
    pub fn availability(self) -> String {
        format!("{}/availability", self.0)
    }

    pub fn bank(self) -> String {
        format!("{}/bank", self.0)
    }

    pub fn pack(self, id: &str) -> String {
        format!("{}/packs/{}", self.0, slug(id))
    }

    pub fn problems(self) -> String {
        format!("{}/problems", self.0)
    }

    /// The objects of the API, with what a template in Home Assistant could only guess at.
    pub fn states(self, snapshot: &Snapshot) -> Vec<(String, Value)> {
        let Status { mut bank, packs, problems, .. } = Status::from(snapshot);
        bank.reading.reasons.drop_codes();
        let label = |id: &str| snapshot.config.label_of(id);
        let findings: Vec<_> =
            snapshot.findings.iter().map(|it| it.words_with(label).message).collect();
        let is_wrong = problems.iter().any(|problem| problem.level > Level::Info);
        let wrong = json!({
            "any": is_wrong || !findings.is_empty(),
            "problems": problems.iter().map(|problem| &problem.message).collect::<Vec<_>>(),
            "findings": findings,
        });
        let packs = packs.iter().map(|pack| (self.pack(&pack.id), with_power(pack)));
        [(self.bank(), with_power(&bank)), (self.problems(), wrong)]
            .into_iter()
            .chain(packs)
            .collect()
    }
}

fn with_power(view: &impl Serialize) -> Value {
    let mut object = json!(view);
    let flow = object["voltage_v"].as_f64().zip(object["current_a"].as_f64());
    object["power_w"] = flow.map(|(volts, amps)| (volts * amps).round() as i64).into();
    object
}

/// `name` as one level of a topic, and as an id in Home Assistant. Names that differ stay different.
pub fn slug(name: &str) -> String {
    let is_plain = |character: char| character.is_ascii_alphanumeric() || "-_".contains(character);
    if name.chars().all(is_plain) {
        return name.into();
    }
    let checksum = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS).checksum(name.as_bytes());
    format!("{}_{checksum:04x}", name.replace(|character| !is_plain(character), "_"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_never_a_wildcard_or_another_name() {
        assert_eq!(slug("rack_a-1"), "rack_a-1");
        let slugs = ["a+b", "a#b", "a/b", "a电b", "a_b"].map(slug);
        assert!(slugs.iter().all(|slug| slug.starts_with("a_b")), "{slugs:?}");
        assert_eq!(std::collections::BTreeSet::from(slugs).len(), 5);
    }
}
