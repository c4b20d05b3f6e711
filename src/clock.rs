//! Control's clock. It is monotonic: a board with no clock battery starts in 1970, and jumps.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use packgate_wire::units::Millis;

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

/// The time since the process first asked.
pub fn now() -> Millis {
    Millis(START.elapsed().as_millis() as u64)
}

/// How long it is until `moment`; zero if that has passed.
pub fn until(moment: Millis) -> Duration {
    Duration::from_millis(moment.0).saturating_sub(START.elapsed())
}
