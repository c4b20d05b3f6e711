//! The board's side of the `emu` protocol.

use packgate_wire::emu::{self, Block, CellStatus, Command, Order, ReturnCode, Summary, Telemetry};
use packgate_wire::pack::{CellFlags, Flow, Identity, Place, Status, Version, printable};
use packgate_wire::units::{DeciCelsius, Milliamps, Millivolts, Span};
use packgate_wire::ydt::{Frame, Info};

use crate::Board;
use crate::board::rated;
use crate::power::State;

const VERSION: Version = Version(0, 1);

impl Board {
    /// The reply to a frame from the line; `None` if it is not a request to this board.
    pub fn answer(&mut self, request: &Frame) -> Option<Frame> {
        if !self.is_awake() {
            // The traffic that wakes it is over before it has started.
            if self.profile.wakes_on_traffic {
                self.power.enter(State::On);
            }
            return None;
        }
        if let (emu::BROADCAST, Some(Order::Power { on })) =
            (request.address, Order::parse(request))
        {
            self.power.order(on);
        }
        let (address, command) =
            (self.address, emu::command_of(request).filter(|_| request.address == self.address)?);
        let reply = |code: u8, info| Some(emu::frame(address, code, info));
        if let Some(refusal) = emu::mismatch(request) {
            return reply(refusal.into(), Info::new());
        }
        let info = match command {
            Command::Summary => {
                return reply(command.into(), self.summary().to_info(self.mode.is_none()));
            }
            Command::Telemetry => self.telemetry().to_info(self.address),
            Command::Status => self.cell_status().to_info(self.address, &self.telemetry()),
            Command::Parameters => self.block().to_info(),
            Command::Identity => emu::identity_info(&self.identity()),
            Command::Version => Info::new(),
            _ => return reply(self.obey(request).into(), Info::new()),
        };
        reply(ReturnCode::Done.into(), info)
    }

    fn obey(&mut self, request: &Frame) -> ReturnCode {
        let accepted = match (Command::from(request.code), Order::parse(request)) {
            (Command::WriteParameters, _) => {
                let Ok(Block { parameters, .. }) = Block::parse(&request.info) else {
                    return ReturnCode::WrongFormat;
                };
                let in_order =
                    packgate_bank::disorder(&self.parameters, &parameters).next().is_none();
                if in_order {
                    self.parameters = parameters;
                }
                in_order
            }
            (_, Some(Order::Power { on })) => {
                self.power.order(on);
                true
            }
            (_, Some(Order::SetCapacity(which, capacity))) => self.set_capacity(which, capacity),
            _ => return ReturnCode::UnknownCommand,
        };
        if accepted { ReturnCode::Done } else { ReturnCode::ValueRefused }
    }

    #[inline]
    pub fn summary(&self) -> Summary {
        let measured = &self.measured;
        Summary {
            cells: Span::of(measured.cells.iter().copied())
                .unwrap_or(Span { lowest: Millivolts::ZERO, highest: Millivolts::ZERO }),
            temperatures: Span::of(measured.temperatures(Place::Cell))
                .unwrap_or(Span { lowest: DeciCelsius::ZERO, highest: DeciCelsius::ZERO }),
            flow: self.flow(),
            gauge: self.counter.gauge(),
            status: self.status(),
        }
    }

    pub fn telemetry(&self) -> Telemetry {
        let flow = self.flow();
        Telemetry {
            cells: self.measured.cells.clone(),
            sensors: self.measured.sensors.clone(),
            flow: Flow { current: self.mode.map_or(Milliamps::ZERO, |_| flow.current), ..flow },
            gauge: self.counter.gauge(),
            wear: self.counter.wear(rated(&self.parameters)),
        }
    }

    #[inline]
    fn flow(&self) -> Flow {
        let measured = &self.measured;
        Flow {
            voltage: measured.voltage(),
            current: measured.current,
            terminal_voltage: Some(measured.terminal_voltage),
        }
    }

    #[inline]
    fn status(&self) -> Status {
        let outputs = self.outputs();
        Status {
            enabled: outputs.closed,
            limiter: outputs.limiter.then_some(emu::LIMITER_CURRENT),
            alarms: self.alarms(),
        }
    }

    fn cell_status(&self) -> CellStatus {
        CellStatus {
            status: self.status(),
            cell_flags: CellFlags { balancing: self.outputs().bleeding, open_wire: 0 },
        }
    }

    fn block(&self) -> Block {
        Block::new(self.address, self.parameters.clone(), self.profile.model)
    }

    fn identity(&self) -> Identity {
        Identity {
            model: printable(self.profile.model.as_bytes()),
            version: VERSION,
            inverter_protocol: Default::default(),
        }
    }
}
