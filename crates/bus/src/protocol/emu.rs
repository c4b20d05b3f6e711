//! The Enjie boards.

use std::ops::RangeInclusive;

use packgate_wire::emu::{self, Block, Command, DecodeError, ReturnCode};
use packgate_wire::pack::{Parameter, Report};
use packgate_wire::upgrade;
use packgate_wire::ydt::{Deframer, Frame, Framed};

use super::{Answer, Explanation, Framer, Message, Order, Outcome, Piece, Protocol, Query};

#[derive(Debug)]
pub struct Emu;

const fn command(query: Query) -> Command {
    match query {
        Query::Summary => Command::Summary,
        Query::Telemetry => Command::Telemetry,
        Query::Status => Command::Status,
        Query::Parameters => Command::Parameters,
        Query::Identity => Command::Identity,
    }
}

const fn command_for(order: &Order) -> Command {
    match *order {
        Order::Read(query) => command(query),
        Order::Power { .. } => Command::Control,
        Order::Write { .. } => Command::WriteParameters,
        Order::SetCapacity(..) => Command::SetCapacity,
        Order::Record { .. } => Command::History,
        Order::ReadClock => Command::ReadClock,
        Order::SetClock(_) => Command::SetClock,
        Order::Upgrade(_) => Command::Upgrade,
    }
}

impl Protocol for Emu {
    fn name(&self) -> &'static str {
        "emu"
    }

    fn addresses(&self) -> RangeInclusive<u8> {
        0..=emu::MAX_ADDRESS
    }

    fn default_baud(&self) -> u32 {
        9600
    }

    fn request(&self, address: Option<u8>, order: &Order) -> Result<Vec<u8>, String> {
        let address = match (address, order) {
            (Some(address), _) => address,
            (None, Order::Power { .. }) => emu::BROADCAST,
            (None, _) => return Err("every pack would answer at once".into()),
        };
        let frame = match *order {
            Order::Read(_) | Order::ReadClock => emu::request(address, command_for(order)),
            Order::Power { on } => emu::Order::Power { on }.to_frame(address),
            Order::SetCapacity(which, capacity) => {
                emu::Order::SetCapacity(which, capacity).to_frame(address)
            }
            Order::Record { oldest } => emu::Order::Record { oldest }.to_frame(address),
            Order::SetClock(time) => emu::Order::SetClock(time).to_frame(address),
            Order::Upgrade(ref request) => {
                emu::frame(address, Command::Upgrade, request.to_bytes().into_iter().collect())
            }
            Order::Write { ref original, ref changes } => {
                let read = Frame::parse(original).map_err(|error| error.to_string())?.info;
                let block = Block::parse(&read).ok().filter(|block| block.to_info() == read);
                let block = block.ok_or(
                    "its parameter block has a layout that cannot be written back unchanged",
                )?;
                emu::frame(
                    address,
                    Command::WriteParameters,
                    Block { parameters: block.parameters.with(changes), ..block }.to_info(),
                )
            }
        };
        Ok(frame.to_bytes().to_vec())
    }

    fn nearest(&self, parameter: Parameter, value: i32) -> i32 {
        let block = Block::new(0, [(parameter, value)].into_iter().collect(), "");
        Block::parse(&block.to_info())
            .ok()
            .and_then(|block| block.parameters.get(parameter))
            .unwrap_or(value)
    }

    fn framer(&self) -> Box<dyn Framer> {
        Box::new(Deframer::default())
    }

    fn interpret(&self, bytes: &[u8], order: &Order) -> Message {
        let frame = match Frame::parse(bytes) {
            Ok(frame) if emu::command_of(&frame).is_some() => return Message::Request,
            Ok(frame) => frame,
            Err(error) => return Message::Damaged(error.to_string()),
        };
        let decoded =
            emu::decode(command_for(order), &frame).and_then(|report| match (report, order) {
                (Some(report), _) => {
                    Ok(Outcome::Report { report: Box::new(report), frame: bytes.to_vec() })
                }
                (None, Order::ReadClock) => emu::parse_clock(&frame.info).map(Outcome::Clock),
                (None, Order::Upgrade(_)) => upgrade::Reply::parse(&frame.info)
                    .map(Outcome::Upgrade)
                    .ok_or(DecodeError::Layout),
                (None, _) if frame.info.is_empty() => Ok(Outcome::Heard),
                (None, Order::Record { .. }) => {
                    emu::parse_record(&frame.info).map(|record| Outcome::Record(Box::new(record)))
                }
                (None, _) => Err(DecodeError::Layout),
            });
        let answer = match decoded {
            Ok(outcome) => Answer::Given(outcome),
            Err(DecodeError::Layout) => Answer::Misplaced,
            Err(DecodeError::Refused(ReturnCode::UnknownCommand | ReturnCode::NotPermitted)) => {
                Answer::Unsupported
            }
            Err(error) => Answer::Failed(error.to_string()),
        };
        Message::Reply { address: frame.address, answer }
    }

    fn explain(&self, frame: &[u8], request: Option<&[u8]>) -> Result<Explanation, String> {
        let frame = parse_amid_noise(frame)?;
        let explained = |command: Command, is_request, report, refusal| {
            Ok(Explanation {
                address: frame.address,
                command: command.name(),
                is_request,
                refusal,
                report,
            })
        };
        if let Some(command) = emu::command_of(&frame) {
            let block = (command == Command::WriteParameters)
                .then(|| Block::parse(&frame.info).ok())
                .flatten();
            return explained(
                command,
                true,
                block.map(|block| Report::Parameters(block.parameters)),
                None,
            );
        }
        let asked = request.and_then(|request| parse_amid_noise(request).ok());
        let asked = asked
            .filter(|request| request.address == frame.address)
            .as_ref()
            .and_then(emu::command_of);
        // With no request to go by, or a late reply, the layout tells which it is.
        let by_layout = || {
            Query::ALL
                .map(command)
                .into_iter()
                .find(|&command| emu::decode(command, &frame).is_ok())
        };
        let fits =
            |&command: &Command| !matches!(emu::decode(command, &frame), Err(DecodeError::Layout));
        let bare = frame.info.is_empty().then_some(Command::Unknown(0));
        let command =
            asked.filter(fits).or_else(by_layout).or(asked).or(bare).unwrap_or(Command::Telemetry);
        match emu::decode(command, &frame) {
            Ok(report) => explained(command, false, report, None),
            Err(refusal @ DecodeError::Refused(_)) => {
                explained(command, false, None, Some(refusal.to_string()))
            }
            Err(error) => Err(error.to_string()),
        }
    }
}

/// A logged frame may have an idle line's bytes around it, and may have been lower-cased since.
fn parse_amid_noise(bytes: &[u8]) -> Result<Frame, String> {
    let from_start =
        bytes.iter().position(|&byte| byte == b'~').map_or(bytes, |start| &bytes[start..]);
    let text = from_start.split(|&byte| byte == b'\r' || byte == b'\n').next().unwrap_or_default();
    Frame::parse(text)
        .or_else(|error| Frame::parse(&text.to_ascii_uppercase()).map_err(|_| error.to_string()))
}

impl Framer for Deframer {
    fn push(&mut self, byte: u8) -> Piece {
        match Deframer::push(self, byte) {
            Framed::Pending => Piece::Pending,
            Framed::Noise => Piece::Noise,
            Framed::Whole(frame) => Piece::Frame(frame.to_vec()),
            Framed::Broken(error) => Piece::Damaged(error.to_string()),
        }
    }

    fn missing(&self) -> usize {
        Deframer::missing(self)
    }

    fn abandon(&mut self) {
        Deframer::abandon(self);
    }
}
