//! What the maker's own firmware does besides ours: its traps, its clock and its history.

use std::collections::VecDeque;

use jiff::SignedDuration;
use jiff::civil::{self, date};
use packgate_firmware::Board;
use packgate_wire::emu::{self, Block, Command, Order, ReturnCode};
use packgate_wire::pack::{Alarms, Capacity, DateTime, Parameter, Record, Unit};
use packgate_wire::units::{MilliampHours, Millis};
use packgate_wire::ydt::{Frame, Info};

const RECORDS: usize = 500;
/// An accepted write forgets a learned capacity that is this far from the rated one.
const FORGETS_AT: MilliampHours = MilliampHours::whole(10);

#[derive(Clone, Debug)]
pub struct Stock {
    /// What its clock read when the simulation began. It has never been set.
    epoch: civil::DateTime,
    uptime: Millis,
    records: VecDeque<Record>,
    /// The record that "next" gives. Nothing asks for one again.
    cursor: usize,
    recorded_alarms: Alarms,
}

impl Default for Stock {
    fn default() -> Self {
        let epoch = date(2022, 2, 1).at(0, 0, 0, 0);
        Self {
            epoch,
            uptime: Millis::ZERO,
            records: VecDeque::new(),
            cursor: 0,
            recorded_alarms: Alarms::NONE,
        }
    }
}

impl Stock {
    pub fn clock(&self) -> civil::DateTime {
        self.epoch.saturating_add(SignedDuration::from_millis(self.uptime.0 as i64))
    }

    /// Gives it `count` records of the hours before now.
    pub fn invent_past(&mut self, board: &Board, count: usize) {
        for hours in (1..=count as i64).rev() {
            self.write(board, self.clock().saturating_sub(SignedDuration::from_hours(hours)));
        }
    }

    #[inline]
    pub(crate) fn step(&mut self, board: &Board, elapsed: Millis) {
        self.uptime = self.uptime + elapsed;
        if board.alarms() != self.recorded_alarms {
            // The record of a change holds the alarms from before it.
            self.write(board, self.clock());
            self.recorded_alarms = board.alarms();
        }
    }

    fn write(&mut self, board: &Board, time: civil::DateTime) {
        let now = board.telemetry();
        // A record has four cell sensors; a board with two repeats the second.
        let temperatures = [0, 1, 1, 1, 2, 3]
            .iter()
            .filter_map(|&sensor| Some(now.sensors.get(sensor)?.temperature));
        self.records.push_back(Record {
            time: on_the_wire(time),
            is_last: false,
            alarms: self.recorded_alarms,
            temperatures: temperatures.collect(),
            cells: now.cells,
            current: now.flow.current,
            voltage: now.flow.voltage,
            remaining: now.gauge.remaining,
            full: now.gauge.full,
            soc: now.gauge.soc,
            cycles: now.wear.cycles.unwrap_or(0),
        });
        self.records.drain(..self.records.len().saturating_sub(RECORDS));
    }

    /// `refuse` makes the board turn a parameter write down, as it does for reasons of its own.
    pub(crate) fn answer(
        &mut self,
        board: &mut Board,
        request: &Frame,
        refuse: bool,
    ) -> Option<Frame> {
        let address = board.address();
        let done = |info| Some(emu::frame(address, ReturnCode::Done, info));
        if request.address != address || !board.is_awake() {
            return board.answer(request);
        }
        match (Command::from(request.code), Order::parse(request)) {
            (Command::WriteParameters, _) => write_parameters(board, request, refuse),
            _ if refuse => Some(emu::frame(address, ReturnCode::ValueRefused, Info::new())),
            (Command::ReadClock, _) => done(emu::clock_info(on_the_wire(self.clock()))),
            (_, Some(Order::SetClock(DateTime { year, month, day, hour, minute, second }))) => {
                let [month, day, hour, minute, second] =
                    [month, day, hour, minute, second].map(u8::cast_signed);
                let time =
                    civil::DateTime::new(year.cast_signed(), month, day, hour, minute, second, 0)
                        .ok()?;
                (self.epoch, self.uptime) = (time, Millis::ZERO);
                done(Info::new())
            }
            (_, Some(Order::Record { oldest })) => {
                let index = if oldest { 0 } else { self.cursor };
                self.cursor = index + 1;
                let record = self.records.get(index).map(|record| Record {
                    is_last: index + 1 == self.records.len(),
                    ..record.clone()
                });
                done(record.as_ref().map(emu::record_info).unwrap_or_default())
            }
            _ => board.answer(request),
        }
    }
}

fn write_parameters(board: &mut Board, request: &Frame, refuse: bool) -> Option<Frame> {
    let refusal = emu::frame(board.address(), ReturnCode::ValueRefused, Info::new());
    let reply = if refuse { refusal.clone() } else { board.answer(request)? };
    let Ok(block) = Block::parse(&request.info) else { return Some(reply) };
    if reply == refusal {
        // It has taken the switches before it looks at the values.
        let switches =
            block.parameters.iter().filter(|(parameter, _)| parameter.unit() == Unit::Switch);
        switches.for_each(|(switch, value)| board.set_parameter(switch, value));
    } else if let Some(rated) = block.parameters.get(Parameter::Rated).map(MilliampHours) {
        let gauge = board.summary().gauge;
        if (gauge.full - rated).abs() >= FORGETS_AT {
            board.set_capacity(Capacity::Remaining, gauge.remaining.min(rated));
            board.set_capacity(Capacity::Full, rated);
        }
    }
    Some(reply)
}

fn on_the_wire(time: civil::DateTime) -> DateTime {
    let [month, day, hour, minute, second] =
        [time.month(), time.day(), time.hour(), time.minute(), time.second()]
            .map(i8::cast_unsigned);
    DateTime { year: time.year().cast_unsigned(), month, day, hour, minute, second }
}
