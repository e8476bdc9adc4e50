//! Eigenvalue cleaning, for correlations of many assets that rest on few observations.
//!
//! Eigenvalues below the Marchenko–Pastur edge are what noise alone would give, so they are
//! flattened (Laloux et al. 1999; Hautsch, Kyj and Oomen 2012). That would also erase the bond of
//! two share classes or two index funds, so a pair keeps a remaining correlation that is beyond
//! chance (Fan, Liao and Mincheva 2013).

use nalgebra::DVector;

use super::{Matrix, Spectrum, is_definite};

/// Fewer eigenvalues form no bulk that could be told from the signal.
pub const FEWEST_ASSETS: usize = 10;
/// An asset's own share of its variance is at least this many standard errors of a correlation.
const LEAST_OWN_ERRORS: f64 = 2.5;
/// The least correlation, once the factors are taken out, that a pair keeps.
const WEAKEST_BOND: f64 = 0.3;
/// A bond stops just short of making the two assets' own parts identical.
const STRONGEST_BOND: f64 = 0.999;
/// The shares of the bonds that are tried in turn, until the matrix is definite.
const SHARES_OF_BONDS: [f64; 5] = [1.0, 0.97, 0.9, 0.7, 0.4];

/// A positive definite correlation of the factors in `estimate`, and of the bonds beyond them.
///
/// `observations` says, for each asset, how many independent returns its correlations rest on.
pub fn denoised(estimate: &Matrix, observations: &[f64]) -> Matrix {
    let size = estimate.nrows();
    let shared = |row: usize, column: usize| observations[row].min(observations[column]).max(1.0);
    // The noisiest rows set the edge, but not a lone one such as a halted asset's.
    let mut row_noises: Vec<f64> = (0..size)
        .map(|row| (0..size).map(|column| 1.0 / shared(row, column)).sum())
        .collect();
    row_noises.sort_by(f64::total_cmp);
    let mut loadings = factor_loadings(estimate, row_noises[size * 9 / 10 - 1]);
    shrink_market_loadings(&mut loadings, observations);

    let mut own_shares = Vec::with_capacity(size);
    for (asset, mut row) in loadings.row_iter_mut().enumerate() {
        let most = 1.0 - (LEAST_OWN_ERRORS / shared(asset, asset).sqrt()).min(0.5);
        if row.norm_squared() > most {
            row *= (most / row.norm_squared()).sqrt();
        }
        own_shares.push(1.0 - row.norm_squared());
    }

    // Among all pairs, chance would pass this many standard errors on about one day in thirty.
    let beyond_chance = (4.0 * (size as f64).ln() + 2.0).sqrt();
    let mut common = super::symmetric(&(&loadings * loadings.transpose()));
    common.fill_diagonal(1.0);
    let bonds = common.map_with_location(|row, column, common| {
        let own = estimate[(row, column)];
        let scale = (own_shares[row] * own_shares[column]).sqrt();
        // Fisher's transform of a correlation has the variance 1/(n − 3).
        let errors =
            || (own.atanh() - common.atanh()).abs() * (shared(row, column) - 3.0).max(0.0).sqrt();
        let is_bond = (own - common).abs() > WEAKEST_BOND * scale && errors() > beyond_chance;
        if is_bond {
            (own - common).clamp(-STRONGEST_BOND * scale, STRONGEST_BOND * scale)
        } else {
            0.0
        }
    });
    if bonds.iter().any(|&bond| bond != 0.0) {
        for kept in SHARES_OF_BONDS {
            let candidate = &common + &bonds * kept;
            if is_definite(&candidate) {
                return candidate;
            }
        }
    }
    common
}

/// A column for the largest eigenvalue and for each other above the edge, less the noise's level.
fn factor_loadings(estimate: &Matrix, assets_per_observation: f64) -> Matrix {
    let size = estimate.nrows();
    // Any vector serves that is not at right angles to a factor.
    let irregular = DVector::from_fn(size, |asset, _| 0.5 + ((asset * asset) as f64).sin());
    let Spectrum { vectors, values } = Spectrum::seen_from(estimate, &irregular);
    let largest = values.len() - 1;
    let edge =
        (1.0 - values[largest] / size as f64) * (1.0 + assets_per_observation.sqrt()).powi(2);
    let factors = values
        .iter()
        .filter(|&&value| value > edge)
        .count()
        .clamp(1, values.len().div_ceil(2));
    let noise = (size as f64 - values.iter().rev().take(factors).sum::<f64>()).max(0.0)
        / (size - factors) as f64;
    let loading = |asset: usize, rank: usize| {
        vectors[(asset, largest - rank)] * (values[largest - rank] - noise).max(0.0).sqrt()
    };
    Matrix::from_fn(size, factors, loading)
}

/// Draws the first factor's loadings toward the mean of those that rest on as many observations,
/// by the share of their spread that is noise (James and Stein 1961).
fn shrink_market_loadings(loadings: &mut Matrix, observations: &[f64]) {
    let mut assets: Vec<usize> = (0..observations.len()).collect();
    assets.sort_by(|&a, &b| observations[a].total_cmp(&observations[b]));
    for peers in assets
        .chunk_by(|&a, &b| observations[a] == observations[b])
        .filter(|peers| peers.len() >= FEWEST_ASSETS)
    {
        let own =
            DVector::from_iterator(peers.len(), peers.iter().map(|&asset| loadings[(asset, 0)]));
        let noise =
            own.map(|loading| (1.0 - loading * loading).powi(2)).mean() / observations[peers[0]];
        let mean = own.mean();
        let kept = (1.0 - noise / own.variance()).max(0.0);
        for &asset in peers {
            loadings[(asset, 0)] = mean + kept * (loadings[(asset, 0)] - mean);
        }
    }
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::normals;

    use super::*;
    use crate::linalg;

    #[test]
    fn more_assets_than_observations_end_well_conditioned_and_a_twin_stays_one() {
        let size = 80;
        let days = 60;
        let mut normal = normals(1);
        let market: Vec<f64> = (0..days).map(|_| normal()).collect();
        let mut returns = Matrix::from_fn(size, days, |_, day| market[day] + normal());
        for day in 0..days {
            returns[(1, day)] = returns[(0, day)] + 0.2 * normal();
        }
        let estimate = linalg::correlation(&(&returns * returns.transpose()));
        let cleaned = denoised(&estimate, &vec![days as f64; size]);

        let truth = Matrix::from_fn(
            size,
            size,
            |row, column| if row == column { 1.0 } else { 0.5 },
        );
        assert!((&cleaned - &truth).norm() < (&estimate - &truth).norm());
        assert!(cleaned[(0, 1)] > 0.97);
        let values = Spectrum::of(&cleaned).values;
        assert!(values[0] > 0.005 && values[1] > 0.2, "{values:?}");
    }
}
