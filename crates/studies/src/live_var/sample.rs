//! One moment's live VaR and positions, and what those went on to gain.

use jiff::civil::Date;
use tickrisk_engine::message::{PortfolioRisk, Risk};
use tickrisk_engine::risk::valuation::{Held, Valuer};
use tickrisk_engine::standing::{Standing, StandingPortfolio};
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::{Calendar, Session};

/// Live risk at one moment, which waits for a whole day to pass.
pub(super) struct Sample {
    date: Date,
    /// The next trading day, and the same point of it.
    pub ends_on: Date,
    pub due: Timestamp,
    warming: bool,
    /// By asset.
    marks: Vec<f64>,
    total_returns: Vec<f64>,
    /// The portfolios that can be judged.
    portfolios: Vec<(Claim, StandingPortfolio)>,
}

/// What was said of one portfolio. The VaRs are by level, and are shares of its size.
pub(super) struct Claim {
    pub name: String,
    pub size: f64,
    pub live_vars: Vec<f64>,
    pub day_vars: Vec<f64>,
    /// The assets that it holds.
    pub assets: Vec<usize>,
}

/// A sample whose day is over.
pub(super) struct Outcome {
    pub date: Date,
    pub ends_on: Date,
    pub warming: bool,
    /// Each with its P&L, as a share of its size.
    pub portfolios: Vec<(Claim, f64)>,
}

/// What a portfolio's figures are taken as shares of, so that its richest years do not outweigh the
/// rest: its gross exposure, or its NAV if it holds only cash.
pub(super) fn size_of(portfolio: &PortfolioRisk) -> f64 {
    if portfolio.gross > 0.0 {
        portfolio.gross
    } else {
        portfolio.nav.abs()
    }
}

impl Claim {
    /// None unless both VaRs are known, and are of all that is now `held`.
    fn of(portfolio: &PortfolioRisk, held: &StandingPortfolio) -> Option<Self> {
        if held.has_changed_today || !portfolio.uncovered.is_empty() {
            return None;
        }
        let size = size_of(portfolio);
        let as_share = |var: f64| Some(var / size).filter(|share| share.is_finite());
        let levels = || portfolio.risk.iter();
        let is_held = |&asset: &usize| !held.positions[asset].is_nothing();
        Some(Self {
            name: portfolio.name.clone(),
            size,
            live_vars: Option::from_iter(levels().map(|level| as_share(level.var)))?,
            day_vars: Option::from_iter(levels().map(|level| as_share(level.day_var?)))?,
            assets: (0..held.positions.len()).filter(is_held).collect(),
        })
    }
}

impl Sample {
    /// None if the calendar has no next day.
    pub fn new(
        calendar: &Calendar,
        time: Timestamp,
        risk: &Risk,
        standing: Standing,
        total_returns: Vec<f64>,
    ) -> Option<Self> {
        let today = calendar.session_on(risk.date)?;
        let tomorrow = calendar.session_on(calendar.date_after(risk.date)?)?;
        let portfolios = (risk.portfolios.iter().zip(standing.portfolios))
            .filter_map(|(portfolio, held)| Some((Claim::of(portfolio, &held)?, held)));
        Some(Self {
            date: today.date,
            ends_on: tomorrow.date,
            due: same_point(time, &today, &tomorrow),
            warming: risk.warming,
            marks: standing.marks,
            total_returns,
            portfolios: portfolios.collect(),
        })
    }

    /// What came of it, where each asset's total return has since got to `total_returns`.
    pub fn outcome(self, valuer: &Valuer, total_returns: &[f64]) -> Outcome {
        let later_mark = |(asset, mark): (usize, &f64)| {
            mark * (total_returns[asset] - self.total_returns[asset]).exp()
        };
        let later_marks: Vec<f64> = self.marks.iter().enumerate().map(later_mark).collect();
        let mut portfolios = Vec::new();
        for (claim, held) in self.portfolios {
            // The valuer would take an unknown move for none.
            if claim
                .assets
                .iter()
                .any(|&asset| later_marks[asset].is_nan())
            {
                continue;
            }
            let held = Held {
                positions: &held.positions,
                cash: &held.cash,
            };
            let profit = valuer.profit(held, &self.marks, &later_marks) / claim.size;
            portfolios.push((claim, profit));
        }
        Outcome {
            date: self.date,
            ends_on: self.ends_on,
            warming: self.warming,
            portfolios,
        }
    }
}

impl Outcome {
    /// Drops the portfolios that hold any of these `assets`.
    pub fn leave_out_holders_of(&mut self, assets: &[usize]) {
        self.portfolios
            .retain(|(claim, _)| !assets.iter().any(|asset| claim.assets.contains(asset)));
    }
}

/// The time by which as much of `tomorrow` has passed as of `today` at `time`. The days may differ
/// in length.
fn same_point(time: Timestamp, today: &Session, tomorrow: &Session) -> Timestamp {
    let length = |session: &Session| i128::from(session.close.nanos_since(session.open).max(1));
    let passed = i128::from(time.nanos_since(today.open)).clamp(0, length(today));
    let as_much = passed * length(tomorrow) / length(today);
    tomorrow.open.plus(as_much as i64)
}
