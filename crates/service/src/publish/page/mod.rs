//! The live page, and the one route that it polls.

use std::collections::HashMap;

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use jiff::civil::Date;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tickrisk_engine::message::Risk;

use super::refusal::{self, Refusal};
use super::routes::Shared;

const POINTS_IN_A_DAY: f64 = 780.0;
const BREACHES_SHOWN: u16 = 8;
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'";

/// Each portfolio's P&L through the open day, as this process has seen it.
#[derive(Debug, Default)]
pub struct Paths {
    date: Option<Date>,
    /// The share of the day that had passed, and the P&L.
    points: HashMap<String, Vec<(f64, f64)>>,
}

impl Paths {
    pub fn record(&mut self, risk: &Risk, elapsed: f64) {
        if self.date.replace(risk.date) != Some(risk.date) {
            self.points.clear();
        }
        for portfolio in risk.portfolios.iter().filter(|_| risk.open) {
            let points = self.points.entry(portfolio.name.clone()).or_default();
            points.pop_if(|last| {
                (last.0 * POINTS_IN_A_DAY).floor() == (elapsed * POINTS_IN_A_DAY).floor()
            });
            points.extend(portfolio.pnl.map(|pnl| (elapsed, pnl)));
        }
    }
}

pub(super) fn file(kind: &'static str, text: &'static str) -> Response {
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

pub(super) async fn state(
    State(service): Shared,
    choice: Result<Query<Choice>, QueryRejection>,
) -> Result<Response, Refusal> {
    let (Query(choice), outbox) = (choice?, service.hub.outbox.clone());
    let breaches = tokio::task::spawn_blocking(move || outbox.latest_breaches(BREACHES_SHOWN))
        .await
        .map_err(Refusal::unavailable)?;
    let breaches: Vec<Box<RawValue>> = breaches
        .map_err(Refusal::unavailable)?
        .into_iter()
        .filter_map(|json| RawValue::from_string(json).ok())
        .collect();
    let readings = service.metrics.readings().clone();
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
        .and_then(|portfolio| service.hub.paths().points.get(&portfolio.name).cloned());
    let last_seq = service.hub.last_seq();
    let state = json!({
        "book": service.hub.book,
        "risk": readings.risk.as_deref(),
        "detail": readings.detail.as_deref(),
        "time": readings.detail.as_ref().map(|detail| detail.now.to_string()),
        "chosen": chosen,
        "path": path.unwrap_or_default(),
        "breaches": breaches,
        "can_store": service.hub.trouble().is_none(),
        "feeds": Value::from_iter(readings.feeds.iter().map(|feed| json!({"name": feed.name, "up": feed.is_up, "ticks": feed.ticks}))),
        "sinks": Value::from_iter(readings.sinks.iter().map(|sink| json!({"name": sink.name, "backlog": last_seq.saturating_sub(sink.cursor)}))),
        "gaps": readings.counters.gaps,
    });
    Ok(refusal::json(state.to_string()))
}
