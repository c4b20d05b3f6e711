//! A register map's file. `docs/register-maps.md` is its reference.

use packgate_bus::modbus::{AMBIGUOUS_BITS, Block, Map, Setting, Switch, Value, reads_bits};
use packgate_wire::modbus::{MAX_BITS, MAX_REGISTERS};
use packgate_wire::pack::{Alarm, MAX_CELLS, MAX_SENSORS, Parameter, Place};
use packgate_wire::units::{DeciCelsius, Direction, MilliampHours};

use super::super::section::{Field, Section, parse_table};
use super::super::{Mistake, text};
use super::field::{Defaults, Entry, MAX_FACTOR, register};

type Result<T> = std::result::Result<T, Mistake>;

const KEYS: &[&str] = &[
    "baud",
    "function",
    "word_order",
    "numbering",
    "write_function",
    "max_registers",
    "blocks",
    "readings",
    "alarms",
    "parameters",
    "switches",
];
const CELLS: &str = "cell_voltages_v";
const SENSORS: [(&str, Place); 3] = [
    ("cell_temperatures_c", Place::Cell),
    ("ambient_temperatures_c", Place::Ambient),
    ("power_stage_temperatures_c", Place::PowerStage),
];
/// More requests than this would make one reading take too long to control by.
const MAX_REQUESTS: usize = 16;
const MAX_BITS_PER_ALARM: usize = 32;

