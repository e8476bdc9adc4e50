//! `GET /v1/report`: the morning report, with the doubts that only a running service can have.

use std::time::Duration;

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use tickrisk_engine::review::Moment;
use tickrisk_market::wording::{counted, some_of};
use tickrisk_studies::morning;

use super::basis::Caveats;
use super::refusal::Refusal;
use super::reviews::named_or_each;
use super::state::{RouteState, Shared};

/// The report runs no script and loads nothing. Its styles are inline, so that it can be saved and
/// sent on as one file.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
/// Reaches back to Friday's trading on a Monday morning.
const ALERTS_SPAN: Duration = Duration::from_secs(3 * 24 * 3600);
const MOST_ALERTS: usize = 10;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Question {
    portfolio: Option<String>,
}

pub(super) async fn report(
    State(state): Shared,
    question: Result<Query<Question>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Query(Question { portfolio }) = question?;
    let (turn, taken) = state
        .review(Moment::LastClose, state.horizons.clone())
        .await?;
    let page = turn.work(move || {
        let review = &taken.review;
        let portfolios = named_or_each(review, portfolio.as_deref())?;
        if review.as_of().is_none() {
            return Err(Refusal::not_found("no day has closed yet"));
        }
        let doubts = [review.doubts(), troubles(&state), recent_alerts(&state)].concat();
        Ok(morning::page(&portfolios, &doubts))
    });
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    Ok((headers, page.await?).into_response())
}

/// What is wrong with the service at this moment, in the form of a review's doubts.
fn troubles(state: &RouteState) -> Vec<String> {
    let mut troubles = Vec::new();
    if state.hub.trouble().is_some() {
        troubles.push("the state cannot be written, so closes and breaches are held back".into());
    }
    if state.hub.is_ahead() {
        troubles.push("the book is ahead of the true time, so it takes no prices".into());
    }
    let feeds = state.metrics.readings().feeds.clone();
    let down = feeds
        .into_iter()
        .filter(|feed| !feed.is_up && !feed.is_excused);
    let down = Vec::from_iter(down.map(|feed| feed.name));
    if !down.is_empty() {
        troubles.push(format!(
            "feeds that are not connected now: {}",
            some_of(&down)
        ));
    }
    let stale = Caveats::of(state).stale;
    if !stale.is_empty() {
        troubles.push(format!(
            "live prices that are stale now: {}",
            some_of(&stale)
        ));
    }
    troubles
}

/// The latest of each kind about each subject, from the newest.
fn recent_alerts(state: &RouteState) -> Vec<String> {
    #[derive(Deserialize)]
    struct Alert {
        time: jiff::Timestamp,
        kind: String,
        subject: String,
        text: String,
    }
    let (raised, _) = state.hub.alerts_since(ALERTS_SPAN);
    let mut alerts: Vec<Alert> = Vec::new();
    for json in raised.iter().rev() {
        let Ok(alert) = serde_json::from_str::<Alert>(json) else {
            continue;
        };
        let is_newer_one =
            |known: &Alert| known.kind == alert.kind && known.subject == alert.subject;
        if !alerts.iter().any(is_newer_one) {
            alerts.push(alert);
        }
    }
    // That something works again is no doubt, and the alert of its failing is among these.
    alerts.retain(|alert| !alert.kind.ends_with("-back"));
    let sentence = |alert: &Alert| {
        let time = alert.time.strftime("%H:%M UTC on %-d %B");
        format!(
            "an alert at {time} about {:?}: {}",
            alert.subject, alert.text
        )
    };
    let mut sentences = Vec::from_iter(alerts.iter().take(MOST_ALERTS).map(sentence));
    if alerts.len() > MOST_ALERTS {
        let more = counted((alerts.len() - MOST_ALERTS) as u64, "earlier alert");
        sentences.push(format!("the route /v1/alerts has {more}"));
    }
    sentences
}
