//! Times for what is stored, on a board that starts in 1970 and learns the date later.

use sqlx::SqliteConnection;

use crate::{CLOCK_IS_SET, DAY, SPANS, floor};

/// Turns the monotonic clock into stored times. What was stored before the wall clock was set is moved to its
/// true time when it is.
///
/// It is `Copy` so that a transaction that fails can leave it as it was.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stamper {
    /// The offset while the wall clock is unset. No row of this run is older, and none of an earlier run with an
    /// unset clock is as new.
    unset: Option<i64>,
}

impl Stamper {
    /// What to add to a monotonic time, given what both clocks read now. No time that it is added to may be
    /// negative.
    pub async fn offset(
        &mut self,
        database: &mut SqliteConnection,
        wall_ms: i64,
        monotonic_ms: i64,
    ) -> sqlx::Result<i64> {
        let offset_ms = wall_ms - monotonic_ms;
        match (self.unset, wall_ms >= CLOCK_IS_SET) {
            (None, true) => Ok(offset_ms),
            (Some(unset), false) => Ok(unset),
            (None, false) => {
                let newest = sqlx::query_scalar(
                    "SELECT max(time_ms) FROM (
                        SELECT max(time_ms) AS time_ms FROM bank_readings WHERE time_ms < ?1
                        UNION ALL SELECT max(time_ms) FROM events WHERE time_ms < ?1
                    )",
                );
                let newest: Option<i64> = newest.bind(CLOCK_IS_SET).fetch_one(database).await?;
                // On a day of its own, so that it shares no roll-up with an earlier run.
                let since_ms = newest.map_or(offset_ms, |newest| floor(newest, DAY) + DAY);
                Ok(*self.unset.insert(offset_ms.max(since_ms)))
            }
            (Some(unset), true) => {
                shift(database, unset, offset_ms - unset).await?;
                self.unset = None;
                Ok(offset_ms)
            }
        }
    }
}

/// The roll-ups are made again from the readings, so those of days whose readings are gone stay where they are.
async fn shift(database: &mut SqliteConnection, since_ms: i64, by_ms: i64) -> sqlx::Result<()> {
    let first = sqlx::query_scalar("SELECT min(time_ms) FROM bank_readings WHERE time_ms >= ?");
    let first: Option<i64> = first.bind(since_ms).fetch_one(&mut *database).await?;
    for span in SPANS {
        let delete =
            sqlx::query("DELETE FROM roll_ups WHERE span_ms = ? AND time_ms >= ? AND time_ms < ?");
        let delete = delete.bind(span).bind(first.map(|first| floor(first, DAY)));
        delete.bind(CLOCK_IS_SET).execute(&mut *database).await?;
    }
    let delete = sqlx::query("DELETE FROM unrolled WHERE time_ms >= ? AND time_ms < ?");
    delete.bind(since_ms).bind(CLOCK_IS_SET).execute(&mut *database).await?;
    for statement in [
        "INSERT OR IGNORE INTO unrolled SELECT time_ms + ?3 FROM bank_readings WHERE time_ms >= ?1 AND time_ms < ?2",
        "UPDATE OR REPLACE bank_readings SET time_ms = time_ms + ?3 WHERE time_ms >= ?1 AND time_ms < ?2",
        "UPDATE OR REPLACE packed_readings SET time_ms = time_ms + ?3 WHERE time_ms >= ?1 AND time_ms < ?2",
        "UPDATE incidents SET time_ms = time_ms + ?3 WHERE time_ms >= ?1 AND time_ms < ?2",
        "UPDATE events SET time_ms = time_ms + ?3 WHERE time_ms >= ?1 AND time_ms < ?2",
    ] {
        let query = sqlx::query(statement).bind(since_ms).bind(CLOCK_IS_SET).bind(by_ms);
        query.execute(&mut *database).await?;
    }
    Ok(())
}
