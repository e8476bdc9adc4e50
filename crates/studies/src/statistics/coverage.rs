//! Tests of a VaR and a shortfall against what came.
//!
//! Each has an answer for no breach, for one, and for nothing but breaches. Throughout, `chance`
//! is that of a breach under a sound VaR: one minus its level.

use nalgebra::DVector;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Gamma};
use tickrisk_engine::risk::exceptions::{self, Zone};
use tickrisk_estimators::internal::estimate::regression::Regression;
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::outcome::VarOutcome;
use super::summary::{chi_squared_p, mean};
use super::{SIGNIFICANCE, dynamic_binary};

// The columns of the dynamic quantile regression. The lagged breaches come first.
const LAGGED_BREACHES: usize = 4;
const CONSTANT_COLUMN: usize = LAGGED_BREACHES;
const VAR_COLUMN: usize = CONSTANT_COLUMN + 1;
const SQUARED_RETURN_COLUMN: usize = VAR_COLUMN + 1;

/// Every test of one VaR at one level. A field that ends in `_p` is a p-value.
#[derive(Clone, Debug, Serialize)]
pub struct VarTests {
    pub level: f64,
    pub days: usize,
    pub breaches: usize,
    /// The breaches that a sound VaR has on average.
    pub expected: f64,
    /// Kupiec's likelihood ratio for the count of breaches.
    pub kupiec: f64,
    pub kupiec_p: f64,
    /// Christoffersen's, for their count and their independence together.
    pub christoffersen: f64,
    pub christoffersen_p: f64,
    /// Engle and Manganelli's dynamic quantile statistic.
    pub dq: f64,
    pub dq_p: f64,
    /// The same with yesterday's squared return as a seventh regressor.
    pub dq_squared_return: f64,
    pub dq_squared_return_p: f64,
    /// For the tests DB1 to DB4.
    pub dynamic_binary_p: [f64; 4],
    /// By how much the breaches passed the VaR.
    pub mean_violation: f64,
    pub largest_violation: f64,
    /// Basel's zone for the last 250 days.
    pub traffic_light: Zone,
    pub quantile_loss: f64,
    /// Acerbi and Székely's statistic for the shortfall.
    pub z2: f64,
    pub z2_p: f64,
}

impl VarTests {
    /// Runs them all on outcomes that are in order of time and do not overlap.
    pub fn of(outcomes: &[VarOutcome], level: f64) -> Self {
        let chance = 1.0 - level;
        let days = outcomes.len();
        let violations: Vec<f64> = outcomes
            .iter()
            .filter(|outcome| outcome.is_breach())
            .map(|outcome| -outcome.profit - outcome.var)
            .collect();
        let breaches = violations.len();
        let counts = BreachCounts {
            calm: (days - breaches) as f64,
            breached: breaches as f64,
        };
        let kupiec = 2.0 * (counts.best_log_likelihood() - counts.log_likelihood(chance)).max(0.0);
        let christoffersen = kupiec + dependence(outcomes).max(0.0);
        let dq = dynamic_quantile(outcomes, chance, VAR_COLUMN);
        let dq_squared_return = dynamic_quantile(outcomes, chance, SQUARED_RETURN_COLUMN);
        let z2 = shortfall_test(outcomes, chance);
        let recent_breaches = trailing_breaches(outcomes).last().copied().unwrap_or(0);
        Self {
            level,
            days,
            breaches,
            expected: days as f64 * chance,
            kupiec,
            kupiec_p: chi_squared_p(kupiec, 1),
            christoffersen,
            christoffersen_p: chi_squared_p(christoffersen, 2),
            dq: dq.statistic,
            dq_p: dq.p,
            dq_squared_return: dq_squared_return.statistic,
            dq_squared_return_p: dq_squared_return.p,
            dynamic_binary_p: dynamic_binary::p_values(outcomes, chance, kupiec),
            mean_violation: linalg::or_zero(mean(violations.iter().copied())),
            largest_violation: violations.iter().copied().fold(0.0, f64::max),
            traffic_light: Zone::of(recent_breaches, level),
            quantile_loss: mean(outcomes.iter().map(|outcome| outcome.quantile_loss(level))),
            z2: z2.statistic,
            z2_p: z2.p,
        }
    }

    /// What Kupiec's and Christoffersen's tests make of the VaR; none if it passes both.
    pub fn fault(&self) -> Option<&'static str> {
        let is_miscounted = self.kupiec_p < SIGNIFICANCE;
        if self.days == 0 {
            Some("no day could be judged")
        } else if is_miscounted && self.breaches as f64 > self.expected {
            Some("too many breaches")
        } else if is_miscounted {
            Some("too few breaches")
        } else if self.christoffersen_p < SIGNIFICANCE {
            Some("clustered breaches")
        } else {
            None
        }
    }

    /// The lower p-value of the two tests that [`Self::fault`] rests on.
    pub fn decisive_p(&self) -> f64 {
        self.kupiec_p.min(self.christoffersen_p)
    }
}

