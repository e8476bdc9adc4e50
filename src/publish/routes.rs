//! The HTTP routes.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, PathRejection, QueryRejection};
use axum::extract::{DefaultBodyLimit, Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, put};
use axum::{Router, middleware};
use serde::Deserialize;
use tokio::sync::{mpsc, oneshot};

use super::hub::{Hub, Topic};
use super::metrics::Metrics;
use super::refusal::{Refusal, json};
use super::{access, stream};
use crate::config::check_name;
use crate::config::holdings::NamedHolding;
use crate::engine::PositionChange;

const LARGEST_BODY_BYTES: usize = 1 << 20;

/// What a route asks of the engine thread.
#[derive(Debug)]
pub enum Request {
    /// Answered with whether the portfolio is new, or with why the change was refused.
    Positions(PositionChange, oneshot::Sender<Result<bool, String>>),
}

pub struct Service {
    pub hub: Arc<Hub>,
    pub metrics: Arc<Metrics>,
    pub engine: mpsc::Sender<Request>,
    pub symbols: Vec<String>,
    /// The primary model's name in the configuration.
    pub model: &'static str,
    pub token: Option<String>,
}

type Shared = State<Arc<Service>>;

pub fn router(service: Service) -> Router {
    let service = Arc::new(service);
    Router::new()
        .route("/v1/stream", get(stream::subscribe))
        .route("/v1/risk", get(risk))
        .route("/v1/close", get(close))
        .route("/v1/forecast", get(forecast))
        .route("/v1/portfolios/{name}", put(replace_positions))
        .route("/metrics", get(metrics))
        .route_layer(middleware::from_fn_with_state(service.clone(), access::guard))
        .route("/healthz", get(async || "ok\n"))
        .fallback(async || Refusal::not_found("there is no such route"))
        .layer(DefaultBodyLimit::max(LARGEST_BODY_BYTES))
        .with_state(service)
}

fn found(message: Option<Arc<str>>, otherwise: &str) -> Result<Response, Refusal> {
    message.map(|message| json(&*message)).ok_or_else(|| Refusal::not_found(otherwise))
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
    let model = query.model.filter(|model| !model.is_empty() && model != service.model);
    let horizon = query.horizon.filter(|horizon| !horizon.is_empty()).map_or(Ok(1), |horizon| horizon.parse());
    let horizon = horizon.map_err(|_| Refusal::bad_request("`horizon` is a whole number of days"))?;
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
    let named: NamedHolding =
        serde_json::from_slice(&body?).map_err(|error| Refusal::bad_request(format!("in the body: {error}")))?;
    let holding = named.resolve(&service.symbols).map_err(Refusal::bad_request)?;
    let (reply, answer) = oneshot::channel();
    let request = Request::Positions(PositionChange { portfolio, holding, var_limit: named.var_limit }, reply);
    service.engine.try_send(request).map_err(|_| Refusal::unavailable("the engine is busy or stopping; try again"))?;
    let is_new =
        answer.await.map_err(|_| Refusal::unavailable("the engine is stopping"))?.map_err(Refusal::bad_request)?;
    let status = if is_new { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, json(service.hub.risk().as_deref().unwrap_or("{}"))).into_response())
}

async fn metrics(State(service): Shared) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], service.metrics.render())
}
