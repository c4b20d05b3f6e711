//! SLCAN: CAN frames as lines of text, for serial adapters such as the CANable.

use heapless::Vec;

use crate::hex;
use crate::inverter::CanFrame;

/// Ends any half-written line, then: close, 500 kbit/s, open.
pub const START: &[u8] = b"\rC\rS6\rO\r";
pub const STOP: &[u8] = b"C\r";

/// `t`, identifier, length, eight bytes, a time stamp and CR.
pub type Line = Vec<u8, 26>;

pub fn encode(frame: &CanFrame) -> Line {
    let [high, low] = frame.id.to_be_bytes();
    let mut line = Line::from_array([b't', hex::digit(high)]);
    line.extend(hex::pair(low).into_iter().chain([hex::digit(frame.data.len() as u8)]));
    line.extend(frame.data.iter().copied().flat_map(hex::pair).chain([b'\r']));
    line
}

/// Picks the data frames with 11-bit identifiers out of all that an adapter says.
#[derive(Debug, Default)]
pub struct Decoder {
    line: Line,
    overlong: bool,
}

impl Decoder {
    pub fn push(&mut self, byte: u8) -> Option<CanFrame> {
        const BELL: u8 = 7;
        if !matches!(byte, b'\r' | b'\n' | BELL) {
            self.overlong |= self.line.push(byte).is_err();
            return None;
        }
        let Self { line, overlong } = core::mem::take(self);
        parse(&line).filter(|_| !overlong)
    }
}

fn parse(line: &[u8]) -> Option<CanFrame> {
    let (id, rest) = line.strip_prefix(b"t")?.split_at_checked(3)?;
    let (length, rest) = rest.split_at_checked(1)?;
    let length = hex::number(length).filter(|&length| length <= 8)? as usize;
    let data = rest.get(..2 * length)?.chunks(2).map(|pair| Some(hex::number(pair)? as u8));
    Some(CanFrame { id: hex::number(id)? as u16, data: data.collect::<Option<_>>()? })
}
