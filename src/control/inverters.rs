//! Control's end of each inverter's link.

use std::sync::{Arc, Condvar, Mutex, PoisonError};

use packgate_message::Message;
use packgate_wire::inverter::Battery;
use packgate_wire::units::Millis;

use crate::clock;

#[derive(Clone, Debug, Default)]
pub struct InverterState {
    pub open: bool,
    /// What is wrong, and what to try.
    pub trouble: Option<Message>,
    pub sent: u64,
    pub dropped: u64,
    pub heard_at: Option<Millis>,
    /// Since when it could have been heard: on CAN the first frame, since some speak only when spoken to.
    pub started_at: Option<Millis>,
    /// It asks for its battery, and has not been given the limits.
    pub lacks_limits: bool,
}

/// Control's latest word, for every inverter.
#[derive(Clone, Default)]
pub struct Announcements(Arc<(Mutex<Announcement>, Condvar)>);

#[derive(Clone, Default)]
pub struct Announcement {
    pub battery: Option<(Battery, Millis)>,
    urgent_count: u64,
}

impl Announcements {
    /// An `urgent` one wakes the inverters' threads.
    pub fn publish(&self, battery: Battery, decided_at: Millis, urgent: bool) {
        let (latest, changed) = &*self.0;
        let mut latest = latest.lock().unwrap_or_else(PoisonError::into_inner);
        *latest = Announcement {
            battery: Some((battery, decided_at)),
            urgent_count: latest.urgent_count + u64::from(urgent),
        };
        if urgent {
            changed.notify_all();
        }
    }

    pub fn latest(&self) -> Option<(Battery, Millis)> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner).battery.clone()
    }

    /// The latest at the time `until`, or sooner if one more urgent than `last` comes.
    pub fn wait(&self, last: &Announcement, until: Millis) -> Announcement {
        let (latest, changed) = &*self.0;
        let latest = latest.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = changed.wait_timeout_while(latest, clock::until(until), |latest| {
            latest.urgent_count == last.urgent_count
        });
        waited.unwrap_or_else(PoisonError::into_inner).0.clone()
    }
}
