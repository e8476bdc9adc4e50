//! The distribution of the coming returns, ready to be applied to any positions.

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::residuals::{self, Residuals, WARM_DAYS};
use super::shape::Shape;
use super::tail::{self, Tail, UnitTail};
use super::{Method, RiskSpec};

const COLD_DEGREES_OF_FREEDOM: f64 = 5.0;

#[derive(Clone, Debug)]
pub struct Outlook {
    /// The model's own F over the whole book, with NaN for assets that it does not cover.
    pub forecast: Matrix,
    /// Whether there are too few residuals for the configured method.
    pub warming: bool,
    pub repaired: bool,
    /// The covered assets, to which the other matrices are cut.
    assets: Vec<usize>,
    published: Matrix,
    scenarios: Option<Matrix>,
    levels: Vec<f64>,
    unit_tails: Vec<UnitTail>,
}

impl Outlook {
    /// A forecast of the realized covariance is `corrected` to one of close-to-close returns, B S B′.
    pub fn new(
        shape: &Shape,
        book_size: usize,
        residuals: &Residuals,
        corrected: bool,
        spec: &RiskSpec,
    ) -> Self {
        let (root, past) = (shape.root(), residuals.under(shape));
        let warming = residuals.len() < WARM_DAYS;
        let published = match corrected && !past.is_empty() {
            true => {
                linalg::symmetric(&(&root * residuals::second_moment(&past) * root.transpose()))
            }
            false => shape.covariance.clone(),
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
        // The cap is a 22,000-fold rise; it only keeps a wild forecast from overflowing.
        let mut scenarios = (spec.method == Method::Filtered && !warming).then(|| root * past);
        scenarios
            .iter_mut()
            .for_each(|scenarios| linalg::to_simple_returns(scenarios.as_mut_slice(), 10.0));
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

    pub fn published(&self) -> Matrix {
        linalg::embed(&self.published, &self.assets, self.forecast.nrows())
    }

    pub fn covers(&self, asset: usize) -> bool {
        !self.forecast[(asset, asset)].is_nan()
    }

    /// The risk at each level of holding these amounts of money; NaN is a holding without a price.
    ///
    /// Holdings that have no price or no forecast are left out, and contribute NaN. None if that is all of them.
    pub fn tails(&self, exposures: &[f64]) -> Option<Vec<Tail>> {
        self.scaled_tails(exposures, |_| 1.0)
    }

    /// The same with each portfolio's risk multiplied by its `scale`. A long position loses at most its value.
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
        Some(
            unbounded(exposures)?
                .into_iter()
                .enumerate()
                .map(bounded)
                .collect(),
        )
    }

    fn unbounded_tails(&self, exposures: &[f64]) -> Option<Vec<Tail>> {
        let left_out = |asset: usize| {
            exposures[asset].is_nan() || (exposures[asset] != 0.0 && !self.covers(asset))
        };
        let held = (0..exposures.len()).filter(|&asset| exposures[asset] != 0.0);
        if held.clone().next().is_some() && held.clone().all(left_out) {
            return None;
        }
        let covered = DVector::from_iterator(
            self.assets.len(),
            self.assets
                .iter()
                .map(|&asset| linalg::or_zero(exposures[asset])),
        );
        let mut tails = tail::parametric(&self.published, &covered, &self.unit_tails);
        if let Some(scenarios) = &self.scenarios {
            let mut lower_level: Option<Tail> = None;
            for (tail, filtered) in
                tails
                    .iter_mut()
                    .zip(tail::empirical(scenarios, &covered, &self.levels))
            {
                // Beyond the worst scenario the Student t stands in, but never below the level before it.
                *tail = filtered
                    .or(lower_level.filter(|lower| lower.var > tail.var))
                    .unwrap_or_else(|| tail.clone());
                lower_level = Some(tail.clone());
            }
        }
        for tail in &mut tails {
            let mut contributions = vec![0.0; exposures.len()];
            self.assets
                .iter()
                .zip(&tail.contributions)
                .for_each(|(&asset, &contribution)| contributions[asset] = contribution);
            held.clone()
                .filter(|&asset| left_out(asset))
                .for_each(|asset| contributions[asset] = f64::NAN);
            tail.contributions = contributions;
        }
        Some(tails)
    }
}
