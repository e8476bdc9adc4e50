//! How the means of dependent series vary from sample to sample. Series are rows, and days columns.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tickrisk_estimators::internal::linalg::Matrix;

const MEAN_BLOCK_DAYS: f64 = 10.0;

/// The sums of the series, about their means, before each day and after the last.
fn running_sums(series: &Matrix) -> Matrix {
    let (means, mut sums) = (
        series.column_mean(),
        Matrix::zeros(series.nrows(), series.ncols() + 1),
    );
    for (day, values) in series.column_iter().enumerate() {
        sums.set_column(day + 1, &(sums.column(day) + values - &means));
    }
    sums
}

/// Each draw's error in the means, by the stationary bootstrap (Politis and Romano 1994). It is seeded.
pub fn stationary(series: &Matrix, draws: usize) -> Matrix {
    let (sums, (size, days), mut random) = (
        running_sums(series),
        series.shape(),
        ChaCha8Rng::seed_from_u64(0),
    );
    let (mut errors, per_log) = (
        Matrix::zeros(size, draws),
        1.0 / (1.0 - 1.0 / MEAN_BLOCK_DAYS).ln(),
    );
    for error in errors.as_mut_slice().chunks_exact_mut(size) {
        let mut left = days;
        while left > 0 {
            let (start, length) = (
                random.random_range(0..days),
                (((1.0 - random.random::<f64>()).ln() * per_log) as usize + 1).min(left),
            );
            // The whole sums to zero, so a block may run over the end and start again.
            let [from, to] =
                [start, (start + length) % days].map(|day| &sums.as_slice()[day * size..][..size]);
            error
                .iter_mut()
                .zip(from.iter().zip(to))
                .for_each(|(error, (from, to))| *error += to - from);
            left -= length;
        }
    }
    errors / days as f64
}

/// The same from every run of n^⅔ days, scaled to the whole sample's size (Politis, Romano and Wolf 1999).
pub fn subsamples(series: &Matrix) -> Matrix {
    let (sums, days) = (running_sums(series), series.ncols());
    let length = ((days as f64).powf(2.0 / 3.0) as usize).clamp(1, days);
    let runs = days + 1 - length;
    (sums.columns(length, runs) - sums.columns(0, runs))
        / ((length * (days - length).max(1)) as f64).sqrt()
}
