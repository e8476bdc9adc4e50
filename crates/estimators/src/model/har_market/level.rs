//! Moves the mean of a correlation matrix, and leaves its hedges as tight as they were.
//!
//! Adding one amount to every pair would push two share classes past one on some days, and tear
//! them apart on others. Instead the market's variance is scaled. With l each asset's correlation
//! with the sum of them all, R becomes the correlation of R + c l l′. For any c above −1 that is
//! definite if R is, and a portfolio that had no variance still has none.

use nalgebra::DVector;

use crate::linalg::{self, Matrix};

/// The range of log(1 + c): the market's variance changes at most twentyfold.
const LARGEST_LOG_SCALE: f64 = 3.0;
/// Newton's method on so smooth a curve is then exact but for rounding.
const STEPS: usize = 8;
const SLOPE_STEP: f64 = 1e-6;
/// Where the mean answers the market less than this, as among inverse funds, it is left alone.
const LEAST_SLOPE: f64 = 1e-6;

/// The `correlation` with the mean of its known pairs higher by `rise`, as far as it can be.
pub fn raised(correlation: &Matrix, rise: f64) -> Matrix {
    let size = correlation.nrows();
    let known = correlation.map(linalg::or_zero);
    let pairs = correlation.iter().filter(|entry| !entry.is_nan()).count() - size;
    if pairs == 0 || rise == 0.0 || known.sum() <= 0.0 {
        return correlation.clone();
    }
    let loadings =
        (known.column_sum() / known.sum().sqrt()).map(|loading| loading.clamp(-1.0, 1.0));
    let normalizers = |added: f64| -> DVector<f64> {
        loadings.map(|loading| 1.0 / (1.0 + added * loading * loading).sqrt())
    };
    let mean_at = |log_scale: f64| {
        let added = log_scale.exp_m1();
        let scales = normalizers(added);
        let sum = scales.dot(&(&known * &scales)) + added * scales.dot(&loadings).powi(2);
        (sum - size as f64) / pairs as f64
    };

    let target = mean_at(0.0) + rise;
    let mut log_scale = 0.0;
    for _ in 0..STEPS {
        let mean = mean_at(log_scale);
        let slope = (mean_at(log_scale + SLOPE_STEP) - mean) / SLOPE_STEP;
        if slope < LEAST_SLOPE {
            break;
        }
        let step = ((target - mean) / slope).clamp(-1.0, 1.0);
        log_scale = (log_scale + step).clamp(-LARGEST_LOG_SCALE, LARGEST_LOG_SCALE);
    }
    let added = log_scale.exp_m1();
    let covariance = correlation + &loadings * loadings.transpose() * added;
    linalg::scaled(&covariance, normalizers(added).as_slice())
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::assert_close;

    use super::*;

    #[test]
    fn the_mean_moves_as_asked_while_twins_stay_twins() {
        let mut correlation = Matrix::from_element(5, 5, 0.4);
        correlation.fill_diagonal(1.0);
        correlation[(0, 1)] = 0.995;
        correlation[(1, 0)] = 0.995;
        for rise in [-0.15, 0.15] {
            let moved = raised(&correlation, rise);
            assert_close((moved.sum() - correlation.sum()) / 20.0, rise, 1e-6);
            assert!(linalg::is_definite(&moved));
            assert_close(1.0 - moved[(0, 1)], 0.005, 0.45);
        }
    }
}
