//! The routes that read the history.

use std::time::Duration;

use axum::Json;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, RawQuery, State};
use axum::http::StatusCode;
use axum::http::header::LINK;
use axum::response::{IntoResponse, Response};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use sqlx::SqlitePool;
use tokio::sync::OwnedSemaphorePermit;
use utoipa::{IntoParams, ToSchema};

use super::error::PROBLEM;
use super::export::{self, Format};
use super::{ApiError, App, live};
use crate::history::{EventFilter, Range, StoredEvent, Timed, pack_records};
use crate::view::{BankReading, PackReading, PackRecord};

const DEFAULT_EVENTS: u32 = 100;
const MAX_EVENTS: u32 = 1000;
const DEFAULT_RANGE: SignedDuration = SignedDuration::from_hours(24);
const MAX_STEP: Duration = Duration::from_hours(24 * 366);
/// How long a query waits for its turn.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct EventsQuery {
    /// Only events with a lower `id` than this.
    #[param(value_type = Option<i64>)]
    before: Option<String>,
    /// How many at most; 100 if left out.
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000)]
    limit: Option<String>,
    /// Only this pack's.
    pack: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct HistoryQuery {
    /// A pack's id; without it, the bank's readings.
    pack: Option<String>,
    /// A day before `to` if left out.
    #[param(format = DateTime)]
    from: Option<String>,
    /// Now if left out.
    #[param(format = DateTime)]
    to: Option<String>,
    /// One reading for each step: seconds, or a duration such as `5m`. It is lengthened to keep within 10000 readings.
    step: Option<String>,
    #[param(value_type = Option<Format>, inline)]
    format: Option<String>,
}

/// Oldest first.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum Readings {
    Bank(Vec<Timed<BankReading>>),
    Pack(Vec<Timed<PackReading>>),
}

/// A parameter that is given empty counts as left out. `wanted` says what it must be.
fn parameter<T>(
    name: &str,
    value: &Option<String>,
    wanted: &str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<Option<T>, ApiError> {
    let given = value.as_deref().map(str::trim).filter(|text| !text.is_empty());
    given
        .map(|text| {
            parse(text).ok_or_else(|| {
                ApiError::bad_request(format!("`{name}` must be {wanted}, not {text:?}"))
            })
        })
        .transpose()
}

fn parse_time(text: &str) -> Option<Timestamp> {
    // The + of an offset that was not escaped arrives as a space.
    text.parse().ok().or_else(|| {
        text.rsplit_once(' ').and_then(|(time, offset)| format!("{time}+{offset}").parse().ok())
    })
}

fn parse_step(text: &str) -> Option<Duration> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let with_unit = || {
        text.parse::<jiff::Span>()
            .ok()?
            .to_duration(jiff::SpanRelativeTo::days_are_24_hours())
            .ok()?
            .try_into()
            .ok()
    };
    seconds.or_else(with_unit).filter(|step| (Duration::from_millis(1)..=MAX_STEP).contains(step))
}

impl App {
    async fn database(&self) -> Result<(SqlitePool, OwnedSemaphorePermit), ApiError> {
        let turn = tokio::time::timeout(PATIENCE, self.queries.clone().acquire_owned())
            .await
            .ok()
            .and_then(Result::ok);
        let turn = turn.ok_or_else(|| {
            ApiError::new(StatusCode::TOO_MANY_REQUESTS, "the history is busy with other queries")
        })?;
        Ok((
            self.history
                .readable()
                .await
                .map_err(|trouble| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, trouble))?,
            turn,
        ))
    }
}

