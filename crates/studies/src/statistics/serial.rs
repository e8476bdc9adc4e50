//! Tests of whether a series depends on its own past.

use nalgebra::DVector;
use serde::Serialize;
use tickrisk_estimators::internal::estimate::regression::Regression;
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::summary::{chi_squared_p, mean};

/// Values whose deviation is under this share of their size vary only by rounding.
const LEAST_RELATIVE_SPREAD: f64 = 1e-9;

/// A statistic that is χ² if the series does not depend on its past.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct SerialTest {
    /// NaN if the series is too short, or constant.
    pub statistic: f64,
    pub degrees_of_freedom: usize,
    /// NaN without a statistic, or without a degree of freedom.
    pub p: f64,
}

impl SerialTest {
    fn new(statistic: Option<f64>, degrees_of_freedom: usize) -> Self {
        let statistic = statistic.unwrap_or(f64::NAN);
        let p = if statistic.is_finite() && degrees_of_freedom > 0 {
            chi_squared_p(statistic, degrees_of_freedom)
        } else {
            f64::NAN
        };
        Self {
            statistic,
            degrees_of_freedom,
            p,
        }
    }
}

/// The values less their mean, unless they are constant.
fn centred(values: &[f64]) -> Option<Vec<f64>> {
    let centre = mean(values.iter().copied());
    let centred: Vec<f64> = values.iter().map(|value| value - centre).collect();
    let rounding = LEAST_RELATIVE_SPREAD.powi(2) * linalg::dot(values, values);
    (linalg::dot(&centred, &centred) > rounding).then_some(centred)
}

/// Whether a regression on a constant and so many lags would have an observation to spare.
fn is_long_enough(values: &[f64], lags: usize) -> bool {
    values.len() > 2 * lags + 1
}

/// Ljung and Box's (1978) test of the first `lags` autocorrelations ρₖ of n values:
/// n (n + 2) Σ ρₖ² / (n − k).
///
/// Residuals lose a degree of freedom for each of the `fitted` terms of their ARMA.
pub fn ljung_box(values: &[f64], lags: usize, fitted: usize) -> SerialTest {
    let statistic = |centred: Vec<f64>| {
        let count = centred.len();
        let squares = linalg::dot(&centred, &centred);
        let term = |lag: usize| {
            let autocorrelation = linalg::dot(&centred[lag..], &centred[..count - lag]) / squares;
            autocorrelation.powi(2) / (count - lag) as f64
        };
        count as f64 * (count + 2) as f64 * (1..=lags).map(term).sum::<f64>()
    };
    let centred = centred(values).filter(|_| is_long_enough(values, lags));
    SerialTest::new(centred.map(statistic), lags.saturating_sub(fitted))
}

/// Engle's (1982) test for ARCH: n R² of the regression of n `squares` on a constant and their
/// own last `lags`.
pub fn arch_lm(squares: &[f64], lags: usize) -> SerialTest {
    let statistic = || {
        let targets = DVector::from_vec(centred(&squares[lags..])?);
        let design = Matrix::from_fn(targets.len(), 1 + lags, |row, lag| match lag {
            0 => 1.0,
            _ => squares[lags + row - lag],
        });
        let residuals = Regression::of(&design, &targets).residuals;
        Some(targets.len() as f64 * (1.0 - residuals.norm_squared() / targets.norm_squared()))
    };
    SerialTest::new(
        is_long_enough(squares, lags).then(statistic).flatten(),
        lags,
    )
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::normals;

    use super::*;
    use crate::statistics::SIGNIFICANCE;
    use crate::statistics::summary::frequency;

    #[test]
    fn noise_is_rejected_one_time_in_twenty() {
        let mut normal = normals(1);
        let samples: Vec<Vec<f64>> = (0..1000)
            .map(|_| (0..400).map(|_| normal()).collect())
            .collect();
        let of_squares = |values: &[f64]| {
            let squares: Vec<f64> = values.iter().map(|value| value * value).collect();
            arch_lm(&squares, 5)
        };
        let tests: [fn(&[f64]) -> SerialTest; 2] = [|values| ljung_box(values, 5, 0), of_squares];
        for test in tests {
            let rejected = frequency(samples.iter().map(|values| test(values).p < SIGNIFICANCE));
            assert!((0.03..0.07).contains(&rejected), "{rejected}");
        }
    }

    #[test]
    fn a_short_or_constant_series_has_no_test() {
        let rising: Vec<f64> = (0..11).map(f64::from).collect();
        for values in [&[][..], &[1.0], &rising, &[0.1; 100], &[0.0; 100]] {
            assert!(ljung_box(values, 5, 0).p.is_nan(), "{values:?}");
            assert!(arch_lm(values, 5).p.is_nan(), "{values:?}");
        }
    }

    #[test]
    fn a_mean_with_a_term_for_every_lag_leaves_no_p_value() {
        let values: Vec<f64> = (0..100).map(|day| f64::from(day).sin()).collect();
        let test = ljung_box(&values, 5, 6);
        assert!(test.statistic > 0.0 && test.degrees_of_freedom == 0 && test.p.is_nan());
    }
}
