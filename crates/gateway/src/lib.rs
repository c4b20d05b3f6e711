//! Between the packs' replies and the bank's rules: what to believe, the state of charge, what to remember through
//! a restart, and whether the site is about to go dark.
//!
//! No I/O and no clock. `docs/control.md` states each rule; [`Gateway`] is the way in.

mod alert;
mod belief;
mod gateway;
mod outlook;
mod saved;
mod soc;
pub mod wording;

pub use alert::Alert;
pub use belief::Verdict;
pub use gateway::{Gateway, PackSetup};
pub use saved::Saved;
