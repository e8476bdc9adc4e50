//! What a portfolio risks, under the forecasts of one moment: its tails, its scenarios, its limits
//! and its benchmark.
//!
//! Messages, what-if, limits and reviews all ask an [`Appraiser`], and so cannot disagree.

mod limits;
mod lines;
mod relative;

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;

use crate::message::{LevelRisk, PortfolioRisk, ScenarioResult, VarianceShares};
use crate::risk::ledger::{Account, Ledger};
use crate::risk::live::LiveOutlook;
use crate::risk::outlook::Outlook;
use crate::risk::tail::Tail;
use crate::risk::valuation::Worth;
use crate::spec::BookSpec;
use crate::stress::Stress;

/// When a book is looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// At the present marks, with live risk and the open day's P&L.
    Now,
    /// At the last close's prices, with its forecast and the P&L of the day that it ended.
    LastClose,
}

/// Positions, with the forecasts that they are held against.
#[derive(Clone, Copy)]
pub(crate) struct Appraiser<'a> {
    pub spec: &'a BookSpec,
    pub ledger: &'a Ledger,
    pub moment: Moment,
    /// The next day's distribution; none while there is no forecast.
    pub live: Option<&'a LiveOutlook<'a>>,
    /// That of so many more days. It is the last close's, since a model knows how long a day's news
    /// lasts only once it has learned that day.
    pub longer: &'a dyn Fn(usize) -> Option<Arc<Outlook>>,
    pub stress: &'a Stress,
}

/// What is appraised, with the figures that more than one limit may ask for.
pub(crate) struct Subject<'a> {
    /// The portfolio that holds this or would hold it; none for a holding by itself.
    account: Option<&'a Account>,
    pub worth: Worth,
    /// By horizon.
    tails: RefCell<BTreeMap<usize, Vec<Tail>>>,
    scenarios: OnceCell<Vec<ScenarioResult>>,
}

impl<'a> Subject<'a> {
    pub fn new(account: Option<&'a Account>, worth: Worth) -> Self {
        Self {
            account,
            worth,
            tails: RefCell::default(),
            scenarios: OnceCell::new(),
        }
    }

    /// The NAV, or NaN if a holding is missing from it. Any share of it would then be wrong.
    fn whole_nav(&self) -> f64 {
        if self.worth.is_priced() && !self.account.is_some_and(Account::holds_more) {
            self.worth.nav
        } else {
            f64::NAN
        }
    }

    fn name(&self) -> &str {
        self.account.map_or("what-if", Account::name)
    }
}

impl Appraiser<'_> {
    /// A portfolio as it stands.
    pub fn subject<'a>(&self, account: &'a Account) -> Subject<'a> {
        Subject::new(Some(account), self.ledger.worth(account))
    }

    /// The risk at each level over some days, as [`Outlook::tails`] has it.
    pub fn tails(&self, at_risk: &[f64], horizon: usize) -> Option<Vec<Tail>> {
        if horizon == 1 {
            self.live?.tails(at_risk)
        } else {
            (self.longer)(horizon)?.tails(at_risk)
        }
    }

    /// The same for a subject, with NaN for what cannot be told.
    fn tails_of(&self, subject: &Subject<'_>, horizon: usize) -> Vec<Tail> {
        let mut known = subject.tails.borrow_mut();
        let work_out = || self.tails_or_unknown(&subject.worth.at_risk, horizon);
        known.entry(horizon).or_insert_with(work_out).clone()
    }

    fn tails_or_unknown(&self, at_risk: &[f64], horizon: usize) -> Vec<Tail> {
        let unknown = || vec![Tail::unknown(at_risk); self.spec.risk.levels.len()];
        self.tails(at_risk, horizon).unwrap_or_else(unknown)
    }

    /// A portfolio's entry in a message, with its scenarios, its limits and its benchmark.
    pub fn whole_risk(&self, subject: &Subject<'_>, horizon: usize) -> PortfolioRisk {
        PortfolioRisk {
            scenarios: self.scenarios(subject),
            limits: self.limits(subject),
            relative: self.relative(subject, &[horizon]),
            ..self.risk(subject, horizon)
        }
    }

    /// The same without those.
    pub fn risk(&self, subject: &Subject<'_>, horizon: usize) -> PortfolioRisk {
        let worth = &subject.worth;
        let mut tails = self.tails_of(subject, horizon);
        for tail in &mut tails {
            let valuer = self.ledger.valuer();
            tail.contributions = valuer.contributions_by_factor(&tail.contributions);
        }
        let uncovered = self.symbols_where(|asset| tails[0].leaves_out(asset));
        let risk = tails
            .into_iter()
            .zip(&self.spec.risk.levels)
            .map(|(tail, &level)| LevelRisk {
                level,
                day_var: None,
                var: tail.var,
                es: tail.shortfall,
                es_contributions: tail.contributions,
            });
        PortfolioRisk {
            name: subject.name().to_owned(),
            nav: worth.nav,
            value: worth.value(),
            gross: worth.gross(),
            approximate: self.approximate(worth),
            pnl: None,
            var_limit: None,
            uncovered,
            variance_shares: self.variance_shares(worth),
            risk: risk.collect(),
            scenarios: Vec::new(),
            limits: Vec::new(),
            relative: None,
        }
    }

    /// The P&L in each configured scenario.
    fn scenarios(&self, subject: &Subject<'_>) -> Vec<ScenarioResult> {
        let work_out = || self.stress.results(&subject.worth.at_risk);
        subject.scenarios.get_or_init(work_out).clone()
    }

    /// Where a portfolio's variance comes from, if the outlook has factors.
    fn variance_shares(&self, worth: &Worth) -> Option<VarianceShares> {
        // Most books have no factors, and need not pay for the exposures.
        let live = self.live.filter(|live| live.outlook.has_factors())?;
        let exposures = self.ledger.valuer().by_factor(&worth.at_risk);
        let sources = live.outlook.variance_sources(&exposures)?;
        let total = sources.total();
        (total > 0.0).then(|| VarianceShares {
            market: sources.market / total,
            factors: sources.other_factors / total,
            rest: sources.rest / total,
        })
    }

    /// The futures in a portfolio that are near or below zero.
    fn approximate(&self, worth: &Worth) -> Vec<String> {
        let near_zero = self.ledger.present().risk_bases.keys().copied();
        self.spec
            .names(near_zero.filter(|&asset| worth.at_risk[asset] != 0.0))
    }

    fn symbols_where(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<String> {
        let assets = 0..self.spec.symbols.len();
        self.spec.names(assets.filter(|&asset| is_wanted(asset)))
    }
}
