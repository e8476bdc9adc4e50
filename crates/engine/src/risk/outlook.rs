//! The distribution of the coming returns, ready to be applied to any positions.

use std::borrow::Cow;
use std::sync::{Arc, LazyLock};

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::factored::{Factored, VarianceSources};
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::following::Following;
use super::grounds::Grounds;
use super::historical::{self, Estimate, HistoricalDays};
use super::moments::{Moments, Source};
use super::optimism::{Bet, Optimism};
use super::past::Past;
use super::residuals::{self, MOST_DAYS, Residuals, WARM_DAYS};
use super::scenarios::Converter;
use super::shape::Shape;
use super::tail::{self, LARGEST_LOG_RETURN, Tail, UnitTail};
use super::trading_days::TradingDays;
use super::valuation::Valuer;
use super::{Method, RiskSpec};

/// The Student t that serves until there are enough residuals has tails about as fat as a stock's.
const COLD_DEGREES_OF_FREEDOM: f64 = 5.0;

/// Factors and bonds cannot hold every hedge, such as that of an index with its members. So a
/// parametric deviation under them stays within this ratio of the one that the scenarios show.
const LARGEST_DISAGREEMENT: f64 = 1.5;

/// An outlook, or the lack of one, that is worked out by the first thread that looks at it.
pub(crate) type LazyOutlook =
    LazyLock<Option<Arc<Outlook>>, Box<dyn FnOnce() -> Option<Arc<Outlook>> + Send>>;

/// A forecast with the tails that its method gives it.
#[derive(Clone, Debug)]
pub struct Outlook {
    /// The model's own F over the whole book, with NaN for assets that it does not cover.
    pub forecast: Matrix,
    /// Whether there are too few residuals for the configured method.
    pub warming: bool,
    /// Whether the model's own correlations were impossible, and had to be changed.
    pub repaired: bool,
    /// Under a forecast by factors, how many times as volatile as forecast an optimiser's bet has
    /// lately been. The outlook has allowed for it.
    pub optimism: Option<f64>,
    /// Under the historical method, the assets whose returns are estimates on some of its days.
    pub short_history: Option<Vec<usize>>,
    /// The covered assets, to which the other matrices are cut. In the book's currency the covered
    /// links follow them.
    assets: Vec<usize>,
    published: Matrix,
    /// The published covariance of the covered assets, if it has factors.
    factors: Option<Factored>,
    /// Simple returns, a column for each past day or path; none unless VaR is read off them, or
    /// checked against them.
    scenarios: Option<Matrix>,
    /// Under the historical method, which of the scenarios are a portfolio's.
    window: Option<Window>,
    method: Method,
    levels: Vec<f64>,
    /// By level.
    unit_tails: Vec<UnitTail>,
}

/// Each portfolio is held against the latest so many of its own days.
#[derive(Clone, Debug)]
struct Window {
    days: TradingDays,
    length: usize,
}

impl Outlook {
    /// The next day's outlook from a forecast and its residuals alone. One of the realized
    /// covariance is `corrected` to one of close-to-close returns.
    pub fn new(
        shape: &Shape,
        book_size: usize,
        residuals: &Residuals,
        corrected: bool,
        spec: &RiskSpec,
    ) -> Self {
        let grounds = Grounds {
            forecast: shape,
            basis: shape,
            horizon: 1,
            book_size,
            residuals,
            is_realized: corrected,
            optimism: Optimism::default(),
        };
        Self::on(&grounds, spec)
    }

