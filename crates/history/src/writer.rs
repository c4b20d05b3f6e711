//! Storing samples, and the upkeep that follows: rolling them up, and deleting what is past its time.

use std::time::Duration;

use sqlx::{Sqlite, SqliteConnection, SqlitePool, Transaction};

use crate::{DAY, HOUR, MINUTE, SPANS, Sample, floor, raw, roll_up};

/// Readings wait this long for a commit, to spare the SD card, and a power cut still loses under a minute.
pub const COMMIT_EVERY: Duration = Duration::from_secs(50);
/// Samples wait for a roll-up until there are this many, since each rewrites a row of every span.
const ROLL_UP_AT: i64 = 60;
/// The most in one transaction, when an older version's database is rolled up.
const ROLL_UP_AT_MOST: i64 = 120;

/// In days; `None` is for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Retention {
    /// Every reading, and the roll-ups of a minute.
    pub readings: Option<u32>,
    pub ten_minutes: Option<u32>,
    /// The roll-ups of an hour and longer.
    pub hours: Option<u32>,
}

impl Default for Retention {
    fn default() -> Self {
        Self { readings: Some(7), ten_minutes: Some(90), hours: None }
    }
}

impl Retention {
    /// The start of the first day of which `span` is kept; 0 stands for the readings themselves.
    fn horizon(&self, span: i64, now_ms: i64) -> i64 {
        let of = |days: Option<u32>| {
            days.map_or(i64::MIN, |days| floor(now_ms - i64::from(days) * DAY, DAY))
        };
        // Nothing goes before what is finer than it.
        match span {
            ..=MINUTE => of(self.readings),
            _ if span < HOUR => of(self.readings).min(of(self.ten_minutes)),
            _ => of(self.readings).min(of(self.ten_minutes)).min(of(self.hours)),
        }
    }
}

#[derive(Debug)]
pub struct Writer {
    /// Between two samples.
    interval_ms: i64,
    retention: Retention,
    newest_ms: Option<i64>,
    /// The time that the samples since the last pruning stand for.
    unpruned_ms: i64,
}

impl Writer {
    pub fn new(interval_ms: i64, retention: Retention) -> Self {
        Self { interval_ms, retention, newest_ms: None, unpruned_ms: HOUR }
    }

    pub async fn store(
        &mut self,
        database: &mut SqliteConnection,
        sample: &Sample,
    ) -> sqlx::Result<()> {
        self.newest_ms = Some(sample.time_ms);
        if raw::insert(database, sample).await? {
            let note = sqlx::query("INSERT OR IGNORE INTO unrolled VALUES (?)");
            note.bind(sample.time_ms).execute(database).await?;
            self.unpruned_ms += self.interval_ms;
        }
        Ok(())
    }

    /// Stores `samples` as upkeep would have left them by `now_ms`, without the cost of getting there.
    pub async fn import(
        &self,
        pool: &SqlitePool,
        samples: Vec<Sample>,
        now_ms: i64,
    ) -> sqlx::Result<()> {
        let is_kept = |span, time| time >= self.retention.horizon(span, now_ms);
        let mut transaction = begin_writing(pool).await?;
        for sample in samples.iter().filter(|sample| is_kept(0, sample.time_ms)) {
            raw::insert(&mut transaction, sample).await?;
        }
        roll_up::add(&mut transaction, samples, self.interval_ms, is_kept).await?;
        transaction.commit().await
    }

    /// Does a short piece of upkeep, if any is due. True if more is.
    pub async fn keep_up(&mut self, pool: &SqlitePool) -> sqlx::Result<bool> {
        // First, since on a full disk it makes the room for the rest.
        if let Some(newest) = self.newest_ms.filter(|_| self.unpruned_ms >= HOUR) {
            self.prune(pool, newest).await?;
            self.unpruned_ms = 0;
        }
        let waiting = sqlx::query_scalar("SELECT count(*) FROM (SELECT 1 FROM unrolled LIMIT ?)");
        let waiting: i64 = waiting.bind(ROLL_UP_AT + ROLL_UP_AT_MOST).fetch_one(pool).await?;
        if waiting < ROLL_UP_AT {
            return Ok(false);
        }
        let mut transaction = begin_writing(pool).await?;
        let samples = raw::unrolled(&mut transaction, ROLL_UP_AT_MOST).await?;
        let last = samples.last().map_or(i64::MAX, |sample| sample.time_ms);
        roll_up::add(&mut transaction, samples, self.interval_ms, |_, _| true).await?;
        let done = sqlx::query("DELETE FROM unrolled WHERE time_ms <= ?").bind(last);
        done.execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(waiting == ROLL_UP_AT + ROLL_UP_AT_MOST)
    }

    /// Deletes one whole day of each span, and none that waits for a roll-up. That is once an hour, so a clock
    /// that leaps ahead cannot wipe the past before it is put right.
    async fn prune(&self, pool: &SqlitePool, now_ms: i64) -> sqlx::Result<()> {
        let mut transaction = begin_writing(pool).await?;
        let (oldest, unrolled): (Option<i64>, Option<i64>) = sqlx::query_as(
            "SELECT (SELECT min(time_ms) FROM bank_readings), (SELECT min(time_ms) FROM unrolled)",
        )
        .fetch_one(&mut *transaction)
        .await?;
        let end = |span, oldest: Option<i64>| {
            let end = floor(oldest?, DAY) + DAY;
            let is_rolled = unrolled.is_none_or(|unrolled| unrolled >= end);
            (is_rolled && end <= self.retention.horizon(span, now_ms)).then_some(end)
        };
        for delete in [
            "DELETE FROM pack_readings WHERE time_ms < ?",
            "DELETE FROM packed_readings WHERE time_ms < ?",
            "DELETE FROM bank_readings WHERE time_ms < ?",
        ] {
            sqlx::query(delete).bind(end(0, oldest)).execute(&mut *transaction).await?;
        }
        for span in SPANS {
            let oldest = sqlx::query_scalar("SELECT min(time_ms) FROM roll_ups WHERE span_ms = ?");
            let oldest = oldest.bind(span).fetch_one(&mut *transaction).await?;
            let delete = sqlx::query("DELETE FROM roll_ups WHERE span_ms = ? AND time_ms < ?");
            delete.bind(span).bind(end(span, oldest)).execute(&mut *transaction).await?;
        }
        transaction.commit().await
    }
}

/// Waits for other writers. A transaction that reads first would fail at once on meeting one.
async fn begin_writing(pool: &SqlitePool) -> sqlx::Result<Transaction<'static, Sqlite>> {
    pool.begin_with("BEGIN IMMEDIATE").await
}
