//! The board's side of the pack protocols.

mod emu;
mod jbd;

pub use jbd::JbdSession;
