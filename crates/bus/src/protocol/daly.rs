//! Daly's boards.

use std::ops::RangeInclusive;

use packgate_wire::binary::LayoutError;
use packgate_wire::daly::{self, *};
use packgate_wire::pack::{
    Alarm, CellFlags, Cells, Gauge, MAX_CELLS, MAX_SENSORS, Parameter, Parameters, Place, Reading,
    Sensor, Sensors, Status, Wear,
};
use packgate_wire::units::{DeciCelsius, Direction, Millis, Millivolts, Permille};

use super::dialogue::optional;
use super::explanation::amid_noise;
use super::{
    Ability, Detail, Explanation, Framer, Heard, Order, Outcome, Protocol, Query, Stop, Talk,
    one_pack,
};

/// Some boards send every frame of a list, however few cells they have.
const MAX_FRAMES: usize = 16;
/// Below this, the state of charge is too coarse to work the full capacity out of the remaining.
const COARSE: Permille = Permille::whole(10);
/// What bytes of 00 and FF, which pad a list of sensors, read as.
const PADDING: [DeciCelsius; 2] = [DeciCelsius::whole(-40), DeciCelsius::whole(215)];

#[derive(Debug)]
pub struct Daly(pub Polarity);

impl Protocol for Daly {
    fn name(&self) -> &'static str {
        "daly"
    }

    fn addresses(&self) -> RangeInclusive<u8> {
        1..=16
    }

    fn bauds(&self) -> &[u32] {
        &[9600]
    }

    /// The boards drop requests that come too fast.
    fn least_pause(&self) -> Millis {
        Millis(30)
    }

    fn can(&self, ability: Ability) -> bool {
        matches!(ability, Ability::ReadParameters | Ability::Switch)
    }

    fn framer(&self) -> Box<dyn Framer> {
        Box::new(daly::deframer())
    }

    fn sender(&self, frame: &[u8]) -> Result<Option<u8>, String> {
        let frame = Frame::parse(frame).map_err(|error| error.to_string())?;
        Ok((!frame.is_request).then_some(frame.board))
    }

    fn converse(&self, address: Option<u8>, order: &Order, talk: &mut Talk<'_>) -> Heard<Outcome> {
        let mut board = Board { number: one_pack(address)?, talk, has_answered: false };
        Ok(match *order {
            Order::Read(Query::Telemetry) => Outcome::of(board.telemetry(self.0)?),
            Order::Read(Query::Status) => Outcome::of(board.status()?),
            Order::Read(Query::Parameters) => Outcome::of(board.parameters()?),
            Order::Power { on } => {
                for direction in [Direction::Discharge, Direction::Charge] {
                    board.send(switch_command(direction), on.into())?;
                }
                Outcome::Heard
            }
            _ => return Err(Stop::Unsupported),
        })
    }

    /// `bytes` may be all the frames of one reply.
    fn explain(&self, bytes: &[u8], _: Option<&[u8]>) -> Result<Explanation, String> {
        let frames = amid_noise(bytes, |bytes| {
            let first = Frame::parse(bytes.get(..FRAME).unwrap_or(bytes))?;
            let all = bytes.chunks(FRAME).map(Frame::parse).collect::<Result<Vec<_>, _>>()?;
            Ok((first, all))
        })?;
        let (Frame { is_request, board, command, data }, frames) = frames;
        if frames.iter().any(|frame| frame.command != command) {
            return Err("the line holds frames of several commands: give each its own".into());
        }
        let explained = Explanation::new(board, command_name(command), is_request);
        let list: Vec<_> = frames.iter().map(|frame| frame.data).collect();
        match is_request {
            true => Ok(explained),
            false => self.describe(explained, command, &data, &list).map_err(|e| e.to_string()),
        }
    }
}

struct Board<'a, 'b> {
    number: u8,
    talk: &'a mut Talk<'b>,
    has_answered: bool,
}

fn data_of(command: u8) -> impl Fn(&[u8]) -> Heard<Data> {
    move |bytes| match Frame::parse(bytes) {
        Ok(frame) if frame.command == command => Ok(frame.data),
        _ => Err(Stop::Misplaced),
    }
}

