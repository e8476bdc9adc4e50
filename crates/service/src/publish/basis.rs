//! What the routes' answers say of the prices and the forecast that they rest on.

use jiff::civil::Date;
use serde::Serialize;

use super::request::TakenReview;
use super::state::RouteState;

/// The book's reasons not to take figures at their word, as of the latest `risk` message.
#[derive(Serialize)]
pub(super) struct Caveats {
    warming: bool,
    pub stale: Vec<String>,
    closed: Vec<String>,
}

impl Caveats {
    pub fn of(state: &RouteState) -> Self {
        let readings = state.metrics.readings();
        let risk = readings.risk.as_deref();
        Self {
            warming: risk.is_none_or(|risk| risk.warming),
            stale: risk.map_or(&state.symbols, |risk| &risk.stale).clone(),
            closed: (state.symbols.iter().zip(&readings.closed))
                .filter(|&(_, &is_closed)| is_closed)
                .map(|(symbol, _)| symbol.clone())
                .collect(),
        }
    }
}

/// How every answer that is made from a review begins.
#[derive(Serialize)]
pub(super) struct Basis {
    /// The engine's; none before the first tick.
    time: Option<String>,
    /// The last day that has closed.
    as_of: Option<Date>,
    currency: String,
    model: String,
    #[serde(flatten)]
    caveats: Caveats,
}

impl Basis {
    pub fn of(state: &RouteState, taken: &TakenReview) -> Self {
        Self {
            time: taken.time.map(|time| time.to_string()),
            as_of: taken.review.as_of(),
            currency: state.instruments.currency.to_string(),
            model: taken.review.model().to_owned(),
            caveats: Caveats::of(state),
        }
    }
}
