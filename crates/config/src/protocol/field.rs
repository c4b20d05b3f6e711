//! One entry of a register map: `{ register = 0x1000, type = "i16", scale = 0.01 }`.

use packgate_bus::modbus::{self, Kind, Map, reads_bits};

use super::super::Mistake;
use super::super::section::{Field, Section};

type Result<T> = std::result::Result<T, Mistake>;

const KEYS: &[&str] = &["register", "function", "type", "word_order", "bit", "scale", "offset"];
/// Beyond any unit's, and small enough that no product of it overflows.
pub const MAX_FACTOR: f64 = 1e6;

/// What holds for every entry that does not say otherwise.
#[derive(Clone, Copy)]
pub struct Defaults {
    pub function: u8,
    pub low_word_first: bool,
}

impl Defaults {
    pub const USUAL: Self = Self { function: 3, low_word_first: false };

    /// These, with what `section` changes.
    pub fn within(self, section: &Section<'_>) -> Result<Self> {
        let function = section.optional("function", |field| field.whole(1..=4))?;
        let orders = [("high_first", false), ("low_first", true)];
        let order = section.optional("word_order", |field| field.choice(orders))?;
        Ok(Self {
            function: function.map_or(self.function, |function| function as u8),
            low_word_first: order.unwrap_or(self.low_word_first),
        })
    }
}

/// Makers' tables write `1000H` as often as `0x1000`, so either may be given in quotes.
pub fn register(section: &Section<'_>) -> Result<u16> {
    let field = section.require("register", "register = 0x1000")?;
    let text = field.text().unwrap_or_default().to_lowercase();
    let digits = text.strip_prefix("0x").or(text.strip_suffix('h'));
    match digits.and_then(|digits| u16::from_str_radix(digits, 16).ok()) {
        Some(register) => Ok(register),
        None => Ok(field.whole(0..=u16::MAX.into())? as u16),
    }
}

/// An entry, which may have `more` keys than all have.
pub struct Entry<'a> {
    pub section: Section<'a>,
    pub field: modbus::Field,
}

impl<'a> Entry<'a> {
    pub fn read(
        entry: Field<'a>,
        more: &[&'static str],
        map: &Map,
        defaults: Defaults,
    ) -> Result<Self> {
        if !entry.is_section() {
            return Err(entry.mistake("must say where it is, like { register = 0x1000 }"));
        }
        let section = entry.section(&[KEYS, more].concat())?;
        let Defaults { function, low_word_first } = defaults.within(&section)?;
        let kind = match section.get("type") {
            Some(field) if reads_bits(function) => {
                return Err(field.mistake(format_args!(
                    "is for registers, and function {function} reads bits"
                )));
            }
            Some(field) => field.choice(Kind::NAMED)?,
            None if reads_bits(function) => Kind::Bit,
            None => Kind::U16,
        };
        let factor = |key| section.optional(key, |field| field.number(-MAX_FACTOR..=MAX_FACTOR));
        let field = modbus::Field {
            function,
            place: map.place(function, register(&section)?),
            kind,
            low_word_first,
            bit: section.optional("bit", |field| Ok(field.whole(0..=kind.bits() - 1)? as u8))?,
            scale: factor("scale")?.unwrap_or(1.0),
            offset: factor("offset")?.unwrap_or(0.0),
        };
        if field.scale == 0.0 {
            return Err(entry.mistake("has a `scale` of 0, so it would never change"));
        }
        if entry.key().ends_with("_v") && kind != Kind::F32 && field.scale.abs() >= 1.0 {
            return Err(entry.mistake(
                "would count in whole volts: give its `scale`, such as 0.001 for millivolts",
            ));
        }
        within_memory(entry, &field, map)?;
        Ok(Self { section, field })
    }

    /// As many as its `count` says, one after another.
    pub fn repeated(&self, entry: Field<'_>, most: usize, map: &Map) -> Result<Vec<modbus::Field>> {
        let count = self.section.optional("count", |field| field.whole(1..=most as u32))?;
        let step = self.field.kind.size();
        let nth = |index| modbus::Field { place: self.field.place + index * step, ..self.field };
        let fields = (0..count.unwrap_or(1)).map(nth);
        fields.map(|field| within_memory(entry, &field, map).map(|()| field)).collect()
    }

    /// Only registers can be written.
    pub fn writable(&self, entry: Field<'_>) -> Result<()> {
        match reads_bits(self.field.function) {
            true => Err(entry.mistake("cannot be written: packgate writes registers, not coils")),
            false => Ok(()),
        }
    }
}

fn within_memory(entry: Field<'_>, field: &modbus::Field, map: &Map) -> Result<()> {
    let last = field.place + field.kind.size().saturating_sub(2);
    match last <= map.place(field.function, u16::MAX) {
        true => Ok(()),
        false => Err(entry.mistake("reaches past the last register, 65535")),
    }
}
