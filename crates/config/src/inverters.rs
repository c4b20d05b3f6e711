//! The `[[inverter]]` sections.

use std::fmt;
use std::path::Path;

use packgate_bus::Voice;
use packgate_wire::inverter::{DIALECTS, PYLONTECH, rs485};
use packgate_wire::units::{Millivolts, Permille};

use super::links::baud;
use super::section::{Field, Section};
use super::{Bus, Mistake};
use crate::Address;

pub const KEYS: &[&str] =
    &["protocol", "link", "baud", "maker", "voltage_offset_v", "share_percent", "answers"];

/// The kernel's limit on an interface's name.
const MAX_INTERFACE: usize = 15;
const SLCAN_BAUD: u32 = 115_200;
const RS485_BAUD: u32 = 9600;

#[derive(Clone, Debug, PartialEq)]
pub struct Inverter {
    pub voice: Voice,
    pub link: Link,
    /// Whether never hearing it is a problem.
    pub answers: bool,
}

impl Inverter {
    /// Why its frames will not do for a bank that is charged to `full`.
    pub fn cannot_tell(&self, full: Millivolts) -> Option<String> {
        let (kind, most) = match self.link {
            Link::Rs485 { .. } => ("RS485", rs485::MAX_VOLTAGE),
            _ => ("CAN", self.voice.dialect.habits.max_voltage),
        };
        (full > most).then(|| {
            format!(
                "the bank is charged to {full:.1}, and {} on {kind} holds at most {most:.1}: check `topology` and `protocol`",
                self.voice.dialect.name
            )
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Link {
    Can { interface: String },
    Slcan { port: Address, baud: u32 },
    Rs485 { port: Address, baud: u32 },
}

impl Link {
    fn port(&self) -> Option<&Address> {
        match self {
            Self::Can { .. } => None,
            Self::Slcan { port, .. } | Self::Rs485 { port, .. } => Some(port),
        }
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Can { interface } => write!(f, "can:{interface}"),
            Self::Slcan { port, .. } => write!(f, "slcan:{port}"),
            Self::Rs485 { port, .. } => write!(f, "rs485:{port}"),
        }
    }
}

/// Those with no share of their own divide what the others leave.
pub fn read(fields: &[Field<'_>], folder: &Path, buses: &[Bus]) -> Result<Vec<Inverter>, Mistake> {
    let (mut inverters, mut shares) = (Vec::new(), Vec::new());
    for field in fields {
        let section = field.section(KEYS)?;
        if let Some(bus) = super::links::unread_master(buses) {
            return Err(field.mistake(format_args!(
                "cannot be driven while bus \"{}\" is `listen_only`, since its master's own cells are not heard there: add a [[bus]] that reads the master, at address 0, on another port",
                bus.name
            )));
        }
        let link = read_link(&section, folder, buses, &inverters)?;
        let voice = read_voice(&section, &link)?;
        let answers =
            section.optional("answers", Field::flag)?.unwrap_or(voice.dialect.habits.answers);
        inverters.push(Inverter { voice, link, answers });
        let share = section.optional("share_percent", |field| field.number(1.0..=100.0))?;
        shares.push(share.map(Permille::from_f64));
    }
    let left = Permille::FULL - shares.iter().flatten().copied().sum();
    let even = left / shares.iter().filter(|share| share.is_none()).count() as i32;
    for ((inverter, share), field) in inverters.iter_mut().zip(shares).zip(fields) {
        inverter.voice.share = share.unwrap_or(even);
        if inverter.voice.share <= Permille::ZERO {
            return Err(field.mistake(
                "is left no current by the others' `share_percent`: lower theirs, or give it its own",
            ));
        }
    }
    Ok(inverters)
}

/// Refuses an inverter whose frames cannot hold the voltage of a bank that is charged to `full`.
pub fn check_voltage(
    fields: &[Field<'_>],
    inverters: &[Inverter],
    full: Millivolts,
) -> Result<(), Mistake> {
    fields.iter().zip(inverters).try_for_each(|(field, inverter)| match inverter.cannot_tell(full) {
        Some(cause) => Err(field.mistake(format_args!(
            "cannot be told the truth: {cause}. If the bank's voltage is lower than that, give `system_voltage_v`"
        ))),
        None => Ok(()),
    })
}

fn read_voice(section: &Section<'_>, link: &Link) -> Result<Voice, Mistake> {
    let protocol = section.require("protocol", r#"protocol = "pylontech""#)?;
    let mut voice =
        Voice::new(protocol.choice(DIALECTS.iter().map(|&dialect| (dialect.name, dialect)))?);
    if matches!(link, Link::Rs485 { .. }) && voice.dialect.name != PYLONTECH.name {
        return Err(protocol.mistake(format_args!(
            "must be \"pylontech\" on an rs485: link; \"{}\" is spoken only on CAN",
            voice.dialect.name
        )));
    }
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
    Ok(voice)
}

fn read_link(
    section: &Section<'_>,
    folder: &Path,
    buses: &[Bus],
    earlier: &[Inverter],
) -> Result<Link, Mistake> {
    let field = section.require("link", r#"link = "can:can0""#)?;
    let (kind, target) = field.text()?.split_once(':').unwrap_or_default();
    let (target, baud) = (target.trim(), baud(section)?);
    let port = || Address::parse(target, folder).map_err(|wanted| field.mistake(wanted));
    let is_interface = target.len() <= MAX_INTERFACE && !target.contains(['/', ' ']);
    let link = match (kind.trim().to_lowercase().as_str(), target.is_empty()) {
        ("can", false) if is_interface => Link::Can { interface: target.to_owned() },
        ("slcan", false) => Link::Slcan { port: port()?, baud: baud.unwrap_or(SLCAN_BAUD) },
        ("rs485", false) => Link::Rs485 { port: port()?, baud: baud.unwrap_or(RS485_BAUD) },
        _ => {
            return Err(field.mistake(
                r#"must name a CAN interface, like "can:can0", a serial CAN adapter, like "slcan:/dev/ttyACM0", or an RS485 port, like "rs485:/dev/ttyUSB1" or "rs485:tcp://host:port""#,
            ));
        }
    };
    let links = earlier.iter().map(|inverter| &inverter.link);
    let mut ports = buses.iter().map(|bus| &bus.port).chain(links.clone().filter_map(Link::port));
    match ports.any(|port| Some(port) == link.port()) || links.clone().any(|other| *other == link) {
        true => Err(field.mistake("is already in use by an earlier section")),
        false => Ok(link),
    }
}
