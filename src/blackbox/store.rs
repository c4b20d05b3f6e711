//! The stored recordings.

use serde::Serialize;
use sqlx::{FromRow, SqlitePool};
use utoipa::ToSchema;

use super::format::Header;
use crate::history::Time;

/// Past either, the oldest go.
const MAX_KEPT: (i64, i64) = (100, 20_000_000);

#[derive(Debug, Serialize, ToSchema, FromRow)]
pub struct Incident {
    pub id: i64,
    #[sqlx(rename = "time_ms", try_from = "i64")]
    #[schema(value_type = String, format = DateTime)]
    pub time: Time,
    /// The name of the problem that began it: `pack_lost`, or a protection such as `cell_over_voltage`.
    pub cause: String,
    pub pack: Option<String>,
    /// Of the download. It grows once, two minutes after the cause.
    pub bytes: i64,
}

/// Replaces the recording `id` if there is one, and returns its id.
pub async fn put(
    pool: &SqlitePool,
    id: Option<i64>,
    header: &Header,
    recording: &[u8],
) -> sqlx::Result<i64> {
    let mut transaction = pool.begin().await?;
    let id = sqlx::query_scalar(
        "INSERT INTO incidents VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET recording = excluded.recording RETURNING id",
    )
    .bind(id)
    .bind(header.time.as_millisecond())
    .bind(&header.cause)
    .bind(&header.pack)
    .bind(recording)
    .fetch_one(&mut *transaction)
    .await?;
    sqlx::query(
        "DELETE FROM incidents WHERE id IN (
            SELECT id FROM (
                SELECT id, count(*) OVER newest AS count, sum(length(recording)) OVER newest AS bytes
                FROM incidents WINDOW newest AS (ORDER BY id DESC)
            ) WHERE count > ? OR bytes > ?
        )",
    )
    .bind(MAX_KEPT.0)
    .bind(MAX_KEPT.1)
    .execute(&mut *transaction)
    .await?;
    transaction.commit().await.map(|()| id)
}

pub async fn list(pool: &SqlitePool) -> sqlx::Result<Vec<Incident>> {
    let query = "SELECT id, time_ms, cause, pack, length(recording) AS bytes FROM incidents ORDER BY id DESC";
    sqlx::query_as(query).fetch_all(pool).await
}

pub async fn recording(pool: &SqlitePool, id: i64) -> sqlx::Result<Option<Vec<u8>>> {
    sqlx::query_scalar("SELECT recording FROM incidents WHERE id = ?")
        .bind(id)
        .fetch_optional(pool)
        .await
}
