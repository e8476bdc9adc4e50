//! Value-at-risk and expected shortfall, from a distribution or from scenarios.

use nalgebra::DVector;
use statrs::distribution::{Continuous, ContinuousCDF, Normal, StudentsT};
use tickrisk_estimators::internal::linalg::Matrix;

/// A 22,000-fold rise. It only keeps a wild scenario from overflowing.
pub(crate) const LARGEST_LOG_RETURN: f64 = 10.0;
/// Keeps a whole rank, such as 0.05 × 1000, from rounding to just below itself.
const RANK_ALLOWANCE: f64 = 1e-9;

/// One level's risk, in money lost.
#[derive(Clone, Debug, PartialEq)]
pub struct Tail {
    pub var: f64,
    pub shortfall: f64,
    /// By asset; they add up to the shortfall. NaN for a holding that is left out.
    pub contributions: Vec<f64>,
}

impl Tail {
    /// The risk of holdings of which none can be valued or forecast.
    pub(crate) fn unknown(exposures: &[f64]) -> Self {
        let contribution = |&exposure: &f64| if exposure == 0.0 { 0.0 } else { f64::NAN };
        Self {
            var: f64::NAN,
            shortfall: f64::NAN,
            contributions: exposures.iter().map(contribution).collect(),
        }
    }

    /// Whether the asset is held, but is not in these figures for want of a price or a forecast.
    pub(crate) fn leaves_out(&self, asset: usize) -> bool {
        self.contributions[asset].is_nan()
    }

    /// Multiplies every figure.
    pub fn scale(&mut self, factor: f64) {
        self.var *= factor;
        self.shortfall *= factor;
        for contribution in &mut self.contributions {
            *contribution *= factor;
        }
    }

    /// Keeps long positions from losing more than they are worth, as a linear or a scaled figure
    /// can make them.
    ///
    /// At worst such positions are lost whole, on top of the risk of the others, which `risk_of`
    /// gives. That bound replaces the figures that exceed it, and all other figures stay as they
    /// are.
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
    /// For a standard normal loss.
    pub fn normal(level: f64) -> Self {
        let normal = Normal::standard();
        let var = normal.inverse_cdf(level);
        Self {
            var,
            shortfall: normal.pdf(var) / (1.0 - level),
        }
    }

    /// For a Student t loss with unit variance. `freedom` must exceed two.
    pub fn student_t(level: f64, freedom: f64) -> Self {
        let student =
            StudentsT::new(0.0, 1.0, freedom).expect("the degrees of freedom are positive");
        let quantile = student.inverse_cdf(level);
        let scale = ((freedom - 2.0) / freedom).sqrt();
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
    // Each holding's share of the variance w′Σw.
    let mut shares = DVector::zeros(exposures.len());
    for (asset, &exposure) in exposures.iter().enumerate() {
        if exposure != 0.0 {
            shares[asset] = exposure * covariance.column(asset).dot(exposures);
        }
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

/// A portfolio's P&L in one scenario.
#[derive(Clone, Copy)]
struct Outcome {
    profit: f64,
    scenario: usize,
}

/// Reads each level off `scenarios`, whose columns are simple returns. None for a level beyond the
/// worst scenario.
///
/// The VaR is order statistic p(n + 1), interpolated; the shortfall is the mean of the scenarios at
/// or beyond it.
pub fn empirical(
    scenarios: &Matrix,
    exposures: &DVector<f64>,
    levels: &[f64],
) -> Vec<Option<Tail>> {
    let rank_of = |level: f64| rank(level, scenarios.ncols());
    let deepest = levels.iter().map(|&level| rank_of(level) as usize).max();
    let worst = worst_outcomes(scenarios, exposures, deepest.unwrap_or(0) + 1);

    let tail = |&level: &f64| {
        let rank = rank_of(level);
        let beyond = &worst[..rank as usize];
        let last = beyond.last()?.profit;
        let next = worst.get(beyond.len()).map_or(last, |next| next.profit);
        // Negating would write no loss as -0.
        let var = (0.0 - (last + rank.fract() * (next - last))).max(0.0);

        let mut losses = DVector::zeros(exposures.len());
        for outcome in beyond {
            losses -= scenarios.column(outcome.scenario);
        }
        let contributions = losses.component_mul(exposures) / beyond.len() as f64;
        let shortfall = contributions.sum();
        Some(if shortfall > 0.0 {
            Tail {
                var,
                shortfall,
                contributions: contributions.as_slice().to_vec(),
            }
        } else {
            Tail {
                var,
                shortfall: 0.0,
                contributions: vec![0.0; exposures.len()],
            }
        })
    };
    levels.iter().map(tail).collect()
}

/// Where the VaR lies among so many `outcomes`, counted from 1 for the worst.
pub(crate) fn rank(level: f64, outcomes: usize) -> f64 {
    (1.0 - level) * (outcomes + 1) as f64 + RANK_ALLOWANCE
}

/// Up to `count` outcomes, from the worst. The others are never sorted.
fn worst_outcomes(scenarios: &Matrix, exposures: &DVector<f64>, count: usize) -> Vec<Outcome> {
    let profits = scenarios.tr_mul(exposures);
    let mut outcomes: Vec<Outcome> = profits
        .iter()
        .enumerate()
        .map(|(scenario, &profit)| Outcome { profit, scenario })
        .collect();
    let worst_first = |one: &Outcome, other: &Outcome| {
        let by_profit = one.profit.total_cmp(&other.profit);
        by_profit.then(one.scenario.cmp(&other.scenario))
    };
    if count < outcomes.len() {
        outcomes.select_nth_unstable_by(count, worst_first);
        outcomes.truncate(count);
    }
    outcomes.sort_unstable_by(worst_first);
    outcomes
}