/// Alarms, lost packs, trouble on links and changes of limits, newest first.
#[utoipa::path(get, path = "/api/v1/events", params(EventsQuery), responses(
    (status = OK, description = "One page", body = [StoredEvent], headers(("Link" = String, description = "The next page, if there may be one"))),
    (status = BAD_REQUEST, description = "A parameter is wrong", content_type = PROBLEM, body = ApiError),
    (status = SERVICE_UNAVAILABLE, description = "The database cannot be read", content_type = PROBLEM, body = ApiError),
))]
pub async fn events(
    State(app): State<App>,
    RawQuery(raw): RawQuery,
    query: Result<Query<EventsQuery>, QueryRejection>,
) -> Result<Response, ApiError> {
    let Query(query) = query?;
    let in_range = |text: &str| text.parse().ok().filter(|limit| (1..=MAX_EVENTS).contains(limit));
    let filter = EventFilter {
        before: parameter("before", &query.before, "an event's id", |text| text.parse().ok())?,
        limit: parameter("limit", &query.limit, &format!("from 1 to {MAX_EVENTS}"), in_range)?
            .unwrap_or(DEFAULT_EVENTS),
        pack: query.pack.filter(|pack| !pack.is_empty()),
    };
    let (pool, _turn) = app.database().await?;
    let events = filter.fetch(&pool).await?;
    let next = events.last().filter(|_| events.len() == filter.limit as usize).map(|last| {
        let raw = raw.unwrap_or_default().replace('>', "%3E");
        let kept: String = raw
            .split('&')
            .filter(|pair| pair.starts_with("pack="))
            .flat_map(|pair| ["&", pair])
            .collect();
        [(
            LINK,
            format!(
                "</api/v1/events?before={}&limit={}{kept}>; rel=\"next\"",
                last.id, filter.limit
            ),
        )]
    });
    Ok((next, Json(events)).into_response())
}

/// Readings over time, of the bank or of one pack.
#[utoipa::path(get, path = "/api/v1/history", params(HistoryQuery), responses(
    (status = OK, description = "The readings", content((Readings = "application/json"), (String = export::CSV), (Vec<u8> = export::XLSX))),
    (status = BAD_REQUEST, description = "A parameter is wrong", content_type = PROBLEM, body = ApiError),
    (status = NOT_FOUND, description = "No such pack", content_type = PROBLEM, body = ApiError),
    (status = SERVICE_UNAVAILABLE, description = "The database cannot be read", content_type = PROBLEM, body = ApiError),
))]
pub async fn history(
    State(app): State<App>,
    query: Result<Query<HistoryQuery>, QueryRejection>,
) -> Result<Response, ApiError> {
    let Query(query) = query?;
    let time = |name, value| {
        parameter(name, value, "an RFC 3339 time, such as 2026-06-21T12:00:00Z", parse_time)
    };
    let (from, to) = (time("from", &query.from)?, time("to", &query.to)?);
    if from.zip(to).is_some_and(|(from, to)| from > to) {
        return Err(ApiError::bad_request("`from` is later than `to`"));
    }
    let step = parameter(
        "step",
        &query.step,
        "seconds or a duration such as 5m, of at most a year",
        parse_step,
    )?;
    let format = parameter("format", &query.format, "json, csv or xlsx", Format::named)?
        .unwrap_or(Format::Json);
    let default_from =
        to.unwrap_or_else(Timestamp::now).as_millisecond() - DEFAULT_RANGE.as_millis() as i64;
    let range = Range {
        from_ms: from.map_or(default_from, Timestamp::as_millisecond),
        to_ms: to.map_or(i64::MAX, Timestamp::as_millisecond),
        step_ms: step.map_or(1, |step| step.as_millis() as i64),
    };

    let (pool, turn) = app.database().await?;
    let range = range.fitted(&pool).await?;
    let readings = match query.pack.as_deref().filter(|pack| !pack.is_empty()) {
        None => Readings::Bank(range.bank(&pool).await?),
        Some(id) => {
            let readings = range.pack(&pool, id).await?;
            // A pack that has left the configuration keeps its history.
            if readings.is_empty() {
                live::pack_index(&app.snapshots.borrow().config, id)?;
            }
            Readings::Pack(readings)
        }
    };
    let rendered = tokio::task::spawn_blocking(move || (export::render(&readings, format), turn).0);
    rendered.await.map_err(ApiError::internal)?.map_err(ApiError::internal)
}

/// What has been downloaded of a pack's own history, oldest first.
#[utoipa::path(get, path = "/api/v1/packs/{id}/records", params(("id" = String, Path, example = "rack-1")), responses(
    (status = OK, description = "The latest 10000 at most", body = [PackRecord]),
    (status = NOT_FOUND, description = "No such pack", content_type = PROBLEM, body = ApiError),
))]
pub async fn records(
    State(app): State<App>,
    id: Result<Path<String>, PathRejection>,
) -> Result<Json<Vec<PackRecord>>, ApiError> {
    let Path(id) = id?;
    live::pack_index(&app.snapshots.borrow().config, &id)?;
    let (pool, _turn) = app.database().await?;
    Ok(Json(pack_records(&pool, &id).await?))
}
