//! The routes that take a holding: one sets a portfolio's positions, and one asks what if.

use std::collections::BTreeMap;

use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, PathRejection};
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_market::check_name;

use super::refusal::{Refusal, json};
use super::request::{EngineRequest, PortfolioWas, PositionsRequest};
use super::state::Shared;

pub(super) const LARGEST_BODY_BYTES: usize = 1 << 20;

/// `PUT /v1/portfolios/NAME`, which is answered with the live risk after the change.
pub(super) async fn replace_positions(
    State(state): Shared,
    name: Result<Path<String>, PathRejection>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, Refusal> {
    let portfolio = check_name(&name?).map_err(Refusal::bad_request)?;
    let holding = parse(body)?;
    let request = |reply| {
        EngineRequest::Positions(PositionsRequest {
            portfolio,
            holding,
            reply,
        })
    };
    let status = match state.ask(request).await? {
        PortfolioWas::Created => StatusCode::CREATED,
        PortfolioWas::Replaced => StatusCode::OK,
    };
    Ok((status, json(state.hub.risk().as_deref().unwrap_or("{}"))).into_response())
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
    cash: Option<BTreeMap<String, f64>>,
}

/// `POST /v1/what-if`, which changes nothing.
pub(super) async fn what_if(
    State(state): Shared,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, Refusal> {
    let question: Question = parse(body)?;
    let is_trade = question.trade.is_some();
    if question.portfolio.is_some() != is_trade || (is_trade && question.positions.is_some()) {
        return Err(Refusal::bad_request(
            "give `positions`, or `weights` and `value`, or `portfolio` and `trade`",
        ));
    }
    let holding = NamedHolding {
        positions: question.positions.or(question.trade),
        weights: question.weights,
        value: question.value,
        cash: question.cash,
        ..NamedHolding::default()
    };
    let request = |reply| EngineRequest::WhatIf {
        portfolio: question.portfolio,
        holding,
        reply,
    };
    let answer = state.ask(request).await?;
    serde_json::to_string(&answer)
        .map(json)
        .map_err(Refusal::unavailable)
}

fn parse<T: DeserializeOwned>(body: Result<Bytes, BytesRejection>) -> Result<T, Refusal> {
    let body = body.map_err(|rejection| {
        let cause = format!("{}; a body may have 1 MiB", rejection.body_text());
        Refusal::new(rejection.status(), cause)
    })?;
    serde_json::from_slice(&body)
        .map_err(|error| Refusal::bad_request(format!("in the body: {error}")))
}
