//! What `har-drd` and `har-market` share: a forecast F = D R D, whose volatilities D and
//! correlations R are modelled apart, and the words in which they refuse a history.

use super::har::{self, Lags};
use super::{Day, refusal, sample};
use crate::estimate::FitError;
use crate::linalg::{self, Matrix};

/// The row and column of each entry below the diagonal, row by row.
pub fn pairs(assets: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..assets).flat_map(|row| (0..row).map(move |column| (row, column)))
}

/// The entries below the diagonal, in the order of [`pairs`].
pub fn by_pair(matrix: &Matrix) -> Vec<f64> {
    pairs(matrix.nrows()).map(|pair| matrix[pair]).collect()
}

/// The last `window` realized covariances of these days, oldest first.
pub fn latest_covariances(days: &[Day], window: usize) -> Vec<&Matrix> {
    let mut covariances: Vec<&Matrix> = days
        .iter()
        .filter_map(|day| day.covariance.as_ref())
        .collect();
    covariances.split_off(covariances.len().saturating_sub(window))
}

/// The sum of D R D over the days ahead.
///
/// `variances` gives each asset's days, and `correlations` each day's [pairs]. The one-day forecast
/// `stand_in` serves for each of them that is missing or unusable.
pub fn joined(
    stand_in: &Matrix,
    variances: impl Iterator<Item = Option<Vec<f64>>>,
    mut correlations: impl Iterator<Item = Vec<f64>>,
    horizon: usize,
) -> Matrix {
    let assets = stand_in.nrows();
    let plain_correlation = linalg::correlation(stand_in);
    let usable = |(asset, fitted): (usize, Option<Vec<f64>>)| {
        fitted
            .filter(|days| days.iter().all(|variance| variance.is_normal()))
            .unwrap_or_else(|| vec![stand_in[(asset, asset)]; horizon])
    };
    let variances: Vec<Vec<f64>> = variances.enumerate().map(usable).collect();

    let mut sum = Matrix::zeros(assets, assets);
    for day in 0..horizon {
        let fitted = correlations.next().unwrap_or_default();
        let mut correlation = plain_correlation.clone();
        for ((row, column), value) in pairs(assets).zip(fitted) {
            if value.is_finite() {
                let value = value.clamp(-1.0, 1.0);
                correlation[(row, column)] = value;
                correlation[(column, row)] = value;
            }
        }
        let volatilities: Vec<f64> = variances.iter().map(|days| days[day].sqrt()).collect();
        sum += linalg::scaled(&correlation, &volatilities);
    }
    sum
}

/// What to say while the stand-in serves for `unfitted` of the assets, if it does for any.
pub fn fallback(unfitted: usize, assets: usize, lags: Lags) -> Option<String> {
    let needed = har::fewest_days(lags);
    (unfitted > 0).then(|| {
        format!(
            "rewma stands in for {unfitted} of {assets} variances, \
             whose history is under {needed} days or gives no stable fit"
        )
    })
}

/// The refusal of a history that has only so many `days` with a realized covariance.
pub fn too_short(model: &str, days: usize, lags: Lags) -> FitError {
    if days == 0 {
        return refusal::lacks_covariances(model);
    }
    let needed = har::fewest_days(lags);
    FitError::Data(format!(
        "too little history: `{model}` needs {needed} days, and there are {days}; \
         `rewma` works from the first"
    ))
}

/// Refuses an asset whose variance never changes, or is never known.
pub fn refuse_constant(
    log_variances: impl Iterator<Item = f64>,
    symbol: &str,
) -> Result<(), FitError> {
    if sample::is_constant(log_variances) {
        return Err(FitError::Data(format!(
            "the realized variances of {symbol:?} are constant or missing; \
             leave it out, or use `rewma`"
        )));
    }
    Ok(())
}
