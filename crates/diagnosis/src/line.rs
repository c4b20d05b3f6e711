//! A data line that works, but loses too many replies.

use packgate_bus::Counters;
use serde::{Deserialize, Serialize};

use crate::{Symptom, Verdicts, rounded};

/// In minutes: how many give a verdict, and how many are remembered.
const MINUTES: (f64, f64) = (10.0, 30.0);
const POOR: f64 = 0.025;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Line {
    minutes: f64,
    /// The mean part of the requests that got no good reply.
    lost: f64,
    /// The counters a minute ago, if every pack answered then.
    #[serde(skip)]
    last: Option<Counters>,
}

impl Line {
    pub fn observe(&mut self, counters: Counters, all_answer: bool) {
        let last = std::mem::replace(&mut self.last, all_answer.then_some(counters));
        let Some(last) = last.filter(|last| all_answer && counters.requests > last.requests) else {
            return;
        };
        let answered = counters.replies.saturating_sub(last.replies) as f64
            / (counters.requests - last.requests) as f64;
        self.minutes = (self.minutes + 1.0).min(MINUTES.1);
        // One bad minute, as when a plug is pulled, cannot make a poor line.
        self.lost +=
            ((1.0 - answered).clamp(0.0, self.lost + 4.0 * POOR) - self.lost) / self.minutes;
    }

    pub fn judge(&self, bus: &str, verdicts: &mut Verdicts<'_>) {
        if self.minutes >= MINUTES.0 {
            verdicts.weigh(self.lost / POOR, None, || Symptom::PoorLine {
                bus: bus.into(),
                lost_percent: rounded(100.0 * self.lost, 1),
            });
        }
    }
}
