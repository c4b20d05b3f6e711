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

/// To the millisecond, as it is stored.
pub fn wall_time() -> jiff::Timestamp {
    jiff::Timestamp::from_millisecond(jiff::Timestamp::now().as_millisecond()).unwrap_or_default()
}

/// Another one means that the machine has restarted. Empty if the kernel does not tell.
pub fn boot_id() -> String {
    std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default().trim().into()
}

/// The machine's. Unlike [`now`], it goes on through a restart of the daemon.
pub fn uptime() -> Option<Millis> {
    let text = std::fs::read_to_string("/proc/uptime").ok()?;
    let seconds: f64 = text.split_whitespace().next()?.parse().ok()?;
    Some(Millis((seconds * 1000.0) as u64))
}

/// Lets a thing happen so many times in a row, and then once in a period.
#[derive(Default)]
pub struct Allowance {
    /// When it would again allow a whole row.
    rested_at: Millis,
}

impl Allowance {
    pub fn take(&mut self, (in_a_row, period): (u64, Millis), now: Millis) -> bool {
        let rested_at = self.rested_at.max(now) + period;
        let is_allowed = (rested_at - now).0 <= in_a_row * period.0;
        if is_allowed {
            self.rested_at = rested_at;
        }
        is_allowed
    }
}
