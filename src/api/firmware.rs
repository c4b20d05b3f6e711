//! The route that takes a firmware image.

use axum::Extension;
use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, QueryRejection};
use axum::extract::{Query, State};
use axum::response::Response;
use packgate_gateway::operations::Request;
use packgate_message::{Message, message};

use super::operations::Answers;
use super::{ApiError, App};
use crate::access::Actor;

pub const ROUTE: &str = "/api/v1/firmware";

/// Upgrades the packs that run packgate's own firmware, one after another.
#[utoipa::path(
    post,
    path = ROUTE,
    params(
        ("pack" = Option<Vec<String>>, Query, description = "May be repeated. Without it, every pack that the image is for"),
        ("accept_outage" = Option<bool>, Query, description = "Needed if the bank cannot serve while a pack restarts"),
    ),
    request_body(content = Vec<u8>, content_type = "application/octet-stream", description = "The image"),
    responses(Answers),
)]
pub async fn upgrade(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    query: Result<Query<Vec<(String, String)>>, QueryRejection>,
    image: Result<Bytes, BytesRejection>,
) -> Result<Response, ApiError> {
    let (mut packs, mut accept_outage) = (Vec::new(), false);
    for (name, value) in query?.0 {
        match (name.as_str(), value.parse()) {
            ("pack", _) => packs.push(value),
            ("accept_outage", Ok(accept)) => accept_outage = accept,
            _ => {
                let detail = message!("api.unknown_upgrade_parameter", name, value);
                return Err(ApiError::bad_request(detail));
            }
        }
    }
    let image = image.map_err(|rejection| {
        ApiError::new(rejection.status(), Message::text(rejection.body_text()))
    })?;
    let packs = Some(packs).filter(|packs| !packs.is_empty());
    app.start(&actor, Request::Upgrade { packs, image: image.into(), accept_outage }).await
}
