//! A register map's file. `docs/register-maps.md` is its reference.

use packgate_bus::modbus::{AMBIGUOUS_BITS, Block, Field, Map, Setting, Switch, Value, reads_bits};
use packgate_wire::modbus::{MAX_BITS, MAX_REGISTERS};
use packgate_wire::pack::{Alarm, MAX_CELLS, MAX_SENSORS, Parameter, Place};
use packgate_wire::units::{DeciCelsius, Direction, MilliampHours};
use schemars::JsonSchema;
use serde::Deserialize;

use super::MapError;
use super::entry::{self, Access, ListKeys, NoKeys, ParameterKeys, SensorKeys, SwitchKeys};
use crate::buses::BAUDS;
use crate::mistake::Result;
use crate::node::{self, Node};
use crate::schema::Readable;
use crate::text;

/// Those whose keys are the names of the model's readings, alarms and parameters.
const SECTIONS: [&str; 4] = ["readings", "alarms", "parameters", "switches"];
const CELLS: &str = "cell_voltages_v";
const SENSORS: [(&str, Place); 3] = [
    ("cell_temperatures_c", Place::Cell),
    ("ambient_temperatures_c", Place::Ambient),
    ("power_stage_temperatures_c", Place::PowerStage),
];
/// More requests than this would make one reading take too long to control by.
const MAX_REQUESTS: usize = 16;
const MAX_BITS_PER_ALARM: usize = 32;

#[derive(Deserialize, JsonSchema)]
struct Head {
    #[schemars(range(min = *BAUDS.start(), max = *BAUDS.end()))]
    baud: Option<u32>,
    #[serde(flatten)]
    access: Access,
    numbering: Option<Numbering>,
    write_function: Option<u8>,
    #[schemars(range(min = 2, max = MAX_REGISTERS))]
    max_registers: Option<u16>,
    #[serde(default)]
    #[schemars(length(max = 2 * MAX_REQUESTS))]
    blocks: Vec<BlockKeys>,
}

#[derive(PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Numbering {
    Registers,
    Bytes,
}

#[derive(Deserialize, JsonSchema)]
struct BlockKeys {
    #[schemars(range(min = 1, max = 4))]
    function: Option<u8>,
    #[schemars(extend("x-form" = "register", "examples" = ["0x1000"]))]
    register: u16,
    #[schemars(extend("examples" = [16]))]
    count: i64,
}

pub fn parse(bytes: &[u8]) -> Result<Map> {
    let text = with_decimal_points(&text::clean(bytes)?);
    let document = node::parse(&text)?;
    let root = Node::root(&document, "the map");
    let head: Head = root.read_beside(&SECTIONS)?;
    if !matches!(head.write_function, None | Some(6 | 16)) {
        return Err(root.at("write_function").refuse(MapError::WriteFunction));
    }
    let map = Map {
        baud: head.baud.unwrap_or(9600),
        counts_bytes: head.numbering == Some(Numbering::Bytes),
        writes_singly: head.write_function == Some(6),
        max_registers: head.max_registers.unwrap_or(MAX_REGISTERS),
        ..Map::default()
    };
    let mut reader = Reader { map, access: head.access };
    for (block, node) in head.blocks.iter().zip(root.at("blocks").items()) {
        reader.block(block, node.at("count"))?;
    }
    let [readings, alarms, parameters, switches] = SECTIONS.map(|key| root.at(key).given());
    let readings = readings.ok_or_else(|| root.lacks("readings", "a section headed [readings]"))?;
    reader.readings(readings)?;
    alarms.map_or(Ok(()), |section| reader.alarms(section))?;
    parameters.map_or(Ok(()), |section| reader.parameters(section))?;
    switches.map_or(Ok(()), |section| reader.switches(section))?;
    match reader.map.plan(reader.map.reading_fields()).len() {
        ..=MAX_REQUESTS => Ok(reader.map),
        requests => {
            Err(readings.refuse(MapError::TooManyRequests { requests, most: MAX_REQUESTS }))
        }
    }
}

/// `scale = 0,01` inside an entry, where no comma is ever followed by a digit. `3,000` may mean two
/// things, and is left to be refused.
fn with_decimal_points(text: &str) -> String {
    let mend = |value: &str| {
        let (whole, rest) = value.split_once(',')?;
        let number: i32 = whole.trim().parse().ok()?;
        let decimals = rest.bytes().take_while(u8::is_ascii_digit).count();
        (decimals > 0 && (decimals != 3 || number == 0)).then(|| format!("{whole}.{rest}"))
    };
    Vec::from_iter(text.split('=').map(|value| mend(value).unwrap_or(value.into()))).join("=")
}

/// Which of `known` the section has. It may have no other keys.
fn given<'a, T: Copy>(
    section: Node<'a>,
    known: &[T],
    name: fn(T) -> &'static str,
) -> Result<Vec<(T, Node<'a>)>> {
    section.check_keys(&Vec::from_iter(known.iter().copied().map(name)))?;
    Ok(known.iter().filter_map(|&it| Some((it, section.at(name(it)).given()?))).collect())
}

fn check_writable(node: Node<'_>, field: &Field) -> Result<()> {
    if reads_bits(field.function) { Err(node.refuse(MapError::CoilWritten)) } else { Ok(()) }
}

struct Reader {
    map: Map,
    access: Access,
}

