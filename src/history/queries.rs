//! The SQL of the history database.

use jiff::Timestamp;
use serde::Serialize;
use sqlx::sqlite::SqliteRow;
use sqlx::types::Json;
use sqlx::{FromRow, SqliteConnection, SqlitePool};
use utoipa::ToSchema;

use super::Event;
use crate::view::{BankReading, PackReading, PackRecord};

/// The most readings in one answer.
const MAX_READINGS: i64 = 10_000;

pub struct Sample {
    pub time_ms: i64,
    pub bank: BankReading,
    pub packs: Vec<(String, PackReading)>,
}

/// A time as it is stored.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(transparent)]
pub struct Time(pub Timestamp);

impl TryFrom<i64> for Time {
    type Error = jiff::Error;
    fn try_from(milliseconds: i64) -> Result<Self, jiff::Error> {
        Timestamp::from_millisecond(milliseconds).map(Self)
    }
}

#[derive(Debug, Serialize, ToSchema, FromRow)]
pub struct Timed<T: ToSchema> {
    #[sqlx(rename = "time_ms", try_from = "i64")]
    #[schema(value_type = String, format = DateTime)]
    pub time: Time,
    #[serde(flatten)]
    #[sqlx(flatten)]
    pub reading: T,
}

#[derive(Debug, Serialize, ToSchema, FromRow)]
pub struct StoredEvent {
    /// Later events have higher ids.
    pub id: i64,
    #[sqlx(rename = "time_ms", try_from = "i64")]
    #[schema(value_type = String, format = DateTime)]
    pub time: Time,
    #[serde(flatten)]
    #[sqlx(flatten)]
    pub event: Event,
}

pub async fn insert_event(
    database: &mut SqliteConnection,
    time_ms: i64,
    event: &Event,
) -> sqlx::Result<()> {
    sqlx::query("INSERT INTO events (time_ms, kind, level, name, pack, link, message) VALUES (?, ?, ?, ?, ?, ?, ?)")
        .bind(time_ms)
        .bind(event.kind)
        .bind(event.level)
        .bind(&event.subject.name)
        .bind(&event.subject.pack)
        .bind(&event.subject.link)
        .bind(&event.message)
        .execute(database)
        .await?;
    Ok(())
}

