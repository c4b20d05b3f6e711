//! The board's side of the `emu` protocol.

use packgate_wire::emu::{self, Block, CellStatus, Command, ReturnCode, Summary, Telemetry};
use packgate_wire::pack::{
    CellFlags, Flow, Identity, Parameter, Place, Status, Version, printable,
};
use packgate_wire::units::{DeciCelsius, Milliamps, Millivolts, Span};
use packgate_wire::ydt::{Frame, Info};

use crate::Board;
use crate::board::rated;

const VERSION: Version = Version(0, 1);

impl Board {
    /// The reply to a frame from the line; `None` if it is not a request to this board.
    pub fn answer(&self, request: &Frame) -> Option<Frame> {
        let command = emu::command_of(request).filter(|_| request.address == self.address)?;
        let reply = |code: u8, info| Some(emu::frame(self.address, code, info));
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
            Command::WriteParameters | Command::Unknown(_) => {
                return reply(ReturnCode::UnknownCommand.into(), Info::new());
            }
        };
        reply(ReturnCode::Done.into(), info)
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
        let mut parameters = self.parameters.clone();
        parameters.set(Parameter::Remaining, self.counter.gauge().remaining.0);
        Block::new(self.address, parameters, self.profile.model)
    }

    fn identity(&self) -> Identity {
        Identity {
            model: printable(self.profile.model.as_bytes()),
            version: VERSION,
            inverter_protocol: Default::default(),
        }
    }
}
