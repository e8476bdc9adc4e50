//! `GET /page/state`: a line for each portfolio, and the live figures of the chosen one.
//!
//! It is made of what the engine thread has left in memory, so a poll asks nothing of that thread.

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::response::Response;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tickrisk_engine::ClosedMarkets;
use tickrisk_engine::detail::{Detail, TrafficLight};
use tickrisk_engine::message::{LimitStatus, LimitUse, PortfolioRisk, Relative, Risk};

use super::market::Market;
use crate::publish::metrics::Readings;
use crate::publish::pnl_paths::DayPath;
use crate::publish::refusal::{Refusal, to_json};
use crate::publish::state::{RouteState, Shared};

const BREACHES_SHOWN: u16 = 8;

#[derive(Deserialize)]
pub struct Choice {
    /// The first is chosen if the book has none of this name.
    portfolio: Option<String>,
}

#[derive(Serialize)]
struct PageState<'a> {
    book: &'a str,
    /// None before the first tick.
    day: Option<Day<'a>>,
    /// Whether a market that is shut is marked at an estimate.
    estimates: bool,
    breaches: Vec<Box<RawValue>>,
    can_store: bool,
    feeds: Vec<Feed<'a>>,
    sinks: Vec<Sink<'a>>,
    gaps: u64,
}

#[derive(Serialize)]
struct Feed<'a> {
    name: &'a str,
    up: bool,
    excused: bool,
    ticks: u64,
}

#[derive(Serialize)]
struct Sink<'a> {
    name: &'a str,
    backlog: u64,
}

#[derive(Serialize)]
struct Day<'a> {
    date: Date,
    time: String,
    open: String,
    close: String,
    is_open: bool,
    currency: &'a str,
    warming: bool,
    stale: &'a [String],
    closed: &'a [String],
    portfolios: Vec<Summary<'a>>,
    chosen: Option<Chosen<'a>>,
    market: Market<'a>,
}

/// A portfolio's line in the list. Its VaRs are those of the highest level.
#[derive(Serialize)]
struct Summary<'a> {
    name: &'a str,
    nav: f64,
    pnl: Option<f64>,
    day_var: Option<f64>,
    var: Option<f64>,
    tightest: Option<Tightest>,
}

/// The limit of a portfolio that most needs a look.
#[derive(Serialize)]
struct Tightest {
    #[serde(rename = "use")]
    used: f64,
    status: LimitStatus,
}

#[derive(Serialize)]
struct Chosen<'a> {
    name: &'a str,
    nav: f64,
    value: f64,
    gross: f64,
    pnl: Option<f64>,
    uncovered: &'a [String],
    approximate: &'a [String],
    levels: Vec<Level>,
    limits: &'a [LimitUse],
    relative: Option<&'a Relative>,
    path: DayPath,
}

#[derive(Serialize)]
struct Level {
    level: f64,
    day_var: Option<f64>,
    var: f64,
    es: f64,
    backtest: Option<TrafficLight>,
}

pub async fn state(
    State(state): Shared,
    choice: Result<Query<Choice>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Query(choice) = choice?;
    let breaches = latest_breaches(&state).await?;
    let readings = state.metrics.readings().clone();
    let last_seq = state.hub.last_seq();
    let feeds = readings.feeds.iter().map(|feed| Feed {
        name: &feed.name,
        up: feed.is_up,
        excused: feed.is_excused,
        ticks: feed.ticks,
    });
    let sinks = readings.sinks.iter().map(|sink| Sink {
        name: &sink.name,
        backlog: sink.backlog(last_seq),
    });
    to_json(&PageState {
        book: &state.hub.book,
        day: day(&state, &readings, &choice),
        estimates: state.closed_markets == ClosedMarkets::Estimate,
        breaches,
        can_store: state.hub.trouble().is_none(),
        feeds: feeds.collect(),
        sinks: sinks.collect(),
        gaps: readings.counters.gaps,
    })
}

async fn latest_breaches(state: &RouteState) -> Result<Vec<Box<RawValue>>, Refusal> {
    let outbox = state.hub.outbox.clone();
    let breaches = tokio::task::spawn_blocking(move || outbox.latest_breaches(BREACHES_SHOWN))
        .await
        .map_err(Refusal::unavailable)?
        .map_err(Refusal::unavailable)?;
    let raw = |json| RawValue::from_string(json).ok();
    Ok(breaches.into_iter().filter_map(raw).collect())
}

fn day<'a>(state: &RouteState, readings: &'a Readings, choice: &Choice) -> Option<Day<'a>> {
    let risk = readings.risk.as_deref()?;
    let detail = readings.detail.as_deref()?;
    let place = (risk.portfolios.iter())
        .position(|portfolio| Some(&portfolio.name) == choice.portfolio.as_ref());
    Some(Day {
        date: risk.date,
        time: detail.now.to_string(),
        open: detail.open.to_string(),
        close: detail.close.to_string(),
        is_open: risk.open,
        currency: &risk.currency,
        warming: risk.warming,
        stale: &risk.stale,
        closed: &risk.closed,
        portfolios: risk.portfolios.iter().map(summary).collect(),
        chosen: chosen(state, risk, detail, place.unwrap_or(0)),
        market: Market::of(risk, detail, &readings.closed),
    })
}

fn summary(portfolio: &PortfolioRisk) -> Summary<'_> {
    let highest = portfolio.risk.last();
    Summary {
        name: &portfolio.name,
        nav: portfolio.nav,
        pnl: portfolio.pnl,
        day_var: highest.and_then(|highest| highest.day_var),
        var: highest.map(|highest| highest.var),
        tightest: tightest(&portfolio.limits),
    }
}

/// A limit that cannot be checked may be over, so it goes before those that are known to be kept.
fn tightest(limits: &[LimitUse]) -> Option<Tightest> {
    let gravity = |limit: &LimitUse| match limit.status {
        LimitStatus::Within => 0,
        LimitStatus::Unknown => 1,
        LimitStatus::Over => 2,
    };
    let tightest = (limits.iter())
        .max_by(|a, b| gravity(a).cmp(&gravity(b)).then(a.used.total_cmp(&b.used)))?;
    Some(Tightest {
        used: tightest.used,
        status: tightest.status,
    })
}

fn chosen<'a>(
    state: &RouteState,
    risk: &'a Risk,
    detail: &Detail,
    place: usize,
) -> Option<Chosen<'a>> {
    let portfolio = risk.portfolios.get(place)?;
    let backtests = detail.backtests.get(place)?;
    let levels = portfolio.risk.iter().enumerate().map(|(rank, risk)| Level {
        level: risk.level,
        day_var: risk.day_var,
        var: risk.var,
        es: risk.es,
        backtest: backtests.get(rank).copied(),
    });
    Some(Chosen {
        name: &portfolio.name,
        nav: portfolio.nav,
        value: portfolio.value,
        gross: portfolio.gross,
        pnl: portfolio.pnl,
        uncovered: &portfolio.uncovered,
        approximate: &portfolio.approximate,
        levels: levels.collect(),
        limits: &portfolio.limits,
        relative: portfolio.relative.as_ref(),
        path: state.hub.paths().of(&portfolio.name),
    })
}
