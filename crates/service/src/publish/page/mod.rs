//! The live page, and the one route that it polls.

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tickrisk_engine::ClosedMarkets;

use super::metrics::{FeedReadings, SinkReadings};
use super::refusal::{self, Refusal};
use super::state::Shared;

const BREACHES_SHOWN: u16 = 8;
/// The page may load its own files and poll its own route, and nothing else.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'";

pub(super) async fn index() -> Response {
    file("text/html; charset=utf-8", include_str!("index.html"))
}

pub(super) async fn style() -> Response {
    file("text/css", include_str!("style.css"))
}

pub(super) async fn app() -> Response {
    file("text/javascript", include_str!("app.js"))
}

pub(super) async fn charts() -> Response {
    file("text/javascript", include_str!("charts.js"))
}

fn file(kind: &'static str, text: &'static str) -> Response {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-cache"),
    ];
    (headers, text).into_response()
}

#[derive(Deserialize)]
pub(super) struct Choice {
    portfolio: Option<String>,
}

/// `GET /page/state`: all that the page shows, with the P&L path of the chosen portfolio.
pub(super) async fn state(
    State(state): Shared,
    choice: Result<Query<Choice>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Query(choice) = choice?;
    let outbox = state.hub.outbox.clone();
    let breaches = tokio::task::spawn_blocking(move || outbox.latest_breaches(BREACHES_SHOWN))
        .await
        .map_err(Refusal::unavailable)?;
    let breaches: Vec<Box<RawValue>> = breaches
        .map_err(Refusal::unavailable)?
        .into_iter()
        .filter_map(|json| RawValue::from_string(json).ok())
        .collect();
    let readings = state.metrics.readings().clone();
    let portfolios = readings
        .risk
        .as_ref()
        .map_or(&[][..], |risk| &risk.portfolios);
    let chosen = portfolios
        .iter()
        .position(|portfolio| Some(&portfolio.name) == choice.portfolio.as_ref())
        .unwrap_or(0);
    let path = portfolios
        .get(chosen)
        .map(|portfolio| state.hub.paths().of(&portfolio.name));
    let last_seq = state.hub.last_seq();
    let feed = |feed: &FeedReadings| json!({"name": feed.name, "up": feed.is_up, "excused": feed.is_excused, "ticks": feed.ticks});
    let sink = |sink: &SinkReadings| json!({"name": sink.name, "backlog": sink.backlog(last_seq)});
    let answer = json!({
        "book": state.hub.book,
        "risk": readings.risk.as_deref(),
        "detail": readings.detail.as_deref(),
        "time": readings.detail.as_ref().map(|detail| detail.now.to_string()),
        "closed": readings.closed,
        "estimates": state.closed_markets == ClosedMarkets::Estimate,
        "chosen": chosen,
        "path": path.unwrap_or_default(),
        "breaches": breaches,
        "can_store": state.hub.trouble().is_none(),
        "feeds": Value::from_iter(readings.feeds.iter().map(feed)),
        "sinks": Value::from_iter(readings.sinks.iter().map(sink)),
        "gaps": readings.counters.gaps,
    });
    Ok(refusal::json(answer.to_string()))
}
