//! The data of the state, the cells and the trip counters.

use heapless::Vec;

use super::Data;
use crate::binary::{LayoutError, gather};
use crate::cursor::Cursor;
use crate::flags::{self, Flag};
use crate::pack::{
    Alarm, Alarms, CellFlags, Cells, Flow, Gauge, MAX_SENSORS, Place, Reading, Sensor, Status,
    Trips, Version, Wear,
};
use crate::units::{Both, DeciCelsius, MilliampHours, Milliamps, Millivolts, Permille};
use crate::word_scale::WordScale;

const PROTECTIONS: &[Flag] = &[
    (0, Alarm::CellOverVoltage),
    (1, Alarm::CellUnderVoltage),
    (2, Alarm::PackOverVoltage),
    (3, Alarm::PackUnderVoltage),
    (4, Alarm::ChargeOverTemperature),
    (5, Alarm::ChargeUnderTemperature),
    (6, Alarm::DischargeOverTemperature),
    (7, Alarm::DischargeUnderTemperature),
    (8, Alarm::ChargeOverCurrent),
    (9, Alarm::DischargeOverCurrent),
    (9, Alarm::TransientOverCurrent),
    (10, Alarm::ShortCircuit),
    (11, Alarm::VoltageSensorFault),
    (12, Alarm::SwitchedOff),
    (15, Alarm::PowerStageOverTemperature),
];
/// In the switches' byte: currents and capacities are in steps ten times as large.
const LARGE_UNITS: u8 = 0x80;
/// Where a state has it.
const SENSOR_COUNT: usize = 22;

/// Register 03.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct State {
    pub voltage: Millivolts,
    pub current: Milliamps,
    pub remaining: MilliampHours,
    pub nominal: MilliampHours,
    /// Only newer boards tell it.
    pub learned: Option<MilliampHours>,
    pub cycles: u16,
    /// Bit `n` stands for the cell at index `n`.
    pub balancing: u32,
    pub alarms: Alarms,
    pub version: Version,
    pub soc: Permille,
    pub enabled: Both<bool>,
    pub cell_count: u8,
    pub temperatures: Vec<DeciCelsius, MAX_SENSORS>,
}

impl State {
    /// For a reply that is known to be a state, whatever its count of sensors says.
    pub fn salvage(data: &[u8]) -> Result<Reading, LayoutError> {
        let (head, rest) = data.split_first_chunk::<SENSOR_COUNT>().ok_or(LayoutError::Unknown)?;
        let (stated, rest) = rest.split_first().map_or((0, rest), |(&count, rest)| (count, rest));
        let (words, stated) = (rest.as_chunks().0, usize::from(stated));
        let words = words.iter().take(stated).map(|&word| u16::from_be_bytes(word));
        // Past the true sensors come a newer board's further values, which start with zeros.
        let is_sensor = |word: &u16| stated <= rest.len() / 2 || *word > 0xFF;
        let temperatures = words.take_while(is_sensor).map(|word| WordScale::KELVIN.decode(word));
        let without_sensors: Data = head.iter().copied().chain([0]).collect();
        let mut reading =
            Self::parse(data).or_else(|_| Self::parse(&without_sensors))?.to_reading();
        reading.set_cell_sensors(temperatures.map(DeciCelsius));
        Ok(reading)
    }

    pub fn parse(data: &[u8]) -> Result<Self, LayoutError> {
        let mut data = Cursor(data);
        let [voltage, current, remaining, nominal, cycles, _made, low, high, protections] =
            data.words()?;
        let [version, soc, switches, cell_count] = data.array()?;
        let temperatures = data.counted_words()?.map(|word| WordScale::KELVIN.decode(word));
        let learned = data.bytes(3).and_then(|_| data.word()).ok().filter(|&word| word != 0);
        let step = if switches & LARGE_UNITS == 0 { WordScale::of(10) } else { WordScale::of(100) };
        Ok(Self {
            voltage: Millivolts(WordScale::of(10).decode(voltage)),
            current: Milliamps(step.signed().decode(current)),
            remaining: MilliampHours(step.decode(remaining)),
            nominal: MilliampHours(step.decode(nominal)),
            learned: learned.map(|word| MilliampHours(step.decode(word))),
            cycles,
            balancing: u32::from(high) << 16 | u32::from(low),
            alarms: flags::decode(PROTECTIONS, protections.into()),
            version: Version(version >> 4, version & 0xF),
            soc: Permille::whole(soc.into()),
            enabled: Both { charge: switches & 1 != 0, discharge: switches & 2 != 0 },
            cell_count,
            temperatures: gather(temperatures.map(DeciCelsius))?,
        })
    }

