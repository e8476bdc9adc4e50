//! The table of HTTP routes, and the few that answer from memory.

use std::sync::Arc;

use axum::extract::rejection::QueryRejection;
use axum::extract::{DefaultBodyLimit, Query, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Router, middleware};
use serde::Deserialize;

use super::hub::Topic;
use super::refusal::{Refusal, json};
use super::state::{RouteState, Shared};
use super::{
    access, analysis, archive, bodies, cors, page, portfolios, report, scenarios, stream, what_if,
};

/// Every route. Those that tell anything about the book are behind [`access::guard`].
pub fn router(state: RouteState) -> Router {
    let state = Arc::new(state);
    let guard = middleware::from_fn_with_state(state.clone(), access::guard);
    let cors = middleware::from_fn_with_state(state.clone(), cors::allow_listed);
    let portfolio = get(portfolios::show)
        .put(portfolios::replace)
        .delete(portfolios::remove);
    Router::new()
        .route("/v1/stream", get(stream::subscribe))
        .route("/v1/messages", get(archive::messages))
        .route("/v1/matrices/{seq}", get(archive::matrices))
        .route("/v1/history", get(archive::history))
        .route("/v1/alerts", get(archive::alerts))
        .route("/v1/risk", get(risk))
        .route("/v1/close", get(close))
        .route("/v1/forecast", get(forecast))
        .route("/v1/portfolios", get(portfolios::list))
        .route("/v1/portfolios/{name}", portfolio)
        .route("/v1/portfolios/{name}/analysis", get(analysis::analysis))
        .route("/v1/what-if", post(what_if::what_if))
        .route("/v1/scenarios", get(scenarios::scenarios))
        .route("/v1/report", get(report::report))
        .route("/page/holdings", get(page::holdings))
        .route("/page/state", get(page::state))
        .route("/metrics", get(metrics))
        // The guard covers only the routes above.
        .route_layer(guard)
        .route("/", get(page::index))
        .route("/page/{file}", get(page::file))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .fallback(async || Refusal::not_found("there is no such route"))
        .layer(DefaultBodyLimit::max(bodies::LARGEST_BYTES))
        .layer(cors)
        .with_state(state)
}

fn found(message: Option<Arc<str>>, otherwise: &str) -> Result<Response, Refusal> {
    message
        .map(|message| json(&*message))
        .ok_or_else(|| Refusal::not_found(otherwise))
}

async fn readiness(State(state): Shared) -> Result<&'static str, Refusal> {
    // This route needs no token, so it names no path.
    if state.hub.trouble().is_some() {
        return Err(Refusal::unavailable(
            "the state cannot be written; see the log or /v1/alerts",
        ));
    }
    if state.hub.is_ahead() {
        return Err(Refusal::unavailable(
            "the book is ahead of the true time; see the log or /v1/alerts",
        ));
    }
    Ok("ready\n")
}

async fn risk(State(state): Shared) -> Result<Response, Refusal> {
    found(state.hub.risk(), "no tick has come yet")
}

async fn close(State(state): Shared) -> Result<Response, Refusal> {
    found(state.hub.newest(&Topic::Close), "no day has closed yet")
}

#[derive(Deserialize)]
struct ForecastQuery {
    model: Option<String>,
    horizon: Option<String>,
}

async fn forecast(
    State(state): Shared,
    query: Result<Query<ForecastQuery>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Query(query) = query?;
    // In a query a plus sign reads as a space, which no model's name has.
    let model = query
        .model
        .map(|model| model.replace(' ', "+"))
        .filter(|model| !model.is_empty() && *model != state.model);
    let horizon = match query.horizon.as_deref() {
        None | Some("") => 1,
        Some(days) => days
            .parse()
            .map_err(|_| Refusal::bad_request("`horizon` is a whole number of days"))?,
    };
    let newest = state.hub.newest(&Topic::Forecast { model, horizon });
    found(
        newest,
        "no day has closed yet, or that model or horizon is not configured",
    )
}

async fn metrics(State(state): Shared) -> impl IntoResponse {
    const PROMETHEUS_TEXT: &str = "text/plain; version=0.0.4; charset=utf-8";
    let text = state.metrics.render(state.status(), &state.instruments);
    ([(header::CONTENT_TYPE, PROMETHEUS_TEXT)], text)
}
