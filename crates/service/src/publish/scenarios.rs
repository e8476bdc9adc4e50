//! `GET /v1/scenarios`: what each scenario would do to each portfolio now, and reverse stress.

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use tickrisk_engine::review::{Amount, Moment, PortfolioReview, ReverseStress, ScenarioLine};

use super::basis::Basis;
use super::refusal::{Refusal, to_json};
use super::reviews::named_or_each;
use super::state::Shared;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Question {
    portfolio: Option<String>,
    loss: Option<String>,
}

#[derive(Serialize)]
struct Answer<'a> {
    #[serde(flatten)]
    basis: Basis,
    portfolios: Vec<Stressed<'a>>,
}

#[derive(Serialize)]
struct Stressed<'a> {
    name: &'a str,
    nav: f64,
    scenarios: Vec<ScenarioLine>,
    /// Only if a loss was stated, and then null if no move is known to lose so much.
    #[serde(skip_serializing_if = "Option::is_none")]
    reverse: Option<Option<ReverseStress>>,
}

pub(super) async fn scenarios(
    State(state): Shared,
    question: Result<Query<Question>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Query(Question { portfolio, loss }) = question?;
    let loss = (loss.as_deref().map(str::parse::<Amount>).transpose())
        .map_err(|error| Refusal::bad_request(format!("in `loss`: {error}")))?;
    let (turn, taken) = state.review(Moment::Now, Vec::new()).await?;
    let basis = Basis::of(&state, &taken);
    turn.work(move || {
        let portfolios = named_or_each(&taken.review, portfolio.as_deref())?;
        let portfolios = portfolios.iter().map(|each| stressed(each, loss)).collect();
        to_json(&Answer { basis, portfolios })
    })
    .await
}

fn stressed<'a>(portfolio: &PortfolioReview<'a>, loss: Option<Amount>) -> Stressed<'a> {
    Stressed {
        name: portfolio.name(),
        nav: portfolio.report().nav,
        scenarios: portfolio.scenarios(),
        reverse: loss.map(|loss| portfolio.reverse(loss)),
    }
}