/// For each day, the breaches of the year up to it, as Basel's traffic light counts them.
pub fn trailing_breaches(outcomes: &[VarOutcome]) -> Vec<usize> {
    let mut counts = Vec::with_capacity(outcomes.len());
    let mut count = 0;
    for (day, outcome) in outcomes.iter().enumerate() {
        count += usize::from(outcome.is_breach());
        if let Some(forgotten) = day.checked_sub(exceptions::DAYS) {
            count -= usize::from(outcomes[forgotten].is_breach());
        }
        counts.push(count);
    }
    counts
}

/// What one test came to.
struct TestResult {
    statistic: f64,
    p: f64,
}

/// Some days, counted by whether they had a breach.
#[derive(Clone, Copy, Default)]
struct BreachCounts {
    calm: f64,
    breached: f64,
}

impl BreachCounts {
    fn add(&mut self, outcome: &VarOutcome) {
        if outcome.is_breach() {
            self.breached += 1.0;
        } else {
            self.calm += 1.0;
        }
    }

    /// Under independent breaches with this chance. What never happened adds nothing.
    fn log_likelihood(self, chance: f64) -> f64 {
        let term = |count: f64, chance: f64| {
            if count > 0.0 {
                count * chance.ln()
            } else {
                0.0
            }
        };
        term(self.calm, 1.0 - chance) + term(self.breached, chance)
    }

    /// Under the chance that fits best, which is the breaches' own rate.
    fn best_log_likelihood(self) -> f64 {
        self.log_likelihood(self.breached / (self.calm + self.breached))
    }
}

/// Christoffersen's (1998) likelihood ratio of a breach whose chance depends on the day before.
fn dependence(outcomes: &[VarOutcome]) -> f64 {
    let mut after_calm = BreachCounts::default();
    let mut after_breach = BreachCounts::default();
    let mut after_any = BreachCounts::default();
    for (eve, day) in outcomes.iter().zip(outcomes.iter().skip(1)) {
        if eve.is_breach() {
            after_breach.add(day);
        } else {
            after_calm.add(day);
        }
        after_any.add(day);
    }
    let dependent = after_calm.best_log_likelihood() + after_breach.best_log_likelihood();
    2.0 * (dependent - after_any.best_log_likelihood())
}

/// Engle and Manganelli's (2004) test of whether the regressors up to `last_column` foretell a
/// breach. One that repeats others costs no degree of freedom.
fn dynamic_quantile(outcomes: &[VarOutcome], chance: f64, last_column: usize) -> TestResult {
    let hit = |day: usize| f64::from(outcomes[day].is_breach()) - chance;
    let rows = outcomes.len().saturating_sub(LAGGED_BREACHES);
    let design = Matrix::from_fn(rows, last_column + 1, |row, column| {
        let day = row + LAGGED_BREACHES;
        match column {
            CONSTANT_COLUMN => 1.0,
            VAR_COLUMN => outcomes[day].var,
            SQUARED_RETURN_COLUMN => outcomes[day - 1].profit.powi(2),
            lag => hit(row + lag),
        }
    });
    let hits = DVector::from_fn(rows, |row, _| hit(row + LAGGED_BREACHES));
    let fit = Regression::of(&design, &hits);
    let statistic = (design * fit.coefficients).norm_squared() / (chance * (1.0 - chance));
    TestResult {
        statistic,
        p: chi_squared_p(statistic, fit.rank),
    }
}

/// Acerbi and Székely's (2014) Z₂, which is negative if the shortfall is too low.
///
/// Its p-value is one-sided. It comes from the gamma distribution with the mean and variance that
/// 1 − Z₂ has if the losses beyond the VaR are exponential.
fn shortfall_test(outcomes: &[VarOutcome], chance: f64) -> TestResult {
    let judged = || outcomes.iter().filter(|outcome| outcome.shortfall > 0.0);
    let tail_loss = |day: &VarOutcome| -day.profit * f64::from(day.is_breach()) / day.shortfall;
    let tail_variance = |day: &VarOutcome| (1.0 - day.var / day.shortfall).powi(2);
    let ratio = mean(judged().map(tail_loss)) / chance;
    let one_days_variance = (1.0 + mean(judged().map(tail_variance))) / chance - 1.0;
    let shape = judged().count() as f64 / one_days_variance;
    TestResult {
        statistic: 1.0 - ratio,
        p: Gamma::new(shape, shape).map_or(f64::NAN, |gamma| gamma.sf(ratio)),
    }
}
