//! The configuration file. `docs/configuration.md` is its reference.

mod bank;
mod cautions;
mod cells;
mod http;
pub mod integrations;
mod inverters;
mod links;
mod operations;
mod packs;
pub mod parameters;
pub mod protocol;
mod section;
#[cfg(test)]
mod tests;
mod text;

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub use bank::SYSTEM_VOLTS;
pub use http::{DEFAULT_LISTEN, Http, Tls, parse_listen};
use integrations::Integration;
pub use inverters::{Inverter, Link};
pub use links::Bus;
pub use operations::Button;
use packgate_bank::Settings;
use packgate_bus::Waking;
use packgate_firmware::Profile;
use packgate_gateway::PackSetup;
use packgate_history::Retention;
use packgate_wire::pack::Place;
use section::{Field, Section};
pub use text::decode as decode_text;

use crate::access::tls;

const MAX_BUSES: usize = 256;
const MAX_INVERTERS: usize = 16;

const SECTIONS: &[&str] = &[
    "bank",
    "bus",
    "pack",
    "inverter",
    "http",
    "history",
    "operations",
    "site",
    "webhook",
    "remote_write",
    "nut",
    "mqtt",
];
const HISTORY_KEYS: &[&str] =
    &["path", "interval_s", "keep_days", "keep_minutes_days", "keep_hours_days"];

#[derive(Clone, Debug)]
pub struct Config {
    pub bank: Settings,
    pub buses: Vec<Bus>,
    pub inverters: Vec<Inverter>,
    pub http: Http,
    pub history: History,
    pub operations: operations::Operations,
    pub integrations: Vec<Integration>,
    /// Every bus's packs in turn. The bank knows a pack by its index here.
    pub packs: Vec<Seat>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct History {
    pub path: PathBuf,
    pub interval: Duration,
    pub retention: Retention,
}

impl History {
    pub fn interval_ms(&self) -> i64 {
        self.interval.as_millis() as i64
    }
}

/// A pack's place on a bus.
#[derive(Clone, Debug)]
pub struct Seat {
    pub id: String,
    pub bus: usize,
    pub address: u8,
    pub profile: Option<&'static Profile>,
    /// What the site calls it.
    pub name: Option<String>,
    /// Where the file says that its sensors are, in the pack's order. The profile's are not in here.
    pub sensors: Option<Vec<Place>>,
}

impl Seat {
    /// For people: `rack-1`, or `rack-1 (Top left)`.
    pub fn label(&self) -> String {
        label(&self.id, self.name.as_deref())
    }
}

/// A pack's id, with its name beside it if it has one.
pub fn label(id: &str, name: Option<&str>) -> String {
    name.map_or_else(|| id.to_owned(), |name| format!("{id} ({name})"))
}

#[derive(Debug)]
struct Mistake {
    line: Option<usize>,
    cause: String,
}

impl Mistake {
    fn in_file(cause: String) -> Self {
        Self { line: None, cause }
    }
}

/// A configuration that is refused: the file, the line and the cause.
#[derive(Debug, thiserror::Error)]
pub struct ConfigError {
    file: PathBuf,
    mistake: Mistake,
}

impl ConfigError {
    pub fn line(&self) -> Option<usize> {
        self.mistake.line
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        if let Some(line) = self.mistake.line {
            write!(f, ", line {line}")?;
        }
        write!(f, ": {}", self.mistake.cause)
    }
}

impl Config {
    pub fn load(file: &Path) -> Result<Self, ConfigError> {
        let read =
            text::read(file).and_then(|bytes| Self::parse(&bytes, file.parent().unwrap_or(file)));
        read.map_err(|mistake| ConfigError { file: file.to_owned(), mistake })
    }

    /// Also tries the certificates that it names. A start does not, since control needs none.
    pub fn load_with_files(file: &Path) -> Result<Self, ConfigError> {
        let config = Self::load(file)?;
        let mut authorities = config.integrations.iter().filter_map(Integration::authority);
        let tried = authorities.try_for_each(|file| tls::authorities(file).map(drop));
        tried
            .and(config.http.tls.iter().try_for_each(|files| tls::server(files).map(drop)))
            .map_err(|cause| ConfigError { file: file.into(), mistake: Mistake::in_file(cause) })?;
        Ok(config)
    }

    /// Relative paths are taken from `folder`.
    fn parse(bytes: &[u8], folder: &Path) -> Result<Self, Mistake> {
        let text = &text::clean(bytes)?;
        let table = section::parse_table(text)?;
        let file = Section::new(text, "the file".into(), None, table.get_ref(), SECTIONS)?;
        let bank_section = file.require("bank", "a section headed [bank]")?.section(bank::KEYS)?;
        let bank = bank::read(&bank_section)?;

        let mut buses = Vec::new();
        for field in at_most(MAX_BUSES, file.require("bus", "a section headed [[bus]]")?)? {
            buses.push(links::read_bus(&field.section(links::BUS_KEYS)?, folder, &buses)?);
        }
        if buses.is_empty() {
            return Err(Mistake::in_file("needs at least one section headed [[bus]]".into()));
        }
        let inverter_fields =
            file.optional("inverter", |field| at_most(MAX_INVERTERS, field))?.unwrap_or_default();
        let inverters = inverters::read(&inverter_fields, folder, &buses)?;
        let http = http::read(file.section("http", http::KEYS)?.unwrap_or_default(), folder)?;
        let history = file.section("history", HISTORY_KEYS)?.unwrap_or_default();
        let history = read_history(history, folder)?;
        let operations = file.section("operations", operations::KEYS)?.unwrap_or_default();
        let mut operations = operations::read(&operations, folder)?;
        // A bank's own master would undo what was switched or written behind its back.
        operations.read_only |= buses.iter().any(|bus| bus.listen_only);
        if operations.read_only && operations.button.is_some() {
            return Err(Mistake::in_file(
                "`button` can switch nothing while a bus is `listen_only`".into(),
            ));
        }
        buses.iter_mut().for_each(|bus| bus.line.read_only = operations.read_only);
        let packs = buses.iter().enumerate().flat_map(|(index, bus)| {
            let seat = move |&address| Seat {
                id: format!("{}-{address}", bus.name),
                bus: index,
                address,
                profile: bus.profile,
                name: None,
                sensors: None,
            };
            bus.line.addresses.iter().map(seat)
        });
        let mut packs: Vec<_> = packs.collect();
        packs::read(&file.get("pack").map(Field::items).unwrap_or_default(), &mut packs)?;
        bank_section.optional("system_voltage_v", |field| {
            cells::check_system_voltage(field, &bank, &packs)
        })?;
        let full = bank.charge_voltage * cells::likely(&bank, &packs);
        inverters::check_voltage(&inverter_fields, &inverters, full)?;
        let integrations = integrations::read(&file, folder)?;
        Ok(Self { bank, packs, buses, inverters, http, history, operations, integrations })
    }

