//! How the means of dependent series vary from sample to sample.
//!
//! Each series is a row, with a column for each day. A result has the same rows, and a column for
//! each draw, which holds how far that draw's means are from the whole sample's.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tickrisk_estimators::internal::linalg::Matrix;

const MEAN_BLOCK_DAYS: f64 = 10.0;
/// The seed is fixed, so that a study gives the same p-values on every run.
const SEED: u64 = 0;

/// Draws by the stationary bootstrap (Politis and Romano 1994), whose blocks of days start
/// anywhere and have geometric lengths.
pub fn stationary(series: &Matrix, draws: usize) -> Matrix {
    let (rows, days) = series.shape();
    let sums = running_sums(series);
    let sums_before = |day: usize| &sums.as_slice()[day * rows..][..rows];
    // The logarithm of a uniform number, times this and rounded down, is geometric.
    let days_per_log = 1.0 / (1.0 - 1.0 / MEAN_BLOCK_DAYS).ln();
    let mut random = ChaCha8Rng::seed_from_u64(SEED);
    let mut errors = Matrix::zeros(rows, draws);
    for draw in errors.as_mut_slice().chunks_exact_mut(rows) {
        let mut days_left = days;
        while days_left > 0 {
            let start = random.random_range(0..days);
            let uniform = 1.0 - random.random::<f64>();
            let length = ((uniform.ln() * days_per_log) as usize + 1).min(days_left);
            // The whole sums to zero, so a block may run over the end and start again.
            let end = (start + length) % days;
            let ends = sums_before(start).iter().zip(sums_before(end));
            for (error, (from, to)) in draw.iter_mut().zip(ends) {
                *error += to - from;
            }
            days_left -= length;
        }
    }
    errors / days as f64
}

/// Takes every run of n^⅔ days as a draw, and scales its errors to the whole sample's size
/// (Politis, Romano and Wolf 1999).
pub fn subsamples(series: &Matrix) -> Matrix {
    let sums = running_sums(series);
    let days = series.ncols();
    let length = ((days as f64).powf(2.0 / 3.0) as usize).clamp(1, days);
    let runs = days + 1 - length;
    let scale = ((length * (days - length).max(1)) as f64).sqrt();
    (sums.columns(length, runs) - sums.columns(0, runs)) / scale
}

/// The sums of the series, about their means, before each day and after the last.
fn running_sums(series: &Matrix) -> Matrix {
    let means = series.column_mean();
    let mut sums = Matrix::zeros(series.nrows(), series.ncols() + 1);
    for (day, values) in series.column_iter().enumerate() {
        sums.set_column(day + 1, &(sums.column(day) + values - &means));
    }
    sums
}