/// A clock that has gone back may repeat a time; the first reading then stands.
pub async fn insert_sample(
    database: &mut SqliteConnection,
    Sample { time_ms, bank, packs }: &Sample,
) -> sqlx::Result<()> {
    sqlx::query(
        "INSERT OR IGNORE INTO bank_readings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    )
    .bind(time_ms)
    .bind(bank.voltage_v)
    .bind(bank.current_a)
    .bind(bank.soc_percent)
    .bind(bank.soh_percent)
    .bind(bank.remaining_ah)
    .bind(bank.full_ah)
    .bind(bank.packs_online)
    .bind(bank.packs_total)
    .bind(bank.charge_voltage_limit_v)
    .bind(bank.charge_current_limit_a)
    .bind(bank.discharge_current_limit_a)
    .bind(bank.discharge_voltage_limit_v)
    .bind(Json(&bank.reasons))
    .execute(&mut *database)
    .await?;
    for (id, pack) in packs {
        sqlx::query("INSERT OR IGNORE INTO pack_readings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")
            .bind(time_ms)
            .bind(id)
            .bind(pack.voltage_v)
            .bind(pack.current_a)
            .bind(pack.soc_percent)
            .bind(pack.soh_percent)
            .bind(pack.remaining_ah)
            .bind(pack.full_ah)
            .bind(pack.rated_ah)
            .bind(pack.cycles)
            .bind(Json(&pack.cell_voltages_v))
            .bind(Json(&pack.temperatures_c))
            .bind(pack.charge_enabled)
            .bind(pack.discharge_enabled)
            .bind(Json(&pack.alarms))
            .execute(&mut *database)
            .await?;
    }
    Ok(())
}

/// Deletes the oldest samples from before `before_ms`, at `most` so many.
pub async fn prune(
    database: &mut SqliteConnection,
    before_ms: i64,
    most: usize,
) -> sqlx::Result<()> {
    let last: Option<i64> = sqlx::query_scalar("SELECT max(time_ms) FROM (SELECT time_ms FROM bank_readings WHERE time_ms < ? ORDER BY time_ms LIMIT ?)")
        .bind(before_ms)
        .bind(most as i64)
        .fetch_one(&mut *database)
        .await?;
    for statement in [
        "DELETE FROM pack_readings WHERE time_ms <= ?",
        "DELETE FROM bank_readings WHERE time_ms <= ?",
    ] {
        sqlx::query(statement).bind(last).execute(&mut *database).await?;
    }
    Ok(())
}

/// Returns how many were new.
pub async fn merge_records(
    pool: &SqlitePool,
    pack: &str,
    records: &[PackRecord],
) -> sqlx::Result<u64> {
    let (mut transaction, mut new) = (pool.begin().await?, 0);
    for record in records {
        let insert = sqlx::query("INSERT OR IGNORE INTO pack_records VALUES (?, ?, ?)")
            .bind(pack)
            .bind(&record.pack_time)
            .bind(Json(record));
        new += insert.execute(&mut *transaction).await?.rows_affected();
    }
    transaction.commit().await.map(|()| new)
}

/// The latest that were downloaded, in the order in which the pack wrote them.
pub async fn pack_records(pool: &SqlitePool, pack: &str) -> sqlx::Result<Vec<PackRecord>> {
    let query = sqlx::query_scalar(
        "SELECT document FROM pack_records WHERE pack = ? ORDER BY rowid DESC LIMIT ?",
    );
    let newest_first: Vec<Json<PackRecord>> =
        query.bind(pack).bind(MAX_READINGS).fetch_all(pool).await?;
    Ok(newest_first.into_iter().rev().map(|record| record.0).collect())
}

pub struct EventFilter {
    pub before: Option<i64>,
    pub pack: Option<String>,
    pub limit: u32,
}

impl EventFilter {
    /// Newest first.
    pub async fn fetch(&self, pool: &SqlitePool) -> sqlx::Result<Vec<StoredEvent>> {
        sqlx::query_as("SELECT * FROM events WHERE id < ?1 AND (?2 IS NULL OR pack = ?2) ORDER BY id DESC LIMIT ?3")
            .bind(self.before.unwrap_or(i64::MAX))
            .bind(&self.pack)
            .bind(self.limit)
            .fetch_all(pool)
            .await
    }
}

/// From and to, both included, and the first reading of each step.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub from_ms: i64,
    pub to_ms: i64,
    pub step_ms: i64,
}

/// Seeks from step to step, so that the cost goes with the answer and not with the range.
macro_rules! stepped {
    ($select:literal) => {
        concat!(
            "WITH RECURSIVE picks(time_ms) AS (
                SELECT min(time_ms) FROM bank_readings WHERE time_ms >= ?1
                UNION ALL
                SELECT (SELECT min(time_ms) FROM bank_readings WHERE time_ms >= ?1 + ((picks.time_ms - ?1) / ?3 + 1) * ?3)
                FROM picks WHERE picks.time_ms <= ?2
            ) ",
            $select
        )
    };
}

impl Range {
    /// Narrowed to the times that have readings, and with a step long enough for [`MAX_READINGS`].
    pub async fn fitted(self, pool: &SqlitePool) -> sqlx::Result<Self> {
        let (first, last): (Option<i64>, Option<i64>) = sqlx::query_as(
            "SELECT (SELECT min(time_ms) FROM bank_readings WHERE time_ms >= ?), (SELECT max(time_ms) FROM bank_readings WHERE time_ms <= ?)",
        )
        .bind(self.from_ms)
        .bind(self.to_ms)
        .fetch_one(pool)
        .await?;
        let (from_ms, to_ms) = first.zip(last).unwrap_or((0, -1));
        Ok(Self { from_ms, to_ms, step_ms: self.step_ms.max((to_ms - from_ms) / MAX_READINGS + 1) })
    }