impl Board<'_, '_> {
    /// The first silence is left to the poller, which learns the line's pause from it.
    fn send(&mut self, command: u8, first: u8) -> Heard<Data> {
        let data = [first, 0, 0, 0, 0, 0, 0, 0];
        let request = Frame { is_request: true, board: self.number, command, data }.to_bytes();
        match std::mem::replace(&mut self.has_answered, true) {
            true => self.talk.insist(&request, data_of(command)),
            false => self.talk.ask(&request, data_of(command)),
        }
    }

    fn read(&mut self, command: u8) -> Heard<Data> {
        self.send(command, 0)
    }

    /// `count` frames, in order. One that is lost takes a second try.
    fn list(&mut self, command: u8, count: usize) -> Heard<Vec<Data>> {
        match self.try_list(command, count) {
            Err(Stop::Silent) => self.try_list(command, count),
            listed => listed,
        }
    }

    /// A list is over only when the board has fallen silent.
    fn try_list(&mut self, command: u8, count: usize) -> Heard<Vec<Data>> {
        let mut frames = Vec::from_iter((count > 0).then(|| self.read(command)).transpose()?);
        while (1..MAX_FRAMES).contains(&frames.len()) {
            let Some(frame) = optional(self.talk.hear(data_of(command)))? else { break };
            frames.push(frame);
        }
        frames.truncate(count);
        // Boards count them from 0 or from 1.
        let is_in_order = frames.first().is_none_or(|first| first[0] <= 1)
            && frames.windows(2).all(|pair| pair[0][0].checked_add(1) == Some(pair[1][0]));
        if is_in_order && frames.len() == count { Ok(frames) } else { Err(Stop::Silent) }
    }

    fn telemetry(&mut self, polarity: Polarity) -> Heard<Reading> {
        let counts = Counts::parse(&self.read(COUNTS)?);
        let (cell_count, sensor_count) = (usize::from(counts.cells), usize::from(counts.sensors));
        if cell_count > MAX_CELLS || sensor_count > MAX_SENSORS {
            return Err(LayoutError::TooMany.into());
        }
        let sensors = self.list(SENSORS, sensor_count.div_ceil(SENSORS_PER_FRAME))?;
        let remaining = Switches::parse(&self.read(SWITCHES)?).remaining;
        // The total is read next to the cells, which must add up to it.
        let Totals { flow, soc } = Totals::parse(&self.read(TOTALS)?, polarity);
        let cells = self.list(CELLS, cell_count.div_ceil(CELLS_PER_FRAME))?;
        let rated = if soc < COARSE { optional(self.read(RATED))? } else { None };
        let full =
            rated.map_or(remaining.scale(Permille::FULL.0, soc.0), |data| parse_rated(&data));
        Ok(Reading {
            flow: Some(flow),
            gauge: Some(Gauge { soc, remaining, full }).filter(|_| full.0 > 0),
            wear: Some(Wear { cycles: Some(counts.cycles), ..Wear::default() }),
            cells: Some(cells.iter().flat_map(cells_in).take(cell_count).collect())
                .filter(|_| cell_count > 0),
            sensors: Some(sensors_at(sensors.iter().flat_map(temperatures_in).take(sensor_count))),
            ..Reading::default()
        })
    }

    fn status(&mut self) -> Heard<Reading> {
        let enabled = Switches::parse(&self.read(SWITCHES)?).enabled;
        let mut alarms = parse_alarms(&self.read(ALARMS)?);
        let balancing = optional(self.read(BALANCING))?.map(|data| parse_balancing(&data));
        alarms.set(Alarm::Balancing, balancing.is_some_and(|cells| cells != 0));
        Ok(Reading {
            cell_flags: balancing.map(|balancing| CellFlags { balancing, open_wire: 0 }),
            ..Status { enabled, limiter: None, alarms }.held_open(false).into()
        })
    }

