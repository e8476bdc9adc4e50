//! The routes of portfolios: reading, replacing and removing them.

use std::collections::BTreeMap;

use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, PathRejection};
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::value::RawValue;
use tickrisk_engine::report::PortfolioReport;
use tickrisk_feeds::holdings::parse_positions;
use tickrisk_market::check_name;

use super::basis::Caveats;
use super::bodies;
use super::refusal::{Refusal, json, to_json};
use super::request::{Change, ChangeRequest, EngineRequest, PortfolioWas};
use super::state::{RouteState, Shared};
use crate::positions_file::{Extract, FiledHolding};

/// What errors and warnings call a positions file that was sent.
const SENT_FILE: &str = "the body";

type Name = Result<Path<String>, PathRejection>;

/// A portfolio, with the book's reasons not to take its figures at their word.
#[derive(Serialize)]
struct Shown<'a> {
    #[serde(flatten)]
    report: &'a PortfolioReport,
    #[serde(flatten)]
    caveats: &'a Caveats,
}

/// `GET /v1/portfolios`.
pub(super) async fn list(State(state): Shared) -> Result<Response, Refusal> {
    let reports = reports(&state, None).await?;
    let caveats = &Caveats::of(&state);
    let shown = reports.iter().map(|report| Shown { report, caveats });
    to_json(&Vec::from_iter(shown))
}

/// `GET /v1/portfolios/NAME`.
pub(super) async fn show(State(state): Shared, name: Name) -> Result<Response, Refusal> {
    let reports = reports(&state, Some(checked(name)?)).await?;
    let report = reports.first().ok_or_else(Refusal::no_such_portfolio)?;
    let caveats = &Caveats::of(&state);
    to_json(&Shown { report, caveats })
}

/// `PUT /v1/portfolios/NAME`, which is answered with the live risk after the change.
pub(super) async fn replace(
    State(state): Shared,
    name: Name,
    headers: HeaderMap,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, Refusal> {
    let portfolio = checked(name)?;
    let body = bodies::whole(body)?;
    if !bodies::is_positions_file(&headers) {
        let holding = bodies::holding(&body)?;
        let status = change(&state, portfolio, Change::Holding(holding)).await?;
        return Ok((status, json(live_risk(&state))).into_response());
    }
    let FiledHolding { holding, warnings } = read_file(&state, &portfolio, body).await?;
    for warning in &warnings {
        tracing::warn!("{portfolio}: {warning}");
    }
    let status = change(&state, portfolio, Change::Holding(holding)).await?;
    Ok((status, with_warnings(&live_risk(&state), &warnings)?).into_response())
}

/// `DELETE /v1/portfolios/NAME`, which is answered with the live risk of those that are left.
pub(super) async fn remove(State(state): Shared, name: Name) -> Result<Response, Refusal> {
    let status = change(&state, checked(name)?, Change::Removal).await?;
    Ok((status, json(live_risk(&state))).into_response())
}

fn checked(name: Name) -> Result<String, Refusal> {
    check_name(&name?).map_err(Refusal::bad_request)
}

async fn reports(
    state: &RouteState,
    portfolio: Option<String>,
) -> Result<Vec<PortfolioReport>, Refusal> {
    let request = |reply| EngineRequest::Reports { portfolio, reply };
    state.ask(request).await
}

async fn change(
    state: &RouteState,
    portfolio: String,
    change: Change,
) -> Result<StatusCode, Refusal> {
    let request = |reply| {
        EngineRequest::Change(ChangeRequest {
            portfolio,
            change,
            reply,
        })
    };
    Ok(match state.ask(request).await? {
        PortfolioWas::Created => StatusCode::CREATED,
        PortfolioWas::Replaced | PortfolioWas::Removed => StatusCode::OK,
    })
}

async fn read_file(
    state: &RouteState,
    portfolio: &str,
    body: Bytes,
) -> Result<FiledHolding, Refusal> {
    // Unpacking a workbook takes long enough to hold up other routes.
    let file = tokio::task::spawn_blocking(move || parse_positions(SENT_FILE, &body))
        .await
        .map_err(Refusal::unavailable)?
        .map_err(Refusal::bad_request)?;
    let others = state.ask(EngineRequest::PortfolioNames).await?;
    Extract::new(SENT_FILE, &file, portfolio, &others)
        .and_then(|extract| extract.holding(&state.symbols, &state.instruments))
        .map_err(Refusal::bad_request)
}

fn live_risk(state: &RouteState) -> String {
    state.hub.risk().as_deref().unwrap_or("{}").to_owned()
}

/// The message with one more field. Its numbers stay text, and so keep every digit.
fn with_warnings(message: &str, warnings: &[String]) -> Result<Response, Refusal> {
    #[derive(Serialize)]
    struct Answer<'a> {
        warnings: &'a [String],
        #[serde(flatten)]
        fields: BTreeMap<&'a str, &'a RawValue>,
    }
    let fields = serde_json::from_str(message).map_err(Refusal::unavailable)?;
    to_json(&Answer { warnings, fields })
}
