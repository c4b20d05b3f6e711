//! The logic of a pack's board. Measurements and the time go in; switches, alarms and replies come out.
//!
//! It has no I/O and no heap. The simulator's packs run it; it has not run on a microcontroller.

#![no_std]

mod balancer;
mod board;
mod gauge;
mod power;
mod profile;
mod protection;
mod replies;

pub use board::{Board, Measurement, Outputs};
pub use profile::Profile;
