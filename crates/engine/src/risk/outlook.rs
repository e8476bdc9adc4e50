//! The distribution of the coming returns, ready to be applied to any positions.

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::residuals::{self, Residuals, WARM_DAYS};
use super::scenarios::Converter;
use super::shape::Shape;
use super::tail::{self, Tail, UnitTail};
use super::valuation::Valuer;
use super::{Method, RiskSpec};

/// The Student t that serves until there are enough residuals has tails about as fat as a stock's.
const COLD_DEGREES_OF_FREEDOM: f64 = 5.0;
/// A 22,000-fold rise. It only keeps a wild forecast from overflowing.
const LARGEST_LOG_RETURN: f64 = 10.0;

/// A forecast with the tails that its method gives it.
#[derive(Clone, Debug)]
pub struct Outlook {
    /// The model's own F over the whole book, with NaN for assets that it does not cover.
    pub forecast: Matrix,
    /// Whether there are too few residuals for the configured method.
    pub warming: bool,
    /// Whether the model's own correlations were impossible, and had to be changed.
    pub repaired: bool,
    /// The covered assets, to which the other matrices are cut. In the book's currency the covered
    /// links follow them.
    assets: Vec<usize>,
    published: Matrix,
    /// Simple returns, a column for each past day; none unless VaR is read off them.
    scenarios: Option<Matrix>,
    levels: Vec<f64>,
    /// By level.
    unit_tails: Vec<UnitTail>,
}

impl Outlook {
    /// A forecast of the realized covariance is `corrected` to one of close-to-close returns, B S
    /// B′.
    pub fn new(
        shape: &Shape,
        book_size: usize,
        residuals: &Residuals,
        corrected: bool,
        spec: &RiskSpec,
    ) -> Self {
        let root = shape.root();
        let past = residuals.under(shape);
        let warming = residuals.len() < WARM_DAYS;
        let published = if corrected && !past.is_empty() {
            linalg::symmetric(&(&root * residuals::second_moment(&past) * root.transpose()))
        } else {
            shape.covariance.clone()
        };
        let is_fitted = spec.method == Method::StudentT && !warming;
        let freedom = if is_fitted {
            residuals::degrees_of_freedom(&past)
        } else {
            COLD_DEGREES_OF_FREEDOM
        };
        let unit_tail = |&level: &f64| {
            if spec.method == Method::Normal {
                UnitTail::normal(level)
            } else {
                UnitTail::student_t(level, freedom)
            }
        };
        let scenarios = (spec.method == Method::Filtered && !warming).then(|| {
            let mut returns = root * past;
            linalg::to_simple_returns(returns.as_mut_slice(), LARGEST_LOG_RETURN);
            returns
        });
        Self {
            forecast: linalg::embed(&shape.covariance, &shape.assets, book_size),
            warming,
            repaired: shape.repaired,
            assets: shape.assets.clone(),
            published,
            scenarios,
            levels: spec.levels.clone(),
            unit_tails: spec.levels.iter().map(unit_tail).collect(),
        }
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

    /// Whether the asset, or the link, has a forecast.
    pub fn covers(&self, asset: usize) -> bool {
        if asset < self.forecast.nrows() {
            !self.forecast[(asset, asset)].is_nan()
        } else {
            self.assets.binary_search(&asset).is_ok()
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
        let covered = self
            .assets
            .iter()
            .map(|&asset| linalg::or_zero(exposures[asset]));
        let mut tails = self.covered_tails(&DVector::from_iterator(self.assets.len(), covered));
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

    /// The risk at each level, for exposures to the covered assets alone.
    fn covered_tails(&self, exposures: &DVector<f64>) -> Vec<Tail> {
        let parametric = tail::parametric(&self.published, exposures, &self.unit_tails);
        let Some(scenarios) = &self.scenarios else {
            return parametric;
        };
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
