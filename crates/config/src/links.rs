//! The `[[bus]]` sections.

use std::path::Path;

use packgate_bus::{Line, listener};
use packgate_firmware::Profile;
use packgate_wire::units::Millis;

use super::Mistake;
use super::section::{Field, Section};
use crate::Address;

pub const BUS_KEYS: &[&str] = &[
    "name",
    "port",
    "protocol",
    "baud",
    "addresses",
    "profile",
    "pause_ms",
    "reply_timeout_ms",
    "broadcast",
    "map",
    "dialect",
    "invert_current",
    "password",
    "listen_only",
];

const MAX_NAME: usize = 32;

#[derive(Clone, Debug)]
pub struct Bus {
    pub name: String,
    pub port: Address,
    pub line: Line,
    pub profile: Option<&'static Profile>,
    /// Every pack on it belongs to the bank, so all may be switched with one frame.
    pub broadcast: bool,
    /// It has a master of its own, so nothing is ever sent on it.
    pub listen_only: bool,
}

pub fn baud(section: &Section<'_>) -> Result<Option<u32>, Mistake> {
    section.optional("baud", |field| field.whole(1200..=4_000_000))
}

pub fn read_bus(section: &Section<'_>, folder: &Path, earlier: &[Bus]) -> Result<Bus, Mistake> {
    let name_field = section.require("name", r#"name = "rack""#)?;
    let name = name_field.text()?;
    // A pack's name is a part of its URL.
    if name.chars().count() > MAX_NAME || name.contains('/') {
        return Err(
            name_field.mistake(format_args!("must have at most {MAX_NAME} characters, and no /"))
        );
    }
    if earlier.iter().any(|bus| bus.name == name) {
        return Err(name_field.mistake(format_args!("\"{name}\" is taken by an earlier bus")));
    }
    let port_field = section.require("port", r#"port = "/dev/ttyUSB0""#)?;
    let port =
        Address::parse(port_field.text()?, folder).map_err(|wanted| port_field.mistake(wanted))?;
    if let Some(other) = earlier.iter().find(|bus| bus.port == port) {
        return Err(port_field.mistake(format_args!(
            "is the port of bus \"{}\" too: list all its packs there",
            other.name
        )));
    }
    let protocol = super::protocol::read(section, folder)?;
    let millis = |key, range| {
        section.optional(key, |field: Field<'_>| Ok(Millis(field.whole(range)?.into())))
    };
    let line = Line {
        protocol,
        baud: baud(section)?.unwrap_or(protocol.default_baud()),
        addresses: match protocol.is_addressed() {
            true => read_addresses(
                section.require("addresses", "addresses = [1, 2, 3, 4]")?,
                protocol.addresses(),
            )?,
            false => super::protocol::read_only_address(section, protocol)?,
        },
        pause: millis("pause_ms", 0..=500)?,
        reply_timeout: millis("reply_timeout_ms", 20..=2000)?,
        read_only: false,
    };
    Ok(Bus {
        name: name.to_owned(),
        port,
        broadcast: section.optional("broadcast", Field::flag)?.unwrap_or(false),
        listen_only: read_listen_only(section, &line)?,
        line,
        profile: section.optional("profile", |field| read_profile(field, protocol.name()))?,
    })
}

fn read_profile(field: Field<'_>, protocol: &str) -> Result<&'static Profile, Mistake> {
    // A register map can describe any board, such as one whose protocol is made to order.
    let fits = |profile: &&Profile| profile.protocol == protocol || protocol == "modbus";
    let mut profiles = Profile::ALL.iter().filter(fits).peekable();
    if profiles.peek().is_none() {
        return Err(field.mistake(format_args!("must be left out: no {protocol} board has one")));
    }
    field.choice(profiles.map(|profile| (profile.name, profile)))
}

fn read_addresses(
    field: Field<'_>,
    range: std::ops::RangeInclusive<u8>,
) -> Result<Vec<u8>, Mistake> {
    let mut addresses = Vec::new();
    for item in field.items() {
        let address = item.whole((*range.start()).into()..=(*range.end()).into())? as u8;
        if addresses.contains(&address) {
            return Err(item
                .mistake(format_args!("lists {address} twice: each pack needs its own address")));
        }
        addresses.push(address);
    }
    if addresses.is_empty() {
        Err(field.mistake("must list at least one pack"))
    } else {
        Ok(addresses)
    }
}

fn read_listen_only(section: &Section<'_>, line: &Line) -> Result<bool, Mistake> {
    let Some(field) = section.get("listen_only") else { return Ok(false) };
    match field.flag()? {
        true if line.protocol.name() != listener::PROTOCOL => {
            Err(field.mistake(format_args!("works only with the protocol \"{}\"", listener::PROTOCOL)))
        }
        true if line.addresses.contains(&listener::MASTER) => Err(field.mistake(
            "cannot hear address 0, the master, which only asks: list the other packs, and read the master on another port",
        )),
        listen_only => Ok(listen_only),
    }
}

/// A listening bus for whose master no other bus stands.
pub fn unread_master(buses: &[Bus]) -> Option<&Bus> {
    let reads_a_master = |bus: &&Bus| {
        bus.line.protocol.name() == listener::PROTOCOL
            && bus.line.addresses.contains(&listener::MASTER)
    };
    buses.iter().filter(|bus| bus.listen_only).nth(buses.iter().filter(reads_a_master).count())
}
