//! JK's boards on their UART: one request gives every value, as tagged fields.

mod fields;
mod frame;

pub use fields::{Fields, all_data};
pub use frame::{Data, Deframer, Frame, MAX_FRAME, deframer};
