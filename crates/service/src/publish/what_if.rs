//! `POST /v1/what-if`: the risk of other positions. It changes nothing.

use std::collections::BTreeMap;

use axum::body::Bytes;
use axum::extract::State;
use axum::extract::rejection::BytesRejection;
use axum::response::Response;
use serde::Deserialize;
use tickrisk_engine::check_horizon;
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::review::Moment;

use super::bodies;
use super::refusal::{Refusal, to_json};
use super::state::Shared;

/// Either a holding, as for a portfolio, or a trade in one.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Question {
    portfolio: Option<String>,
    trade: Option<BTreeMap<String, f64>>,
    positions: Option<BTreeMap<String, f64>>,
    values: Option<BTreeMap<String, f64>>,
    weights: Option<BTreeMap<String, f64>>,
    value: Option<f64>,
    cash: Option<BTreeMap<String, f64>>,
    horizon: Option<serde_json::Value>,
}

impl Question {
    /// Cash goes with either form, and is a trade by itself.
    fn has_one_form(&self) -> bool {
        let is_holding =
            self.positions.is_some() || self.values.is_some() || self.weights.is_some();
        match self.portfolio {
            Some(_) => !is_holding && (self.trade.is_some() || self.cash.is_some()),
            None => self.trade.is_none(),
        }
    }

    fn horizon(&self) -> Result<usize, Refusal> {
        let Some(stated) = &self.horizon else {
            return Ok(1);
        };
        let days = usize::deserialize(stated)
            .map_err(|_| Refusal::bad_request("`horizon` is a whole number of days"))?;
        check_horizon(days).map_err(Refusal::bad_request)
    }
}

pub(super) async fn what_if(
    State(state): Shared,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, Refusal> {
    let question: Question = bodies::parse(&bodies::whole(body)?)?;
    if !question.has_one_form() {
        return Err(Refusal::bad_request(
            "give `positions`, or `weights` and `value`, or `portfolio` and `trade`; any may come \
             with `cash`",
        ));
    }
    let horizon = question.horizon()?;
    let holding = NamedHolding {
        positions: question.positions.or(question.trade),
        values: question.values,
        weights: question.weights,
        value: question.value,
        cash: question.cash,
        var_limit: None,
    };
    let portfolio = question.portfolio;
    let (turn, taken) = state.review(Moment::Now, vec![horizon]).await?;
    turn.work(move || {
        let review = &taken.review;
        let added = (holding.change("what-if", review.spec())).map_err(Refusal::bad_request)?;
        let answer = review.what_if(portfolio.as_deref(), &added.holding, &added.cash, horizon);
        to_json(&answer.ok_or_else(Refusal::no_such_portfolio)?)
    })
    .await
}