impl Reader {
    /// An entry with a `count`, or a list of them. Absent, it is empty.
    fn list<Own: Clone + Readable>(
        &self,
        list: Node<'_>,
        most: usize,
    ) -> Result<Vec<(Field, Own)>> {
        let mut fields = Vec::new();
        for item in list.items() {
            let (first, ListKeys::<Own> { count, own }) =
                entry::read(item, &self.map, self.access)?;
            let count =
                item.at("count").whole(count.unwrap_or(1), 1..=MAX_CELLS.max(most) as u32)?;
            for index in 0..count {
                let field = Field { place: first.place + index * first.kind.size(), ..first };
                fields.push((entry::within_memory(item, field, &self.map)?, own.clone()));
            }
            if fields.len() > most {
                return Err(item.refuse(MapError::ListTooLong(most)));
            }
        }
        match list.given() {
            Some(_) if fields.is_empty() => Err(list.refuse(MapError::EmptyList)),
            _ => Ok(fields),
        }
    }

    fn block(&mut self, block: &BlockKeys, count_node: Node<'_>) -> Result<()> {
        let function = self.access.function(block.function);
        let most = if reads_bits(function) { MAX_BITS } else { self.map.max_registers };
        let count = count_node.whole(block.count, 1..=most.into())? as u16;
        if reads_bits(function) && AMBIGUOUS_BITS.contains(&count) {
            return Err(count_node.refuse(MapError::AmbiguousBits));
        }
        self.map.blocks.push(Block { function, register: block.register, count });
        Ok(())
    }

    fn readings(&mut self, section: Node<'_>) -> Result<()> {
        let names = Value::ALL.iter().map(|value| value.name());
        section.check_keys(&Vec::from_iter(names.chain([CELLS]).chain(SENSORS.map(|it| it.0))))?;
        for (key, example) in [
            (Value::Voltage.name(), "0x1000, scale = 0.01"),
            (Value::Current.name(), "0x1001, type = \"i16\", scale = 0.01"),
            (CELLS, "0x1100, count = 16, scale = 0.001"),
        ] {
            let lacking = || section.lacks(key, format!("{key} = {{ register = {example} }}"));
            section.at(key).given().ok_or_else(lacking)?;
        }
        let node_of = |value: Value| section.at(value.name()).given();
        for &value in Value::ALL {
            node_of(value).map_or(Ok(()), |node| self.value(value, node))?;
        }
        // A state of charge or a remaining capacity alone makes no gauge, and would go unused.
        let capacity = node_of(Value::Full).or(node_of(Value::Rated));
        if let (Some(alone), None) = (node_of(Value::Soc).xor(node_of(Value::Remaining)), capacity)
        {
            return Err(alone.refuse(MapError::NoCapacity));
        }
        let cells = self.list::<NoKeys>(section.at(CELLS), MAX_CELLS)?;
        self.map.cells = cells.into_iter().map(|(field, _)| field).collect();
        if self.map.cells.len() == 1 {
            return Err(section.at(CELLS).refuse(MapError::OneCell));
        }
        for (key, place) in SENSORS {
            let room = MAX_SENSORS - self.map.sensors.len();
            for (field, SensorKeys { absent }) in self.list(section.at(key), room)? {
                self.map.sensors.push((place, field));
                self.map.absent_sensors.extend(absent.map(|it| (field, DeciCelsius::from_f64(it))));
            }
        }
        Ok(())
    }

    fn value(&mut self, value: Value, node: Node<'_>) -> Result<()> {
        if value == Value::Rated && node.table().is_none() {
            self.map.rated =
                Some(MilliampHours::from_f64(node.bounded(node.read()?, 1.0..=10_000.0)?));
            return Ok(());
        }
        let (field, NoKeys {}) = entry::read(node, &self.map, self.access)?;
        if value == Value::Current && !field.has_both_signs() {
            return Err(node.refuse(MapError::Unsigned));
        }
        self.map.values.push((value, field));
        Ok(())
    }

    fn alarms(&mut self, section: Node<'_>) -> Result<()> {
        for (alarm, node) in given(section, Alarm::ALL, Alarm::name)? {
            let fields = self.list::<NoKeys>(node, MAX_BITS_PER_ALARM)?;
            self.map.alarms.extend(fields.into_iter().map(|(field, _)| (alarm, field)));
        }
        Ok(())
    }

    fn parameters(&mut self, section: Node<'_>) -> Result<()> {
        for (parameter, node) in given(section, Parameter::ALL, Parameter::name)? {
            let (field, ParameterKeys { writable }) = entry::read(node, &self.map, self.access)?;
            if writable {
                check_writable(node, &field)?;
            }
            self.map.settings.push(Setting { parameter, field, writable });
        }
        Ok(())
    }

    fn switches(&mut self, section: Node<'_>) -> Result<()> {
        let keys = [("charge", Direction::Charge), ("discharge", Direction::Discharge)];
        let switches = given(section, &keys, |key| key.0)?;
        let example = "discharge = { register = 0x2000, on = 1, off = 0 }";
        section.at("discharge").given().ok_or_else(|| section.lacks("discharge", example))?;
        if !self.map.values.iter().any(|value| value.0 == Value::DischargeEnabled) {
            return Err(section.refuse(MapError::SwitchUnread));
        }
        for ((_, direction), node) in switches {
            let (field, SwitchKeys { on, off }) = entry::read(node, &self.map, self.access)?;
            check_writable(node, &field)?;
            let (on, off) = (on.unwrap_or(1.0), off.unwrap_or(0.0));
            if on == off {
                return Err(node.refuse(MapError::OnIsOff));
            }
            self.map.switches[direction] = Some(Switch { field, on, off });
        }
        Ok(())
    }
}