    pub async fn bank(self, pool: &SqlitePool) -> sqlx::Result<Vec<Timed<BankReading>>> {
        let sql = stepped!(
            "SELECT r.* FROM picks CROSS JOIN bank_readings r USING (time_ms) WHERE time_ms <= ?2 ORDER BY time_ms"
        );
        self.query(sql).fetch_all(pool).await
    }

    pub async fn pack(self, pool: &SqlitePool, id: &str) -> sqlx::Result<Vec<Timed<PackReading>>> {
        let sql = stepped!(
            "SELECT r.* FROM picks CROSS JOIN pack_readings r USING (time_ms) WHERE time_ms <= ?2 AND pack = ?4 ORDER BY time_ms"
        );
        self.query(sql).bind(id).fetch_all(pool).await
    }

    fn query<'q, T: for<'r> FromRow<'r, SqliteRow>>(
        self,
        sql: &'static str,
    ) -> sqlx::query::QueryAs<'q, sqlx::Sqlite, T, sqlx::sqlite::SqliteArguments> {
        sqlx::query_as(sql).bind(self.from_ms).bind(self.to_ms).bind(self.step_ms)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A reading every 10 s from time 0.
    async fn database_with(readings: i64) -> SqlitePool {
        let pool = sqlx::sqlite::SqlitePoolOptions::new()
            .max_connections(1)
            .connect(":memory:")
            .await
            .unwrap();
        sqlx::migrate!("migrations/history").run(&pool).await.unwrap();
        let reason = r#"{"rule":"","text":""}"#;
        let limits = [
            "charge_voltage_limit_v",
            "charge_current_limit_a",
            "discharge_current_limit_a",
            "discharge_voltage_limit_v",
        ];
        sqlx::query(
            "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT ?)
             INSERT INTO bank_readings (time_ms, packs_online, packs_total, reasons) SELECT i * 10000, 1, 1, ? FROM n",
        )
        .bind(readings)
        .bind(format!("{{{}}}", limits.map(|limit| format!("\"{limit}\":{reason}")).join(",")))
        .execute(&pool)
        .await
        .unwrap();
        pool
    }

    async fn seconds(pool: &SqlitePool, from_ms: i64, to_ms: i64, step_ms: i64) -> Vec<i64> {
        let range = Range { from_ms, to_ms, step_ms }.fitted(pool).await.unwrap();
        range.bank(pool).await.unwrap().iter().map(|row| row.time.0.as_second()).collect()
    }

    #[tokio::test]
    async fn a_range_includes_its_ends_and_gives_one_reading_a_step() {
        let pool = database_with(100).await;
        assert_eq!(seconds(&pool, 10_000, 40_000, 1).await, [10, 20, 30, 40]);
        assert_eq!(seconds(&pool, 5_000, 100_000, 25_000).await, [10, 40, 60, 90]);
        assert_eq!(seconds(&pool, 11_000, 12_000, 1).await, [0; 0]);
        assert_eq!(seconds(&pool, 5_000_000, i64::MAX, 1).await, [0; 0]);
    }

    #[tokio::test]
    async fn a_long_range_is_thinned_to_the_most_readings() {
        let all = seconds(&database_with(25_000).await, i64::MIN, i64::MAX, 1).await;
        assert!(
            (9_990..=MAX_READINGS as usize).contains(&all.len()) && all.last() > Some(&249_900),
            "{}",
            all.len()
        );
    }

    #[tokio::test]
    async fn pruning_takes_only_old_readings_and_only_a_few_at_once() {
        let pool = database_with(6).await;
        prune(&mut pool.acquire().await.unwrap(), i64::MAX, 2).await.unwrap();
        assert_eq!(seconds(&pool, 0, i64::MAX, 1).await, [20, 30, 40, 50]);
        prune(&mut pool.acquire().await.unwrap(), 30_000, 9).await.unwrap();
        assert_eq!(seconds(&pool, 0, i64::MAX, 1).await, [30, 40, 50]);
    }
}
