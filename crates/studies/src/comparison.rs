//! Whether one series of losses is really lower than others.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Normal};
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::{bootstrap, mean};

/// A model is in the confidence set with a p-value of at least this.
pub const CONFIDENCE_SET_SIZE: f64 = 0.1;
pub const USUAL_DRAWS: usize = 5000;
const FEWEST_DAYS: usize = 10;

/// The mean over its standard error, by Newey and West's estimator. Values of `horizon` days overlap.
pub fn t_ratio(values: &[f64], horizon: usize) -> f64 {
    let (centre, count) = (mean(values.iter().copied()), values.len());
    let errors: Vec<f64> = values.iter().map(|value| value - centre).collect();
    let lags = ((count as f64).cbrt() as usize)
        .max(2 * (horizon - 1))
        .min(count.saturating_sub(1));
    let weighted = |lag: usize| {
        (2.0 - f64::from(lag == 0))
            * (1.0 - lag as f64 / (lags + 1) as f64)
            * linalg::dot(&errors[lag..], &errors[..count - lag])
    };
    if centre == 0.0 {
        0.0
    } else {
        centre * count as f64 / (0..=lags).map(weighted).sum::<f64>().sqrt()
    }
}

/// Diebold and Mariano's test; on log scores it is Amisano and Giacomini's. A negative statistic favours `model`.
#[derive(Clone, Debug, Serialize)]
pub struct Duel {
    pub model: String,
    pub rival: String,
    pub statistic: f64,
    pub p: f64,
}

/// A model's p-values in the model confidence set (Hansen, Lunde and Nason 2011), by statistic.
#[derive(Clone, Debug, Serialize)]
pub struct Standing {
    pub model: String,
    pub mean_loss: f64,
    pub range_p: f64,
    pub semi_quadratic_p: f64,
    pub max_p: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Statistic {
    Range,
    SemiQuadratic,
    Max,
}

/// Several models' losses, on the days that all of them have one.
#[derive(Clone, Debug)]
pub struct Field {
    pub names: Vec<String>,
    /// Places in the series that were given.
    pub days: Vec<usize>,
    /// A row for each model.
    pub losses: Matrix,
}

impl Field {
    /// A model without any loss is left out. None if too few days are left.
    pub fn new(entries: impl IntoIterator<Item = (String, Vec<f64>)>) -> Option<Self> {
        let (names, series): (Vec<String>, Vec<Vec<f64>>) = entries
            .into_iter()
            .filter(|entry| entry.1.iter().any(|loss| loss.is_finite()))
            .unzip();
        let days: Vec<usize> = (0..series.first()?.len())
            .filter(|&day| series.iter().all(|losses| losses[day].is_finite()))
            .collect();
        let losses = Matrix::from_fn(names.len(), days.len(), |model, day| {
            series[model][days[day]]
        });
        (days.len() >= FEWEST_DAYS).then_some(Self {
            names,
            days,
            losses,
        })
    }

    /// The model with the lowest mean loss.
    pub fn best(&self) -> usize {
        self.losses.column_mean().argmin().0
    }

    pub fn duel(&self, model: usize, rival: usize, horizon: usize) -> Duel {
        let statistic = t_ratio(
            (self.losses.row(model) - self.losses.row(rival)).as_slice(),
            horizon,
        );
        let p = if statistic.is_nan() {
            f64::NAN
        } else {
            2.0 * Normal::standard().cdf(-statistic.abs())
        };
        Duel {
            model: self.names[model].clone(),
            rival: self.names[rival].clone(),
            statistic,
            p,
        }
    }

    pub fn duels(&self, horizon: usize) -> Vec<Duel> {
        let pairs = linalg::packed::cells(self.names.len()).filter(|(model, rival)| model != rival);
        pairs
            .map(|(model, rival)| self.duel(model, rival, horizon))
            .collect()
    }

    /// Losses over `horizon` days are first averaged in runs of that length, which a bootstrap's blocks could not span.
    pub fn standings(&self, draws: usize, horizon: usize) -> Vec<Standing> {
        let run = horizon.min(self.days.len() / FEWEST_DAYS);
        let runs = Matrix::from_fn(self.names.len(), self.days.len() / run, |model, index| {
            self.losses.view((model, index * run), (1, run)).mean()
        });
        let (means, errors) = (
            self.losses.column_mean(),
            bootstrap::stationary(&runs, draws).transpose(),
        );
        let [range, semi_quadratic, max] =
            [Statistic::Range, Statistic::SemiQuadratic, Statistic::Max]
                .map(|statistic| eliminate(means.as_slice(), &errors, statistic));
        let standing = |(model, name): (usize, &String)| Standing {
            model: name.clone(),
            mean_loss: means[model],
            range_p: range[model],
            semi_quadratic_p: semi_quadratic[model],
            max_p: max[model],
        };
        self.names.iter().enumerate().map(standing).collect()
    }
}

/// Drops the worst model until one is left. `errors` has a row for each draw.
fn eliminate(means: &[f64], errors: &Matrix, statistic: Statistic) -> Vec<f64> {
    // A difference, and its draws, over its standard error. Equal models have none.
    let studentized = |difference: f64, draws: nalgebra::DVector<f64>| {
        let error = (draws.norm_squared() / draws.len() as f64).sqrt();
        let error = error.max(1e-12 * means[0].abs()).max(f64::MIN_POSITIVE);
        (difference / error, draws / error)
    };
    let (mut left, mut p_values, mut highest): (Vec<usize>, _, f64) =
        ((0..means.len()).collect(), vec![1.0; means.len()], 0.0);
    while left.len() > 1 {
        let (usual, usual_error) = (
            mean(left.iter().map(|&model| means[model])),
            errors.select_columns(&left).column_mean(),
        );
        let against_all = left.iter().map(|&model| {
            (
                model,
                studentized(means[model] - usual, errors.column(model) - &usual_error),
            )
        });
        let pairs = left.iter().flat_map(|&model| {
            left.iter()
                .filter(move |&&rival| (means[rival], rival) < (means[model], model))
                .map(move |&rival| (model, rival))
        });
        let against_each = pairs.map(|(model, rival)| {
            (
                model,
                studentized(
                    means[model] - means[rival],
                    errors.column(model) - errors.column(rival),
                ),
            )
        });
        let gather = |sum: f64, ratio: f64| match statistic {
            Statistic::Range => sum.max(ratio.abs()),
            Statistic::SemiQuadratic => sum + ratio * ratio,
            Statistic::Max => sum.max(ratio),
        };
        let (mut seen, mut drawn, mut worst) =
            (0.0, vec![0.0; errors.nrows()], (f64::MIN, left[0]));
        let mut take = |(model, (ratio, draws)): (usize, (f64, nalgebra::DVector<f64>))| {
            (seen, worst) = (
                gather(seen, ratio),
                if ratio > worst.0 {
                    (ratio, model)
                } else {
                    worst
                },
            );
            drawn
                .iter_mut()
                .zip(draws.as_slice())
                .for_each(|(sum, &ratio)| *sum = gather(*sum, ratio));
        };
        if statistic == Statistic::Max {
            against_all.for_each(&mut take)
        } else {
            against_each.for_each(&mut take)
        }
        highest = highest.max(mean(drawn.iter().map(|&draw| f64::from(draw >= seen))));
        p_values[worst.1] = highest;
        left.retain(|&model| model != worst.1);
    }
    p_values
}
