//! What every request must pass, and what every answer carries.

use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};

use axum::extract::{Request, State};
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, HOST, X_CONTENT_TYPE_OPTIONS};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::ApiError;
use crate::clock;

const MAX_REQUESTS_PER_SECOND: u32 = 2000;
const MAX_URL: usize = 2048;

pub struct Guard {
    public: bool,
    /// A second, and the requests in it so far.
    window: Mutex<(u64, u32)>,
}

impl Guard {
    pub fn new(public: bool) -> Self {
        Self { public, window: Mutex::default() }
    }

    fn admit(&self, request: &Request) -> Result<(), ApiError> {
        let (mut window, second) =
            (self.window.lock().unwrap_or_else(PoisonError::into_inner), clock::now().0 / 1000);
        *window = (second, if window.0 == second { window.1.saturating_add(1) } else { 1 });
        if window.1 > MAX_REQUESTS_PER_SECOND {
            return Err(ApiError::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("at most {MAX_REQUESTS_PER_SECOND} requests a second"),
            ));
        }
        if request.uri().path_and_query().is_some_and(|url| url.as_str().len() > MAX_URL) {
            return Err(ApiError::new(
                StatusCode::URI_TOO_LONG,
                format!("a URL has at most {MAX_URL} characters"),
            ));
        }
        // Any web page could otherwise read a gateway on loopback, by pointing its own name at 127.0.0.1.
        if !self.public && !request.headers().get(HOST).is_none_or(is_not_a_foreign_name) {
            let detail = "ask for localhost or an IP address; to serve under another name, set public_read = true in [http]";
            return Err(ApiError::new(StatusCode::FORBIDDEN, detail));
        }
        Ok(())
    }
}

fn is_not_a_foreign_name(host: &HeaderValue) -> bool {
    Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
        authority.host().eq_ignore_ascii_case("localhost")
            || authority.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    })
}

pub async fn check(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let response = match guard.admit(&request) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    let headers = [
        (CONTENT_SECURITY_POLICY, "default-src 'self'; frame-ancestors 'none'; base-uri 'none'"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (CACHE_CONTROL, "no-store"),
    ];
    (headers, response).into_response()
}
