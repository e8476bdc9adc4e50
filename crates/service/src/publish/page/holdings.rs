//! `GET /page/holdings`: one portfolio's lines, scenarios and past days.
//!
//! All open pages share one review, and what has been made of it. So however many there are, the
//! engine thread copies the book at most once a second, and they take one turn between them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use tickrisk_engine::report::PortfolioReport;
use tickrisk_engine::review::{Moment, ScenarioLine, TrackRecord};

use crate::publish::refusal::{Refusal, json};
use crate::publish::request::TakenReview;
use crate::publish::reviews::{SharedReview, named};
use crate::publish::state::{RouteState, Shared};

const SHORTEST_LIFE: Duration = Duration::from_secs(1);
/// However large the book, the pages take at most this part of the engine thread's time.
const REST_FACTOR: u32 = 50;
/// The first review of a day also works out what the later ones share, and is no guide to them.
const LONGEST_LIFE: Duration = Duration::from_secs(10);

#[derive(Deserialize)]
pub struct Choice {
    portfolio: String,
}

#[derive(Serialize)]
struct Holdings<'a> {
    time: Option<String>,
    /// All that can be traded in a what-if.
    symbols: &'a [String],
    report: PortfolioReport,
    scenarios: Vec<ScenarioLine>,
    track_record: TrackRecord,
}

pub async fn holdings(
    State(state): Shared,
    choice: Result<Query<Choice>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Query(Choice { portfolio }) = choice?;
    let mut slot = state.reviews.for_pages.lock().await;
    // A portfolio that the review lacks may have been made since.
    let is_of_use = |shared: &SharedReview| {
        Instant::now() < shared.good_until && shared.taken.review.portfolio(&portfolio).is_some()
    };
    let shared = match slot.take().filter(is_of_use) {
        Some(shared) => slot.insert(shared),
        None => slot.insert(new_review(&state).await?),
    };
    if let Some(answer) = shared.answers.get(&portfolio) {
        return Ok(json(answer));
    }
    let taken = shared.taken.clone();
    let name = portfolio.clone();
    let turn = state.reviews.turn().await?;
    let answer = turn.work(move || describe(&taken, &name)).await?;
    let response = json(&answer);
    shared.answers.insert(portfolio, answer);
    Ok(response)
}

async fn new_review(state: &RouteState) -> Result<SharedReview, Refusal> {
    let (_turn, taken) = state.review(Moment::Now, Vec::new()).await?;
    let life = (REST_FACTOR * taken.cost).clamp(SHORTEST_LIFE, LONGEST_LIFE);
    Ok(SharedReview {
        taken: Arc::new(taken),
        good_until: Instant::now() + life,
        answers: HashMap::new(),
    })
}

fn describe(taken: &TakenReview, name: &str) -> Result<String, Refusal> {
    let portfolio = named(&taken.review, name)?;
    let holdings = Holdings {
        time: taken.time.map(|time| time.to_string()),
        symbols: &taken.review.spec().symbols,
        report: portfolio.report(),
        scenarios: portfolio.scenarios(),
        track_record: portfolio.track_record(),
    };
    serde_json::to_string(&holdings).map_err(Refusal::unavailable)
}
