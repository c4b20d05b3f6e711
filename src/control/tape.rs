//! How the control path talks to the black box: through a queue that it never waits for.

use std::sync::mpsc::{self, Receiver, SyncSender};

use packgate_bank::Decision;
use packgate_wire::units::Millis;

use super::{Call, Snapshot};

/// Many seconds of a large bank.
const CAPACITY: usize = 4096;

pub enum Entry {
    /// Where a recording can begin. `after_gap` if entries before it were dropped.
    State {
        snapshot: Box<Snapshot>,
        after_gap: bool,
    },
    Call(Call),
    Decision {
        at: Millis,
        decision: Option<Box<Decision>>,
    },
    Bytes {
        at: Millis,
        bus: usize,
        sent: bool,
        bytes: Vec<u8>,
    },
}

#[derive(Clone)]
pub struct Tape(SyncSender<Entry>);

impl Tape {
    pub fn new() -> (Self, Receiver<Entry>) {
        let (sender, receiver) = mpsc::sync_channel(CAPACITY);
        (Self(sender), receiver)
    }

    /// False if it was dropped.
    pub fn add(&self, entry: Entry) -> bool {
        self.0.try_send(entry).is_ok()
    }
}
