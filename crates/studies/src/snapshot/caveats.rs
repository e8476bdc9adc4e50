//! What a reader must know before trusting a snapshot's figures.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::Serialize;
use tickrisk_engine::ClosedMarkets;
use tickrisk_engine::risk::residuals::WARM_DAYS;
use tickrisk_market::instruments::Kind;
use tickrisk_market::wording::{count, counted};

use super::error::SnapshotError;
use super::market::Market;
use super::plan::Plan;

/// No weekend with its holidays is longer.
const LONGEST_CLOSURE_DAYS: i32 = 7;

/// What keeps the figures from doing full justice to a holding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Gap {
    /// It is in no figure.
    NoPrice,
    /// It is in the NAV and the exposures, but not in the risk.
    NoHistory,
    /// It is in all the figures, at a price from long ago.
    Stale,
    /// It is in all the figures, but its risk rests on few days.
    ShortHistory,
}

impl Gap {
    pub fn label(self) -> &'static str {
        match self {
            Self::NoPrice => "NO PRICE",
            Self::NoHistory => "NO HISTORY",
            Self::Stale => "STALE",
            Self::ShortHistory => "SHORT HISTORY",
        }
    }
}

/// The gravest gap of each holding and rate that has one.
pub(super) struct Gaps(BTreeMap<String, Gap>);

impl Gaps {
    /// Every price is stale if the last close is long before the `wanted` date.
    pub fn find(plan: &Plan, market: &Market, wanted: Date) -> Self {
        let are_all_stale = (wanted - market.date).get_days() > LONGEST_CLOSURE_DAYS;
        let forecast = &market.forecast;
        let mut gaps = BTreeMap::new();
        for symbol in plan.held().into_iter().chain(&plan.rates) {
            let gap = if !market.covers(symbol) {
                Gap::NoHistory
            } else if are_all_stale || forecast.stale.contains(symbol) {
                Gap::Stale
            } else if forecast.short_history.contains(symbol) {
                Gap::ShortHistory
            } else {
                continue;
            };
            gaps.insert(symbol.clone(), gap);
        }
        let lines = plan.accounts.iter().flat_map(|account| &account.lines);
        for line in lines.filter(|line| !market.can_value(line)) {
            gaps.insert(line.symbol.clone(), Gap::NoPrice);
        }
        Self(gaps)
    }

    pub fn of(&self, symbol: &str) -> Option<Gap> {
        self.0.get(symbol).copied()
    }

    fn with(&self, wanted: Gap) -> impl Iterator<Item = &String> {
        self.0
            .keys()
            .filter(move |symbol| self.of(symbol) == Some(wanted))
    }

    /// Fails if instruments are held, and none can be valued.
    pub fn require_a_price(&self, plan: &Plan, market: &Market) -> Result<(), SnapshotError> {
        let lines = || plan.accounts.iter().flat_map(|account| &account.lines);
        if lines().next().is_none() || lines().any(|line| market.can_value(line)) {
            return Ok(());
        }
        Err(SnapshotError::NothingPriced(
            self.of_the_unpriced(plan, market).join("; "),
        ))
    }

    /// Each says what and how many before it names them, since a screen may cut the list short.
    pub fn warnings(&self, plan: &Plan, market: &Market) -> Vec<String> {
        let with_date = |symbol: &String| match market.quote(symbol) {
            Some(quote) => format!("{symbol} ({})", quote.date),
            None => symbol.clone(),
        };
        let with_last_close =
            |symbol: &String| match market.quote(symbol).and_then(|own| own.closed_on) {
                Some(date) => format!("{symbol} ({date})"),
                None => with_date(symbol),
            };
        let names = |gap| self.with(gap).cloned().collect();
        let is_a_little_old = |symbol: &&String| {
            let is_told = matches!(self.of(symbol), Some(Gap::NoPrice | Gap::Stale));
            !is_told && market.quote(symbol).is_some_and(|quote| quote.age > 0)
        };
        let mut used = plan.held();
        used.extend(&plan.rates);

        let mut warnings = self.of_the_unpriced(plan, market);
        warnings.extend(naming(
            "no history to forecast from, so LEFT OUT of the VaR",
            names(Gap::NoHistory),
        ));
        warnings.extend(naming(
            "valued at a STALE price",
            self.with(Gap::Stale).map(with_last_close).collect(),
        ));
        warnings.extend(naming(
            &format!("a short history of under {WARM_DAYS} days, so the risk is a rough figure"),
            names(Gap::ShortHistory),
        ));
        warnings.extend(naming(
            &format!("no price on {}, so valued at an earlier close", market.date),
            used.into_iter()
                .filter(is_a_little_old)
                .map(with_date)
                .collect(),
        ));
        warnings
    }

