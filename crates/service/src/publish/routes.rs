//! The HTTP routes.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, PathRejection, QueryRejection};
use axum::extract::{DefaultBodyLimit, Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, put};
use axum::{Router, middleware};
use serde::Deserialize;
use tickrisk_engine::message::WhatIf;
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_market::check_name;
use tokio::sync::{Semaphore, mpsc, oneshot};

use super::hub::{Hub, Topic};
use super::metrics::Metrics;
use super::refusal::{Refusal, json};
use super::{access, archive, cors, page, stream};
use crate::settings::ServeConfig;
use crate::store::history::History;

const LARGEST_BODY_BYTES: usize = 1 << 20;

const PATIENCE: Duration = Duration::from_secs(10);

/// What a route asks of the engine thread.
#[derive(Debug)]
pub enum Request {
    Change(Change),
    /// The risk of a holding, added to the portfolio if one is named.
    WhatIf {
        portfolio: Option<String>,
        holding: NamedHolding,
        reply: oneshot::Sender<Result<WhatIf, Refusal>>,
    },
}

/// Answered with whether the portfolio is new.
#[derive(Debug)]
pub struct Change {
    pub portfolio: String,
    pub holding: NamedHolding,
    pub reply: oneshot::Sender<Result<bool, Refusal>>,
}

pub struct Service {
    pub hub: Arc<Hub>,
    pub metrics: Arc<Metrics>,
    pub engine: mpsc::Sender<Request>,
    pub history: History,
    pub symbols: Vec<String>,
    /// The primary model's name in the configuration.
    pub model: String,
    pub serve: ServeConfig,
    /// One for each subscriber that may yet come.
    pub seats: Arc<Semaphore>,
}

pub(super) type Shared = State<Arc<Service>>;

pub fn router(service: Service) -> Router {
    let service = Arc::new(service);
    Router::new()
        .route("/v1/stream", get(stream::subscribe))
        .route("/v1/messages", get(archive::messages))
        .route("/v1/matrices/{seq}", get(archive::matrices))
        .route("/v1/history", get(archive::history))
        .route("/v1/alerts", get(archive::alerts))
        .route("/v1/risk", get(risk))
        .route("/v1/close", get(close))
        .route("/v1/forecast", get(forecast))
        .route("/v1/portfolios/{name}", put(replace_positions))
        .route("/v1/what-if", post(what_if))
        .route("/page/state", get(page::state))
        .route("/metrics", get(metrics))
        .route_layer(middleware::from_fn_with_state(
            service.clone(),
            access::guard,
        ))
        .route(
            "/",
            get(async || page::file("text/html; charset=utf-8", include_str!("page/index.html"))),
        )
        .route(
            "/page/style.css",
            get(async || page::file("text/css", include_str!("page/style.css"))),
        )
        .route(
            "/page/app.js",
            get(async || page::file("text/javascript", include_str!("page/app.js"))),
        )
        .route(
            "/page/charts.js",
            get(async || page::file("text/javascript", include_str!("page/charts.js"))),
        )
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .fallback(async || Refusal::not_found("there is no such route"))
        .layer(DefaultBodyLimit::max(LARGEST_BODY_BYTES))
        .layer(middleware::from_fn_with_state(
            service.clone(),
            cors::allow_listed,
        ))
        .with_state(service)
}

fn found(message: Option<Arc<str>>, otherwise: &str) -> Result<Response, Refusal> {
    message
        .map(|message| json(&*message))
        .ok_or_else(|| Refusal::not_found(otherwise))
}

async fn readiness(State(service): Shared) -> Result<&'static str, Refusal> {
    // This route needs no token, so it names no path.
    if service.hub.trouble().is_some() {
        return Err(Refusal::unavailable(
            "the state cannot be written; see the log or /v1/alerts",
        ));
    }
    if service.hub.is_ahead() {
        return Err(Refusal::unavailable(
            "the book is ahead of the true time; see the log or /v1/alerts",
        ));
    }
    Ok("ready\n")
}

async fn risk(State(service): Shared) -> Result<Response, Refusal> {
    found(service.hub.risk(), "no tick has come yet")
}

