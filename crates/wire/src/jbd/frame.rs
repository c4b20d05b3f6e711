//! `DD`, two bytes that say what it is, a length, data, a checksum, `77`.

use heapless::Vec;

use crate::binary::{self, FrameError};

const START: u8 = 0xDD;
const END: u8 = 0x77;
const READ: u8 = 0xA5;
const WRITE: u8 = 0x5A;
const GOOD: u8 = 0x00;
const REFUSED: u8 = 0x80;
/// Newer boards give a reason in the low bits.
const LAST_REFUSAL: u8 = 0x84;
const OVERHEAD: usize = 7;
/// Holds a piece of an upgrade. A stock board's longest data, 32 cells, has 64 bytes.
const MAX_DATA: usize = 200;
pub const MAX_FRAME: usize = MAX_DATA + OVERHEAD;

pub type Data = Vec<u8, MAX_DATA>;
pub type Bytes = Vec<u8, MAX_FRAME>;
pub type Deframer = binary::Deframer<MAX_FRAME>;

/// Finds requests and replies alike.
pub const fn deframer() -> Deframer {
    Deframer::new(measure)
}

/// See [`binary::Measure`].
pub fn measure(bytes: &[u8]) -> Option<usize> {
    match *bytes {
        [] | [START] | [START, _] => Some(OVERHEAD),
        [START, READ | WRITE, _, ref rest @ ..]
        | [START, _, GOOD | REFUSED..=LAST_REFUSAL, ref rest @ ..] => {
            let length = rest.first().map_or(0, |&length| usize::from(length));
            (length <= MAX_DATA).then_some(OVERHEAD + length)
        }
        _ => None,
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    Read {
        register: u8,
    },
    Write {
        register: u8,
        data: Data,
    },
    /// Old boards do not name the register.
    Reply {
        register: Option<u8>,
        data: Data,
    },
    Refusal {
        register: Option<u8>,
    },
}

impl Frame {
    pub fn write(register: u8, word: u16) -> Self {
        Self::Write { register, data: Data::from_array(word.to_be_bytes()) }
    }

    /// A write is acknowledged with no `data`.
    pub fn reply(register: u8, data: impl IntoIterator<Item = u8>) -> Self {
        Self::Reply { register: Some(register), data: data.into_iter().take(MAX_DATA).collect() }
    }

    /// Its data, if that is one word.
    pub fn word(&self) -> Option<u16> {
        self.data().try_into().ok().map(u16::from_be_bytes)
    }

    pub fn data(&self) -> &[u8] {
        match self {
            Self::Write { data, .. } | Self::Reply { data, .. } => data,
            Self::Read { .. } | Self::Refusal { .. } => &[],
        }
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, FrameError> {
        FrameError::check_length(bytes, measure(bytes))?;
        let [_, first, second, _, ref data @ .., high, low, END] = *bytes else {
            return Err(FrameError::Length);
        };
        let summed = &bytes[2..bytes.len() - 3];
        FrameError::check_sum(u16::from_be_bytes([high, low]), checksum(summed))?;
        let data = Data::from_slice(data).map_err(|_| FrameError::Length)?;
        let register = Some(first).filter(|first| !matches!(*first, READ | WRITE));
        // Nobody reads register 00 or writes nothing to it, and there is no register 80.
        Ok(match (first, second) {
            (_, REFUSED..=LAST_REFUSAL) => Self::Refusal { register },
            (READ, 1..) => Self::Read { register: second },
            (WRITE, _) if second != GOOD || !data.is_empty() => {
                Self::Write { register: second, data }
            }
            _ => Self::Reply { register, data },
        })
    }

    pub fn to_bytes(&self) -> Bytes {
        let (first, second) = match *self {
            Self::Read { register } => (READ, register),
            Self::Write { register, .. } => (WRITE, register),
            Self::Reply { register, .. } => (register.unwrap_or(READ), GOOD),
            Self::Refusal { register } => (register.unwrap_or(READ), REFUSED),
        };
        let mut bytes = Bytes::from_array([START, first, second, self.data().len() as u8]);
        bytes.extend(self.data().iter().copied());
        bytes.extend(checksum(&bytes[2..]).to_be_bytes());
        bytes.extend([END]);
        bytes
    }
}

fn checksum(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0u16, |sum, &byte| sum.wrapping_sub(byte.into()))
}
