//! The `[[bus]]` and `[[inverter]]` sections.

use std::fmt;
use std::path::{Path, PathBuf};

use packgate_bus::{Line, PROTOCOLS, Voice};
use packgate_firmware::Profile;
use packgate_wire::inverter::DIALECTS;
use packgate_wire::units::{Millis, Millivolts};

use super::Mistake;
use super::section::{Field, Section};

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
];
pub const INVERTER_KEYS: &[&str] = &["protocol", "link", "baud", "maker", "voltage_offset_v"];

const MAX_NAME: usize = 32;
/// The kernel's limit on an interface's name.
const MAX_INTERFACE: usize = 15;
const SLCAN_BAUD: u32 = 115_200;

#[derive(Clone, Debug)]
pub struct Bus {
    pub name: String,
    pub port: PathBuf,
    pub line: Line,
    pub profile: Option<&'static Profile>,
    /// Every pack on it belongs to the bank, so all may be switched with one frame.
    pub broadcast: bool,
}

#[derive(Clone, Debug)]
pub struct Inverter {
    pub voice: Voice,
    pub link: Link,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Link {
    Can { interface: String },
    Slcan { port: PathBuf, baud: u32 },
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Can { interface } => write!(f, "can:{interface}"),
            Self::Slcan { port, .. } => write!(f, "slcan:{}", port.display()),
        }
    }
}

fn baud(section: &Section<'_>) -> Result<Option<u32>, Mistake> {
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
    if port_field.text()?.contains("://") {
        return Err(
            port_field.mistake("must be a serial device: this version has no network ports")
        );
    }
    let port = folder.join(port_field.text()?);
    if let Some(other) = earlier.iter().find(|bus| bus.port == port) {
        return Err(port_field.mistake(format_args!(
            "is the port of bus \"{}\" too: list all its packs there",
            other.name
        )));
    }
    let protocol = section
        .require("protocol", r#"protocol = "emu""#)?
        .choice(PROTOCOLS.iter().map(|&protocol| (protocol.name(), protocol)))?;
    let profiles = Profile::ALL.iter().filter(|profile| profile.protocol == protocol.name());
    let millis = |key, range| {
        section.optional(key, |field: Field<'_>| Ok(Millis(field.whole(range)?.into())))
    };
    Ok(Bus {
        name: name.to_owned(),
        port,
        broadcast: section.optional("broadcast", Field::flag)?.unwrap_or(false),
        line: Line {
            protocol,
            baud: baud(section)?.unwrap_or(protocol.default_baud()),
            addresses: read_addresses(
                section.require("addresses", "addresses = [1, 2, 3, 4]")?,
                protocol.addresses(),
            )?,
            pause: millis("pause_ms", 0..=500)?,
            reply_timeout: millis("reply_timeout_ms", 20..=2000)?,
            read_only: false,
        },
        profile: section.optional("profile", |field| {
            field.choice(profiles.map(|profile| (profile.name, profile)))
        })?,
    })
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

pub fn read_inverter(
    section: &Section<'_>,
    folder: &Path,
    buses: &[Bus],
    earlier: &[Inverter],
) -> Result<Inverter, Mistake> {
    let dialects = DIALECTS.iter().map(|&dialect| (dialect.name, dialect));
    let mut voice =
        Voice::new(section.require("protocol", r#"protocol = "pylontech""#)?.choice(dialects)?);
    if let Some(field) = section.get("maker") {
        voice.maker = field.text()?.to_owned();
        if voice.maker.len() > 8 || !voice.maker.is_ascii() {
            return Err(field.mistake(
                "must have at most 8 plain letters or digits: that is what the frame holds",
            ));
        }
    }
    let offset = section.optional("voltage_offset_v", |field| field.number(-1.0..=1.0))?;
    voice.voltage_offset = Millivolts::from_f64(offset.unwrap_or(0.0));

    let field = section.require("link", r#"link = "can:can0""#)?;
    let (kind, target) = field.text()?.split_once(':').unwrap_or_default();
    let link = match (kind.trim().to_lowercase().as_str(), target.trim()) {
        ("can", interface) if (1..=MAX_INTERFACE).contains(&interface.len()) && !interface.contains(['/', ' ']) => {
            Link::Can { interface: interface.to_owned() }
        }
        ("slcan", port) if !port.is_empty() => Link::Slcan { port: folder.join(port), baud: baud(section)?.unwrap_or(SLCAN_BAUD) },
        _ => return Err(field.mistake(r#"must name a CAN interface, like "can:can0", or a serial adapter, like "slcan:/dev/ttyACM0""#)),
    };
    let on_a_bus =
        matches!(&link, Link::Slcan { port, .. } if buses.iter().any(|bus| &bus.port == port));
    if on_a_bus || earlier.iter().any(|inverter| inverter.link.to_string() == link.to_string()) {
        return Err(field.mistake("is already in use by an earlier section"));
    }
    Ok(Inverter { voice, link })
}
