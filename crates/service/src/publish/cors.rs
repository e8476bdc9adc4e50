//! Lets the pages of the listed `origins` read the answers, which a browser otherwise hides from
//! them.

use axum::extract::{Request, State};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::state::Shared;

/// Answers a listed origin's preflight, and marks any other answer as one that it may read.
pub(super) async fn allow_listed(State(state): Shared, request: Request, next: Next) -> Response {
    let is_listed = |origin: &&HeaderValue| {
        origin
            .to_str()
            .is_ok_and(|origin| state.serve.origins.contains(&origin.to_ascii_lowercase()))
    };
    let origin = request
        .headers()
        .get(header::ORIGIN)
        .filter(is_listed)
        .cloned();
    // A browser asks first, and without the token.
    let mut response = if origin.is_some() && request.method() == Method::OPTIONS {
        permission()
    } else {
        next.run(request).await
    };
    response
        .headers_mut()
        .append(header::VARY, HeaderValue::from_static("Origin"));
    if let Some(origin) = origin {
        response
            .headers_mut()
            .insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    }
    response
}

fn permission() -> Response {
    let headers = [
        (
            header::ACCESS_CONTROL_ALLOW_METHODS,
            "GET, POST, PUT, DELETE",
        ),
        (
            header::ACCESS_CONTROL_ALLOW_HEADERS,
            "Authorization, Content-Type",
        ),
        (header::ACCESS_CONTROL_MAX_AGE, "600"),
    ];
    (StatusCode::NO_CONTENT, headers).into_response()
}
