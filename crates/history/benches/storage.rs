//! Ten years of 16 packs of 16 cells: the database's size, what a day writes to the disk, and the time of a chart.
//!
//! One day is written as the daemon writes it, and its rows are copied over the years as far as each span is kept.
//! Then a further day is written in the same way, and measured.

use std::f64::consts::TAU;
use std::time::Instant;

use anyhow::Context;
use fastrand::Rng;
use packgate_history::{
    COMMIT_EVERY, Cursor, DAY, HOUR, MIGRATIONS, MINUTE, Query, Reading, Retention, Sample, Series,
    Step, Writer, database,
};
use sqlx::SqlitePool;

const DAYS: i64 = 3653;
const FIRST_DAY: i64 = 20_454 * DAY;
const INTERVAL: i64 = 10_000;
const PACKS: usize = 16;
const EVENTS_A_DAY: i64 = 200;
const POINTS: i64 = 600;
const TRIES: usize = 9;

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    // Not in the system's temporary folder, which may be in memory.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let path = folder.path().join("packgate.db");
    let pool = database::open(&path, &MIGRATIONS, 2).await?;
    let mut writer = Writer::new(INTERVAL, Retention::default());
    live_a_day(&pool, &mut writer, FIRST_DAY).await?;
    copy_over_the_years(&pool).await?;

    let before = bytes_written()?;
    live_a_day(&pool, &mut writer, FIRST_DAY + DAYS * DAY).await?;
    println!("written in a day: {:.0} MB", (bytes_written()? - before) as f64 / 1e6);
    let files = std::fs::read_dir(folder.path())?.map(|file| Ok(file?.metadata()?.len()));
    println!("size after ten years: {:.0} MB", files.sum::<std::io::Result<u64>>()? as f64 / 1e6);

    println!("\n| range | rows | the bank, ms | a pack, ms |\n|---|--:|--:|--:|");
    let ranges = [
        ("1 hour", HOUR),
        ("9 hours", 9 * HOUR),
        ("1 day", DAY),
        ("4 days", 4 * DAY),
        ("1 week", 7 * DAY),
        ("1 month", 30 * DAY),
        ("1 year", 365 * DAY),
        ("10 years", DAYS * DAY),
    ];
    for (name, length) in ranges {
        let (rows, bank) = chart(&pool, Series::Bank, length).await?;
        let (_, pack) = chart(&pool, Series::Pack("rack-9".into()), length).await?;
        println!("| {name} | {rows} | {bank:.0} | {pack:.0} |");
    }
    Ok(())
}

/// What the kernel has sent to the disk for this process: the database, its log and the checkpoints.
fn bytes_written() -> anyhow::Result<u64> {
    let counters = std::fs::read_to_string("/proc/self/io")?;
    let count = counters.lines().find_map(|line| line.strip_prefix("write_bytes: "));
    Ok(count.context("the kernel does not count what is written")?.parse()?)
}

/// Its rows, and the median of the milliseconds from the query to the JSON.
async fn chart(pool: &SqlitePool, series: Series, length: i64) -> anyhow::Result<(usize, f64)> {
    let (to_ms, step) = (FIRST_DAY + (DAYS + 1) * DAY, Step::Points(POINTS));
    let query =
        Query { series, from_ms: to_ms - length, to_ms, step, offset_ms: 0, interval_ms: INTERVAL };
    let (mut times, mut count) = (Vec::new(), 0);
    for _ in 0..TRIES {
        let start = Instant::now();
        let rows = Cursor::open(pool, query.clone()).await?.all(pool).await?;
        std::hint::black_box(serde_json::to_vec(&rows)?);
        times.push(start.elapsed());
        count = rows.len();
    }
    times.sort();
    Ok((count, times[TRIES / 2].as_secs_f64() * 1000.0))
}

/// Each event is committed at once, with the readings that wait.
async fn live_a_day(pool: &SqlitePool, writer: &mut Writer, midnight: i64) -> anyhow::Result<()> {
    let (mut random, mut waiting) = (Rng::with_seed(midnight as u64), Vec::new());
    for time in (midnight..midnight + DAY).step_by(INTERVAL as usize) {
        waiting.push(sample(time, &mut random));
        let has_event = time % (DAY / EVENTS_A_DAY) < INTERVAL;
        let is_due = waiting.len() as i64 * INTERVAL >= COMMIT_EVERY.as_millis() as i64;
        if !has_event && !is_due && time + INTERVAL < midnight + DAY {
            continue;
        }
        let mut transaction = pool.begin().await?;
        if has_event {
            let event = sqlx::query(
                "INSERT INTO events (time_ms, kind, level, name, pack, message) VALUES (?, 'limit', 'info', 'charge_current_limit', 'rack-12', ?)",
            );
            let message = format!("charge current limit 148.2 A: {REASON}");
            event.bind(time).bind(message).execute(&mut *transaction).await?;
        }
        for sample in waiting.drain(..) {
            writer.store(&mut transaction, &sample).await?;
        }
        transaction.commit().await?;
        while writer.keep_up(pool).await? {}
    }
    Ok(())
}

