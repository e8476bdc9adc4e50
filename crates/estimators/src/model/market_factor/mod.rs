//! `market-factor`: a model of daily returns for a book of any size, after De Nard, Ledoit and
//! Wolf (2021).
//!
//! Each return is its beta times the market's, plus an error: r = βm + ε, and so
//!
//! ```text
//! F = h β β′ + D C D.
//! ```
//!
//! - The market m is the mean of the book's own returns, each over its usual volatility. Its
//!   variance h follows a `gjr`, so a fall raises every correlation at once.
//! - D holds the errors' deviations, which follow [their own recursions](levels).
//! - C is the errors' correlation, [shrunk](crate::linalg::factored) to a few more factors and the
//!   bonds between close peers. Where the paper has a DCC, C here changes only at a refit.
//!
//! Its options are `window`, `refit` and `iterations`.

mod estimation;
mod fit;
mod index;
mod levels;

use std::borrow::Cow;
use std::collections::VecDeque;

use self::fit::Fit;
use super::ewma::{Ewma, RISKMETRICS_DECAY};
use super::spec::FactorOptions;
use super::stored::versions::{self, Version};
use super::{Day, Hindsight, Model, Parameters, Refit, Save, Structured, sample, stored};
use crate::estimate::{FitError, Fitting, Report};
use crate::linalg::Matrix;

/// The name in the catalog.
const NAME: &str = "market-factor";
const FEWEST_DAYS: usize = FactorOptions::FEWEST_DAYS;
/// The days between refits, unless an option says otherwise.
const USUAL_REFIT_DAYS: usize = 22;

/// `market-factor`, with the window that it is fitted to.
#[derive(Clone, Debug)]
pub struct MarketFactor {
    symbols: Vec<String>,
    options: FactorOptions,
    /// Oldest first, and with nothing but their returns.
    days: VecDeque<Day>,
    days_seen: usize,
    state: State,
}

#[derive(Clone, Debug)]
enum State {
    /// `riskmetrics` stands in until the first fit.
    Waiting(Ewma),
    Fitted(Box<Fit>),
}

impl MarketFactor {
    /// A model that has seen no day yet.
    pub fn new(symbols: &[String], options: FactorOptions) -> Self {
        Self {
            symbols: symbols.to_vec(),
            options,
            days: VecDeque::new(),
            days_seen: 0,
            state: State::Waiting(Ewma::riskmetrics(symbols.len(), RISKMETRICS_DECAY)),
        }
    }

    /// Whether the forecast is its own, and not the stand-in's.
    pub fn is_fitted(&self) -> bool {
        self.fit().is_some()
    }

    /// A fit to the days so far, whether or not one is due. None if no asset has enough days.
    pub fn refit_now(&self) -> Option<Refit> {
        let job = self.job()?;
        let mut fitting = Fitting::new(self.options.iterations, false);
        Some(Box::new(move || {
            let fit = job(&mut fitting).map_err(|error| error.to_string())?;
            Ok(Box::new(fit))
        }))
    }

    fn fit(&self) -> Option<&Fit> {
        match &self.state {
            State::Waiting(_) => None,
            State::Fitted(fit) => Some(fit),
        }
    }

    fn stand_in(&self) -> Option<&Ewma> {
        match &self.state {
            State::Waiting(stand_in) => Some(stand_in),
            State::Fitted(_) => None,
        }
    }

    /// The asset's known returns, oldest first.
    fn returns_of(&self, asset: usize) -> impl Iterator<Item = f64> {
        let returns = self.days.iter().map(move |day| day.returns[asset]);
        returns.filter(|value| value.is_finite())
    }

    fn can_be_fitted(&self, asset: usize) -> bool {
        let has_enough = self.returns_of(asset).nth(FEWEST_DAYS - 1).is_some();
        has_enough && !sample::is_constant(self.returns_of(asset))
    }

    /// A fit that owns all that it needs; none while no asset can be fitted.
    fn job(&self) -> Option<impl FnOnce(&mut Fitting) -> Result<Fit, FitError> + use<>> {
        let mut assets: Vec<usize> = (0..self.symbols.len()).collect();
        assets.retain(|&asset| self.can_be_fitted(asset));
        let first_day = self.days.front().filter(|_| !assets.is_empty())?.date;
        let sample = estimation::Sample {
            returns: Matrix::from_fn(assets.len(), self.days.len(), |place, day| {
                self.days[day].returns[assets[place]]
            }),
            symbols: assets
                .iter()
                .map(|&asset| self.symbols[asset].clone())
                .collect(),
            assets,
            first_day,
        };
        let previous = self.fit().map(|fit| fit.market.clone());
        Some(move |fitting: &mut Fitting| sample.fit(previous.as_ref(), fitting))
    }

    /// The assets that have moved but have no fit, each with the variance of `riskmetrics`.
    fn newcomers(&self, fit: &Fit) -> Vec<fit::Newcomer> {
        let newcomer = |asset: usize| {
            let mut variance = 0.0;
            for (seen, value) in self.returns_of(asset).enumerate() {
                let weight = (1.0 - RISKMETRICS_DECAY).max(1.0 / (seen + 1) as f64);
                variance += weight * (value * value - variance);
            }
            (variance > 0.0).then_some(fit::Newcomer { asset, variance })
        };
        (0..self.symbols.len())
            .filter(|asset| fit.assets.binary_search(asset).is_err())
            .filter_map(newcomer)
            .collect()
    }

