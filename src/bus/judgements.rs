//! Control's word on each reply, which a bus waits for so that a doubt is resolved by its very next exchange.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use packgate_wire::pack::Report;

use crate::control::Judgement;

/// Control answers in well under a millisecond. When it does not, the line goes on, and asks again a little later.
const WITHIN: Duration = Duration::from_millis(10);
const CAPACITY: usize = 64;

pub struct Judgements {
    sender: SyncSender<Judgement>,
    receiver: Receiver<Judgement>,
    awaited: usize,
}

impl Judgements {
    pub fn new() -> Self {
        let (sender, receiver) = mpsc::sync_channel(CAPACITY);
        Self { sender, receiver, awaited: 0 }
    }

    /// Where control is to answer.
    pub fn expect_for(&mut self, report: &Report) -> SyncSender<Judgement> {
        self.awaited += usize::from(!matches!(report, Report::Identity(_)));
        self.sender.clone()
    }

    /// Those that have come since the last call.
    pub fn take(&mut self) -> impl Iterator<Item = Judgement> {
        let (deadline, receiver) = (Instant::now() + WITHIN, &self.receiver);
        let wait =
            move |_| receiver.recv_timeout(deadline.saturating_duration_since(Instant::now())).ok();
        (0..std::mem::take(&mut self.awaited)).map_while(wait).chain(receiver.try_iter())
    }
}
