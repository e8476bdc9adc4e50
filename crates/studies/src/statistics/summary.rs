//! The plain statistics that the tests are built from. A value is *known* if it is finite.

use statrs::distribution::{ChiSquared, ContinuousCDF};

/// The tail beyond this is zero to the last digit, and an infinite statistic is cut to it.
const LARGEST_CHI_SQUARED: f64 = 1e6;

/// The mean of the values that are known; NaN if none is.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut sum = 0.0;
    let mut count = 0.0;
    for value in values {
        if value.is_finite() {
            sum += value;
            count += 1.0;
        }
    }
    sum / count
}

/// The share of the cases that are true; NaN if there is no case.
pub fn frequency(cases: impl IntoIterator<Item = bool>) -> f64 {
    mean(cases.into_iter().map(f64::from))
}

/// The sample standard deviation of the values that are known.
pub fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    let count = values.iter().filter(|value| value.is_finite()).count() as f64;
    let mean_square = mean(values.iter().map(|value| (value - centre).powi(2)));
    (mean_square * count / (count - 1.0)).sqrt()
}

/// The value whose rank is nearest to `share` of the way up. There must be some, and all known.
pub fn quantile(values: &[f64], share: f64) -> f64 {
    let mut values = values.to_vec();
    let rank = (share * (values.len() - 1) as f64).round() as usize;
    let (_, value, _) = values.select_nth_unstable_by(rank, f64::total_cmp);
    *value
}

/// The chance that a χ² variable passes `statistic`; one where there is nothing to test.
pub fn chi_squared_p(statistic: f64, degrees_of_freedom: usize) -> f64 {
    match ChiSquared::new(degrees_of_freedom as f64) {
        Ok(distribution) if statistic > 0.0 => distribution.sf(statistic.min(LARGEST_CHI_SQUARED)),
        _ => 1.0,
    }
}
