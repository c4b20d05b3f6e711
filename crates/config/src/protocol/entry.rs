//! One entry of a register map: `{ register = 0x1000, type = "i16", scale = 0.01 }`.

use packgate_bus::modbus::{Field, Kind, Map, reads_bits};
use schemars::JsonSchema;
use serde::Deserialize;

use super::MapError;
use crate::mistake::Result;
use crate::node::Node;
use crate::schema::{Named, OneOf, Readable};

/// Beyond any unit's, and small enough that no product of it overflows.
const MAX_FACTOR: f64 = 1e6;
/// The one that reads holding registers.
const USUAL_FUNCTION: u8 = 3;

/// How registers are read. An entry has its map's, unless it says otherwise.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
pub struct Access {
    #[schemars(range(min = 1, max = 4))]
    function: Option<u8>,
    word_order: Option<WordOrder>,
}

impl Access {
    pub fn function(self, own: Option<u8>) -> u8 {
        own.or(self.function).unwrap_or(USUAL_FUNCTION)
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum WordOrder {
    HighFirst,
    LowFirst,
}

impl Named for Kind {
    fn named() -> Vec<(&'static str, Self)> {
        Self::NAMED.into()
    }
}

#[derive(Deserialize, JsonSchema)]
struct Entry<Own> {
    #[schemars(extend("x-form" = "register", "examples" = ["0x1000"]))]
    register: u16,
    #[serde(flatten)]
    access: Access,
    r#type: Option<OneOf<Kind>>,
    bit: Option<i64>,
    #[schemars(range(min = -MAX_FACTOR, max = MAX_FACTOR))]
    scale: Option<f64>,
    #[schemars(range(min = -MAX_FACTOR, max = MAX_FACTOR))]
    offset: Option<f64>,
    #[serde(flatten)]
    own: Own,
}

#[derive(Clone, Deserialize, JsonSchema)]
pub struct NoKeys {}

#[derive(Deserialize, JsonSchema)]
pub struct ListKeys<Own> {
    pub count: Option<i64>,
    #[serde(flatten)]
    pub own: Own,
}

#[derive(Clone, Deserialize, JsonSchema)]
pub struct SensorKeys {
    #[schemars(range(min = -MAX_FACTOR, max = MAX_FACTOR))]
    pub absent: Option<f64>,
}

#[derive(Deserialize, JsonSchema)]
pub struct ParameterKeys {
    #[serde(default)]
    pub writable: bool,
}

#[derive(Deserialize, JsonSchema)]
pub struct SwitchKeys {
    #[schemars(range(min = 0, max = MAX_FACTOR))]
    pub on: Option<f64>,
    #[schemars(range(min = 0, max = MAX_FACTOR))]
    pub off: Option<f64>,
}

/// The entry's field, and the keys that only its kind of entry has.
pub fn read<Own: Readable>(node: Node<'_>, map: &Map, usual: Access) -> Result<(Field, Own)> {
    node.table().ok_or_else(|| node.refuse(MapError::NoEntry))?;
    let entry: Entry<Own> = node.read()?;
    let function = usual.function(entry.access.function);
    let kind = match (entry.r#type, reads_bits(function)) {
        (Some(_), true) => return Err(node.at("type").refuse(MapError::TypeOfBits(function))),
        (None, true) => Kind::Bit,
        (given, false) => given.map_or(Kind::U16, |kind| kind.0),
    };
    let bit = entry.bit.map(|bit| node.at("bit").whole(bit, 0..=kind.bits() - 1)).transpose()?;
    let field = Field {
        function,
        place: map.place(function, entry.register),
        kind,
        low_word_first: entry.access.word_order.or(usual.word_order) == Some(WordOrder::LowFirst),
        bit: bit.map(|bit| bit as u8),
        scale: entry.scale.unwrap_or(1.0),
        offset: entry.offset.unwrap_or(0.0),
    };
    if field.scale == 0.0 {
        return Err(node.refuse(MapError::ZeroScale));
    }
    if node.key.ends_with("_v") && kind != Kind::F32 && field.scale.abs() >= 1.0 {
        return Err(node.refuse(MapError::WholeVolts));
    }
    Ok((within_memory(node, field, map)?, entry.own))
}

pub fn within_memory(node: Node<'_>, field: Field, map: &Map) -> Result<Field> {
    let last = field.place + field.kind.size().saturating_sub(2);
    match last <= map.place(field.function, u16::MAX) {
        true => Ok(field),
        false => Err(node.refuse(MapError::PastLastRegister)),
    }
}
