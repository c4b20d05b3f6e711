//! Logs each event, samples the readings, and writes both in batches.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use sqlx::SqlitePool;
use sqlx::migrate::Migrator;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};

use super::database::{self, RETRY_EVERY};
use super::journal::{Event, Journal};
use super::queries::{self, Sample};
use crate::config;
use crate::control::{Inbox, Input, Service, Snapshot, Snapshots};
use crate::view::{self, Level};

static MIGRATIONS: Migrator = sqlx::migrate!("migrations/history");

/// Readings wait this long for a commit, to spare the SD card. An event or a query commits them sooner.
const COMMIT_EVERY: Duration = Duration::from_secs(30);
/// Events that come together share a commit.
const GATHER: Duration = Duration::from_millis(100);
/// While the database is away, this much is kept for it; then the oldest goes.
const MAX_WAITING: (usize, usize) = (2000, 64);
/// One to write, and one for each query that may run at once.
const CONNECTIONS: u32 = 3;

#[derive(Default)]
struct Waiting {
    events: VecDeque<(i64, Event)>,
    samples: VecDeque<Sample>,
}

impl Waiting {
    fn bound(&mut self) {
        self.events.drain(..self.events.len().saturating_sub(MAX_WAITING.0));
        self.samples.drain(..self.samples.len().saturating_sub(MAX_WAITING.1));
    }
}

/// The history database, and what is on its way there.
pub struct History {
    config: config::History,
    waiting: Mutex<Waiting>,
    urgent: Notify,
    /// Held during a commit, so that batches land in order.
    pool: tokio::sync::Mutex<Option<SqlitePool>>,
    inbox: Inbox,
}

/// Starts following `snapshots`.
pub fn start(config: config::History, snapshots: Snapshots, inbox: Inbox) -> Arc<History> {
    let history = Arc::new(History {
        config,
        waiting: Mutex::default(),
        urgent: Notify::new(),
        pool: Default::default(),
        inbox,
    });
    tokio::spawn(history.clone().follow(snapshots));
    tokio::spawn(history.clone().commit_for_ever());
    history
}

impl History {
    fn with_waiting<T>(&self, change: impl FnOnce(&mut Waiting) -> T) -> T {
        let mut waiting = self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        let result = change(&mut waiting);
        waiting.bound();
        result
    }

    /// Logs `event`, and stores it at once.
    pub fn record(&self, event: Event) {
        match event.level {
            Level::Info => tracing::info!("{}", event.message),
            Level::Warning => tracing::warn!("{}", event.message),
            Level::Error => tracing::error!("{}", event.message),
        }
        self.with_waiting(|waiting| {
            waiting.events.push_back((view::wall_time().as_millisecond(), event))
        });
        self.urgent.notify_one();
    }

    async fn follow(self: Arc<Self>, mut snapshots: Snapshots) {
        let (mut journal, mut sample_at) = (Journal::default(), None::<Instant>);
        while snapshots.changed().await.is_ok() {
            let snapshot = snapshots.borrow_and_update().clone();
            let (now, is_first) = (Instant::now(), sample_at.is_none());
            if sample_at.map_or(snapshot.bank.decision().is_some(), |at| now >= at) {
                self.with_waiting(|waiting| waiting.samples.push_back(sample(&snapshot)));
                let on_the_beat = sample_at.unwrap_or(now) + self.config.interval;
                sample_at = Some(if is_first || on_the_beat <= now {
                    now + self.config.interval
                } else {
                    on_the_beat
                });
            }
            journal.observe(&snapshot).into_iter().for_each(|event| self.record(event));
        }
    }

    async fn commit_for_ever(self: Arc<Self>) {
        loop {
            match self.commit().await {
                Ok(()) => _ = timeout(COMMIT_EVERY, self.urgent.notified()).await,
                Err(_) => sleep(RETRY_EVERY).await,
            }
            sleep(GATHER).await;
        }
    }

    /// Writes all that waits. The error is a sentence for the installer.
    pub async fn commit(&self) -> Result<(), String> {
        let mut pool = self.pool.lock().await;
        let batch = self.with_waiting(std::mem::take);
        let written = self.write(&mut pool, &batch).await;
        let result = written
            .map_err(|error| database::trouble(&self.config.path, &error, "no history is kept"));
        if result.is_err() {
            self.with_waiting(|waiting| {
                let newer = std::mem::replace(waiting, batch);
                waiting.events.extend(newer.events);
                waiting.samples.extend(newer.samples);
            });
        }
        self.inbox
            .send(Input::Service { service: Service::History, trouble: result.clone().err() });
        result
    }

    async fn write(&self, pool: &mut Option<SqlitePool>, batch: &Waiting) -> anyhow::Result<()> {
        let pool = match pool {
            Some(pool) => pool,
            None => pool.insert(database::open(&self.config.path, &MIGRATIONS, CONNECTIONS).await?),
        };
        if batch.events.is_empty() && batch.samples.is_empty() {
            return Ok(());
        }
        let mut transaction = pool.begin().await?;
        for (time_ms, event) in &batch.events {
            queries::insert_event(&mut transaction, *time_ms, event).await?;
        }
        for sample in &batch.samples {
            queries::insert_sample(&mut transaction, sample).await?;
        }
        if let Some((keep, newest)) = self.config.keep.zip(batch.samples.back()) {
            // Never much faster than readings are added: a clock that leaps ahead must not wipe the past.
            queries::prune(
                &mut transaction,
                newest.time_ms - keep.as_millis() as i64,
                2 * batch.samples.len(),
            )
            .await?;
        }
        Ok(transaction.commit().await?)
    }

    /// The database with all that waited committed, so that whatever a query shows is on the disk.
    /// One that can no longer be written can still be read.
    pub async fn readable(self: &Arc<Self>) -> Result<SqlitePool, String> {
        // A task of its own: a client that hangs up must not cancel a commit half way.
        let history = self.clone();
        let committed = tokio::spawn(async move { history.commit().await })
            .await
            .unwrap_or_else(|error| Err(error.to_string()));
        self.pool.lock().await.clone().ok_or_else(|| committed.err().unwrap_or_default())
    }

    /// Returns how many of a pack's own records were new.
    pub async fn merge_records(
        self: &Arc<Self>,
        pack: &str,
        records: &[view::PackRecord],
    ) -> Result<u64, String> {
        let merged = queries::merge_records(&self.readable().await?, pack, records).await;
        merged.map_err(|error| {
            database::trouble(&self.config.path, &error.into(), "the records are not kept")
        })
    }

    pub async fn close(&self) {
        if self.commit().await.is_ok()
            && let Some(pool) = self.pool.lock().await.take()
        {
            pool.close().await;
        }
    }
}

fn sample(snapshot: &Snapshot) -> Sample {
    let online = view::packs(snapshot).into_iter().filter(|pack| pack.online);
    Sample {
        time_ms: view::wall_time().as_millisecond(),
        bank: view::Bank::from(snapshot).reading,
        packs: online.map(|pack| (pack.id, pack.reading)).collect(),
    }
}
