//! The files in `web/`, compiled in.

use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};

use super::ApiError;

#[derive(rust_embed::Embed)]
#[folder = "web"]
struct Files;

fn named(name: &str) -> Result<Response, ApiError> {
    let file =
        Files::get(name).ok_or_else(|| ApiError::not_found("the dashboard has no such file"))?;
    Ok(([(CONTENT_TYPE, format!("{}; charset=utf-8", file.metadata.mimetype()))], file.data)
        .into_response())
}

/// The dashboard.
#[utoipa::path(get, path = "/", responses((status = OK, description = "The page", content_type = "text/html", body = String)))]
pub async fn index() -> Result<Response, ApiError> {
    named("index.html")
}

pub async fn file(name: Result<Path<String>, PathRejection>) -> Result<Response, ApiError> {
    named(&name?)
}
