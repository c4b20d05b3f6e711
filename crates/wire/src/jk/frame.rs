//! `4E 57`, a length, a terminal's number, a command, who sends it and why, data, a serial number, `68`,
//! and the sum of it all.

use heapless::Vec;

use super::fields::{CELLS, switch_tag};
use crate::binary::{self, FrameError};
use crate::units::Direction;

/// A board with 24 cells sends 315 bytes.
pub const MAX_FRAME: usize = 400;
const HEADER: usize = 11;
const TRAILER: usize = 9;
const END: u8 = 0x68;
const ACTIVATE: u8 = 0x01;
const WRITE: u8 = 0x02;
const READ: u8 = 0x03;
const PAIR: u8 = 0x05;
const READ_ALL: u8 = 0x06;
const BOARD: u8 = 0;
const COMPUTER: u8 = 3;

pub type Data = Vec<u8, { MAX_FRAME - HEADER - TRAILER }>;
pub type Deframer = binary::Deframer<MAX_FRAME>;

pub const fn deframer() -> Deframer {
    Deframer::new(measure)
}

fn measure(bytes: &[u8]) -> Option<usize> {
    match *bytes {
        [] | [0x4E] | [0x4E, 0x57] | [0x4E, 0x57, _] => Some(HEADER + TRAILER),
        [0x4E, 0x57, high, low, ..] => Some(usize::from(u16::from_be_bytes([high, low])) + 2)
            .filter(|length| (HEADER + TRAILER..=MAX_FRAME).contains(length)),
        _ => None,
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub is_request: bool,
    pub command: u8,
    /// Tagged fields.
    pub data: Data,
}

impl Frame {
    pub fn read_all() -> Self {
        Self { is_request: true, command: READ_ALL, data: Data::from_array([0]) }
    }

    pub fn all(data: Data) -> Self {
        Self { is_request: false, command: READ_ALL, data }
    }

    /// Reading field 0 gives them all too.
    pub fn is_about_all(&self) -> bool {
        matches!((self.command, &self.data[..]), (READ_ALL, _) | (READ, [0] | [CELLS, ..]))
    }

    /// A board that sleeps heeds nothing else.
    pub fn activation() -> Self {
        Self { is_request: true, command: ACTIVATE, data: Data::from_array([0]) }
    }

    pub fn is_activation(&self) -> bool {
        self.command == ACTIVATE
    }

    /// Some boards take a write only after this. It needs no password.
    pub fn pairing() -> Self {
        Self { is_request: true, command: PAIR, data: Data::from_array([0, 0]) }
    }

    pub fn is_pairing(&self) -> bool {
        self.command == PAIR
    }

    /// Lets a switch close, or holds it open.
    pub fn switch(direction: Direction, on: bool) -> Self {
        let data = Data::from_array([switch_tag(direction), on.into()]);
        Self { is_request: true, command: WRITE, data }
    }

    /// The switch that this request writes, or whose write this reply acknowledges.
    pub fn switched(&self) -> Option<Direction> {
        let is_its_tag = |&way: &Direction| self.data.first() == Some(&switch_tag(way));
        Direction::BOTH.into_iter().find(is_its_tag).filter(|_| self.command == WRITE)
    }

    /// The reply to a write: its tag, without the value.
    pub fn acknowledgement(&self) -> Self {
        let data = self.data.first().copied().into_iter().collect();
        Self { is_request: false, command: self.command, data }
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, FrameError> {
        FrameError::check_length(bytes, measure(bytes))?;
        let [_, _, _, _, _, _, _, _, command, source, kind, ref rest @ ..] = *bytes else {
            return Err(FrameError::Cut);
        };
        let [ref data @ .., _, _, _, _, END, _, _, high, low] = *rest else {
            return Err(FrameError::Length);
        };
        FrameError::check_sum(u16::from_be_bytes([high, low]), sum(&bytes[..bytes.len() - 4]))?;
        let data = Data::from_slice(data).map_err(|_| FrameError::Length)?;
        // Some boards repeat the request's source in their reply.
        Ok(Self { is_request: source != BOARD && kind != 1, command, data })
    }

    pub fn to_bytes(&self) -> Vec<u8, MAX_FRAME> {
        let [high, low] = ((HEADER + self.data.len() + TRAILER - 2) as u16).to_be_bytes();
        let (source, kind) = if self.is_request { (COMPUTER, 0) } else { (BOARD, 1) };
        let mut bytes =
            Vec::from_array([0x4E, 0x57, high, low, 0, 0, 0, 0, self.command, source, kind]);
        bytes.extend(self.data.iter().copied().chain([0, 0, 0, 0, END]));
        bytes.extend(u32::from(sum(&bytes)).to_be_bytes());
        bytes
    }
}

fn sum(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte.into()))
}
