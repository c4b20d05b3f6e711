//! The roll-ups: adding samples to them, and reading them back.

use std::collections::BTreeMap;

use sqlx::{QueryBuilder, Row, SqliteConnection};

use crate::reading::{BANK, PACK};
use crate::summary::Summary;
use crate::{SPANS, Sample, Series, floor};

/// Far within SQLite's limit on a statement's parameters.
const ROWS_AT_ONCE: usize = 256;

/// By time, and by the key of the series.
type Summaries = BTreeMap<(i64, String), Summary>;

/// Adds `samples`, which each stand for `lasts_ms`, to every span that `is_kept` at their time.
pub async fn add(
    database: &mut SqliteConnection,
    samples: Vec<Sample>,
    lasts_ms: i64,
    is_kept: impl Fn(i64, i64) -> bool,
) -> sqlx::Result<()> {
    let mut finer = Vec::new();
    for Sample { time_ms, bank, packs } in samples {
        finer.push(((time_ms, String::new()), Summary::of(bank, BANK, lasts_ms)));
        let of_pack = |(id, pack)| ((time_ms, id), Summary::of(pack, PACK, lasts_ms));
        finer.extend(packs.into_iter().map(of_pack));
    }
    for span in SPANS {
        let mut summaries = Summaries::new();
        for ((time, key), summary) in finer {
            summaries.entry((floor(time, span), key)).or_default().add(&summary);
        }
        let kept = summaries.iter().filter(|((time, _), _)| is_kept(span, *time));
        let kept = kept.map(|(key, summary)| (key.clone(), summary.clone())).collect();
        merge(database, span, kept).await?;
        finer = summaries.into_iter().collect();
    }
    Ok(())
}

async fn merge(database: &mut SqliteConnection, span: i64, mut new: Summaries) -> sqlx::Result<()> {
    let mut times: Vec<i64> = new.keys().map(|key| key.0).collect();
    times.dedup();
    let stored = sqlx::query(
        "SELECT time_ms, pack, summary FROM roll_ups WHERE span_ms = ? AND time_ms IN (SELECT value FROM json_each(?))",
    );
    for row in stored.bind(span).bind(sqlx::types::Json(times)).fetch_all(&mut *database).await? {
        if let Some(summary) = new.get_mut(&(row.try_get(0)?, row.try_get(1)?))
            && let Some(mut before) = Summary::decode(row.try_get(2)?)
        {
            before.add(summary);
            *summary = before;
        }
    }
    let rows = new.into_iter().map(|((time, key), summary)| Ok((time, key, summary.encode()?)));
    for chunk in rows.collect::<sqlx::Result<Vec<_>>>()?.chunks(ROWS_AT_ONCE) {
        let mut insert = QueryBuilder::new("INSERT OR REPLACE INTO roll_ups ");
        insert.push_values(chunk, |mut row, (time, key, summary)| {
            row.push_bind(span).push_bind(time).push_bind(key).push_bind(summary);
        });
        insert.build().persistent(false).execute(&mut *database).await?;
    }
    Ok(())
}

/// Oldest first. One that is damaged is left out, so that it costs its own span and no more.
pub async fn of_series(
    database: &mut SqliteConnection,
    series: &Series,
    span: i64,
    (from_ms, to_ms): (i64, i64),
) -> sqlx::Result<Vec<(i64, Summary)>> {
    // Time leads the key, to spare the card. Seeking each time skips the other packs' rows.
    let query = sqlx::query(
        "WITH RECURSIVE t(time_ms) AS (SELECT ?3 UNION ALL SELECT time_ms + ?2 FROM t WHERE time_ms + ?2 <= ?4)
         SELECT time_ms, summary FROM t CROSS JOIN roll_ups USING (time_ms) WHERE span_ms = ?2 AND pack = ?1",
    );
    let query = query.bind(series.key()).bind(span).bind(floor(from_ms, span)).bind(to_ms);
    let mut found = Vec::new();
    for row in query.fetch_all(database).await? {
        let time = row.try_get(0)?;
        found.extend(Summary::decode(row.try_get(1)?).map(|summary| (time, summary)));
    }
    Ok(found)
}
