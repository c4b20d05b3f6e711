//! A bus's `protocol`, and the keys that only one protocol has.

mod field;
mod map;
#[cfg(test)]
mod tests;

use std::path::Path;

use packgate_bus::modbus::{Map, Modbus};
use packgate_bus::{Daly, Jbd, PROTOCOLS, Pace, Protocol, Pylontech};
use packgate_wire::daly::Polarity;
use packgate_wire::pace::Dialect;

use super::section::{Field, Section};
use super::{ConfigError, Mistake, text};

/// Each key, and the protocols that have it.
const OWN_KEYS: [(&str, &[&str]); 4] = [
    ("map", &["modbus"]),
    ("dialect", &["pace", "pylontech"]),
    ("invert_current", &["daly"]),
    ("password", &["jbd"]),
];

const SHIPPED_MAPS: [(&str, &str); 2] = [
    ("jk-pb", include_str!("../../../../config/maps/jk-pb.toml")),
    ("seplos-v3", include_str!("../../../../config/maps/seplos-v3.toml")),
];

/// Every protocol in each form that sends other requests, with the maps that are compiled in.
pub fn variants() -> Vec<&'static dyn Protocol> {
    let plain = PROTOCOLS.iter().copied().filter(|protocol| protocol.name() != "modbus");
    let maps = SHIPPED_MAPS.iter().filter_map(|(name, _)| load_map(name, Path::new("")).ok());
    plain.chain([&Pace(Dialect::Eg4) as _]).chain(maps.map(modbus)).collect()
}

pub fn modbus(map: &'static Map) -> &'static dyn Protocol {
    keep(Modbus(Some(map)))
}

/// A configuration is read once, and lasts as long as the process.
fn keep<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

/// `source` is the name of a map that is compiled in, or a file, which may be relative to `folder`.
pub fn load_map(source: &str, folder: &Path) -> Result<&'static Map, ConfigError> {
    let file = folder.join(source);
    let shipped = SHIPPED_MAPS.iter().find(|(name, _)| name.eq_ignore_ascii_case(source));
    let bytes = shipped.map_or_else(|| text::read(&file), |(_, text)| Ok(text.as_bytes().into()));
    let hint = |mistake: Mistake| {
        let names = SHIPPED_MAPS.map(|(name, _)| name).join("\" and \"");
        Mistake::in_file(format!("{}. The maps that need no file are \"{names}\"", mistake.cause))
    };
    let map = bytes.map_err(hint).and_then(|bytes| map::parse(&bytes));
    map.map(|map| keep(Map { source: source.into(), ..map }))
        .map_err(|mistake| ConfigError { file, mistake })
}

pub(super) fn read(section: &Section<'_>, folder: &Path) -> Result<&'static dyn Protocol, Mistake> {
    let plain = section
        .require("protocol", r#"protocol = "emu""#)?
        .choice(PROTOCOLS.iter().map(|&protocol| (protocol.name(), protocol)))?;
    for (key, owners) in OWN_KEYS.into_iter().filter(|own| !own.1.contains(&plain.name())) {
        if let Some(field) = section.get(key) {
            let owner = owners.join("\" or \"");
            return Err(field.mistake(format_args!("is only for the protocol \"{owner}\"")));
        }
    }
    if plain.name() == "modbus" {
        let field = section.require("map", r#"map = "jk-pb", or map = "my-board.toml""#)?;
        let map = load_map(field.text()?, folder);
        return map.map(modbus).map_err(|error| field.mistake(format_args!("is refused: {error}")));
    }
    Ok(if let Some(field) = section.get("dialect") {
        match plain.name() {
            "pace" => keep(Pace(field.choice(Dialect::ALL.map(|it| (it.name(), it)))?)),
            _ => keep(field.choice(Pylontech::DIALECTS)?),
        }
    } else if let Some(field) = section.get("password") {
        let wrong = |_| field.mistake("must be 6 plain letters or digits, in quotes");
        let password = field.text().unwrap_or_default().as_bytes().try_into().map_err(wrong)?;
        keep(Jbd { password: Some(password) })
    } else if section.optional("invert_current", Field::flag)? == Some(true) {
        &Daly(Polarity::Inverted)
    } else {
        plain
    })
}

/// For a protocol without addresses: its one pack, which any number may name.
pub(super) fn read_only_address(
    section: &Section<'_>,
    protocol: &dyn Protocol,
) -> Result<Vec<u8>, Mistake> {
    let Some(field) = section.get("addresses") else { return Ok(protocol.addresses().collect()) };
    match field.items()[..] {
        [only] => Ok(vec![only.whole(0..=255)? as u8]),
        _ => Err(field.mistake(format_args!(
            "must list one pack: {} has no addresses, so each pack needs a port and a [[bus]] of its own",
            protocol.name()
        ))),
    }
}
