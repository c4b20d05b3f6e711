//! The route that Prometheus scrapes.

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use prometheus::{TEXT_FORMAT, TextEncoder};

use super::{ApiError, App};

/// The bank, its packs, cells, alarms and links, for Prometheus.
#[utoipa::path(get, path = "/metrics", responses((status = OK, description = "The text format", content_type = "text/plain", body = String)))]
pub async fn metrics(State(app): State<App>) -> Result<impl IntoResponse, ApiError> {
    let families = crate::metrics::live(&*app.snapshot()?);
    let text = families.and_then(|families| TextEncoder::new().encode_to_string(&families));
    Ok((
        [(CONTENT_TYPE, format!("{TEXT_FORMAT}; charset=utf-8"))],
        text.map_err(ApiError::internal)?,
    ))
}