    fn refusal(&self) -> Option<FitError> {
        let count = |asset: usize| self.returns_of(asset).count();
        let assets = 0..self.symbols.len();
        let is_constant =
            |&asset: &usize| count(asset) >= FEWEST_DAYS && !self.can_be_fitted(asset);
        let cause = if let Some(asset) = assets.clone().find(is_constant) {
            let symbol = &self.symbols[asset];
            format!("the returns of {symbol:?} are constant; leave it out, or use `riskmetrics`")
        } else {
            let most = assets.map(count).max().filter(|&most| most < FEWEST_DAYS)?;
            format!(
                "too little history: `{NAME}` needs {FEWEST_DAYS} days, and there are {most}; \
                 `riskmetrics` works from the first"
            )
        };
        Some(FitError::Data(cause))
    }
}

impl Model for MarketFactor {
    fn name(&self) -> String {
        NAME.into()
    }

    fn is_realized(&self) -> bool {
        false
    }

    fn update(&mut self, day: &Day) {
        match &mut self.state {
            State::Waiting(stand_in) => stand_in.update(day),
            State::Fitted(fit) => fit.update(&day.returns),
        }
        self.days_seen += 1;
        self.days.push_back(day.returns_only());
        if self.days.len() > self.options.window.max(FEWEST_DAYS) {
            self.days.pop_front();
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        self.structured(horizon).into_dense(self.symbols.len())
    }

    fn structured(&self, horizon: usize) -> Structured {
        match &self.state {
            State::Waiting(stand_in) => stand_in.structured(horizon),
            State::Fitted(fit) => fit.forecast(horizon, &self.newcomers(fit)),
        }
    }

    fn fallback(&self) -> Option<String> {
        let assets = self.symbols.len();
        let unfitted = self.fit().map_or(assets, |fit| self.newcomers(fit).len());
        (unfitted > 0).then(|| {
            format!(
                "riskmetrics stands in for {unfitted} of {assets} assets, \
                 whose returns were constant or under {FEWEST_DAYS} at the last fit"
            )
        })
    }

    fn effective_days(&self) -> f64 {
        self.stand_in().map_or(f64::INFINITY, Ewma::effective_days)
    }

    fn is_degenerate(&self) -> bool {
        self.stand_in().is_some_and(Ewma::is_degenerate)
    }

    fn hindsight(&self, days: usize) -> Option<Hindsight<'_>> {
        let mut fit = self.fit()?.clone();
        let first = self.days.len().saturating_sub(days);
        // The recursions stand after the last day. Running them backward brings them to where they
        // stood before the first.
        for day in self.days.iter().rev().chain(self.days.range(..first)) {
            fit.update(&day.returns);
        }
        Some(Box::new(self.days.range(first..).map(move |day| {
            let forecast = fit.forecast(1, &[]);
            fit.update(&day.returns);
            (forecast, day)
        })))
    }

    fn refit(&self) -> Option<Refit> {
        let refit_days = self.options.refit.unwrap_or(USUAL_REFIT_DAYS);
        if self.days_seen.is_multiple_of(refit_days) || self.days_seen == FEWEST_DAYS {
            self.refit_now()
        } else {
            None
        }
    }

    fn adopt(&mut self, parameters: Parameters) {
        if let Ok(fit) = parameters.downcast() {
            self.state = State::Fitted(fit);
        }
    }

    fn fit_now(&mut self, _: &[Day]) -> Result<Report, FitError> {
        if let Some(refusal) = self.refusal() {
            return Err(refusal);
        }
        let job = self.job().expect("some asset has enough days that differ");
        let mut fitting = Fitting::new(self.options.iterations, true);
        self.state = State::Fitted(Box::new(job(&mut fitting)?));
        Ok(fitting.report)
    }
}

impl Save for MarketFactor {
    fn save(&self) -> Vec<u8> {
        stored::write(Self::VERSIONS, &self.to_stored())
    }
}

impl MarketFactor {
    pub(super) const VERSIONS: &[Version] =
        &[versions::MARKET_FACTOR, versions::GARCH, versions::EWMA];

    pub(super) fn restore(saved: &[u8]) -> Option<Self> {
        stored::read(saved, Self::VERSIONS).map(Self::from_stored)
    }

    pub(super) fn to_stored(&self) -> stored::MarketFactor<'_> {
        stored::MarketFactor {
            symbols: Cow::Borrowed(&self.symbols),
            options: self.options,
            days: self.days.iter().map(Day::to_stored).collect(),
            days_seen: self.days_seen,
            state: match &self.state {
                State::Waiting(stand_in) => stored::FactorState::Waiting(stand_in.to_stored()),
                State::Fitted(fit) => stored::FactorState::Fitted(Box::new(fit.to_stored())),
            },
        }
    }

    pub(super) fn from_stored(model: stored::MarketFactor<'_>) -> Self {
        Self {
            symbols: model.symbols.into_owned(),
            options: model.options,
            days: model.days.into_iter().map(Day::from_stored).collect(),
            days_seen: model.days_seen,
            state: match model.state {
                stored::FactorState::Waiting(stand_in) => {
                    State::Waiting(Ewma::from_stored(stand_in))
                }
                stored::FactorState::Fitted(fit) => State::Fitted(Box::new(Fit::from_stored(*fit))),
            },
        }
    }
}
