//! Which requests one pack answers, and when those that it does not are tried again.

use packgate_wire::units::Millis;

use crate::protocol::{Attempt, Failing, ReplyKind};

/// Waits before a request that has never been answered is tried again.
pub const RETRY_WAITS: [Millis; 4] =
    [Millis::seconds(1), Millis::seconds(10), Millis::minutes(1), Millis::minutes(10)];
/// The same for one that used to be answered, and so probably will be again.
const RELAPSE_WAITS: [Millis; 4] =
    [Millis::seconds(1), Millis::seconds(3), Millis::seconds(10), Millis::seconds(30)];
/// Failures in a row, after which a request that used to be answered is given a rest.
const RELAPSE: usize = 3;
/// Failures in a row that chance does not explain.
const LACKING: usize = 2;
/// Long enough for the other parameters to be read without it.
const SETTING_RESTS: Millis = Millis::hours(1);

#[derive(Clone, Debug, Default)]
struct Entry {
    request: Vec<u8>,
    was_answered: bool,
    failures: usize,
    not_before: Millis,
    /// It has failed since the pack last told anything.
    is_tried: bool,
}

/// Which of the requests that fail are left out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Skip {
    Resting,
    /// Also those that have been tried since the pack was last heard: it is being searched for.
    Tried,
    /// Also those that it lacks: a job has one try, and must not fail over them.
    Lacking,
}

/// It has at most as many entries as its protocol has requests.
#[derive(Clone, Debug, Default)]
pub struct RequestRecord(Vec<Entry>);

impl RequestRecord {
    pub fn failing(&self, skip: Skip, now: Millis) -> Vec<Failing> {
        let failing = |entry: &Entry| Failing {
            request: entry.request.clone(),
            rests: now < entry.not_before
                || skip == Skip::Tried && entry.is_tried
                || skip == Skip::Lacking && entry.failures >= LACKING,
            // One more failure, or the rest that it has earned, makes it so.
            is_lacking: entry.failures + usize::from(now >= entry.not_before) >= LACKING,
        };
        self.0.iter().filter(|entry| entry.failures > 0 || entry.is_tried).map(failing).collect()
    }

    /// Whether any of `attempts` was answered the last time, so that its failure is news.
    pub fn expects(&self, attempts: &[Attempt]) -> bool {
        let works = |entry: &&Entry| entry.was_answered && entry.failures < RELAPSE;
        self.0
            .iter()
            .filter(works)
            .any(|entry| attempts.iter().any(|it| it.request == entry.request))
    }

    /// When the first rest ends.
    pub fn next_retry(&self, now: Millis) -> Option<Millis> {
        self.0.iter().map(|entry| entry.not_before).filter(|&at| at > now).min()
    }

    /// A request that was never answered waits at least the `least`th of [`RETRY_WAITS`].
    pub fn note_readings(&mut self, attempts: &[Attempt], least: usize, now: Millis) {
        let wait = |waits: [Millis; 4], step: usize| waits[step.min(waits.len() - 1)];
        for attempt in attempts {
            let Some(entry) = self.count(attempt) else { continue };
            let rest = match (entry.was_answered, entry.failures, attempt.reply) {
                (true, ..RELAPSE, _) => Millis::ZERO,
                (true, failures, _) => wait(RELAPSE_WAITS, failures - RELAPSE),
                // A refusal does not name its command, so the first may be a late answer to another.
                (false, LACKING.., ReplyKind::Refused) => wait(RETRY_WAITS, usize::MAX),
                (false, failures, _) => wait(RETRY_WAITS, failures - 1 + least),
            };
            entry.not_before = now + rest;
        }
    }

    /// True if another read of the parameters would get further.
    pub fn note_settings(&mut self, attempts: &[Attempt], now: Millis) -> bool {
        let mut gets_further = false;
        for attempt in attempts.iter().filter(|attempt| attempt.reply != ReplyKind::Refused) {
            let Some(entry) = self.count(attempt) else { continue };
            if entry.failures >= LACKING {
                // Some requests serve the readings too, which must not do without them for long.
                let rest = if entry.was_answered { RELAPSE_WAITS[3] } else { SETTING_RESTS };
                entry.not_before = now + rest;
            }
            gets_further = true;
        }
        gets_further
    }

    /// Silence from an address where nobody is known to be says nothing of any request.
    pub fn note_probe(&mut self, attempts: &[Attempt]) {
        attempts.iter().for_each(|attempt| self.entry(attempt).is_tried = true);
    }

    pub fn search_anew(&mut self) {
        self.0.iter_mut().for_each(|entry| entry.is_tried = false);
    }

    pub fn forgive(&mut self) {
        self.0.iter_mut().for_each(|entry| (entry.failures, entry.not_before) = (0, Millis::ZERO));
    }

    /// Gives the entry if the request has failed.
    fn count(&mut self, attempt: &Attempt) -> Option<&mut Entry> {
        let entry = self.entry(attempt);
        if attempt.reply == ReplyKind::Given {
            (entry.was_answered, entry.failures, entry.not_before) = (true, 0, Millis::ZERO);
            return None;
        }
        (entry.failures, entry.is_tried) = (entry.failures.saturating_add(1), true);
        Some(entry)
    }

    fn entry(&mut self, Attempt { request, .. }: &Attempt) -> &mut Entry {
        let place =
            self.0.iter().position(|entry| entry.request == *request).unwrap_or_else(|| {
                self.0.push(Entry { request: request.clone(), ..Entry::default() });
                self.0.len() - 1
            });
        &mut self.0[place]
    }
}
