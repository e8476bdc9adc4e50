//! The figures that are too heavy for the engine's thread: stress tests, stressed VaR, and each
//! position's part in the risk.
//!
//! A [`Review`] is a copy of the book at one moment. It is quick to make, shares the forecasts and
//! the history, and can be asked on any thread while the engine goes on.

mod as_if_held;
mod doubts;
mod figures;
mod positions;
mod scenarios;
mod what_if;

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

pub use self::figures::{
    AssetMove, PositionRisk, ReverseStress, ScenarioLine, StressedLine, TrackRecord,
};
use crate::appraisal::Appraiser;
pub use crate::appraisal::Moment;
pub use crate::controls::Amount;
use crate::message::Disturbance;
use crate::report::PortfolioReport;
use crate::risk::exceptions::Zone;
use crate::risk::ledger::{Account, Ledger};
use crate::risk::live::KeptOutlook;
use crate::risk::outlook::LazyOutlook;
pub use crate::risk::track_record::{JudgedDay, LastDay};
use crate::risk::valuation::Worth;
pub use crate::risk::var_change::VarChange;
use crate::spec::BookSpec;
use crate::stress::Stress;

/// A book at one moment.
#[derive(Debug)]
pub struct Review {
    pub(crate) spec: BookSpec,
    pub(crate) ledger: Ledger,
    pub(crate) moment: Moment,
    pub(crate) as_of: Option<Date>,
    pub(crate) model: String,
    pub(crate) is_warming: bool,
    /// Rising, from 1.
    pub(crate) horizons: Vec<usize>,
    pub(crate) live: Option<KeptOutlook>,
    /// By horizon: those above, and those of the limits.
    pub(crate) longer: BTreeMap<usize, Arc<LazyOutlook>>,
    pub(crate) stress: Arc<Stress>,
    /// The latest day with a fault that its figures rest on.
    pub(crate) disturbed: Option<Disturbance>,
    /// What is doubtful about the forecast and its data, the gravest first.
    pub(crate) doubts_of_the_data: Vec<String>,
    /// The portfolios whose records are those that today's holdings would have had.
    pub(crate) as_if_held: Vec<String>,
}

/// One portfolio of a [`Review`].
#[derive(Clone, Copy, Debug)]
pub struct PortfolioReview<'a> {
    review: &'a Review,
    account: &'a Account,
}

impl Review {
    pub fn spec(&self) -> &BookSpec {
        &self.spec
    }

    pub fn moment(&self) -> Moment {
        self.moment
    }

    /// The last day that has closed.
    pub fn as_of(&self) -> Option<Date> {
        self.as_of
    }

    /// The name of the primary model.
    pub fn model(&self) -> &str {
        &self.model
    }

    /// How many days the history has.
    pub fn days(&self) -> usize {
        self.stress.past().len()
    }

    /// In the order of every message.
    pub fn portfolios(&self) -> impl Iterator<Item = PortfolioReview<'_>> {
        let accounts = self.ledger.accounts().iter();
        accounts.map(|account| PortfolioReview {
            review: self,
            account,
        })
    }

    pub fn portfolio(&self, name: &str) -> Option<PortfolioReview<'_>> {
        self.portfolios().find(|portfolio| portfolio.name() == name)
    }

    /// Notes that a portfolio also holds something without a price, which the engine was not given.
    pub fn note_unpriced_holdings(&mut self, portfolio: &str) {
        self.ledger.note_more_holdings(portfolio);
    }

    fn appraise<T>(&self, read: impl FnOnce(Appraiser<'_>) -> T) -> T {
        let live = (self.live.as_ref()).map(|live| live.live(self.ledger.valuer()));
        read(Appraiser {
            spec: &self.spec,
            ledger: &self.ledger,
            moment: self.moment,
            live: live.as_ref(),
            longer: &|horizon| LazyOutlook::force(self.longer.get(&horizon)?).clone(),
            stress: &self.stress,
        })
    }
}

impl<'a> PortfolioReview<'a> {
    /// The book that it is in.
    pub fn review(&self) -> &'a Review {
        self.review
    }

    pub fn name(&self) -> &'a str {
        self.account.name()
    }

    /// Its lines, with its risk at each horizon, its limits and its benchmark.
    pub fn report(&self) -> PortfolioReport {
        let horizons = &self.review.horizons;
        (self.review).appraise(|appraiser| appraiser.report(self.account, horizons))
    }

    /// Its latest days against their one-day VaR at the highest level.
    pub fn track_record(&self) -> TrackRecord {
        let level = self.review.spec.risk.highest_level();
        let results = self.account.results();
        let exceptions = self.account.exceptions().count(level);
        TrackRecord {
            level,
            as_if_held: (self.review.as_if_held.iter()).any(|name| name == self.name()),
            days: results.judged_at(level),
            judged_days: self.account.exceptions().days(),
            exceptions,
            zone: Zone::of(exceptions, level),
            limits_passed: results.limits_passed.clone(),
            limits_passed_today: results.limits_passed_today.clone(),
            last_day: results.last_day.map(|day| LastDay {
                var_change: day.var_change.and_then(|change| self.up_to_date(change)),
                ..day
            }),
        }
    }

    /// The change that was noted at the close, carried on to the VaR that the review shows.
    ///
    /// Since then the portfolio may have traded, and the history or the model may have been revised.
    fn up_to_date(&self, change: VarChange) -> Option<VarChange> {
        if self.review.moment == Moment::Now {
            return Some(change);
        }
        let ledger = &self.review.ledger;
        let untraded = ledger
            .valuer()
            .worth(self.account.day_held(), ledger.present());
        let (untraded, after) = self.review.appraise(|appraiser| {
            let var = |worth: &Worth| Some(appraiser.tails(&worth.at_risk, 1)?.last()?.var);
            var(&untraded).zip(var(&self.worth()))
        })?;
        Some(VarChange {
            after,
            trades: change.trades + (after - untraded),
            other: change.other + (untraded - change.after),
            ..change
        })
    }

    fn worth(&self) -> Worth {
        self.review.ledger.worth(self.account)
    }
}
