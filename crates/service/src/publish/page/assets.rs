//! The page's own files, which are part of the program and say nothing about the book.

use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::header;
use axum::response::{IntoResponse, Response};

use crate::publish::refusal::Refusal;

const HTML: &str = "text/html; charset=utf-8";
/// The page may load its own files and ask its own engine, and nothing else.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'";
/// The page that fetches the morning report turns into it, and the report's styles are inline.
const REPORT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; \
    connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

macro_rules! by_name {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("files/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = by_name![
    "api.js",
    "app.js",
    "charts.js",
    "dom.js",
    "format.js",
    "limits.js",
    "market.js",
    "portfolios.js",
    "positions.js",
    "report.html",
    "report.js",
    "status.js",
    "stress.js",
    "style.css",
    "table.js",
    "what_if.js",
];

/// `GET /`.
pub async fn index() -> Response {
    respond(HTML, POLICY, include_str!("files/index.html"))
}

/// `GET /page/FILE`.
pub async fn file(name: Result<Path<String>, PathRejection>) -> Result<Response, Refusal> {
    let Path(name) = name?;
    let Some((_, text)) = FILES.iter().find(|(known, _)| *known == name) else {
        return Err(Refusal::not_found("there is no such route"));
    };
    Ok(match name.rsplit('.').next() {
        Some("html") => respond(HTML, REPORT_POLICY, text),
        Some("css") => respond("text/css; charset=utf-8", POLICY, text),
        _ => respond("text/javascript; charset=utf-8", POLICY, text),
    })
}

fn respond(kind: &'static str, policy: &'static str, text: &'static str) -> Response {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-cache"),
    ];
    (headers, text).into_response()
}