    /// Such as "8 lfp packs in parallel on 1 bus, and 1 inverter".
    pub fn summary(&self) -> String {
        let counted = |count: usize, one: &str, many: &str| {
            format!("{count} {}", if count == 1 { one } else { many })
        };
        let (chemistry, topology) = (self.bank.chemistry.name, self.bank.topology.name());
        let packs = counted(
            self.packs.len(),
            &format!("{chemistry} pack"),
            &format!("{chemistry} packs in {topology}"),
        );
        format!(
            "{packs} on {}, and {}",
            counted(self.buses.len(), "bus", "buses"),
            counted(self.inverters.len(), "inverter", "inverters")
        )
    }

    /// What control needs to know of each pack.
    pub fn pack_setups(&self) -> impl Iterator<Item = PackSetup> {
        const CHECK: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
        self.packs.iter().map(|seat| {
            let protocol = self.buses[seat.bus].line.protocol;
            PackSetup {
                sensors: seat.sensors.clone(),
                sleeps: protocol.waking() == Some(Waking::ByCurrent),
                decoding: CHECK.checksum(format!("{protocol:?}").as_bytes()),
                ..PackSetup::new(&seat.id, seat.profile)
            }
        })
    }

    pub fn cautions(&self) -> Vec<cautions::Caution> {
        cautions::find(self)
    }

    pub fn pack_id(&self, pack: usize) -> &str {
        &self.packs[pack].id
    }

    /// What a sentence calls the pack.
    pub fn pack_label(&self, pack: usize) -> String {
        self.packs[pack].label()
    }

    /// The same by its id, which may be of a pack that is no longer configured.
    pub fn label_of(&self, id: &str) -> String {
        self.pack_index(id).map_or_else(|| id.to_owned(), |pack| self.pack_label(pack))
    }

    /// The index of the first pack of this bus.
    pub fn first_pack(&self, bus: usize) -> usize {
        self.packs.iter().take_while(|seat| seat.bus < bus).count()
    }

    pub fn pack_index(&self, id: &str) -> Option<usize> {
        self.packs.iter().position(|seat| seat.id == id)
    }

    pub fn inverter_index(&self, link: &Link) -> Option<usize> {
        self.inverters.iter().position(|inverter| inverter.link == *link)
    }

    /// Where each pack was in an `old` configuration: at its address on the same port, or else under its id.
    pub fn places_in(&self, old: &Self) -> Vec<Option<usize>> {
        let find = |seat: &Seat, is_same_bus: fn(&Bus, &Bus) -> bool| {
            old.packs.iter().position(|other| {
                let (bus, old_bus) = (&self.buses[seat.bus], &old.buses[other.bus]);
                other.address == seat.address
                    && bus.line.protocol.name() == old_bus.line.protocol.name()
                    && is_same_bus(bus, old_bus)
            })
        };
        let by_port: Vec<_> =
            self.packs.iter().map(|seat| find(seat, |a, b| a.port == b.port)).collect();
        let by_name = |seat| {
            find(seat, |a, b| a.name == b.name).filter(|&place| !by_port.contains(&Some(place)))
        };
        self.packs
            .iter()
            .zip(&by_port)
            .map(|(seat, place)| place.or_else(|| by_name(seat)))
            .collect()
    }
}

fn at_most(most: usize, field: Field<'_>) -> Result<Vec<Field<'_>>, Mistake> {
    let items = field.items();
    items
        .get(most)
        .map(|extra| extra.mistake(format_args!("may be given at most {most} times")))
        .map_or(Ok(items), Err)
}

fn read_history(section: Section<'_>, folder: &Path) -> Result<History, Mistake> {
    let interval = section.optional("interval_s", |field| field.whole(1..=3600))?.unwrap_or(10);
    let days = |key, default| {
        let days = section.optional(key, |field| field.whole(0..=36_500))?;
        Ok(days.map_or(default, |days| (days > 0).then_some(days)))
    };
    let default = Retention::default();
    Ok(History {
        path: folder.join(section.optional("path", Field::text)?.unwrap_or("packgate.db")),
        interval: Duration::from_secs(interval.into()),
        retention: Retention {
            readings: days("keep_days", default.readings)?,
            ten_minutes: days("keep_minutes_days", default.ten_minutes)?,
            hours: days("keep_hours_days", default.hours)?,
        },
    })
}
