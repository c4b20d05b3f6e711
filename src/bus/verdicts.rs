//! Control's word on each reading, which a bus waits for so that a doubt is resolved by its very next exchange.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use packgate_gateway::Verdict;
use packgate_wire::pack::Report;

/// Control answers in well under a millisecond. When it does not, the line goes on, and asks again a little later.
const WITHIN: Duration = Duration::from_millis(10);
const CAPACITY: usize = 64;

pub struct Verdicts {
    sender: SyncSender<(usize, Verdict)>,
    receiver: Receiver<(usize, Verdict)>,
    awaited: usize,
}

impl Verdicts {
    pub fn new() -> Self {
        let (sender, receiver) = mpsc::sync_channel(CAPACITY);
        Self { sender, receiver, awaited: 0 }
    }

    /// Where control is to answer.
    pub fn expect_for(&mut self, report: &Report) -> SyncSender<(usize, Verdict)> {
        self.awaited += usize::from(matches!(report, Report::Reading(_)));
        self.sender.clone()
    }

    /// The packs, by their places in the bank, whose readings have been doubted since the last call.
    pub fn doubted(&mut self) -> impl Iterator<Item = usize> {
        let (deadline, receiver) = (Instant::now() + WITHIN, &self.receiver);
        let wait =
            move |_| receiver.recv_timeout(deadline.saturating_duration_since(Instant::now())).ok();
        let verdicts =
            (0..std::mem::take(&mut self.awaited)).map_while(wait).chain(receiver.try_iter());
        verdicts.filter(|verdict| verdict.1 == Verdict::Doubted).map(|verdict| verdict.0)
    }
}
