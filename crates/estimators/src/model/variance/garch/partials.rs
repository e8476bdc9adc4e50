//! An autoregression by its partial autocorrelations (Barndorff-Nielsen and Schou 1973).
//!
//! It is stationary just when each of them lies between −1 and 1, so a search over them needs only
//! bounds. With its signs turned, the same holds of an invertible moving average.

use crate::estimate::dual::Dual;

/// The coefficient of each lag, by the recursion of Durbin and Levinson.
pub fn to_coefficients<const N: usize>(partials: &[Dual<N>]) -> Vec<Dual<N>> {
    let mut coefficients: Vec<Dual<N>> = Vec::new();
    for &partial in partials {
        let mirrored = coefficients.iter().zip(coefficients.iter().rev());
        coefficients = mirrored
            .map(|(&own, &other)| own - partial * other)
            .collect();
        coefficients.push(partial);
    }
    coefficients
}

/// The reverse, for the coefficients of a stationary autoregression.
pub fn from_coefficients(mut coefficients: Vec<f64>) -> Vec<f64> {
    let mut partials = Vec::with_capacity(coefficients.len());
    while let Some(partial) = coefficients.pop() {
        let mirrored = coefficients.iter().zip(coefficients.iter().rev());
        coefficients = mirrored
            .map(|(own, other)| (own + partial * other) / (1.0 - partial * partial))
            .collect();
        partials.push(partial);
    }
    partials.reverse();
    partials
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::assert_close;

    use super::*;
    use crate::estimate::dual;

    #[test]
    fn coefficients_lead_back_to_their_partial_autocorrelations() {
        let partials = [0.7, -0.4, 0.2, 0.9];
        let coefficients = to_coefficients(&dual::plain(&partials));
        let found = from_coefficients(coefficients.iter().map(|own| own.value).collect());
        for (found, partial) in found.into_iter().zip(partials) {
            assert_close(found, partial, 1e-12);
        }
    }
}
