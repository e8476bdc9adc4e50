//! Whether one model's losses are really lower than others', or only by chance.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Normal};
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::bootstrap;
use super::confidence_set::{self, SetStatistic};
use super::summary::mean;

/// A model is in the 90% confidence set with a p-value of at least this.
pub const CONFIDENCE_SET_SIZE: f64 = 0.1;
/// The bootstrap's draws for a confidence set, unless others are asked for.
pub const USUAL_DRAWS: usize = 5000;
const FEWEST_DAYS: usize = 10;

/// The mean over its standard error, by Newey and West's estimator.
///
/// Each value spans `horizon` days, and so overlaps its neighbours; the lags reach twice as far.
pub fn t_ratio(values: &[f64], horizon: usize) -> f64 {
    let centre = mean(values.iter().copied());
    if centre == 0.0 {
        return 0.0;
    }
    let count = values.len();
    let errors: Vec<f64> = values.iter().map(|value| value - centre).collect();
    let lags = ((count as f64).cbrt() as usize)
        .max(2 * (horizon - 1))
        .min(count.saturating_sub(1));
    let term = |lag: usize| {
        let sides = if lag == 0 { 1.0 } else { 2.0 };
        let bartlett_weight = 1.0 - lag as f64 / (lags + 1) as f64;
        sides * bartlett_weight * linalg::dot(&errors[lag..], &errors[..count - lag])
    };
    let variance_of_sum: f64 = (0..=lags).map(term).sum();
    centre * count as f64 / variance_of_sum.sqrt()
}

/// Diebold and Mariano's test of two models. On log scores it is Amisano and Giacomini's.
#[derive(Clone, Debug, Serialize)]
pub struct PairTest {
    pub model: String,
    pub rival: String,
    /// Negative where `model` has the lower losses.
    pub statistic: f64,
    /// Two-sided.
    pub p: f64,
}

/// A model's p-values in the model confidence set, by each statistic.
#[derive(Clone, Debug, Serialize)]
pub struct Standing {
    pub model: String,
    pub mean_loss: f64,
    pub range_p: f64,
    pub semi_quadratic_p: f64,
    pub max_p: f64,
}

impl Standing {
    /// Whether the model is in the 90% set by the range statistic, which verdicts go by.
    pub fn is_in_set(&self) -> bool {
        self.range_p >= CONFIDENCE_SET_SIZE
    }
}

/// Several models' losses, on the days that all of them have one.
#[derive(Clone, Debug)]
pub struct LossTable {
    pub models: Vec<String>,
    /// The places of those days in the series that were given.
    pub days: Vec<usize>,
    /// A row for each model, and a column for each of `days`.
    pub losses: Matrix,
}

impl LossTable {
    /// Takes each model's name and daily losses, and leaves out a model that has none. There is
    /// no table if too few days are left.
    pub fn new(entries: impl IntoIterator<Item = (String, Vec<f64>)>) -> Option<Self> {
        let (models, series): (Vec<String>, Vec<Vec<f64>>) = entries
            .into_iter()
            .filter(|(_, losses)| losses.iter().any(|loss| loss.is_finite()))
            .unzip();
        let days: Vec<usize> = (0..series.first()?.len())
            .filter(|&day| series.iter().all(|losses| losses[day].is_finite()))
            .collect();
        if days.len() < FEWEST_DAYS {
            return None;
        }
        let losses = Matrix::from_fn(models.len(), days.len(), |model, day| {
            series[model][days[day]]
        });
        Some(Self {
            models,
            days,
            losses,
        })
    }

    /// The model with the lowest mean loss.
    pub fn best(&self) -> usize {
        let (model, _) = self.losses.column_mean().argmin();
        model
    }

    /// Tests two models against each other, on losses that each span `horizon` days.
    pub fn pair_test(&self, model: usize, rival: usize, horizon: usize) -> PairTest {
        let differences = self.losses.row(model) - self.losses.row(rival);
        let statistic = t_ratio(differences.as_slice(), horizon);
        let p = if statistic.is_nan() {
            f64::NAN
        } else {
            2.0 * Normal::standard().cdf(-statistic.abs())
        };
        PairTest {
            model: self.models[model].clone(),
            rival: self.models[rival].clone(),
            statistic,
            p,
        }
    }

    /// Tests each pair of models once.
    pub fn pair_tests(&self, horizon: usize) -> Vec<PairTest> {
        linalg::packed::cells(self.models.len())
            .filter(|(model, rival)| model != rival)
            .map(|(model, rival)| self.pair_test(model, rival, horizon))
            .collect()
    }

    /// Each model's place in the confidence set.
    ///
    /// Losses over `horizon` days are first averaged in runs of that length, since the bootstrap's
    /// blocks could not span their overlap.
    pub fn standings(&self, draws: usize, horizon: usize) -> Vec<Standing> {
        let run = horizon.min(self.days.len() / FEWEST_DAYS);
        let runs = Matrix::from_fn(self.models.len(), self.days.len() / run, |model, index| {
            self.losses.view((model, index * run), (1, run)).mean()
        });
        let means = self.losses.column_mean();
        let errors = bootstrap::stationary(&runs, draws).transpose();
        let p_values = |statistic| confidence_set::p_values(means.as_slice(), &errors, statistic);
        let range = p_values(SetStatistic::Range);
        let semi_quadratic = p_values(SetStatistic::SemiQuadratic);
        let max = p_values(SetStatistic::Max);
        let standing = |model: usize| Standing {
            model: self.models[model].clone(),
            mean_loss: means[model],
            range_p: range[model],
            semi_quadratic_p: semi_quadratic[model],
            max_p: max[model],
        };
        (0..self.models.len()).map(standing).collect()
    }
}
