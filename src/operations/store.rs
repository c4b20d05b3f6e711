//! The SQL of the audit trail, the write journal and the bank's power state.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use sqlx::SqlitePool;
use sqlx::types::Json;

use super::Operation;
use crate::control::Power;
use crate::history::StateDatabase;

/// A disk that takes longer than this is dead, and a shutdown must not wait for it.
const PATIENCE: Duration = Duration::from_secs(3);

/// What it takes to put one pack back.
#[derive(Clone, Debug, sqlx::FromRow)]
pub struct JournalEntry {
    pub pack: String,
    pub operation: String,
    #[sqlx(json)]
    pub before: BTreeMap<String, i32>,
    pub full_mah: i32,
    pub remaining_mah: i32,
    pub time_ms: i64,
}

/// Which of an operation's journal entries go with a save, in the same commit.
#[derive(Clone, Copy)]
pub enum Settled<'a> {
    None,
    Pack(&'a str),
    All,
}

#[derive(Clone)]
pub struct Store(pub Arc<StateDatabase>);

impl Store {
    async fn with<T>(
        &self,
        work: impl AsyncFnOnce(&SqlitePool) -> sqlx::Result<T>,
    ) -> anyhow::Result<T> {
        let attempt = async { anyhow::Ok(work(self.0.pool().await?).await?) };
        let result = tokio::time::timeout(PATIENCE, attempt)
            .await
            .context("the disk does not answer")
            .flatten();
        result.map_err(|error| {
            anyhow::anyhow!(
                "cannot use the database {}: {}",
                self.0.path().display(),
                error.root_cause()
            )
        })
    }

    pub async fn save(&self, operation: &Operation, settled: Settled<'_>) -> anyhow::Result<()> {
        self.with(async |pool| {
            let mut transaction = pool.begin().await?;
            sqlx::query("INSERT INTO operations VALUES (?1, ?2, ?3) ON CONFLICT (id) DO UPDATE SET state = ?2, document = ?3")
                .bind(&operation.id)
                .bind(operation.state)
                .bind(Json(Operation { recorded: true, ..operation.clone() }))
                .execute(&mut *transaction)
                .await?;
            sqlx::query("DELETE FROM write_journal WHERE operation = ? AND (? OR pack = ?)")
                .bind(&operation.id)
                .bind(matches!(settled, Settled::All))
                .bind(if let Settled::Pack(pack) = settled { Some(pack) } else { None })
                .execute(&mut *transaction)
                .await?;
            transaction.commit().await
        })
        .await
    }

    pub async fn find(&self, id: &str) -> anyhow::Result<Option<Operation>> {
        let query = sqlx::query_scalar("SELECT document FROM operations WHERE id = ?").bind(id);
        Ok(self
            .with(async |pool| query.fetch_optional(pool).await)
            .await?
            .map(|Json(operation)| operation))
    }

    /// Newest first, from `before` that operation on.
    pub async fn list(
        &self,
        before: Option<&str>,
        only_running: bool,
        limit: u32,
    ) -> anyhow::Result<Vec<Operation>> {
        let query = sqlx::query_scalar(
            "SELECT document FROM operations
             WHERE (?1 IS NULL OR rowid < (SELECT rowid FROM operations WHERE id = ?1)) AND (NOT ?2 OR state = 'running')
             ORDER BY rowid DESC LIMIT ?3",
        );
        let query = query.bind(before).bind(only_running).bind(limit);
        Ok(self
            .with(async |pool| query.fetch_all(pool).await)
            .await?
            .into_iter()
            .map(|Json(operation)| operation)
            .collect())
    }

    pub async fn journal(&self, entry: &JournalEntry) -> anyhow::Result<()> {
        let query = sqlx::query("INSERT INTO write_journal VALUES (?, ?, ?, ?, ?, ?)")
            .bind(&entry.pack)
            .bind(&entry.operation)
            .bind(Json(&entry.before))
            .bind(entry.full_mah)
            .bind(entry.remaining_mah)
            .bind(entry.time_ms);
        self.with(async |pool| query.execute(pool).await.map(drop)).await
    }

    pub async fn journal_entries(&self) -> anyhow::Result<Vec<JournalEntry>> {
        self.with(async |pool| sqlx::query_as("SELECT * FROM write_journal").fetch_all(pool).await)
            .await
    }

    pub async fn power(&self) -> anyhow::Result<Power> {
        let stored = self
            .with(async |pool| {
                sqlx::query_scalar("SELECT document FROM power").fetch_optional(pool).await
            })
            .await?;
        Ok(stored.map(|Json(power)| power).unwrap_or_default())
    }

    pub async fn save_power(&self, power: &Power) -> anyhow::Result<()> {
        let query = sqlx::query("INSERT OR REPLACE INTO power VALUES (1, ?)").bind(Json(power));
        self.with(async |pool| query.execute(pool).await.map(drop)).await
    }
}