/// A day at a time, so that the pages fill as they do in service.
async fn copy_over_the_years(pool: &SqlitePool) -> anyhow::Result<()> {
    let Retention { readings, ten_minutes, hours } = Retention::default();
    let mut transaction = pool.begin().await?;
    sqlx::raw_sql(
        "CREATE TEMP TABLE banks AS SELECT * FROM bank_readings; CREATE TEMP TABLE packs AS SELECT * FROM packed_readings;
         CREATE TEMP TABLE spans AS SELECT * FROM roll_ups; CREATE INDEX by_span ON spans (span_ms);
         CREATE TEMP TABLE told AS SELECT * FROM events;
         DELETE FROM bank_readings; DELETE FROM packed_readings; DELETE FROM roll_ups; DELETE FROM events; DELETE FROM unrolled",
    )
    .execute(&mut *transaction)
    .await?;
    for day in 0..DAYS {
        let is_kept = |days: Option<u32>| days.is_none_or(|days| DAYS - day <= i64::from(days) + 1);
        let spans = [
            (MINUTE, readings),
            (10 * MINUTE, ten_minutes),
            (HOUR, hours),
            (6 * HOUR, hours),
            (DAY, hours),
        ];
        for (span, _) in spans.into_iter().filter(|span| is_kept(span.1)) {
            let copy = sqlx::query(
                "INSERT INTO roll_ups SELECT span_ms, time_ms + ?, pack, summary FROM spans WHERE span_ms = ?",
            );
            copy.bind(day * DAY).bind(span).execute(&mut *transaction).await?;
        }
        let copies = [
            "INSERT INTO events SELECT NULL, time_ms + ?, kind, level, name, pack, link, message FROM told",
            "INSERT INTO bank_readings SELECT time_ms + ?, voltage_v, current_a, soc_percent, soh_percent, remaining_ah, full_ah, packs_online, packs_total,
                charge_voltage_limit_v, charge_current_limit_a, discharge_current_limit_a, discharge_voltage_limit_v, reasons FROM banks",
            "INSERT INTO packed_readings SELECT time_ms + ?, packs FROM packs",
        ];
        for copy in copies.into_iter().take(if is_kept(readings) { 3 } else { 1 }) {
            sqlx::query(copy).bind(day * DAY).execute(&mut *transaction).await?;
        }
    }
    transaction.commit().await?;
    sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)").execute(pool).await?;
    Ok(())
}

const REASON: &str = "rack-12 is at the rate that its cells allow, and may take 7 % of the current";

/// A daily cycle, with noise in every value, since steady values take less room.
fn sample(time_ms: i64, random: &mut Rng) -> Sample {
    let (sun, charge) = (TAU * (time_ms % DAY) as f64 / DAY as f64).sin_cos();
    let (amps, soc) = (30.0 * sun + 20.0 * (random.f64() - 0.5), 55.0 - 40.0 * charge);
    let mut near = |value: f64, noise: f64, steps: f64| {
        Some(((value + noise * (random.f64() - 0.5)) * steps).round() / steps)
    };
    let volts = 3.2 + soc / 700.0 + amps / 1000.0;
    let mut packs = Vec::new();
    for number in 1..=PACKS {
        let mut values = vec![
            near(16.0 * volts, 0.05, 100.0),
            near(amps, 2.0, 100.0),
            near(soc, 0.2, 10.0),
            Some(97.5),
            near(soc, 0.2, 100.0),
        ];
        values.extend([97.52, 100.0, 812.0, 1.0, 1.0].map(Some));
        let cells = Some((0..16).map(|_| near(volts, 0.01, 1000.0)).collect());
        let temperatures = Some((0..6).map(|_| near(22.0 + 4.0 * sun, 0.4, 10.0)).collect());
        packs.push((
            format!("rack-{number}"),
            Reading { values, cells, temperatures, ..Reading::default() },
        ));
    }
    let mut values = vec![
        near(16.0 * volts, 0.05, 100.0),
        near(16.0 * amps, 2.0, 100.0),
        near(soc, 0.0, 10.0),
        Some(97.5),
        near(16.0 * soc, 0.2, 100.0),
    ];
    values.extend([
        Some(1560.32),
        Some(16.0),
        Some(16.0),
        Some(55.2),
        near(700.0, 50.0, 10.0),
        near(1400.0, 50.0, 10.0),
        Some(47.2),
    ]);
    let by_pack = serde_json::json!({"rule": "cell_rate", "pack": "rack-12", "text": REASON});
    let reasons = serde_json::json!({
        "charge_voltage_limit_v": {"rule": "charge_target", "text": "the target of a charge"},
        "charge_current_limit_a": by_pack,
        "discharge_current_limit_a": by_pack,
        "discharge_voltage_limit_v": {"rule": "discharge_floor", "text": "the floor of a discharge"},
    });
    Sample {
        time_ms,
        bank: Reading { values, reasons: Some(reasons.to_string()), ..Reading::default() },
        packs,
    }
}
