//! Logs each event, samples the readings, and writes both in batches.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use packgate_history::COMMIT_EVERY;
use packgate_history::database::{self, RETRY_EVERY};
use sqlx::SqlitePool;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};

use super::journal::{Event, Journal};
use super::queries;
use super::sample::sample;
use super::store::{Batch, Clocks, Store};
use crate::control::{Inbox, Input, Service, Snapshots};
use crate::view::{self, Subject};
use crate::{clock, config};

/// Events that come together share a commit.
const GATHER: Duration = Duration::from_millis(100);

/// The history database, and what is on its way there.
pub struct History {
    config: config::History,
    waiting: Mutex<Batch>,
    journal: Mutex<Journal>,
    urgent: Notify,
    /// Held during a commit, so that batches land in order.
    store: tokio::sync::Mutex<Store>,
    inbox: Inbox,
}

/// Starts following `snapshots`.
pub fn start(config: config::History, snapshots: Snapshots, inbox: Inbox) -> Arc<History> {
    let history = Arc::new(History {
        store: Store::new(config.clone()).into(),
        config,
        waiting: Mutex::default(),
        journal: Mutex::default(),
        urgent: Notify::new(),
        inbox,
    });
    tokio::spawn(history.clone().follow(snapshots));
    tokio::spawn(history.clone().commit_for_ever());
    history
}

impl History {
    fn with_waiting<T>(&self, change: impl FnOnce(&mut Batch) -> T) -> T {
        let mut waiting = self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        let result = change(&mut waiting);
        waiting.bound();
        result
    }

    /// Logs `event`, and stores it at once.
    pub fn record(&self, event: Event) {
        event.log();
        self.with_waiting(|waiting| waiting.events.push_back((clock::now(), event)));
        self.urgent.notify_one();
    }

    fn journal(&self) -> MutexGuard<'_, Journal> {
        self.journal.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// When a present problem was raised, by the wall clock as it is now.
    pub fn since(&self, subject: &Subject) -> Option<jiff::Timestamp> {
        let age = clock::now() - self.journal().raised_at(subject)?;
        jiff::Timestamp::from_second((view::wall_time().as_millisecond() - age.0 as i64) / 1000)
            .ok()
    }

    async fn follow(self: Arc<Self>, mut snapshots: Snapshots) {
        let mut sample_at = None::<Instant>;
        while snapshots.changed().await.is_ok() {
            let snapshot = snapshots.borrow_and_update().clone();
            let (now, is_first) = (Instant::now(), sample_at.is_none());
            if sample_at.map_or(snapshot.bank.decision().is_some(), |at| now >= at) {
                let sample = sample(&snapshot, clock::now().0 as i64);
                self.with_waiting(|waiting| waiting.samples.push_back(sample));
                let on_the_beat = sample_at.unwrap_or(now) + self.config.interval;
                sample_at = Some(if is_first || on_the_beat <= now {
                    now + self.config.interval
                } else {
                    on_the_beat
                });
            }
            let events = self.journal().observe(&snapshot);
            events.into_iter().for_each(|event| self.record(event));
        }
    }

    async fn commit_for_ever(self: Arc<Self>) {
        loop {
            let committed = self.commit().await;
            let is_behind = self.store.lock().await.keep_up().await;
            match committed {
                Ok(()) if is_behind => {}
                Ok(()) => _ = timeout(COMMIT_EVERY, self.urgent.notified()).await,
                Err(_) => sleep(RETRY_EVERY).await,
            }
            sleep(GATHER).await;
        }
    }

    /// Writes all that waits. The error is a sentence for the installer.
    pub async fn commit(&self) -> Result<(), String> {
        let mut store = self.store.lock().await;
        let mut batch = self.with_waiting(std::mem::take);
        let clocks =
            Clocks { wall_ms: view::wall_time().as_millisecond(), monotonic: clock::now() };
        let result = store.write(&mut batch, clocks).await;
        self.with_waiting(|waiting| {
            let newer = std::mem::replace(waiting, batch);
            waiting.append(newer);
        });
        self.inbox
            .send(Input::Service { service: Service::History, trouble: result.clone().err() });
        result
    }

    /// The database with all that waited committed, so that whatever a query shows is on the disk.
    /// One that can no longer be written can still be read.
    pub async fn readable(self: &Arc<Self>) -> Result<SqlitePool, String> {
        // A task of its own: a client that hangs up must not cancel a commit half way.
        let history = self.clone();
        let committed = tokio::spawn(async move { history.commit().await })
            .await
            .unwrap_or_else(|error| Err(error.to_string()));
        self.store.lock().await.pool().ok_or_else(|| committed.err().unwrap_or_default())
    }

    /// The same for a query that shows no readings, so that asking often does not wear the card.
    pub async fn readable_for_events(self: &Arc<Self>) -> Result<SqlitePool, String> {
        let pool = self.store.lock().await.pool();
        match pool.filter(|_| self.with_waiting(|waiting| waiting.events.is_empty())) {
            Some(pool) => Ok(pool),
            None => self.readable().await,
        }
    }

    pub fn config(&self) -> &config::History {
        &self.config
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
        if self.commit().await.is_ok() {
            self.store.lock().await.close().await;
        }
    }
}
