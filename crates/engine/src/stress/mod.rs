//! Stress tests: moves of the market, and what they would do to any holdings.
//!
//! A scenario's move depends on the history and on the last close's forecast, and not on any
//! price or position. So it is worked out once for each close, when it is first asked for. A
//! portfolio's P&L in it is then one product of two vectors, and no tick ever touches it.

mod moves;
mod reverse;
mod shocked;
mod shocks;
mod standard;
mod worst_year;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_market::instruments::Instruments;
use tickrisk_market::wording::{printable, some_of};

pub(crate) use self::moves::{Held, Move};
pub use self::shocks::{ShockError, Shockable};
pub(crate) use self::standard::Trial;
pub(crate) use self::worst_year::YearTail;
use crate::controls::{Others, Scenario, ScenarioKind};
use crate::message::ScenarioResult;
use crate::risk::following::Following;
use crate::risk::historical::HistoricalDays;
use crate::risk::outlook::Outlook;
use crate::risk::past::{Mark, NotCovered, Past, Stretch};
use crate::risk::valuation::Valuer;
use crate::spec::BookSpec;

/// A beta from fewer days than a quarter has can be many times the true one.
const FEWEST_RETURNS: usize = 60;

/// All that the scenarios of one close are made of. Threads can share it.
#[derive(Debug)]
pub(crate) struct Stress {
    scenarios: Vec<Scenario>,
    symbols: Vec<String>,
    bystanders: Vec<String>,
    instruments: Instruments,
    valuer: Valuer,
    past: Past,
    outlook: Option<Arc<Outlook>>,
    following: OnceLock<Following>,
    /// In the order of `scenarios`.
    configured: OnceLock<Vec<Result<Arc<Move>, Untold>>>,
    standard: OnceLock<Vec<Trial>>,
    all_days: OnceLock<HistoricalDays>,
    /// The running sums of the days' log returns, with a first column of zeros.
    running_sums: OnceLock<Matrix>,
    /// By horizon, what a unit of money in each place gains on each day.
    daily_gains: Mutex<BTreeMap<usize, Arc<Matrix>>>,
}

