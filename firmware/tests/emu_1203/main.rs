//! The `emu-1203` profile against its datasheet. The figures are written here, never read from the profile.

mod bench;
mod care;
mod protections;
mod replies;
