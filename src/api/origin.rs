//! Tells the dashboard's requests from those that another site has made a browser send.

use std::net::IpAddr;

use axum::http::header::{HOST, ORIGIN};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode, Uri};
use packgate_message::message;

use super::ApiError;

pub fn refuse_cross_site(head: &Parts) -> Result<(), ApiError> {
    let is_own = match (head.headers.get("sec-fetch-site"), head.headers.get(ORIGIN)) {
        // The browser's own verdict holds even behind a proxy that rewrites `Host`.
        (Some(site), _) => site == "same-origin" || site == "none",
        // Browsers give no verdict over plain HTTP beyond loopback.
        (None, Some(origin)) => Uri::try_from(origin.as_bytes()).is_ok_and(|origin| {
            origin.scheme().is_some() && origin.authority() == host(head).as_ref()
        }),
        (None, None) => true,
    };
    let is_link_to_dashboard = head.method == Method::GET && head.uri.path() == "/";
    match is_own || is_link_to_dashboard {
        true => Ok(()),
        false => Err(ApiError::new(StatusCode::FORBIDDEN, message!("api.cross_site"))),
    }
}

/// Whether the gateway is asked for by a name that somebody else may control.
pub fn has_foreign_name(head: &Parts) -> bool {
    let is_fixed = |host: Authority| {
        host.host().eq_ignore_ascii_case("localhost")
            || host.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    };
    head.headers.contains_key(HOST) && !host(head).is_some_and(is_fixed)
}

fn host(head: &Parts) -> Option<Authority> {
    Authority::try_from(head.headers.get(HOST)?.as_bytes()).ok()
}