    pub(crate) fn on(grounds: &Grounds<'_>, spec: &RiskSpec) -> Self {
        let Grounds {
            forecast, basis, ..
        } = *grounds;
        let warming = grounds.residuals.len() < WARM_DAYS;
        let past = grounds.residuals.under(basis);
        let bet = basis.factors().and_then(Bet::under);
        let factors = grounds.published_factors(&past, bet.as_ref());
        let published = match &factors {
            Some(factors) => factors.dense(),
            None => grounds.published_matrix(&past),
        };

        let needs_scenarios = match spec.method {
            Method::Filtered => true,
            Method::StudentT | Method::Normal => factors.is_some() && !spec.levels.is_empty(),
            Method::Historical => false,
        };
        let mut scenarios = None;
        let mut freedom = COLD_DEGREES_OF_FREEDOM;
        if !warming && (needs_scenarios || spec.method == Method::StudentT) {
            let outcomes = grounds.outcomes(past, bet.as_ref());
            if spec.method == Method::StudentT {
                let enough = outcomes.columns(0, outcomes.ncols().min(MOST_DAYS));
                freedom = residuals::degrees_of_freedom(&enough.into_owned());
            }
            if needs_scenarios {
                let mut returns = basis.root_times(outcomes);
                linalg::to_simple_returns(returns.as_mut_slice(), LARGEST_LOG_RETURN);
                scenarios = Some(returns);
            }
        }
        let unit_tail = |&level: &f64| {
            if spec.method == Method::Normal {
                UnitTail::normal(level)
            } else {
                UnitTail::student_t(level, freedom)
            }
        };
        Self {
            forecast: linalg::embed(forecast.covariance(), &forecast.assets, grounds.book_size),
            warming,
            repaired: forecast.repaired,
            optimism: bet.map(|_| grounds.optimism.0.sqrt()),
            short_history: None,
            assets: basis.assets.clone(),
            published,
            factors,
            scenarios,
            window: None,
            method: spec.method,
            levels: spec.levels.clone(),
            unit_tails: spec.levels.iter().map(unit_tail).collect(),
        }
    }

    /// The same outlook, with the `window` of the past's latest days for its scenarios. It is warming
    /// until there is a year of them, or the whole of a shorter window.
    #[must_use]
    pub(crate) fn on_history(mut self, past: &Past, window: usize, horizon: usize) -> Self {
        let days = HistoricalDays::for_window(past, window);
        self.warming = days.places.len() < window.min(WARM_DAYS);
        if self.warming {
            return self;
        }
        self.short_history = Some(days.estimated_within(0..days.places.len()));
        self.window = Some(Window {
            days: days.trading.clone(),
            length: window,
        });
        let log_returns = if days.is_complete() {
            days.known
        } else {
            days.filled(&Following::new(&self.published()), Estimate::MeanAndOwnPart)
        };
        let covered = log_returns.select_rows(&self.assets);
        self.scenarios = Some(historical::simple_returns_over(covered, horizon));
        self
    }

    /// Whether its tails are those of past days as they were, which no news of today rescales.
    pub(crate) fn is_historical(&self) -> bool {
        self.window.is_some()
    }

    /// The same outlook for exposures in the book's currency, as
    /// [`Worth::at_risk`](super::valuation::Worth::at_risk) has them.
    #[must_use]
    pub fn in_currency_of(self, valuer: &Valuer) -> Self {
        if valuer.links().is_empty() {
            return self;
        }
        let converter = Converter::new(valuer, &self.assets);
        Self {
            published: converter.covariance(&self.published),
            scenarios: self.scenarios.map(|returns| converter.scenarios(&returns)),
            window: self.window.map(|window| Window {
                days: window.days.with_links(valuer),
                ..window
            }),
            assets: self
                .assets
                .iter()
                .copied()
                .chain(converter.added_places())
                .collect(),
            ..self
        }
    }

    /// The covariance of close-to-close returns over the whole book, as subscribers get it.
    pub fn published(&self) -> Matrix {
        let size = self.forecast.nrows();
        let factors = self.assets.partition_point(|&asset| asset < size);
        let of_factors = self.published.view((0, 0), (factors, factors)).into_owned();
        linalg::embed(&of_factors, &self.assets[..factors], size)
    }

    /// Whether the forecast is one by factors.
    pub fn has_factors(&self) -> bool {
        self.factors.is_some()
    }

    /// Where the published variance of these exposures to the book's assets comes from. None unless
    /// the forecast has factors. Assets without a forecast are left out.
    pub fn variance_sources(&self, exposures: &[f64]) -> Option<VarianceSources> {
        let factors = self.factors.as_ref()?;
        let covered = self
            .assets
            .iter()
            .map(|&asset| linalg::or_zero(exposures[asset]));
        let covered = DVector::from_iterator(factors.assets(), covered.take(factors.assets()));
        Some(factors.sources(&covered))
    }

    /// Whether the asset, or the link, has a forecast.
    pub fn covers(&self, asset: usize) -> bool {
        if asset < self.forecast.nrows() {
            !self.forecast[(asset, asset)].is_nan()
        } else {
            self.assets.binary_search(&asset).is_ok()
        }
    }