async fn close(State(service): Shared) -> Result<Response, Refusal> {
    found(service.hub.newest(&Topic::Close), "no day has closed yet")
}

#[derive(Deserialize)]
struct ForecastQuery {
    model: Option<String>,
    horizon: Option<String>,
}

async fn forecast(
    State(service): Shared,
    query: Result<Query<ForecastQuery>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Query(query) = query?;
    // In a query a plus sign reads as a space, which no model's name has.
    let model = query
        .model
        .map(|model| model.replace(' ', "+"))
        .filter(|model| !model.is_empty() && *model != service.model);
    let horizon = query
        .horizon
        .filter(|horizon| !horizon.is_empty())
        .map_or(Ok(1), |horizon| horizon.parse());
    let horizon =
        horizon.map_err(|_| Refusal::bad_request("`horizon` is a whole number of days"))?;
    found(
        service.hub.newest(&Topic::Forecast { model, horizon }),
        "no day has closed yet, or that model or horizon is not configured",
    )
}

async fn replace_positions(
    State(service): Shared,
    name: Result<Path<String>, PathRejection>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, Refusal> {
    let portfolio = check_name(&name?).map_err(Refusal::bad_request)?;
    let holding = parse(body)?;
    let is_new = ask(&service, |reply| {
        Request::Change(Change {
            portfolio,
            holding,
            reply,
        })
    })
    .await?;
    let status = if is_new {
        StatusCode::CREATED
    } else {
        StatusCode::OK
    };
    Ok((status, json(service.hub.risk().as_deref().unwrap_or("{}"))).into_response())
}

/// Either a holding, as for a portfolio, or a trade in one.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Question {
    portfolio: Option<String>,
    trade: Option<BTreeMap<String, f64>>,
    positions: Option<BTreeMap<String, f64>>,
    weights: Option<BTreeMap<String, f64>>,
    value: Option<f64>,
}

async fn what_if(
    State(service): Shared,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, Refusal> {
    let Question {
        portfolio,
        trade,
        positions,
        weights,
        value,
    } = parse(body)?;
    if portfolio.is_some() != trade.is_some() || (trade.is_some() && positions.is_some()) {
        return Err(Refusal::bad_request(
            "give `positions`, or `weights` and `value`, or `portfolio` and `trade`",
        ));
    }
    let holding = NamedHolding {
        positions: positions.or(trade),
        weights,
        value,
        var_limit: None,
    };
    let answer = ask(&service, |reply| Request::WhatIf {
        portfolio,
        holding,
        reply,
    })
    .await?;
    serde_json::to_string(&answer)
        .map(json)
        .map_err(Refusal::unavailable)
}

fn parse<T: serde::de::DeserializeOwned>(
    body: Result<Bytes, BytesRejection>,
) -> Result<T, Refusal> {
    let body = body.map_err(|rejection| {
        Refusal(
            rejection.status(),
            format!("{}; a body may have 1 MiB", rejection.body_text()),
        )
    })?;
    serde_json::from_slice(&body)
        .map_err(|error| Refusal::bad_request(format!("in the body: {error}")))
}

async fn ask<T>(
    service: &Service,
    request: impl FnOnce(oneshot::Sender<Result<T, Refusal>>) -> Request,
) -> Result<T, Refusal> {
    let (reply, answer) = oneshot::channel();
    service
        .engine
        .try_send(request(reply))
        .map_err(|_| Refusal::unavailable("the engine is busy or stopping; try again"))?;
    let unconfirmed = Refusal(
        StatusCode::GATEWAY_TIMEOUT,
        "the request is queued but not yet answered; a change may still take effect".into(),
    );
    let answer = tokio::time::timeout(PATIENCE, answer)
        .await
        .map_err(|_| unconfirmed)?;
    answer.map_err(|_| Refusal::unavailable("the engine is stopping"))?
}

async fn metrics(State(service): Shared) -> impl IntoResponse {
    (
        [(
            header::CONTENT_TYPE,
            "text/plain; version=0.0.4; charset=utf-8",
        )],
        service.metrics.render(&service),
    )
}
