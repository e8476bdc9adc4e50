//! Value-at-risk and expected shortfall, from a distribution or from scenarios.

use nalgebra::DVector;
use statrs::distribution::{Continuous, ContinuousCDF, Normal, StudentsT};
use tickrisk_estimators::internal::linalg::Matrix;

/// One level's risk, in money lost.
#[derive(Clone, Debug, PartialEq)]
pub struct Tail {
    pub var: f64,
    pub shortfall: f64,
    /// By asset; they add up to the shortfall.
    pub contributions: Vec<f64>,
}

impl Tail {
    pub fn scale(&mut self, factor: f64) {
        self.var *= factor;
        self.shortfall *= factor;
        self.contributions
            .iter_mut()
            .for_each(|contribution| *contribution *= factor);
    }

    /// Keeps long positions from losing more than they are worth, as a linear or a scaled figure can make them.
    ///
    /// At worst such positions are lost whole, on top of the risk of the others, which `risk_of` gives.
    /// That bound replaces the figures that exceed it, and all other figures stay as they are.
    #[must_use]
    pub fn bounded(self, exposures: &[f64], risk_of: impl Fn(&[f64]) -> Option<Self>) -> Self {
        let excessive = |tail: &Self, held: &[f64]| -> Vec<usize> {
            (0..held.len())
                .filter(|&asset| held[asset] > 0.0 && tail.contributions[asset] > held[asset])
                .collect()
        };
        let mut lost = excessive(&self, exposures);
        if lost.is_empty() {
            return self;
        }
        let mut rest = exposures.to_vec();
        let mut bound = loop {
            for &asset in &lost {
                rest[asset] = 0.0;
            }
            // What is left may be only holdings that have no price or forecast.
            let bound = risk_of(&rest).unwrap_or_else(|| self.without_risk());
            let more = excessive(&bound, &rest);
            if more.is_empty() {
                break bound;
            }
            lost.extend(more);
        };
        lost.sort_unstable();
        let value: f64 = lost.iter().map(|&asset| exposures[asset]).sum();
        for asset in lost {
            bound.contributions[asset] = exposures[asset];
        }
        let var = self.var.min(bound.var + value);
        let shortfall = bound.shortfall + value;
        if shortfall < self.shortfall {
            Self {
                var,
                shortfall,
                ..bound
            }
        } else {
            Self { var, ..self }
        }
    }

    /// No risk, with the same holdings left out.
    fn without_risk(&self) -> Self {
        let contributions = self
            .contributions
            .iter()
            .map(|part| if part.is_nan() { f64::NAN } else { 0.0 })
            .collect();
        Self {
            var: 0.0,
            shortfall: 0.0,
            contributions,
        }
    }
}

/// The VaR and the shortfall of a loss with unit variance.
#[derive(Clone, Copy, Debug)]
pub struct UnitTail {
    var: f64,
    shortfall: f64,
}

impl UnitTail {
    pub fn normal(level: f64) -> Self {
        let normal = Normal::standard();
        let var = normal.inverse_cdf(level);
        Self {
            var,
            shortfall: normal.pdf(var) / (1.0 - level),
        }
    }

    /// `freedom` must exceed two.
    pub fn student_t(level: f64, freedom: f64) -> Self {
        let student =
            StudentsT::new(0.0, 1.0, freedom).expect("the degrees of freedom are positive");
        let (quantile, scale) = (
            student.inverse_cdf(level),
            ((freedom - 2.0) / freedom).sqrt(),
        );
        let shortfall = student.pdf(quantile) / (1.0 - level) * (freedom + quantile * quantile)
            / (freedom - 1.0);
        Self {
            var: scale * quantile,
            shortfall: scale * shortfall,
        }
    }
}

/// Linear P&L with the given covariance, at each level.
pub fn parametric(covariance: &Matrix, exposures: &DVector<f64>, levels: &[UnitTail]) -> Vec<Tail> {
    let mut shares = DVector::zeros(exposures.len());
    for (asset, &exposure) in exposures
        .iter()
        .enumerate()
        .filter(|(_, exposure)| **exposure != 0.0)
    {
        shares[asset] = exposure * covariance.column(asset).dot(exposures);
    }
    let deviation = shares.sum().max(0.0).sqrt();
    let per_share = if deviation > 0.0 {
        1.0 / deviation
    } else {
        0.0
    };
    let tail = |unit: &UnitTail| Tail {
        var: unit.var * deviation,
        shortfall: unit.shortfall * deviation,
        contributions: shares
            .iter()
            .map(|share| unit.shortfall * share * per_share)
            .collect(),
    };
    levels.iter().map(tail).collect()
}

/// Reads each level off `scenarios`, whose columns are simple returns. None for a level beyond the worst scenario.
///
/// The VaR is order statistic p(n + 1), interpolated; the shortfall is the mean of the scenarios at or beyond it.
pub fn empirical(
    scenarios: &Matrix,
    exposures: &DVector<f64>,
    levels: &[f64],
) -> Vec<Option<Tail>> {
    // The allowance keeps a whole rank, such as 0.05 × 1000, from rounding to just below itself.
    let rank_of = |level: f64| (1.0 - level) * (scenarios.ncols() + 1) as f64 + 1e-9;
    let mut outcomes: Vec<(f64, usize)> = scenarios
        .tr_mul(exposures)
        .iter()
        .copied()
        .zip(0..)
        .collect();
    let worst_first = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
    let needed = levels
        .iter()
        .map(|&level| rank_of(level) as usize)
        .max()
        .unwrap_or(0)
        .min(outcomes.len() - 1);
    outcomes
        .select_nth_unstable_by(needed, worst_first)
        .0
        .sort_unstable_by(worst_first);

    let tail = |&level: &f64| {
        let (rank, beyond) = (rank_of(level), rank_of(level) as usize);
        let (last, next) = (
            outcomes[beyond.checked_sub(1)?].0,
            outcomes[beyond.min(needed)].0,
        );
        let mut losses = DVector::zeros(exposures.len());
        for &(_, scenario) in &outcomes[..beyond] {
            losses -= scenarios.column(scenario);
        }
        let contributions = losses.component_mul(exposures) / beyond as f64;
        let var = (0.0 - (last + rank.fract() * (next - last))).max(0.0);
        Some(match contributions.sum() {
            shortfall if shortfall > 0.0 => Tail {
                var,
                shortfall,
                contributions: contributions.as_slice().to_vec(),
            },
            _ => Tail {
                var,
                shortfall: 0.0,
                contributions: vec![0.0; exposures.len()],
            },
        })
    };
    levels.iter().map(tail).collect()
}
