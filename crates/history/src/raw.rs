//! The SQL of the readings at full detail.

use sqlx::sqlite::SqliteRow;
use sqlx::types::Json;
use sqlx::{Row, SqliteConnection};

use crate::reading::{BANK, PACK};
use crate::{Reading, Sample, Series};

/// A clock that has gone back may repeat a time; the first sample then stands, and this returns false.
pub async fn insert(database: &mut SqliteConnection, sample: &Sample) -> sqlx::Result<bool> {
    let insert = sqlx::query(
        "INSERT OR IGNORE INTO bank_readings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    );
    let values = sample.bank.values.iter();
    let insert = values.fold(insert.bind(sample.time_ms), |insert, value| insert.bind(value));
    if insert.bind(&sample.bank.reasons).execute(&mut *database).await?.rows_affected() == 0 {
        return Ok(false);
    }
    for (id, pack) in &sample.packs {
        let insert = sqlx::query(
            "INSERT OR IGNORE INTO pack_readings (
                time_ms, pack, cell_voltages_v, temperatures_c, alarms, voltage_v, current_a, soc_percent,
                soh_percent, remaining_ah, full_ah, rated_ah, cycles, charge_enabled, discharge_enabled
            ) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        )
        .bind(sample.time_ms)
        .bind(id)
        .bind(Json(&pack.cells))
        .bind(Json(&pack.temperatures))
        .bind(Json(&pack.alarms));
        let insert = pack.values.iter().fold(insert, |insert, value| insert.bind(value));
        insert.execute(&mut *database).await?;
    }
    Ok(true)
}

#[derive(Clone, Copy)]
pub enum Which {
    All,
    Unrolled,
}

/// Oldest first, with both ends included.
pub async fn of_series(
    database: &mut SqliteConnection,
    series: &Series,
    which: Which,
    (from_ms, to_ms): (i64, i64),
) -> sqlx::Result<Vec<(i64, Reading)>> {
    let query = sqlx::query(match (series, which) {
        (Series::Bank, Which::All) => {
            "SELECT * FROM bank_readings WHERE time_ms BETWEEN ?2 AND ?3 ORDER BY time_ms"
        }
        (Series::Bank, Which::Unrolled) => {
            "SELECT r.* FROM unrolled t CROSS JOIN bank_readings r USING (time_ms) WHERE t.time_ms BETWEEN ?2 AND ?3 ORDER BY t.time_ms"
        }
        (Series::Pack(_), Which::All) => {
            "SELECT r.* FROM bank_readings t CROSS JOIN pack_readings r USING (time_ms) WHERE t.time_ms BETWEEN ?2 AND ?3 AND pack = ?1 ORDER BY t.time_ms"
        }
        (Series::Pack(_), Which::Unrolled) => {
            "SELECT r.* FROM unrolled t CROSS JOIN pack_readings r USING (time_ms) WHERE t.time_ms BETWEEN ?2 AND ?3 AND pack = ?1 ORDER BY t.time_ms"
        }
    });
    let rows = query.bind(series.key()).bind(from_ms).bind(to_ms).fetch_all(database).await?;
    let read = if *series == Series::Bank { bank_reading } else { pack_reading };
    rows.iter().map(|row| Ok((row.try_get(0)?, read(row)?))).collect()
}

/// The oldest samples that are in no roll-up, at `most` so many.
pub async fn unrolled(database: &mut SqliteConnection, most: i64) -> sqlx::Result<Vec<Sample>> {
    let banks = sqlx::query(
        "SELECT r.* FROM unrolled t CROSS JOIN bank_readings r USING (time_ms) ORDER BY t.time_ms LIMIT ?",
    );
    let mut samples = Vec::new();
    for bank in banks.bind(most).fetch_all(&mut *database).await? {
        let time_ms = bank.try_get(0)?;
        let packs = sqlx::query("SELECT * FROM pack_readings WHERE time_ms = ?").bind(time_ms);
        let packs = packs.fetch_all(&mut *database).await?;
        let packs = packs.iter().map(|row| Ok((row.try_get("pack")?, pack_reading(row)?)));
        let packs = packs.collect::<sqlx::Result<_>>()?;
        samples.push(Sample { time_ms, bank: bank_reading(&bank)?, packs });
    }
    Ok(samples)
}

fn values(row: &SqliteRow, quantities: &[crate::Quantity]) -> sqlx::Result<Vec<Option<f64>>> {
    // Unchecked, since counts and flags are stored as integers.
    quantities.iter().map(|quantity| row.try_get_unchecked(quantity.name)).collect()
}

fn bank_reading(row: &SqliteRow) -> sqlx::Result<Reading> {
    Ok(Reading {
        values: values(row, BANK)?,
        reasons: row.try_get("reasons")?,
        ..Reading::default()
    })
}

fn pack_reading(row: &SqliteRow) -> sqlx::Result<Reading> {
    Ok(Reading {
        values: values(row, PACK)?,
        cells: row.try_get::<Json<_>, _>("cell_voltages_v")?.0,
        temperatures: row.try_get::<Json<_>, _>("temperatures_c")?.0,
        alarms: row.try_get::<Json<_>, _>("alarms")?.0,
        reasons: None,
    })
}
