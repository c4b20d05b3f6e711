//! How an integration waits after a failure, and tells the installer of it.

use std::time::Duration;

use packgate_message::Message;
use tokio::time::sleep;

use crate::control::{Inbox, Service};

/// The first wait, and the longest.
const WAITS: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(60));
/// A poor link fails now and then, which is no problem yet.
const FAILURES_TOLD: u32 = 3;

/// Its problem ends when it is dropped.
pub struct Retry {
    service: Service,
    inbox: Inbox,
    failures: u32,
}

impl Retry {
    pub fn new(service: Service, inbox: &Inbox) -> Self {
        Self { service, inbox: inbox.clone(), failures: 0 }
    }

    pub fn succeeded(&mut self) {
        self.failures = 0;
        self.inbox.report(self.service, None);
    }

    /// For a `trouble` that will not pass by itself.
    pub fn report(&self, trouble: Message) {
        self.inbox.report(self.service, Some(trouble));
    }

    /// Waits twice as long each time, and no less than `at_least`.
    pub async fn failed(&mut self, trouble: Message, at_least: Duration) {
        self.failures = self.failures.saturating_add(1);
        if self.failures >= FAILURES_TOLD {
            self.report(trouble);
        }
        sleep(wait_after(self.failures, fastrand::f64()).max(at_least)).await;
    }
}

impl Drop for Retry {
    fn drop(&mut self) {
        self.succeeded();
    }
}

/// `chance`, from 0 to 1, keeps the sites of a fleet from all coming back at the same moment.
fn wait_after(failures: u32, chance: f64) -> Duration {
    let doubled = WAITS.0.saturating_mul(2_u32.saturating_pow(failures.saturating_sub(1)));
    doubled.min(WAITS.1).mul_f64(0.5 + chance / 2.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_a_minute() {
        let longest = [1, 2, 3, 6, 7, u32::MAX].map(|failures| wait_after(failures, 1.0).as_secs());
        assert_eq!(longest, [1, 2, 4, 32, 60, 60]);
        assert_eq!(wait_after(u32::MAX, 0.0), Duration::from_secs(30));
    }
}
