//! SLCAN: CAN frames as lines of text, for serial adapters such as the CANable.

use heapless::Vec;

use crate::hex;
use crate::inverter::CanFrame;

/// Ends any half-written line, then: close, 500 kbit/s, open.
pub const START: &[u8] = b"\rC\rS6\rO\r";
pub const STOP: &[u8] = b"C\r";

/// `T`, a long identifier, length, eight bytes, a time stamp and CR.
pub type Line = Vec<u8, 31>;

pub fn encode(frame: &CanFrame) -> Line {
    let [high, low] = frame.id.to_be_bytes();
    let mut line = Line::from_array([b't', hex::digit(high)]);
    line.extend(hex::pair(low).into_iter().chain([hex::digit(frame.data.len() as u8)]));
    line.extend(frame.data.iter().copied().flat_map(hex::pair).chain([b'\r']));
    line
}

/// One line from an adapter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Said {
    Frame(CanFrame),
    /// A data frame with a 29-bit identifier.
    Extended {
        id: u32,
    },
    /// BEL: it did not take a command or a frame.
    Refusal,
    /// An acknowledgement, or whatever else.
    Other,
}

/// Cuts all that an adapter says into lines.
#[derive(Debug, Default)]
pub struct Decoder {
    line: Line,
    overlong: bool,
}

impl Decoder {
    /// Only the data frames with 11-bit identifiers.
    pub fn push(&mut self, byte: u8) -> Option<CanFrame> {
        match self.hear(byte)? {
            Said::Frame(frame) => Some(frame),
            _ => None,
        }
    }

    pub fn hear(&mut self, byte: u8) -> Option<Said> {
        const BELL: u8 = 7;
        if !matches!(byte, b'\r' | b'\n' | BELL) {
            self.overlong |= self.line.push(byte).is_err();
            return None;
        }
        let Self { line, overlong } = core::mem::take(self);
        let otherwise = if byte == BELL { Said::Refusal } else { Said::Other };
        Some(parse(&line).filter(|_| !overlong).unwrap_or(otherwise))
    }
}

fn parse(line: &[u8]) -> Option<Said> {
    let (id, rest) = match line.split_first()? {
        (b't', rest) => rest.split_at_checked(3)?,
        (b'T', rest) => rest.split_at_checked(8)?,
        _ => return None,
    };
    let (length, rest) = rest.split_at_checked(1)?;
    let length = hex::number(length).filter(|&length| length <= 8)? as usize;
    let data = rest.get(..2 * length)?.chunks(2).map(|pair| Some(hex::number(pair)? as u8));
    let (is_extended, id, data) = (id.len() > 3, hex::number(id)?, data.collect::<Option<_>>()?);
    Some(if is_extended {
        Said::Extended { id }
    } else {
        Said::Frame(CanFrame { id: id as u16, data })
    })
}
