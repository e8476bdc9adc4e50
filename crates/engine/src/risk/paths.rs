//! The residuals of several days together, from simulated paths.
//!
//! Ten days are not one day made larger. Their sum is closer to normal, since shocks average out.
//! But a bad day raises the volatility of the days after it, which fattens the tail again, and for
//! shares mostly the lower one. A path has both: it strings past days together at random, and each
//! brings the revision of the forecast that followed it.
//!
//! No model is run on the paths. How a model's revisions fade is read off its own past forecasts,
//! so this serves every model alike. For the log ℓ of a forecast volatility, about its mean,
//!
//! ```text
//! ℓ ← aℓ + b (a slow average of ℓ) + u,
//! ```
//!
//! with a and b fitted over all the assets. The error u is the day's revision. Paths only spread the
//! variance: on each day ahead its mean over them is held to one, so the level stays the model's.

use nalgebra::{Matrix2, Vector2};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tickrisk_estimators::internal::linalg::{self, Matrix};

/// With so many paths, chance moves a 99% VaR by about 2%.
const PATHS: usize = 10_000;
const FEWEST_PATHS: usize = 2_000;
/// The steps of all assets on all paths that are afforded: those of 500 assets over 20 days.
const MOST_STEPS: usize = 100_000_000;
/// The weight of the past in the slow average: about a month.
const SLOW_DECAY: f64 = 0.95;
/// A crash moves a log volatility by about this much. More is a change of model, or a data fault.
const LARGEST_REVISION: f64 = 1.0;
/// No path's volatility grows more than twentyfold.
const HIGHEST_LEVEL: f64 = 3.0;

/// The past days that paths are made of. Each matrix has a row for each asset, and a column for
/// each day from the oldest.
pub(super) struct PastDays<'a> {
    pub residuals: &'a Matrix,
    /// The log of the volatility that was forecast for the day; NaN where there was none.
    pub log_volatilities: &'a Matrix,
    /// How many earlier days have been dropped.
    pub dropped: usize,
    /// How many days are kept at most.
    pub most_days: usize,
}

impl PastDays<'_> {
    /// A column for each path: the sum of its `horizon` residuals, over √horizon.
    pub fn paths(&self, horizon: usize) -> Matrix {
        let assets = self.residuals.nrows();
        let count = (MOST_STEPS / (assets * horizon)).clamp(FEWEST_PATHS, PATHS);
        let draws = self.draws(count, horizon);
        let levels = centred(self.log_volatilities.transpose());
        let response = Response::of(&levels);
        let revisions = response.revisions(&levels);
        let residuals = self.residuals.transpose();

        let mut sums = Matrix::zeros(count, assets);
        for (asset, mut sums) in sums.column_iter_mut().enumerate() {
            let own = AssetDays {
                residuals: residuals.column(asset).iter().copied().collect(),
                revisions: revisions.column(asset).iter().copied().collect(),
            };
            own.add_paths(sums.as_mut_slice(), &draws, response);
        }
        sums.transpose() / (horizon as f64).sqrt()
    }

    /// For each step, the day that each path takes.
    ///
    /// A day keeps its lot for as long as it is kept, and a new one takes over that of the day it
    /// replaces. So the paths barely change from one day to the next, and neither does their luck.
    fn draws(&self, count: usize, horizon: usize) -> Vec<Vec<u16>> {
        let days = self.residuals.ncols();
        let lots = self.most_days;
        let oldest_lot = self.dropped % lots;
        let mut draws = vec![Vec::with_capacity(count); horizon];
        for path in 0..count {
            let mut random = ChaCha8Rng::seed_from_u64(path as u64);
            let drawn = std::iter::repeat_with(|| random.random_range(0..lots));
            let kept = drawn
                .map(|lot| (lot + lots - oldest_lot) % lots)
                .filter(|&day| day < days);
            for (step, day) in draws.iter_mut().zip(kept) {
                step.push(day as u16);
            }
        }
        draws
    }
}

/// Each column about the mean of its known entries.
fn centred(mut columns: Matrix) -> Matrix {
    for mut column in columns.column_iter_mut() {
        let mean = linalg::known_mean(column.iter().copied());
        column.add_scalar_mut(-mean);
    }
    columns
}