/// Why a scenario has no P&L.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Untold {
    #[error(transparent)]
    NotCovered(#[from] NotCovered),
    #[error(transparent)]
    Shock(#[from] ShockError),
    #[error("there is no forecast of {0} yet, by which the others could follow it")]
    NoForecast(String),
}

impl Stress {
    pub fn new(spec: &BookSpec, past: Past, outlook: Option<Arc<Outlook>>) -> Self {
        Self {
            scenarios: spec.controls.scenarios.clone(),
            symbols: spec.symbols.clone(),
            bystanders: spec.controls.bystanders.clone(),
            instruments: spec.instruments.clone(),
            valuer: spec.valuer(),
            past,
            outlook,
            following: OnceLock::new(),
            configured: OnceLock::new(),
            standard: OnceLock::new(),
            all_days: OnceLock::new(),
            running_sums: OnceLock::new(),
            daily_gains: Mutex::default(),
        }
    }

    pub fn past(&self) -> &Past {
        &self.past
    }

    /// The P&L of this money at risk in each configured scenario.
    pub fn results(&self, at_risk: &[f64]) -> Vec<ScenarioResult> {
        if self.scenarios.is_empty() {
            return Vec::new();
        }
        let held = Held::new(&self.valuer, at_risk);
        let result = |(scenario, outcome): (&Scenario, &Result<Arc<Move>, Untold>)| {
            let shift = outcome.as_ref().ok();
            ScenarioResult {
                name: scenario.name.clone(),
                pnl: shift.map_or(f64::NAN, |shift| shift.profit(&held)),
                estimated: shift.map_or(0, |shift| shift.estimated(&held).count()),
                left_out: shift.map_or(0, |shift| shift.left_out(&held).count()),
            }
        };
        self.configured().map(result).collect()
    }

    /// The money at risk, ready for many moves.
    pub fn held<'a>(&self, at_risk: &'a [f64]) -> Held<'a> {
        Held::new(&self.valuer, at_risk)
    }

    /// Each configured scenario, with its move.
    pub fn configured(&self) -> impl Iterator<Item = (&Scenario, &Result<Arc<Move>, Untold>)> {
        let move_of = |scenario: &Scenario| self.move_of(&scenario.kind).map(Arc::new);
        let work_out = || self.scenarios.iter().map(move_of).collect();
        self.scenarios
            .iter()
            .zip(self.configured.get_or_init(work_out))
    }

    fn move_of(&self, kind: &ScenarioKind) -> Result<Move, Untold> {
        match kind {
            ScenarioKind::Historical { from, to } => {
                Ok(self.move_over(self.past.stretch(*from, *to)?))
            }
            ScenarioKind::Shocks { shocks, others } => self.move_after(shocks, *others),
        }
    }

    /// An asset that lacks a close at either end follows those that have both.
    fn move_over(&self, stretch: Stretch) -> Move {
        let mut log_returns = self.past.returns_over(stretch);
        let are_unknown = Vec::from_iter(log_returns.iter().map(|value| value.is_nan()));
        let mut estimated = Vec::new();
        if are_unknown.contains(&true) {
            let regression = self.following().on(|asset| !are_unknown[asset]);
            if !regression.leaders.is_empty() {
                regression.fill(&mut log_returns);
                estimated = regression.followers;
            }
        }
        let at_an_end = self
            .lows()
            .filter(|(place, _)| [stretch.from, stretch.to].contains(place));
        Move::new(&self.valuer, log_returns)
            .over(self.past.date(stretch.from), self.past.date(stretch.to))
            .estimating(estimated)
            .with_frozen(self.past.frozen_over(stretch))
            .with_lows(at_an_end.map(|(_, mark)| mark.asset).collect())
    }

    fn move_after(&self, shocks: &BTreeMap<String, f64>, others: Others) -> Result<Move, Untold> {
        let book = Shockable::new(&self.symbols, &self.instruments);
        let shocked = book.resolve(shocks, others)?;
        if others == Others::Still {
            let log_returns = shocked.log_returns.iter().map(|value| value.unwrap_or(0.0));
            return Ok(Move::new(&self.valuer, log_returns.collect()));
        }
        let is_in_the_market = |&asset: &usize| {
            !self.bystanders.contains(&self.symbols[asset]) && !self.is_newcomer(asset)
        };
        let mut market = Vec::from_iter(book.investments().filter(is_in_the_market));
        if market.is_empty() {
            market.extend(book.investments());
        }
        let leading = shocked.leaders(&market);
        if !leading.iter().any(|&asset| self.covers(asset)) {
            let names = leading.iter().map(|&asset| &self.symbols[asset]);
            let names = some_of(&Vec::from_iter(names));
            return Err(Untold::NoForecast(names));
        }
        let log_returns = shocked.followed(&market, self.following());
        let followers = (0..log_returns.len()).filter(|&at| shocked.log_returns[at].is_none());
        let followers = followers.collect();
        Ok(Move::new(&self.valuer, log_returns).led_by(shocked.largest(), followers))
    }

    /// Whether the asset has a forecast.
    fn covers(&self, asset: usize) -> bool {
        self.outlook.as_ref().is_some_and(|own| own.covers(asset))
    }

    fn following(&self) -> &Following {
        self.following.get_or_init(|| {
            Following::new(&match &self.outlook {
                Some(outlook) => outlook.published(),
                None => linalg::unknown(self.symbols.len()),
            })
        })
    }

    fn all_days(&self) -> &HistoricalDays {
        self.all_days.get_or_init(|| {
            let mut days = HistoricalDays::latest(&self.past, usize::MAX);
            days.trading = days.trading.with_links(&self.valuer);
            days
        })
    }

    /// Each day on which a future ended near or below zero, where it has no return. Its own market's
    /// holiday is the other reason for a mark.
    fn lows(&self) -> impl Iterator<Item = (usize, Mark)> {
        self.past.marks().filter(|&(place, mark)| {
            let symbol = &self.symbols[mark.asset];
            let calendar = self.instruments.get(symbol).calendar.as_ref();
            let has_traded = calendar.is_none_or(|own| own.trades_on(self.past.date(place)));
            self.instruments.is_future(symbol) && (has_traded || mark.price <= 0.0)
        })
    }

    /// What of the history is in no worst stretch, and in no historical or stressed VaR, of these
    /// holdings.
    pub fn blind_spots(&self, held: &Held<'_>) -> Vec<String> {
        let mut spots = Vec::new();
        let mut told = BTreeSet::new();
        for (place, mark) in self.lows() {
            if held.bears(mark.asset) && told.insert(mark.asset) {
                let symbol = printable(&self.symbols[mark.asset]);
                let date = self.past.date(place);
                spots.push(format!("{symbol} at {} on {date}", mark.price));
            }
        }
        for place in (0..self.past.len()).filter(|&place| self.past.follows_a_gap(place)) {
            let from = self.past.date(place - 1);
            spots.push(format!("the gap from {from} to {}", self.past.date(place)));
        }
        spots
    }

    /// Whether the asset has so few returns that its covariances are mostly chance.
    pub fn is_newcomer(&self, asset: usize) -> bool {
        let wanted = FEWEST_RETURNS.min(self.past.len() / 2);
        self.past.count_returns(asset, wanted) < wanted
    }

    fn kept_gains(&self, horizon: usize, work_out: impl FnOnce() -> Matrix) -> Arc<Matrix> {
        let mut kept = (self.daily_gains.lock()).unwrap_or_else(PoisonError::into_inner);
        let gains = kept.entry(horizon).or_insert_with(|| Arc::new(work_out()));
        gains.clone()
    }
}
