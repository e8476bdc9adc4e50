//! `auto`: a moving average while the history is short, and then a fitted model.
//!
//! | the history has | at first | later | later, in a large book |
//! | --- | --- | --- | --- |
//! | realized covariances | `rewma` | `har-market`, from 100 days | `har-factor` |
//! | only returns | `riskmetrics` | `dcc` with `gjr` margins, from 250 days | `market-factor` |
//!
//! It takes the options of `har-market`, whose `window` and `refit` hold for the others too.
//!
//! One of these is given days of one kind only. For a history of both, the engine runs two.

use super::ewma::{Ewma, FEWEST_RETURNS, REALIZED_DECAY, RISKMETRICS_DECAY};
use super::family::State;
use super::har_market::{HarMarket, Structure};
use super::market_factor::MarketFactor;
use super::options::Options;
use super::spec::{Counterpart, FactorOptions, HarOptions, ModelSpec, WindowedSpec};
use super::stored::versions::{self, Version};
use super::windowed::Windowed;
use super::{Day, Hindsight, Model, Parameters, Refit, Save, Structured, stored};
use crate::estimate::{FitError, Report, USUAL_ITERATIONS};
use crate::linalg::Matrix;

/// The realized covariances from which `har-market` serves.
const COLD_DAYS: usize = 100;
/// The daily returns from which a fitted model serves. A return says less, so it takes more.
const COLD_DAYS_OF_RETURNS: usize = 250;
/// From so many assets, there are too many pairs to forecast each by itself.
const FEWEST_FOR_FACTORS: usize = 20;

/// The four models that `auto` chooses among, and the counts that it chooses by.
#[derive(Clone, Debug)]
pub struct Auto {
    rewma: Ewma,
    har_market: HarMarket,
    realized_days: usize,
    riskmetrics: Ewma,
    of_returns: OfReturns,
    /// The days before the first realized covariance, which are all that the two above are given.
    days_of_returns: usize,
}

/// The model whose turn it is.
enum Stage {
    Rewma,
    HarMarket,
    Riskmetrics,
    OfReturns,
}

/// The fitted model of returns that suits the book's size.
#[derive(Clone, Debug)]
enum OfReturns {
    Dcc(Box<Windowed>),
    MarketFactor(Box<MarketFactor>),
}

impl OfReturns {
    fn new(symbols: &[String], options: HarOptions) -> Self {
        if structure_for(symbols) == Structure::Dense {
            return Self::Dcc(Box::new(Windowed::new(dcc_spec(options), symbols)));
        }
        let options = FactorOptions {
            window: options.window,
            refit: options.refit,
            iterations: USUAL_ITERATIONS,
        };
        Self::MarketFactor(Box::new(MarketFactor::new(symbols, options)))
    }

    fn model(&self) -> &dyn Model {
        match self {
            Self::Dcc(model) => &**model,
            Self::MarketFactor(model) => &**model,
        }
    }

    fn model_mut(&mut self) -> &mut dyn Model {
        match self {
            Self::Dcc(model) => &mut **model,
            Self::MarketFactor(model) => &mut **model,
        }
    }

    fn is_fitted(&self) -> bool {
        match self {
            Self::Dcc(model) => model.is_fitted(),
            Self::MarketFactor(model) => model.is_fitted(),
        }
    }

    fn refit_now(&self) -> Option<Refit> {
        match self {
            Self::Dcc(model) => model.refit_now(),
            Self::MarketFactor(model) => model.refit_now(),
        }
    }
}

fn structure_for(symbols: &[String]) -> Structure {
    if symbols.len() < FEWEST_FOR_FACTORS {
        Structure::Dense
    } else {
        Structure::Factored
    }
}

impl Auto {
    /// A model that has seen no day yet.
    pub fn new(symbols: &[String], options: HarOptions) -> Self {
        Self {
            rewma: Ewma::realized(symbols.len(), REALIZED_DECAY),
            har_market: HarMarket::new(symbols, options, structure_for(symbols)),
            realized_days: 0,
            riskmetrics: Ewma::riskmetrics(symbols.len(), RISKMETRICS_DECAY),
            of_returns: OfReturns::new(symbols, options),
            days_of_returns: 0,
        }
    }

