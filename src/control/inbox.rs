//! How the other threads talk to control.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};

use packgate_bus::Loss;
use packgate_diagnosis::Finding;
use packgate_message::Message;
use packgate_wire::pack::{Parameters, Report};
use packgate_wire::units::Millis;

use super::{Power, Service, Tape};
use crate::bus::BusState;
use crate::clock;
use crate::config::{Config, Link};
use crate::inverter::InverterState;

/// Many seconds of the largest bank's replies. It fills only if control hangs.
const CAPACITY: usize = 4096;

pub enum Input {
    Report {
        pack: usize,
        report: Box<Report>,
        at: Millis,
        /// For a reading or parameters: where to say at once what is made of it.
        verdicts: SyncSender<Ruling>,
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
        link: Link,
        state: InverterState,
    },
    /// What an earlier run left in the state database, by the packs' ids.
    Stored {
        parameters: Vec<(String, Parameters)>,
        since_full_charge: Millis,
    },
    Power(Arc<Power>),
    Findings(Arc<[Finding]>),
    Service {
        service: Service,
        trouble: Option<Message>,
    },
    /// Every bus of the old configuration must have been closed, since its packs' places change.
    Reconfigure {
        config: Arc<Config>,
        power: Arc<Power>,
        tape: Tape,
    },
}

/// What control has made of a report. Packs go by their places in the bank.
pub enum Ruling {
    Believed,
    ReadingDoubted { pack: usize },
    ParametersDoubted { pack: usize },
}

/// An input, and whether its sender has been closed since.
type Letter = (Input, Arc<AtomicBool>);

#[derive(Clone)]
pub struct Inbox {
    sender: SyncSender<Letter>,
    closed: Arc<AtomicBool>,
}

impl Inbox {
    pub fn new() -> (Self, Inputs) {
        let (sender, receiver) = mpsc::sync_channel(CAPACITY);
        (Self { sender, closed: Arc::default() }, Inputs(receiver))
    }

    /// Another way in, which is closed by itself.
    pub fn branch(&self) -> Self {
        Self { sender: self.sender.clone(), closed: Arc::default() }
    }

    /// Never waits. What a hung control loop misses, it would have found too old anyway.
    pub fn send(&self, input: Input) {
        _ = self.sender.try_send((input, self.closed.clone()));
    }

    /// `trouble` is a sentence for the installer, or `None` when all is well.
    pub fn report(&self, service: Service, trouble: Option<Message>) {
        self.send(Input::Service { service, trouble });
    }

    /// Tells the thread that has it to end. Nothing more that it sends is heard.
    pub fn close(&self) {
        self.closed.store(true, Ordering::Relaxed);
    }

    pub fn is_open(&self) -> bool {
        !self.closed.load(Ordering::Relaxed)
    }
}

pub struct Inputs(Receiver<Letter>);

impl Inputs {
    /// One that has come, or that comes by `deadline`.
    pub fn next_by(&self, deadline: Millis) -> Option<Input> {
        let mut letters = std::iter::from_fn(|| self.0.recv_timeout(clock::until(deadline)).ok());
        letters.find(|(_, closed)| !closed.load(Ordering::Relaxed)).map(|(input, _)| input)
    }
}