    fn of_the_unpriced(&self, plan: &Plan, market: &Market) -> Vec<String> {
        let has_returns = |symbol: &&String| market.quote(symbol).is_some_and(|own| own.is_index);
        let (indexed, absent): (Vec<_>, Vec<_>) = self.with(Gap::NoPrice).partition(has_returns);
        let absent = naming(
            "no price, so LEFT OUT of the NAV, the exposures and the VaR",
            plan.with_nearest(absent),
        );
        let indexed = naming(
            "returns but no price, so LEFT OUT unless given by `value` in place of a quantity",
            indexed.into_iter().cloned().collect(),
        );
        absent.into_iter().chain(indexed).collect()
    }
}

/// A warning about some symbols; none if there are none.
pub(super) fn naming(what: &str, entries: Vec<String>) -> Option<String> {
    match entries.as_slice() {
        [] => None,
        [only] => Some(format!("{what}: {only}")),
        all => Some(format!(
            "{what} ({}): {}",
            counted(all.len() as u64, "symbol"),
            all.join(", ")
        )),
    }
}

/// The holdings and rates whose own markets were shut when the book's day ended. Daily closes are
/// taken as they are, whatever their hour.
pub(super) fn closed(plan: &Plan, market: &Market) -> Vec<String> {
    let session = market.spec().calendar.session_closed_on(market.date);
    let end = session.filter(|_| !market.is_daily).map(|day| day.end);
    let was_shut = |symbol: &&String| {
        let Some(calendar) = &plan.instruments.get(symbol).calendar else {
            return false;
        };
        if market.forecast.stale.contains(symbol) {
            return false;
        }
        // A future at or below zero ends on a mark for another reason.
        let is_marked = market.quote(symbol).is_some_and(|quote| quote.is_mark);
        market.price(symbol).is_some_and(|price| {
            (is_marked && price > 0.0) || end.is_some_and(|end| !calendar.is_open_at(end.plus(-1)))
        })
    };
    let mut used = plan.held();
    used.extend(&plan.rates);
    used.into_iter().filter(was_shut).cloned().collect()
}

/// Says what the [`closed`] symbols are valued at.
pub(super) fn of_shut_markets(plan: &Plan, market: &Market) -> Option<String> {
    let what = match market.spec().closed_markets {
        ClosedMarkets::Estimate => "its market was shut, so valued at an estimate",
        ClosedMarkets::Last => "its market was shut, so valued at its last price",
    };
    naming(what, closed(plan, market))
}

/// Says so if the last close is not of the `wanted` date, or is not that of a whole day.
pub(super) fn of_the_date(market: &Market, wanted: Date) -> Vec<String> {
    let date = market.date;
    let days = (wanted - date).get_days();
    let mut warnings = Vec::new();
    if days > LONGEST_CLOSURE_DAYS {
        warnings.push(format!(
            "the holdings' prices end on {date}, {} days before {wanted}, so every figure is STALE",
            count(days as u64)
        ));
    } else if days > 0 {
        warnings.push(format!(
            "the holdings have no prices on {wanted}, so the close of {date} is used"
        ));
    }
    if market.is_partial {
        warnings.push(format!(
            "the prices cover only part of {date}, whose last ones are taken for its closes"
        ));
    }
    warnings.extend(market.spec().calendar.warning_for(date));
    warnings
}

/// What the forecast says of itself.
pub(super) fn of_the_forecast(market: &Market) -> Vec<String> {
    let forecast = &market.forecast;
    let mut warnings = Vec::new();
    if forecast.warming {
        warnings.push(format!(
            "warming: {} of history are too few to learn the tails from, so the VaR is rough",
            counted(forecast.days as u64, "day")
        ));
    }
    if let Some(fallback) = &forecast.fallback {
        warnings.push(format!("model {}: {fallback}", forecast.model));
    }
    if forecast.repaired {
        warnings.push("the model's correlations were impossible, and have been repaired".into());
    }
    warnings
}

/// Where the method itself is weak for this book.
pub(super) fn of_the_method(plan: &Plan, market: &Market) -> Vec<String> {
    let mut warnings = Vec::new();
    if market.is_daily && spans_markets(plan, market) {
        warnings.push(
            "daily closes of different markets are taken at different hours, which understates \
             their correlation; bars or ticks avoid that"
                .to_owned(),
        );
    }
    if let Some(longest) = market.horizons.last().filter(|&&days| days > 1) {
        warnings.push(format!(
            "the {longest}-day figures assume that nothing is traded meanwhile"
        ));
    }
    warnings
}

/// Whether the valued holdings differ in currency or in calendar.
fn spans_markets(plan: &Plan, market: &Market) -> bool {
    let instruments = &plan.instruments;
    let is_rate = |symbol: &str| matches!(instruments.get(symbol).kind, Kind::Fx { .. });
    let market_of = |symbol: &String| {
        let calendar = instruments.get(symbol).calendar.as_ref();
        let calendar = calendar.unwrap_or(&market.spec().calendar);
        (instruments.currency_of(symbol).whole().0, calendar.name())
    };
    let mut held = plan.held();
    held.retain(|symbol| market.covers(symbol) && !is_rate(symbol));
    BTreeSet::from_iter(held.into_iter().map(market_of)).len() > 1
}
