//! Writes a history that was not lived in real time, before the daemon starts on it.

use packgate_history::{MIGRATIONS, Sample, Writer, database};
use sqlx::SqlitePool;

use super::journal::{Event, Journal};
use super::queries;
use super::sample::sample;
use crate::config;
use crate::control::Snapshot;

#[derive(Default)]
pub struct Past {
    journal: Journal,
    events: Vec<(i64, Event)>,
    /// Runs of samples, each with the time between them.
    samples: Vec<(i64, Vec<Sample>)>,
}

impl Past {
    /// Adds `snapshot` as a reading at `time_ms` that stands for `lasts_ms`, with its events.
    pub fn record(&mut self, snapshot: &Snapshot, time_ms: i64, lasts_ms: i64) {
        self.events
            .extend(self.journal.observe(snapshot).into_iter().map(|event| (time_ms, event)));
        let sample = sample(snapshot, time_ms);
        match self.samples.last_mut().filter(|run| run.0 == lasts_ms) {
            Some((_, run)) => run.push(sample),
            None => self.samples.push((lasts_ms, vec![sample])),
        }
    }

    pub fn add_events(&mut self, events: Vec<Event>, time_ms: i64) {
        self.events.extend(events.into_iter().map(|event| (time_ms, event)));
    }

    /// Returns the database, still open.
    pub async fn store(self, config: &config::History, now_ms: i64) -> anyhow::Result<SqlitePool> {
        let pool = database::open(&config.path, &MIGRATIONS, 1).await?;
        for (lasts_ms, samples) in self.samples {
            Writer::new(lasts_ms, config.retention).import(&pool, samples, now_ms).await?;
        }
        let mut transaction = pool.begin().await?;
        for (time_ms, event) in &self.events {
            queries::insert_event(&mut transaction, *time_ms, event).await?;
        }
        transaction.commit().await?;
        Ok(pool)
    }
}
