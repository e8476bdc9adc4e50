//! The model confidence set (Hansen, Lunde and Nason 2011).
//!
//! Each round tests whether the models that are left forecast equally well, and drops the worst.
//! A model's p-value is the highest of any round up to the one that dropped it.

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::Matrix;

use super::summary::{frequency, mean};

/// A standard error is at least this share of a mean loss, since equal models would have none.
const LEAST_RELATIVE_ERROR: f64 = 1e-12;

/// How a round's t-ratios become one statistic.
#[derive(Clone, Copy)]
pub enum SetStatistic {
    /// The largest between any two models.
    Range,
    /// The sum of the squares over all pairs.
    SemiQuadratic,
    /// The largest of any model against the mean of them all.
    Max,
}

impl SetStatistic {
    fn gather(self, so_far: f64, ratio: f64) -> f64 {
        match self {
            Self::Range => so_far.max(ratio.abs()),
            Self::SemiQuadratic => so_far + ratio * ratio,
            Self::Max => so_far.max(ratio),
        }
    }
}

/// Each model's p-value. The `errors` of the `means` have a row for each draw of a bootstrap.
pub fn p_values(means: &[f64], errors: &Matrix, statistic: SetStatistic) -> Vec<f64> {
    let mut p_values = vec![1.0; means.len()];
    let mut survivors: Vec<usize> = (0..means.len()).collect();
    let mut highest: f64 = 0.0;
    while survivors.len() > 1 {
        let round = EliminationRound::among(&survivors, means, errors, statistic);
        highest = highest.max(round.p_value());
        p_values[round.worst] = highest;
        survivors.retain(|&model| model != round.worst);
    }
    p_values
}

/// One test of equal losses, with its statistic in the sample and in each draw.
struct EliminationRound {
    statistic: SetStatistic,
    least_error: f64,
    seen: f64,
    drawn: Vec<f64>,
    /// The model with the highest t-ratio.
    worst: usize,
    worst_ratio: f64,
}

impl EliminationRound {
    fn among(survivors: &[usize], means: &[f64], errors: &Matrix, statistic: SetStatistic) -> Self {
        let mut round = Self {
            statistic,
            least_error: LEAST_RELATIVE_ERROR * means[0].abs(),
            seen: 0.0,
            drawn: vec![0.0; errors.nrows()],
            worst: survivors[0],
            worst_ratio: f64::MIN,
        };
        match statistic {
            SetStatistic::Max => {
                let average = mean(survivors.iter().map(|&model| means[model]));
                let average_errors = errors.select_columns(survivors).column_mean();
                for &model in survivors {
                    let draws = errors.column(model) - &average_errors;
                    round.add(model, means[model] - average, &draws);
                }
            }
            SetStatistic::Range | SetStatistic::SemiQuadratic => {
                for &model in survivors {
                    // Each pair counts once, against its worse model.
                    let is_better =
                        |&&rival: &&usize| (means[rival], rival) < (means[model], model);
                    for &rival in survivors.iter().filter(is_better) {
                        let draws = errors.column(model) - errors.column(rival);
                        round.add(model, means[model] - means[rival], &draws);
                    }
                }
            }
        }
        round
    }

    /// Takes in one `excess` of a model's mean loss, and that figure's error in each draw.
    fn add(&mut self, model: usize, excess: f64, draws: &DVector<f64>) {
        let deviation = (draws.norm_squared() / draws.len() as f64).sqrt();
        let standard_error = deviation.max(self.least_error).max(f64::MIN_POSITIVE);
        let ratio = excess / standard_error;
        self.seen = self.statistic.gather(self.seen, ratio);
        if ratio > self.worst_ratio {
            self.worst = model;
            self.worst_ratio = ratio;
        }
        for (so_far, draw) in self.drawn.iter_mut().zip(draws.as_slice()) {
            *so_far = self.statistic.gather(*so_far, draw / standard_error);
        }
    }

    fn p_value(&self) -> f64 {
        frequency(self.drawn.iter().map(|&drawn| drawn >= self.seen))
    }
}
