//! Orders that wait for the line. They go between polls, so that none blinds the gateway to the other packs.

use std::collections::VecDeque;

use packgate_wire::units::Millis;

use crate::Order;

/// Polling gets this long between two orders.
const BETWEEN_JOBS: Millis = Millis(200);

#[derive(Clone, Debug)]
pub struct Job {
    /// Comes back with the result.
    pub id: u64,
    /// An index into the line's addresses; absent for a broadcast.
    pub pack: Option<usize>,
    pub order: Order,
}

#[derive(Debug, Default)]
pub struct Jobs {
    queue: VecDeque<Job>,
    last_ended_at: Millis,
    /// Nothing but orders is sent, since traffic can wake a board.
    pub quiet: bool,
}

impl Jobs {
    pub fn push(&mut self, job: Job) {
        self.queue.push_back(job);
    }

    pub fn next(&mut self, now: Millis) -> Option<Job> {
        // Packs that are switched one after another must not be kept apart by polls.
        let switching = self.queue.iter().position(|job| matches!(job.order, Order::Power { .. }));
        let is_due = self.quiet || now - self.last_ended_at >= BETWEEN_JOBS;
        self.queue.remove(switching.or(is_due.then_some(0))?)
    }

    pub fn note_ended(&mut self, now: Millis) {
        self.last_ended_at = now;
    }

    pub fn take_all(&mut self) -> VecDeque<Job> {
        std::mem::take(&mut self.queue)
    }
}
