//! Why a line is not decoded.

use super::input::MAX_LINE;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("it is longer than {MAX_LINE} characters")]
    TooLong,
    #[error("{0:?} is not hexadecimal")]
    NotHex(String),
    #[error("{0:?} has an odd number of hexadecimal digits")]
    OddDigits(String),
    #[error("this is not a CAN frame such as 351#1402740E740ECC01, or a line from candump")]
    NotCan,
    #[error("{0:?} is not a CAN identifier")]
    NotIdentifier(String),
    #[error("the frame has {actual} bytes, not the [{}] that it states", stated.escape_debug())]
    OtherLength { actual: usize, stated: String },
    #[error("a CAN frame has at most 8 bytes")]
    FrameTooLong,
    #[error("frame {id:03X} is too short, at {length} bytes")]
    FrameTooShort { id: u16, length: usize },
    /// In the protocol's own words.
    #[error("{0}")]
    Protocol(String),
}