    fn parameters(&mut self) -> Heard<Parameters> {
        let mut values = Vec::new();
        for command in SETTINGS {
            match self.read(command) {
                Err(Stop::Silent) if !values.is_empty() => {}
                data => values.extend(parse_settings(command, &data?).iter()),
            }
        }
        values.extend(
            optional(self.read(RATED))?.map(|data| (Parameter::Rated, parse_rated(&data).0)),
        );
        Ok(values.into_iter().collect())
    }
}

fn sensors_at(temperatures: impl Iterator<Item = DeciCelsius>) -> Sensors {
    temperatures.map(|temperature| Sensor { place: Place::Cell, temperature }).collect()
}

/// `values` without the padding at their end, unless they are more than `most`.
fn unpadded<T>(
    values: impl Iterator<Item = T>,
    is_padding: impl Fn(&T) -> bool,
    most: usize,
) -> Result<Vec<T>, LayoutError> {
    let mut values: Vec<_> = values.collect();
    while values.pop_if(|last| is_padding(last)).is_some() {}
    if values.len() <= most { Ok(values) } else { Err(LayoutError::TooMany) }
}

impl Daly {
    /// `data` is the first of `list`.
    fn describe(
        &self,
        explained: Explanation,
        command: u8,
        data: &Data,
        list: &[Data],
    ) -> Result<Explanation, LayoutError> {
        let (mut reading, count) = (Reading::default(), |count: u8| Detail::Count(count.into()));
        let explained = match command {
            TOTALS => {
                let Totals { flow, soc } = Totals::parse(data, self.0);
                reading.flow = Some(flow);
                explained.with("soc_percent", Detail::Number(soc.to_f64()))
            }
            SWITCHES => {
                let Switches { enabled, remaining } = Switches::parse(data);
                (explained.with_switches(enabled))
                    .with("remaining_ah", Detail::Number(remaining.to_f64()))
            }
            COUNTS => {
                let Counts { cells, sensors, cycles } = Counts::parse(data);
                reading.wear = Some(Wear { cycles: Some(cycles), ..Wear::default() });
                explained.with("cell_count", count(cells)).with("sensor_count", count(sensors))
            }
            CELLS => {
                let is_padding = |cell: &Millivolts| matches!(cell.0, 0 | 0xFFFF);
                let cells = unpadded(list.iter().flat_map(cells_in), is_padding, MAX_CELLS)?;
                reading.cells = Some(Cells::from_iter(cells));
                explained.with("first_frame", count(data[0]))
            }
            SENSORS => {
                let all = list.iter().flat_map(temperatures_in);
                let sensors = unpadded(all, |last| PADDING.contains(last), MAX_SENSORS)?;
                reading.sensors = Some(sensors_at(sensors.into_iter()));
                explained.with("first_frame", count(data[0]))
            }
            ALARMS => explained.with("alarms", Detail::Alarms(parse_alarms(data))),
            RATED => explained.with("rated_ah", Detail::Number(parse_rated(data).to_f64())),
            _ if SETTINGS.contains(&command) => {
                return Ok(explained.telling(parse_settings(command, data)));
            }
            _ => explained,
        };
        reading.cell_span = (command == CELL_SPAN).then(|| parse_cell_span(data));
        reading.temperature_span =
            (command == TEMPERATURE_SPAN).then(|| parse_temperature_span(data));
        reading.cell_flags = (command == BALANCING)
            .then(|| CellFlags { balancing: parse_balancing(data), open_wire: 0 });
        Ok(explained.telling(reading))
    }
}

fn command_name(command: u8) -> &'static str {
    match command {
        RATED => "rated_capacity",
        TOTALS => "totals",
        CELL_SPAN => "extreme_cells",
        TEMPERATURE_SPAN => "extreme_temperatures",
        SWITCHES => "switches",
        COUNTS => "counts",
        CELLS => "cells",
        SENSORS => "temperatures",
        BALANCING => "balancing",
        ALARMS => "alarms",
        _ if SETTINGS.contains(&command) => "parameters",
        _ if command == switch_command(Direction::Charge) => "charge_switch",
        _ if command == switch_command(Direction::Discharge) => "discharge_switch",
        _ => "unknown",
    }
}