pub fn parse(bytes: &[u8]) -> Result<Map> {
    let text = &with_decimal_points(&text::clean(bytes)?);
    let table = parse_table(text)?;
    let file = Section::new(text, "the map".into(), None, table.get_ref(), KEYS)?;
    let numberings = [("registers", false), ("bytes", true)];
    let singly = |field: Field<'_>| match field.whole(0..=255)? {
        function @ (6 | 16) => Ok(function == 6),
        _ => Err(field.mistake("must be 16, or 6 for a board that writes one register at a time")),
    };
    let most = file.optional("max_registers", |field| field.whole(2..=MAX_REGISTERS.into()))?;
    let map = Map {
        baud: file.optional("baud", |field| field.whole(1200..=4_000_000))?.unwrap_or(9600),
        counts_bytes: file.optional("numbering", |field| field.choice(numberings))? == Some(true),
        writes_singly: file.optional("write_function", singly)? == Some(true),
        max_registers: most.map_or(MAX_REGISTERS, |most| most as u16),
        ..Map::default()
    };
    let mut reader = Reader { map, defaults: Defaults::USUAL.within(&file)? };
    file.optional("blocks", |blocks| reader.blocks(blocks))?;
    let readings = file.require("readings", "a section headed [readings]")?;
    reader.readings(readings)?;
    file.optional("alarms", |alarms| reader.alarms(alarms))?;
    file.optional("parameters", |parameters| reader.parameters(parameters))?;
    file.optional("switches", |switches| reader.switches(switches))?;
    match reader.map.plan(reader.map.reading_fields()).len() {
        ..=MAX_REQUESTS => Ok(reader.map),
        requests => Err(readings.mistake(format_args!(
            "and `alarms` take {requests} requests, and at most {MAX_REQUESTS} are made: list `blocks` that span the gaps between their registers"
        ))),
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

struct Reader {
    map: Map,
    defaults: Defaults,
}

impl Reader {
    fn entry<'a>(&self, entry: Field<'a>, more: &[&'static str]) -> Result<Entry<'a>> {
        Entry::read(entry, more, &self.map, self.defaults)
    }

    /// An entry with a `count`, or a list of them.
    fn list(&self, list: Field<'_>, most: usize) -> Result<Vec<packgate_bus::modbus::Field>> {
        self.list_with(list, most, &["count"])
    }

    fn list_with(
        &self,
        list: Field<'_>,
        most: usize,
        keys: &[&'static str],
    ) -> Result<Vec<packgate_bus::modbus::Field>> {
        let mut fields = Vec::new();
        for item in list.items() {
            fields.extend(self.entry(item, keys)?.repeated(
                item,
                MAX_CELLS.max(most),
                &self.map,
            )?);
            if fields.len() > most {
                return Err(item.mistake(format_args!("is too long: there is room for {most}")));
            }
        }
        if fields.is_empty() { Err(list.mistake("is an empty list")) } else { Ok(fields) }
    }

    fn blocks(&mut self, blocks: Field<'_>) -> Result<()> {
        for item in blocks.items() {
            let section = item.section(&["function", "register", "count"])?;
            let function = self.defaults.within(&section)?.function;
            let most = if reads_bits(function) { MAX_BITS } else { self.map.max_registers };
            let field = section.require("count", "count = 16")?;
            let count = field.whole(1..=most.into())? as u16;
            if reads_bits(function) && AMBIGUOUS_BITS.contains(&count) {
                return Err(
                    field.mistake("must not be 17 to 24 bits: that reply looks like a request")
                );
            }
            if self.map.blocks.len() == 2 * MAX_REQUESTS {
                return Err(item.mistake(format_args!("may have at most {}", 2 * MAX_REQUESTS)));
            }
            self.map.blocks.push(Block { function, register: register(&section)?, count });
        }
        Ok(())
    }

    fn readings(&mut self, readings: Field<'_>) -> Result<()> {
        let names = Value::ALL.iter().map(|value| value.name());
        let keys: Vec<_> = names.chain([CELLS]).chain(SENSORS.map(|sensor| sensor.0)).collect();
        let section = readings.section(&keys)?;
        for needed in [Value::Voltage, Value::Current].map(Value::name) {
            section
                .require(needed, &format!("{needed} = {{ register = 0x1000, scale = 0.01 }}"))?;
        }
        for &value in Value::ALL {
            section.optional(value.name(), |written| self.value(value, written))?;
        }
        self.whole_gauge(&section)?;
        let example = format!("{CELLS} = {{ register = 0x1100, count = 16, scale = 0.001 }}");
        let cells = section.require(CELLS, &example)?;
        self.map.cells = self.list(cells, MAX_CELLS)?;
        if self.map.cells.len() == 1 {
            return Err(cells.mistake("has only one cell: give their `count`"));
        }
        for (key, place) in SENSORS {
            let room = MAX_SENSORS - self.map.sensors.len();
            section.optional(key, |list| self.sensors(place, list, room))?;
        }
        Ok(())
    }

    fn sensors(&mut self, place: Place, list: Field<'_>, room: usize) -> Result<()> {
        const KEYS: &[&str] = &["count", "absent"];
        let fields = self.list_with(list, room, KEYS)?;
        self.map.sensors.extend(fields.into_iter().map(|field| (place, field)));
        for item in list.items() {
            let entry = self.entry(item, KEYS)?;
            let number = |field: Field<'_>| field.number(-MAX_FACTOR..=MAX_FACTOR);
            let Some(absent) = entry.section.optional("absent", number)? else { continue };
            let fields = entry.repeated(item, room, &self.map)?.into_iter();
            self.map.absent_sensors.extend(fields.map(|it| (it, DeciCelsius::from_f64(absent))));
        }
        Ok(())
    }

    fn value(&mut self, value: Value, written: Field<'_>) -> Result<()> {
        if value == Value::Rated && !written.is_section() {
            self.map.rated = Some(MilliampHours::from_f64(written.number(1.0..=10_000.0)?));
            return Ok(());
        }
        let field = self.entry(written, &[])?.field;
        if value == Value::Current && !field.has_both_signs() {
            return Err(written.mistake(
                r#"cannot tell a charge from a discharge: give it a signed `type`, such as "i16", or its `offset`"#,
            ));
        }
        self.map.values.push((value, field));
        Ok(())
    }

    /// A state of charge or a remaining capacity alone makes no gauge, and would go unused.
    fn whole_gauge(&self, section: &Section<'_>) -> Result<()> {
        let [soc, remaining, full, rated] =
            [Value::Soc, Value::Remaining, Value::Full, Value::Rated]
                .map(|value| section.get(value.name()));
        match (soc.xor(remaining), full.or(rated)) {
            (Some(alone), None) => Err(alone.mistake(
                "needs the pack's capacity too: add `full_ah`, or what the label says, like rated_ah = 100",
            )),
            _ => Ok(()),
        }
    }

    fn alarms(&mut self, alarms: Field<'_>) -> Result<()> {
        let section =
            alarms.section(&Vec::from_iter(Alarm::ALL.iter().map(|alarm| alarm.name())))?;
        for &alarm in Alarm::ALL {
            let fields =
                section.optional(alarm.name(), |list| self.list(list, MAX_BITS_PER_ALARM))?;
            self.map.alarms.extend(fields.into_iter().flatten().map(|field| (alarm, field)));
        }
        Ok(())
    }

    fn parameters(&mut self, parameters: Field<'_>) -> Result<()> {
        let names = Parameter::ALL.iter().map(|parameter| parameter.name());
        let section = parameters.section(&Vec::from_iter(names))?;
        for &parameter in Parameter::ALL {
            let Some(written) = section.get(parameter.name()) else { continue };
            let entry = self.entry(written, &["writable"])?;
            let writable = entry.section.optional("writable", Field::flag)?.unwrap_or(false);
            if writable {
                entry.writable(written)?;
            }
            self.map.settings.push(Setting { parameter, field: entry.field, writable });
        }
        Ok(())
    }

    fn switches(&mut self, switches: Field<'_>) -> Result<()> {
        let keys = ["charge", "discharge"];
        let section = switches.section(&keys)?;
        section.require("discharge", "discharge = { register = 0x2000, on = 1, off = 0 }")?;
        if !self.map.values.iter().any(|value| value.0 == Value::DischargeEnabled) {
            return Err(switches
                .mistake("needs `discharge_enabled` in [readings], to see what it has done"));
        }
        for (key, direction) in keys.into_iter().zip(Direction::BOTH) {
            let Some(written) = section.get(key) else { continue };
            let entry = self.entry(written, &["on", "off"])?;
            entry.writable(written)?;
            let value = |key| entry.section.optional(key, |field| field.number(0.0..=MAX_FACTOR));
            let (on, off) = (value("on")?.unwrap_or(1.0), value("off")?.unwrap_or(0.0));
            if on == off {
                return Err(written.mistake("has the same value for `on` and `off`"));
            }
            self.map.switches[direction] = Some(Switch { field: entry.field, on, off });
        }
        Ok(())
    }
}
