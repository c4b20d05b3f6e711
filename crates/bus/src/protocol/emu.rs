//! The Enjie boards.

use std::ops::RangeInclusive;

use packgate_wire::emu::{self, Block, Command, DecodeError, ReturnCode};
use packgate_wire::pack::Report;
use packgate_wire::ydt::{Deframer, Frame, Framed};

use super::{Answer, Explanation, Framer, Message, Piece, Protocol, Query};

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

    fn request(&self, address: u8, query: Query) -> Option<Vec<u8>> {
        Some(emu::request(address, command(query)).to_bytes().to_vec())
    }

    fn framer(&self) -> Box<dyn Framer> {
        Box::new(Deframer::default())
    }

    fn interpret(&self, frame: &[u8], query: Query) -> Message {
        let frame = match Frame::parse(frame) {
            Ok(frame) if emu::command_of(&frame).is_some() => return Message::Request,
            Ok(frame) => frame,
            Err(error) => return Message::Damaged(error.to_string()),
        };
        let answer = match emu::decode(command(query), &frame) {
            Ok(Some(report)) => Answer::Report(Box::new(report)),
            Ok(None) | Err(DecodeError::Layout) => Answer::Misplaced,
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
