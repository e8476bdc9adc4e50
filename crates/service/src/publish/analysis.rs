//! `GET /v1/portfolios/NAME/analysis`: each position's part in the VaR, stressed VaR, and how the
//! VaR has held.

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use tickrisk_engine::review::{Moment, PositionRisk, StressedLine, TrackRecord};

use super::basis::Basis;
use super::refusal::{Refusal, to_json};
use super::reviews::named;
use super::state::Shared;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Question {
    /// Of the positions, which take most of the time.
    most: Option<usize>,
}

#[derive(Serialize)]
struct Analysis {
    name: String,
    #[serde(flatten)]
    basis: Basis,
    nav: f64,
    /// The level of the live one-day `var`, which `positions` takes apart.
    level: f64,
    var: f64,
    uncovered: Vec<String>,
    positions: Vec<PositionRisk>,
    stressed: Vec<StressedLine>,
    track_record: TrackRecord,
}

pub(super) async fn analysis(
    State(state): Shared,
    name: Result<Path<String>, PathRejection>,
    question: Result<Query<Question>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Path(name) = name?;
    let Query(Question { most }) = question?;
    let (turn, taken) = state.review(Moment::Now, state.horizons.clone()).await?;
    let basis = Basis::of(&state, &taken);
    turn.work(move || {
        let portfolio = named(&taken.review, &name)?;
        let report = portfolio.report();
        let highest = report.risk.iter().rfind(|line| line.horizon == 1);
        to_json(&Analysis {
            basis,
            nav: report.nav,
            level: highest.map_or(f64::NAN, |line| line.level),
            var: highest.map_or(f64::NAN, |line| line.var),
            uncovered: report.uncovered,
            positions: portfolio.position_risks(most.unwrap_or(usize::MAX)),
            stressed: portfolio.stressed(),
            track_record: portfolio.track_record(),
            name,
        })
    })
    .await
}