    pub fn to_data(&self) -> Data {
        let tens = WordScale::of(10);
        let words = [
            tens.encode(self.voltage.0),
            tens.signed().encode(self.current.0),
            tens.encode(self.remaining.0),
            tens.encode(self.nominal.0),
            self.cycles,
            0,
            self.balancing as u16,
            (self.balancing >> 16) as u16,
            flags::encode(PROTECTIONS, self.alarms) as u16,
        ];
        let mut data: Data = words.into_iter().flat_map(u16::to_be_bytes).collect();
        data.extend([
            self.version.0 << 4 | self.version.1 & 0xF,
            tens.encode(self.soc.0) as u8,
            u8::from(self.enabled.charge) | u8::from(self.enabled.discharge) << 1,
            self.cell_count,
            self.temperatures.len() as u8,
        ]);
        let kelvin = |temperature: &DeciCelsius| WordScale::KELVIN.encode(temperature.0);
        data.extend(self.temperatures.iter().map(kelvin).flat_map(u16::to_be_bytes));
        if let Some(learned) = self.learned {
            // Humidity and alarms before the capacities, balancing current after them.
            let words = [0, tens.encode(learned.0), tens.encode(self.remaining.0), 0];
            data.extend([0].into_iter().chain(words.into_iter().flat_map(u16::to_be_bytes)));
        }
        data
    }

    /// The board does not say where its sensors are, so each is taken for a cell's.
    pub fn to_reading(&self) -> Reading {
        let sensor = |&temperature| Sensor { place: Place::Cell, temperature };
        let mut alarms = self.alarms;
        alarms.set(Alarm::Balancing, self.balancing != 0);
        // The bit is also set when only charging is held off, and then the terminals are live.
        let is_off = alarms.contains(Alarm::SwitchedOff) && !self.enabled.discharge;
        alarms.set(Alarm::SwitchedOff, is_off);
        let full = self.learned.unwrap_or(self.nominal);
        Reading {
            flow: Some(Flow::new(self.voltage, self.current)),
            gauge: Some(match full {
                MilliampHours::ZERO => Gauge::bare(self.soc),
                _ => Gauge { soc: self.soc, remaining: self.remaining, full },
            }),
            wear: Some(Wear {
                rated: Some(self.nominal),
                cycles: Some(self.cycles),
                ..Wear::default()
            }),
            sensors: Some(self.temperatures.iter().map(sensor).collect()),
            status: Some(Status { enabled: self.enabled, limiter: None, alarms }),
            cell_flags: Some(CellFlags { balancing: self.balancing, open_wire: 0 }),
            ..Reading::default()
        }
    }
}

/// Register 04.
pub fn parse_cells(data: &[u8]) -> Result<Cells, LayoutError> {
    let (words @ [_, ..], []) = data.as_chunks() else { return Err(LayoutError::Unknown) };
    gather(words.iter().map(|&word| Millivolts(u16::from_be_bytes(word).into())))
}

pub fn cells_data(cells: &[Millivolts]) -> impl Iterator<Item = u8> {
    cells.iter().flat_map(|cell| WordScale::of(1).encode(cell.0).to_be_bytes())
}

/// Register AA. Newer boards add a count of restarts.
pub fn parse_trips(data: &[u8]) -> Result<Trips, LayoutError> {
    Ok(Trips(Cursor(data).words()?))
}

pub fn trips_data(trips: &Trips) -> impl Iterator<Item = u8> + use<> {
    trips.0.into_iter().flat_map(u16::to_be_bytes)
}
