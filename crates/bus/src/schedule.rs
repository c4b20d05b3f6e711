//! Whom to ask for what next.
//!
//! Packs take turns at the shortest exchange that tells control all it needs. Every longer one is fitted
//! in between, one at a time and evenly, so that no sweep carries two.

use packgate_wire::units::Millis;

use crate::Query;
use crate::station::Station;

/// Every cell is listed within this if nothing goes wrong, and out of turn before the second figure,
/// which leaves room for the longest exchange under 10 s.
const CELLS_EVERY: Millis = Millis::seconds(9);
const CELLS_OVERDUE: Millis = Millis(9500);
/// Even the smallest bank has this many summaries between two lists of cells.
const MIN_SPACING: u64 = 4;
/// Turns get this long between two reads of parameters or identity.
const BETWEEN_CHORES: Millis = Millis(200);
const STATUS_EVERY: Millis = Millis::minutes(5);
const STATUS_EVERY_WITH_NEWS: Millis = Millis::seconds(20);
/// With no pack alive, probes delay nobody.
const IDLE_PROBE_EVERY: Millis = Millis::seconds(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Task {
    pub station: usize,
    pub query: Query,
}

#[derive(Debug, Default)]
pub struct Schedule {
    /// The station whose turn is next.
    cursor: usize,
    /// The second half of a turn without a summary.
    status_owed: Option<usize>,
    summaries_since_detail: u64,
    last_was_turn: bool,
    chore_open: bool,
    chore_ended_at: Millis,
    idle_probed_at: Option<Millis>,
    sweep_started_at: Option<Millis>,
    /// How long the last sweep of all living packs took.
    pub sweep: Option<Millis>,
}

impl Schedule {
    pub fn next(&mut self, stations: &[Station], now: Millis) -> Option<Task> {
        if std::mem::take(&mut self.chore_open) {
            self.chore_ended_at = now;
        }
        if let Some(station) =
            self.status_owed.take().filter(|&index| stations[index].needs_turn(Query::Status, now))
        {
            return Some(Task { station, query: Query::Status });
        }
        let extra = self
            .probe(stations, now)
            .or_else(|| self.detail(stations, now))
            .or_else(|| self.chore(stations, now));
        self.last_was_turn = extra.is_none();
        extra.or_else(|| self.turn(stations, now))
    }

    fn probe(&mut self, stations: &[Station], now: Millis) -> Option<Task> {
        let (station, waiting) = stations
            .iter()
            .enumerate()
            .filter(|(_, station)| !station.alive)
            .min_by_key(|(_, station)| (station.misses > 0, station.probe_at))?;
        let due = if stations.iter().any(|station| station.alive) {
            waiting.misses == 0 || self.last_was_turn && now >= waiting.probe_at
        } else {
            self.sweep = None;
            self.sweep_started_at = None;
            let spacing = Millis(IDLE_PROBE_EVERY.0 / stations.len() as u64);
            now >= waiting.probe_at || self.idle_probed_at.is_none_or(|at| now >= at + spacing)
        };
        due.then(|| {
            self.idle_probed_at = Some(now);
            Task { station, query: waiting.probe_query() }
        })
    }

    /// The list of cells, and now and then the status, of a pack whose turn is a summary.
    fn detail(&mut self, stations: &[Station], now: Millis) -> Option<Task> {
        let summarised = stations
            .iter()
            .enumerate()
            .filter(|(_, station)| station.answered_at(Query::Summary).is_some());
        let listable =
            summarised.clone().filter(|(_, station)| station.may_ask(Query::Telemetry, now));
        let age = |station: &Station, query| now - station.answered_at(query).unwrap_or_default();
        let (oldest, station) =
            listable.clone().max_by_key(|(_, station)| age(station, Query::Telemetry))?;
        let (oldest_age, count) = (age(station, Query::Telemetry), listable.clone().count() as u64);

        let turn = (stations.iter().map(|station| station.duration(Query::Summary).0).sum::<u64>()
            / summarised.clone().count() as u64)
            .max(1);
        let list = station.duration(Query::Telemetry).0;
        let spacing =
            ((CELLS_EVERY.0 / count).saturating_sub(list) / turn).clamp(1, count.max(MIN_SPACING));
        // Lists fall due in a row after a start. A line too slow for the deadline keeps to its turns.
        let mut ages: Vec<_> =
            listable.clone().map(|(_, station)| age(station, Query::Telemetry).0).collect();
        ages.sort_unstable_by(|a, b| b.cmp(a));
        let overdue = count * (list + turn) <= CELLS_EVERY.0
            && (1..).zip(ages).any(|(place, age)| age + place * list > CELLS_OVERDUE.0);
        if self.summaries_since_detail < spacing && !overdue {
            return None;
        }
        self.summaries_since_detail = 0;

        let mut listable = listable;
        let look = listable
            .find(|(_, station)| station.wants_a_look)
            .map(|(station, _)| Task { station, query: Query::Telemetry });
        let status_due = summarised.filter(|(_, station)| {
            let every = if station.has_cell_news { STATUS_EVERY_WITH_NEWS } else { STATUS_EVERY };
            station.may_ask(Query::Status, now)
                && (station.answered_at(Query::Status).is_none()
                    || age(station, Query::Status) >= every)
        });
        let status = status_due
            .max_by_key(|(_, station)| age(station, Query::Status))
            .map(|(station, _)| Task { station, query: Query::Status });
        let has_slack = oldest_age + Millis(spacing * turn + 2 * list) <= CELLS_OVERDUE;
        look.or(status)
            .filter(|_| has_slack && !overdue)
            .or(Some(Task { station: oldest, query: Query::Telemetry }))
    }

    /// Parameters and identity, once every pack has had a first turn.
    fn chore(&mut self, stations: &[Station], now: Millis) -> Option<Task> {
        if self.sweep.is_none() || now - self.chore_ended_at < BETWEEN_CHORES {
            return None;
        }
        let needed = |query| {
            Some(Task {
                station: stations.iter().position(|station| station.needs(query, now))?,
                query,
            })
        };
        let task = needed(Query::Parameters).or_else(|| needed(Query::Identity));
        self.chore_open = task.is_some();
        task
    }

    fn turn(&mut self, stations: &[Station], now: Millis) -> Option<Task> {
        let order = (0..stations.len()).map(|step| self.cursor + step);
        let (place, query) = order.into_iter().find_map(|place| {
            let station = &stations[place % stations.len()];
            // The probe that has just found it was the first half of its turn.
            let just_listed = station.answered_at(Query::Status).is_none() && self.sweep.is_none();
            let queries = match just_listed {
                true => [Query::Summary, Query::Status, Query::Telemetry],
                false => [Query::Summary, Query::Telemetry, Query::Status],
            };
            Some((place, queries.into_iter().find(|&query| station.needs_turn(query, now))?))
        })?;
        if place >= stations.len() || self.sweep_started_at.is_none() {
            self.sweep = self.sweep_started_at.replace(now).map(|started_at| now - started_at);
        }
        let station = place % stations.len();
        self.cursor = station + 1;
        self.summaries_since_detail += u64::from(query == Query::Summary);
        self.status_owed = (query == Query::Telemetry).then_some(station);
        Some(Task { station, query })
    }

    /// The turn that was just given bore nothing, since the pack lacks that query.
    pub fn repeat_turn(&mut self, task: Task) {
        if self.last_was_turn && task.query == Query::Summary {
            self.cursor = task.station;
        }
    }
}

impl Station {
    fn needs_turn(&self, query: Query, now: Millis) -> bool {
        self.alive && self.may_ask(query, now)
    }
}
