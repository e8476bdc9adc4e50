//! Tests of a VaR and a shortfall against what came. Each has an answer for no breach, one, and all.

use jiff::civil::Date;
use nalgebra::DVector;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Gamma};
use tickrisk_engine::risk::exceptions::{self, Zone};
use tickrisk_estimators::internal::estimate::regression::Regression;
use tickrisk_estimators::internal::linalg::Matrix;

use super::{chi_squared_p, dynamic_binary, mean};

/// A p-value below this rejects.
pub const SIGNIFICANCE: f64 = 0.05;
const LAGGED_HITS: usize = 4;

/// The VaR and the shortfall are losses, in the profit's units. The shortfall may be NaN.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    pub date: Option<Date>,
    pub profit: f64,
    pub var: f64,
    pub shortfall: f64,
}

impl Outcome {
    pub fn is_breach(&self) -> bool {
        -self.profit > self.var
    }

    pub fn quantile_loss(&self, level: f64) -> f64 {
        (1.0 - level - f64::from(self.is_breach())) * (self.profit + self.var)
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Coverage {
    pub level: f64,
    pub days: usize,
    pub breaches: usize,
    pub expected: f64,
    pub kupiec: f64,
    pub kupiec_p: f64,
    pub christoffersen: f64,
    pub christoffersen_p: f64,
    pub dq: f64,
    pub dq_p: f64,
    /// With yesterday's squared return as a seventh regressor.
    pub dq_squared_return: f64,
    pub dq_squared_return_p: f64,
    pub dynamic_binary_p: [f64; 4],
    /// By how much the breaches passed the VaR.
    pub mean_violation: f64,
    pub largest_violation: f64,
    /// Basel's, of the last 250 days.
    pub traffic_light: Zone,
    pub quantile_loss: f64,
    pub z2: f64,
    pub z2_p: f64,
}

/// The log likelihood of so many misses and hits at `chance`, or else at their own rate.
fn bernoulli([misses, hits]: [f64; 2], chance: Option<f64>) -> f64 {
    let chance = chance.unwrap_or(hits / (misses + hits));
    let part = |count: f64, chance: f64| {
        if count > 0.0 {
            count * chance.ln()
        } else {
            0.0
        }
    };
    part(misses, 1.0 - chance) + part(hits, chance)
}

/// Christoffersen's (1998) likelihood ratio of a hit that depends on the day before.
fn dependence(outcomes: &[Outcome]) -> f64 {
    let mut moves = [[0.0; 2]; 2];
    outcomes.windows(2).for_each(|pair| {
        moves[usize::from(pair[0].is_breach())][usize::from(pair[1].is_breach())] += 1.0
    });
    2.0 * (bernoulli(moves[0], None) + bernoulli(moves[1], None)
        - bernoulli([0, 1].map(|to| moves[0][to] + moves[1][to]), None))
}

/// Engle and Manganelli's (2004) statistic and its p-value. A regressor that repeats others costs no degree of freedom.
fn dynamic_quantile(outcomes: &[Outcome], chance: f64, regressors: usize) -> (f64, f64) {
    let (rows, hit) = (outcomes.len().saturating_sub(LAGGED_HITS), |day: usize| {
        f64::from(outcomes[day].is_breach()) - chance
    });
    let design = Matrix::from_fn(rows, regressors, |row, column| match column {
        0..LAGGED_HITS => hit(row + column),
        4 => 1.0,
        5 => outcomes[row + LAGGED_HITS].var,
        _ => outcomes[row + LAGGED_HITS - 1].profit.powi(2),
    });
    let fit = Regression::of(
        &design,
        &DVector::from_fn(rows, |row, _| hit(row + LAGGED_HITS)),
    );
    let statistic = (design * fit.coefficients).norm_squared() / (chance * (1.0 - chance));
    (statistic, chi_squared_p(statistic, fit.rank))
}

/// Acerbi and Székely's (2014) Z₂, which is negative if the shortfall is too low, and its one-sided p-value.
///
/// That comes from the gamma distribution with the mean and variance that 1 − Z₂ has if losses beyond the VaR are exponential.
fn shortfall_test(outcomes: &[Outcome], chance: f64) -> (f64, f64) {
    let judged = || outcomes.iter().filter(|outcome| outcome.shortfall > 0.0);
    let ratio = mean(
        judged()
            .map(|outcome| -outcome.profit * f64::from(outcome.is_breach()) / outcome.shortfall),
    ) / chance;
    let spread = mean(judged().map(|outcome| (1.0 - outcome.var / outcome.shortfall).powi(2)));
    let shape = judged().count() as f64 / ((1.0 + spread) / chance - 1.0);
    (
        1.0 - ratio,
        Gamma::new(shape, shape).map_or(f64::NAN, |gamma| gamma.sf(ratio)),
    )
}

/// For each day, the breaches of the year up to it.
pub fn trailing_breaches(outcomes: &[Outcome]) -> impl Iterator<Item = usize> {
    outcomes
        .iter()
        .enumerate()
        .scan(0, |count, (day, outcome)| {
            let leaving = day
                .checked_sub(exceptions::DAYS)
                .is_some_and(|old| outcomes[old].is_breach());
            *count = *count + usize::from(outcome.is_breach()) - usize::from(leaving);
            Some(*count)
        })
}

impl Coverage {
    pub fn of(outcomes: &[Outcome], level: f64) -> Self {
        let violations = || {
            outcomes
                .iter()
                .filter(|outcome| outcome.is_breach())
                .map(|outcome| -outcome.profit - outcome.var)
        };
        let (days, breaches, chance) = (outcomes.len(), violations().count(), 1.0 - level);
        let counts = [(days - breaches) as f64, breaches as f64];
        let kupiec = 2.0 * (bernoulli(counts, None) - bernoulli(counts, Some(chance))).max(0.0);
        let christoffersen = kupiec + dependence(outcomes).max(0.0);
        let [(dq, dq_p), (dq_squared_return, dq_squared_return_p)] =
            [6, 7].map(|regressors| dynamic_quantile(outcomes, chance, regressors));
        let (z2, z2_p) = shortfall_test(outcomes, chance);
        Self {
            level,
            days,
            breaches,
            expected: days as f64 * chance,
            kupiec,
            kupiec_p: chi_squared_p(kupiec, 1),
            christoffersen,
            christoffersen_p: chi_squared_p(christoffersen, 2),
            dq,
            dq_p,
            dq_squared_return,
            dq_squared_return_p,
            dynamic_binary_p: dynamic_binary::p_values(outcomes, chance, kupiec),
            mean_violation: tickrisk_estimators::internal::linalg::or_zero(mean(violations())),
            largest_violation: violations().fold(0.0, f64::max),
            traffic_light: Zone::of(trailing_breaches(outcomes).last().unwrap_or(0), level),
            quantile_loss: mean(outcomes.iter().map(|outcome| outcome.quantile_loss(level))),
            z2,
            z2_p,
        }
    }

    /// What Kupiec's and Christoffersen's tests make of it; none if it passes both.
    pub fn fault(&self) -> Option<&'static str> {
        let miscounted = if self.breaches as f64 > self.expected {
            "too many breaches"
        } else {
            "too few breaches"
        };
        match () {
            () if self.days == 0 => Some("no day could be judged"),
            () if self.kupiec_p < SIGNIFICANCE => Some(miscounted),
            () if self.christoffersen_p < SIGNIFICANCE => Some("clustered breaches"),
            () => None,
        }
    }
}
