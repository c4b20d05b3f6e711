//! Writes the guard's rules into the OpenAPI document, for every route that is in it.

use axum::http::Method;
use utoipa::openapi::path::Operation;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, OpenApi, Ref, ResponseBuilder};

use super::error::PROBLEM;
use super::guard::Need;
use crate::access::Role;

const SCHEME: &str = "token";

pub fn described(mut document: OpenApi) -> OpenApi {
    let scheme = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme(SCHEME, scheme);
    for (path, item) in &mut document.paths.paths {
        for (method, operation) in [
            (Method::GET, &mut item.get),
            (Method::POST, &mut item.post),
            (Method::PUT, &mut item.put),
            (Method::PATCH, &mut item.patch),
            (Method::DELETE, &mut item.delete),
        ] {
            if let Some(operation) = operation {
                describe(operation, Need::of(&method, path));
            }
        }
    }
    document
}

fn describe(operation: &mut Operation, need: Need) {
    let token = SecurityRequirement::new(SCHEME, Vec::<String>::new());
    operation.security = match need {
        Need::Nothing => return,
        // The empty requirement stands for gateways where reading is open.
        Need::Reading => Some(vec![token, SecurityRequirement::default()]),
        Need::Role(_) => Some(vec![token]),
    };
    add_problem(operation, "401", "No valid token or session");
    if need == Need::Role(Role::Operator) {
        add_problem(operation, "403", "A viewer, or a request from another site");
        add_problem(operation, "413", "The body is too large");
    } else {
        add_problem(operation, "403", "A request from another site");
    }
    add_problem(operation, "429", "Too many requests, or too many wrong tokens");
}

/// A route's own description of a status is kept.
fn add_problem(operation: &mut Operation, status: &str, description: &str) {
    let content = Content::new(Some(Ref::from_schema_name("ApiError")));
    let response = ResponseBuilder::new().description(description).content(PROBLEM, content);
    operation.responses.responses.entry(status.into()).or_insert(response.build().into());
}
