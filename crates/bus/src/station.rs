//! What the poller knows of one address: whether a pack is there, and which queries it answers.

use packgate_wire::pack::{Alarm, Report};
use packgate_wire::units::{Millis, Millivolts, Span};

use crate::Query;

/// Requests in a row with no good reply, after which a pack is lost.
pub const MAX_MISSES: u32 = 3;
/// Waits before each further probe of a lost pack. Probes alternate between two queries, so even a
/// pack that knows only one of them is found within twice the last.
const PROBE_WAITS: [Millis; 4] =
    [Millis(500), Millis::seconds(1), Millis::seconds(3), Millis(6500)];
/// Waits before a query that has never been answered is tried again.
const RETRIAL_WAITS: [Millis; 4] =
    [Millis::seconds(1), Millis::seconds(10), Millis::minutes(1), Millis::minutes(10)];
/// A pack's phone app can change its parameters behind our back.
const PARAMETERS_EVERY: Millis = Millis::days(1);
/// A trip is a hint that they have changed, but the other packs need the line first.
const PARAMETERS_AFTER_TRIP: Millis = Millis::minutes(2);
/// A spread that has moved this much since the cells were listed points at another cell.
const SPREAD_MOVED: Millivolts = Millivolts(40);

#[derive(Clone, Copy, Debug, Default)]
struct Record {
    answered_at: Option<Millis>,
    not_before: Millis,
    failures: usize,
    /// How long the last exchange held the line.
    duration: Millis,
}

#[derive(Clone, Debug, Default)]
pub struct Station {
    pub address: u8,
    pub alive: bool,
    /// Whether its loss has been reported.
    pub given_up: bool,
    pub misses: u32,
    pub probe_at: Millis,
    records: [Record; Query::ALL.len()],
    parameters_due: Millis,
    listed_spread: Option<Millivolts>,
    /// Its cells should be listed out of turn.
    pub wants_a_look: bool,
    /// It has said something that only the status reply can pin to a cell.
    pub has_cell_news: bool,
    tripped: bool,
}

impl Station {
    pub fn new(address: u8) -> Self {
        Self { address, ..Self::default() }
    }

    fn record(&self, query: Query) -> &Record {
        &self.records[query as usize]
    }

    pub fn may_ask(&self, query: Query, now: Millis) -> bool {
        now >= self.record(query).not_before
    }

    pub fn answered_at(&self, query: Query) -> Option<Millis> {
        self.record(query).answered_at
    }

    pub fn duration(&self, query: Query) -> Millis {
        self.record(query).duration
    }

    pub fn probe_query(&self) -> Query {
        if self.misses.is_multiple_of(2) { Query::Telemetry } else { Query::Summary }
    }

    pub fn needs(&self, query: Query, now: Millis) -> bool {
        let outdated = query == Query::Parameters && now >= self.parameters_due;
        self.alive && self.may_ask(query, now) && (self.answered_at(query).is_none() || outdated)
    }

    pub fn answered(&mut self, query: Query, report: &Report, duration: Millis, now: Millis) {
        self.records[query as usize] =
            Record { answered_at: Some(now), duration, ..Record::default() };
        (self.alive, self.given_up, self.misses) = (true, false, 0);
        match report {
            Report::Parameters(_) => self.parameters_due = now + PARAMETERS_EVERY,
            Report::Identity(_) => {}
            Report::Reading(reading) => {
                let spread = |span: Span<Millivolts>| span.highest - span.lowest;
                if let Some(cells) = &reading.cells {
                    (self.listed_spread, self.wants_a_look) =
                        (Span::of(cells.iter().copied()).map(spread), false);
                }
                if let Some((span, listed)) = reading.cell_span.zip(self.listed_spread) {
                    self.wants_a_look = (spread(span) - listed).abs() > SPREAD_MOVED;
                }
                if let Some(status) = reading.status {
                    let flagged = reading.cell_flags.map(|flags| flags != Default::default());
                    let raised = [Alarm::Balancing, Alarm::VoltageSensorFault]
                        .into_iter()
                        .any(|alarm| status.alarms.contains(alarm));
                    self.has_cell_news = raised || flagged.unwrap_or(self.has_cell_news);
                    let tripped = status.alarms.iter().any(|alarm| !alarm.stops().is_empty());
                    if tripped && !self.tripped {
                        self.parameters_due = self.parameters_due.min(now + PARAMETERS_AFTER_TRIP);
                    }
                    self.tripped = tripped;
                }
            }
        }
    }

    /// Leaves `query` alone for a while: longer each time, and at least the `least`th wait.
    pub fn rest(&mut self, query: Query, least: usize, now: Millis) {
        let record = &mut self.records[query as usize];
        let step = record.failures.max(least).min(RETRIAL_WAITS.len() - 1);
        (record.not_before, record.failures) = (now + RETRIAL_WAITS[step], step + 1);
    }

    /// A refusal does not name its command, so the first may be a late answer to another.
    pub fn refused(&mut self, query: Query, now: Millis) {
        match self.record(query).failures {
            0 => self.rest(query, 0, now),
            _ => self.rule_out(query, now),
        }
    }

    pub fn rule_out(&mut self, query: Query, now: Millis) {
        self.rest(query, RETRIAL_WAITS.len(), now);
    }

    /// Gives every query a new chance.
    pub fn forgive(&mut self) {
        self.records
            .iter_mut()
            .for_each(|record| (record.not_before, record.failures) = (Millis::ZERO, 0));
    }

    /// Whatever answers here next may be another pack, so all is forgotten.
    pub fn give_up(&mut self, now: Millis) {
        *self =
            Self { given_up: true, misses: self.misses.max(MAX_MISSES), ..Self::new(self.address) };
        self.put_off_probe(now);
    }

    pub fn put_off_probe(&mut self, now: Millis) {
        let probes = self.misses.checked_sub(MAX_MISSES);
        self.probe_at = now
            + probes.map_or(Millis::ZERO, |probes| {
                PROBE_WAITS[(probes as usize).min(PROBE_WAITS.len() - 1)]
            });
    }
}