/// Where a log volatility stands.
#[derive(Clone, Copy, Default)]
struct Level {
    latest: f64,
    slow: f64,
}

impl Level {
    fn move_to(&mut self, latest: f64) {
        self.latest = latest;
        self.slow = SLOW_DECAY * self.slow + (1.0 - SLOW_DECAY) * latest;
    }
}

/// One known day of a series of levels, whose next day is known too.
struct Transition {
    day: usize,
    from: Level,
    to: f64,
}

fn transitions(levels: &[f64]) -> impl Iterator<Item = Transition> {
    let mut from = Level::default();
    levels
        .windows(2)
        .enumerate()
        .filter_map(move |(day, pair)| {
            if pair[0].is_nan() {
                return None;
            }
            from.move_to(pair[0]);
            (!pair[1].is_nan()).then_some(Transition {
                day,
                from,
                to: pair[1],
            })
        })
}

/// The slopes a and b.
#[derive(Clone, Copy)]
struct Response {
    on_latest: f64,
    on_slow: f64,
}

impl Response {
    /// Least squares over `levels`, which have a column for each asset.
    fn of(levels: &Matrix) -> Self {
        let mut products = Matrix2::zeros();
        let mut with_the_next = Vector2::zeros();
        for Transition { from, to, .. } in levels
            .as_slice()
            .chunks(levels.nrows())
            .flat_map(transitions)
        {
            let regressors = Vector2::new(from.latest, from.slow);
            products += regressors * regressors.transpose();
            with_the_next += regressors * to;
        }
        let slopes = products
            .cholesky()
            .map_or(Vector2::zeros(), |factor| factor.solve(&with_the_next));
        // A revision must not grow, as it would under slopes that were fitted to a trend.
        let on_latest = slopes[0].clamp(0.0, 1.0);
        Self {
            on_latest,
            on_slow: slopes[1].clamp(-on_latest, 1.0 - on_latest),
        }
    }

    fn expected_after(self, level: Level) -> f64 {
        self.on_latest * level.latest + self.on_slow * level.slow
    }

    /// The revision that followed each day. An asset that was absent has the others' mean.
    fn revisions(self, levels: &Matrix) -> Matrix {
        let mut revisions = Matrix::from_element(levels.nrows(), levels.ncols(), f64::NAN);
        for (asset, own) in levels.as_slice().chunks(levels.nrows()).enumerate() {
            for Transition { day, from, to } in transitions(own) {
                let revision = to - self.expected_after(from);
                revisions[(day, asset)] = revision.clamp(-LARGEST_REVISION, LARGEST_REVISION);
            }
        }
        for mut day in revisions.row_iter_mut() {
            let mean = linalg::or_zero(linalg::known_mean(day.iter().copied()));
            for hole in day.iter_mut().filter(|revision| revision.is_nan()) {
                *hole = mean;
            }
        }
        revisions
    }
}

/// One asset's past, by day.
struct AssetDays {
    residuals: Vec<f64>,
    revisions: Vec<f64>,
}

impl AssetDays {
    /// Adds each path's residuals to its place in `sums`.
    fn add_paths(&self, sums: &mut [f64], draws: &[Vec<u16>], response: Response) {
        // The drift is the same whatever the volatility does.
        let drift = self.residuals.iter().sum::<f64>() / self.residuals.len() as f64;
        let mut levels = vec![Level::default(); sums.len()];
        for days in draws {
            let volatilities: Vec<f64> = levels.iter().map(|level| level.latest.exp()).collect();
            let mean_variance = linalg::dot(&volatilities, &volatilities) / sums.len() as f64;
            let to_unit_variance = 1.0 / mean_variance.sqrt();
            for (path, &day) in days.iter().enumerate() {
                let shock = self.residuals[usize::from(day)] - drift;
                sums[path] += drift + to_unit_variance * volatilities[path] * shock;
                let next = response.expected_after(levels[path]) + self.revisions[usize::from(day)];
                levels[path].move_to(next.min(HIGHEST_LEVEL));
            }
        }
    }
}
