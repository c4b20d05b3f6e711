//! The conversations on the wires, as state machines that are given bytes and the time.
//!
//! A [`Poller`] asks the packs on one serial line; a [`Speaker`] paces the frames to one inverter.

pub mod listener;
pub mod responder;
pub mod scan;

mod health;
mod insistence;
mod opener;
mod pace;
mod poller;
mod protocol;
mod repertoire;
mod schedule;
mod speaker;
mod station;

pub use health::{Counters, Health, Trouble};
pub use insistence::Insistence;
pub use opener::Opener;
pub use poller::{Action, Event, Job, Line, Loss, Poller};
pub use protocol::{
    Ability, Answer, Daly, Detail, Dialogue, Explanation, Framer, Jbd, Message, Order, Outcome,
    PROTOCOLS, Pace, Piece, Protocol, Pylontech, Query, Step, Waking, modbus, protocol_named,
};
pub use speaker::{Speaker, Speech, Voice};