    fn stage(&self) -> Stage {
        match (self.realized_days, self.days_of_returns) {
            (COLD_DAYS.., _) => Stage::HarMarket,
            (1.., _) => Stage::Rewma,
            (0, COLD_DAYS_OF_RETURNS..) => Stage::OfReturns,
            (0, _) => Stage::Riskmetrics,
        }
    }

    /// The model that makes the forecasts.
    fn chosen(&self) -> &dyn Model {
        match self.stage() {
            Stage::HarMarket => &self.har_market,
            Stage::Rewma => &self.rewma,
            Stage::OfReturns if self.of_returns.is_fitted() => self.of_returns.model(),
            Stage::OfReturns | Stage::Riskmetrics => &self.riskmetrics,
        }
    }

    /// Starts afresh, learns the returns of `days` alone, and fits to those.
    fn fit_to_returns(&mut self, days: &[Day]) -> Result<Report, FitError> {
        let returns: Vec<Day> = days.iter().map(Day::returns_only).collect();
        *self = Self::new(self.har_market.symbols(), self.har_market.options());
        for day in &returns {
            self.update(day);
        }
        let mut report = self.fit_now(&returns)?;
        let note =
            "too many days or assets lack realized covariances, so only the returns are used";
        report.notes.push(note.into());
        Ok(report)
    }
}

fn dcc_spec(options: HarOptions) -> WindowedSpec {
    WindowedSpec {
        name: "dcc".into(),
        options: Options {
            window: Some(options.window),
            refit: options.refit,
            margins: Some("gjr".into()),
            ..Options::default()
        },
        groups: Vec::new(),
    }
}

/// Whether a fit to the realized covariances would leave out most of the history, the present, or
/// an asset.
fn is_better_served_by_returns(days: &[Day]) -> bool {
    let unmeasured = unmeasured_days(days);
    let measured = days.len() - unmeasured;
    let misses_most = measured < COLD_DAYS_OF_RETURNS && unmeasured > measured.max(FEWEST_RETURNS);

    let latest = &days[days.len().saturating_sub(FEWEST_RETURNS)..];
    let misses_the_present = unmeasured_days(latest) > FEWEST_RETURNS / 2;

    let assets = days.first().map_or(0, |day| day.returns.len());
    misses_most || misses_the_present || (0..assets).any(|asset| has_only_returns(days, asset))
}

fn unmeasured_days(days: &[Day]) -> usize {
    days.iter().filter(|day| !day.is_mostly_measured()).count()
}

/// Whether the asset has enough returns to learn from, and not one realized variance.
fn has_only_returns(days: &[Day], asset: usize) -> bool {
    let moves = days.iter().filter(|day| day.returns[asset].abs() > 0.0);
    moves.count() > FEWEST_RETURNS && !days.iter().any(|day| day.is_measured(asset))
}

impl Model for Auto {
    fn name(&self) -> String {
        self.chosen().name()
    }

    fn is_realized(&self) -> bool {
        self.chosen().is_realized()
    }

    fn counterpart(&self) -> Option<Counterpart> {
        Some(Counterpart {
            spec: ModelSpec::Auto(self.har_market.options()),
            symbols: self.har_market.symbols().to_vec(),
            is_by_design: true,
        })
    }

    fn update(&mut self, day: &Day) {
        self.realized_days += usize::from(day.covariance.is_some());
        self.har_market.update(day);
        if self.realized_days < COLD_DAYS {
            self.rewma.update(day);
        }
        if self.realized_days == 0 {
            self.days_of_returns += 1;
            if !self.of_returns.is_fitted() || self.days_of_returns <= COLD_DAYS_OF_RETURNS {
                self.riskmetrics.update(day);
            }
            self.of_returns.model_mut().update(day);
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        self.chosen().forecast(horizon)
    }

    fn structured(&self, horizon: usize) -> Structured {
        self.chosen().structured(horizon)
    }

    fn is_repaired(&self, horizon: usize) -> bool {
        self.chosen().is_repaired(horizon)
    }

    fn fallback(&self) -> Option<String> {
        self.chosen().fallback()
    }

    fn effective_days(&self) -> f64 {
        self.chosen().effective_days()
    }

    fn is_degenerate(&self) -> bool {
        self.chosen().is_degenerate()
    }

    fn hindsight(&self, days: usize) -> Option<Hindsight<'_>> {
        self.chosen().hindsight(days)
    }