    /// The scenarios that this money at risk is held against.
    fn scenarios_for(&self, exposures: &[f64]) -> Option<Cow<'_, Matrix>> {
        let scenarios = self.scenarios.as_ref()?;
        Some(match &self.window {
            Some(window) => window.days.latest(scenarios, exposures, window.length),
            None => Cow::Borrowed(scenarios),
        })
    }

    /// What the VaR of these exposures rests on: the scenarios if it is read off them, and else the
    /// published covariance.
    pub(crate) fn moments_for(&self, exposures: &[f64]) -> Moments<'_> {
        let sample = self.scenarios_for(exposures);
        let sample = sample.filter(|_| self.method.is_empirical());
        Moments {
            places: &self.assets,
            source: sample.map_or(Source::Covariance(&self.published), Source::Sample),
        }
    }

    /// The risk at each level of holding these amounts of money; NaN is a holding without a price.
    ///
    /// Holdings that have no price or no forecast are left out, and contribute NaN. None if that is
    /// all of them.
    pub fn tails(&self, exposures: &[f64]) -> Option<Vec<Tail>> {
        self.scaled_tails(exposures, |_| 1.0)
    }

    /// The same with each portfolio's risk multiplied by its `scale`. A long position loses at most
    /// its value.
    pub fn scaled_tails(
        &self,
        exposures: &[f64],
        scale: impl Fn(&[f64]) -> f64,
    ) -> Option<Vec<Tail>> {
        let unbounded = |exposures: &[f64]| {
            let mut tails = self.unbounded_tails(exposures)?;
            let factor = scale(exposures);
            for tail in &mut tails {
                tail.scale(factor);
            }
            Some(tails)
        };
        let bounded = |(level, tail): (usize, Tail)| {
            tail.bounded(exposures, |rest| {
                unbounded(rest).map(|mut tails| tails.swap_remove(level))
            })
        };
        let tails = unbounded(exposures)?;
        Some(tails.into_iter().enumerate().map(bounded).collect())
    }

    fn unbounded_tails(&self, exposures: &[f64]) -> Option<Vec<Tail>> {
        let left_out = |asset: usize| {
            exposures[asset].is_nan() || (exposures[asset] != 0.0 && !self.covers(asset))
        };
        let held = || (0..exposures.len()).filter(|&asset| exposures[asset] != 0.0);
        if held().next().is_some() && held().all(left_out) {
            return None;
        }
        let mut tails = self.covered_tails(exposures);
        for tail in &mut tails {
            let mut contributions = vec![0.0; exposures.len()];
            for (&asset, &contribution) in self.assets.iter().zip(&tail.contributions) {
                contributions[asset] = contribution;
            }
            for asset in held().filter(|&asset| left_out(asset)) {
                contributions[asset] = f64::NAN;
            }
            tail.contributions = contributions;
        }
        Some(tails)
    }

    /// Parametric `tails` under factors, brought near to the deviation that the scenarios show.
    fn checked(
        &self,
        mut tails: Vec<Tail>,
        scenarios: &Matrix,
        exposures: &DVector<f64>,
    ) -> Vec<Tail> {
        let published = exposures.dot(&(&self.published * exposures)).sqrt();
        let ratio = scenarios.tr_mul(exposures).variance().sqrt() / published;
        if ratio.is_finite() {
            let scale = 1.0_f64.clamp(ratio / LARGEST_DISAGREEMENT, ratio * LARGEST_DISAGREEMENT);
            for tail in &mut tails {
                tail.scale(scale);
            }
        }
        tails
    }

    /// The risk at each level of the covered assets alone, with a contribution for each of those.
    fn covered_tails(&self, at_risk: &[f64]) -> Vec<Tail> {
        let covered = (self.assets.iter()).map(|&asset| linalg::or_zero(at_risk[asset]));
        let exposures = &DVector::from_iterator(self.assets.len(), covered);
        let parametric = tail::parametric(&self.published, exposures, &self.unit_tails);
        let Some(scenarios) = &self.scenarios_for(at_risk) else {
            return parametric;
        };
        if !self.method.is_empirical() {
            return self.checked(parametric, scenarios, exposures);
        }
        let filtered = tail::empirical(scenarios, exposures, &self.levels);
        let mut tails: Vec<Tail> = Vec::new();
        for (filtered, parametric) in filtered.into_iter().zip(parametric) {
            // Beyond the worst scenario the Student t stands in, but never below the level before.
            let tail = match (filtered, tails.last()) {
                (Some(filtered), _) => filtered,
                (None, Some(lower)) if lower.var > parametric.var => lower.clone(),
                (None, _) => parametric,
            };
            tails.push(tail);
        }
        tails
    }
}
