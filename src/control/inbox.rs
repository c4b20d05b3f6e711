//! How the other threads talk to control.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};

use packgate_bus::Loss;
use packgate_diagnosis::Finding;
use packgate_wire::pack::{Parameters, Report};
use packgate_wire::units::Millis;

use super::Power;
use super::snapshot::Service;
use crate::bus::BusState;
use crate::inverter::InverterState;

/// Many seconds of the largest bank's replies. It fills only if control hangs.
const CAPACITY: usize = 4096;

pub enum Input {
    Report {
        pack: usize,
        report: Box<Report>,
        at: Millis,
    },
    Lost {
        pack: usize,
        loss: Loss,
    },
    Bus {
        bus: usize,
        state: BusState,
    },
    Inverter {
        inverter: usize,
        state: InverterState,
    },
    /// What an earlier run left in the state database.
    Stored {
        parameters: Vec<(usize, Parameters)>,
        since_full_charge: Millis,
    },
    Power(Arc<Power>),
    Findings(Arc<[Finding]>),
    Service {
        service: Service,
        trouble: Option<String>,
    },
}

#[derive(Clone)]
pub struct Inbox {
    sender: SyncSender<Input>,
    closed: Arc<AtomicBool>,
}

impl Inbox {
    pub fn new() -> (Self, Receiver<Input>) {
        let (sender, receiver) = mpsc::sync_channel(CAPACITY);
        (Self { sender, closed: Arc::default() }, receiver)
    }

    /// Never waits. What a hung control loop misses, it would have found too old anyway.
    pub fn send(&self, input: Input) {
        _ = self.sender.try_send(input);
    }

    /// Tells every thread of the control path to end.
    pub fn close(&self) {
        self.closed.store(true, Ordering::Relaxed);
    }

    pub fn is_open(&self) -> bool {
        !self.closed.load(Ordering::Relaxed)
    }
}