    /// A refit takes effect a day later, so each fitted model has its first on the eve of its turn.
    fn refit(&self) -> Option<Refit> {
        match self.stage() {
            Stage::HarMarket => self.har_market.refit(),
            Stage::Rewma if self.realized_days + 1 == COLD_DAYS => self.har_market.refit(),
            Stage::OfReturns => self.of_returns.model().refit(),
            Stage::Riskmetrics if self.days_of_returns + 1 == COLD_DAYS_OF_RETURNS => {
                self.of_returns.refit_now()
            }
            Stage::Rewma | Stage::Riskmetrics => None,
        }
    }

    fn adopt(&mut self, parameters: Parameters) {
        match self.stage() {
            Stage::Rewma | Stage::HarMarket => self.har_market.adopt(parameters),
            Stage::Riskmetrics | Stage::OfReturns => self.of_returns.model_mut().adopt(parameters),
        }
    }

    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError> {
        if self.realized_days > 0 && is_better_served_by_returns(days) {
            return self.fit_to_returns(days);
        }
        match self.stage() {
            Stage::HarMarket => self.har_market.fit_now(days),
            Stage::Rewma => self.rewma.fit_now(days),
            Stage::OfReturns => self.of_returns.model_mut().fit_now(days),
            Stage::Riskmetrics => self.riskmetrics.fit_now(days),
        }
    }
}

impl Save for Auto {
    fn save(&self) -> Vec<u8> {
        let versions = Self::versions(self.har_market.options());
        stored::write(&versions, &self.to_stored())
    }
}

impl Auto {
    fn versions(options: HarOptions) -> Vec<Version> {
        let mut parts = vec![versions::AUTO, versions::EWMA];
        parts.extend(HarMarket::VERSIONS);
        parts.extend(MarketFactor::VERSIONS);
        parts.extend(Windowed::versions(&dcc_spec(options)));
        parts
    }

    pub(super) fn restore(options: HarOptions, saved: &[u8]) -> Option<Self> {
        stored::read(saved, &Self::versions(options)).map(Self::from_stored)
    }

    fn to_stored(&self) -> stored::Auto<'_, &State> {
        stored::Auto {
            cold: self.rewma.to_stored(),
            warm: self.har_market.to_stored(),
            realized_days: self.realized_days,
            from_returns: self.riskmetrics.to_stored(),
            warm_from_returns: match &self.of_returns {
                OfReturns::Dcc(model) => stored::AutoOfReturns::Dcc(Box::new(model.to_stored())),
                OfReturns::MarketFactor(model) => {
                    stored::AutoOfReturns::MarketFactor(Box::new(model.to_stored()))
                }
            },
            days_of_returns: self.days_of_returns,
        }
    }

    fn from_stored(model: stored::Auto<'_, State>) -> Self {
        let structure = structure_for(&model.warm.symbols);
        Self {
            rewma: Ewma::from_stored(model.cold),
            har_market: HarMarket::from_stored(model.warm, structure),
            realized_days: model.realized_days,
            riskmetrics: Ewma::from_stored(model.from_returns),
            of_returns: match model.warm_from_returns {
                stored::AutoOfReturns::Dcc(model) => {
                    OfReturns::Dcc(Box::new(Windowed::from_stored(*model)))
                }
                stored::AutoOfReturns::MarketFactor(model) => {
                    OfReturns::MarketFactor(Box::new(MarketFactor::from_stored(*model)))
                }
            },
            days_of_returns: model.days_of_returns,
        }
    }
}
