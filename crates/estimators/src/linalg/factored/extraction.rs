//! Finds the factors and the bonds in an estimated correlation matrix.
//!
//! With d assets and n observations, noise alone spreads eigenvalues up to σ²(1 + √c)², where
//! c = d/n and σ² is their mean. Only those beyond that edge are factors. Noise also raises each of
//! them, and turns its eigenvector away from the true one. So an eigenvalue λσ² is shrunk to the
//! variance that its eigenvector will have out of sample:
//!
//! ```text
//! σ² (1 + (ℓ − 1) cos²),   where λ = ℓ + cℓ/(ℓ − 1)  and  cos² = (1 − c/(ℓ − 1)²) / (1 + c/(ℓ − 1)).
//! ```
//!
//! That is the aim of Ledoit and Wolf's nonlinear shrinkage, in the closed form that it takes when
//! all other true eigenvalues are equal. It needs only the largest few, and so no whole
//! decomposition.

use nalgebra::DVector;

use super::{Bond, Factored, Rest};
use crate::linalg::{Matrix, Spectrum};

/// Further factors add nothing to a stock market's least-variance portfolio.
const MOST_FACTORS: usize = 30;
/// The factors leave each asset at least this share of its variance.
const LEAST_OWN_SHARE: f64 = 0.02;
/// An asset that holds more than this share of an eigenvector, over all the factors, has made one
/// by itself.
const LONE_SHARE: f64 = 0.6;
/// A weaker tie between two rests is not worth a bond, however certain it is.
const WEAKEST_BOND: f64 = 0.2;
/// A bond stops just short of making two rests identical.
const STRONGEST_BOND: f64 = 0.9999;

impl Factored {
    /// The factors and bonds of a correlation matrix that rests on so many independent
    /// `observations`. Its diagonal is one. A matrix of noise has no factors.
    ///
    /// `pair` may give a better estimate of one entry, for a pair that seems to have a bond.
    pub fn of_correlation(
        estimate: &Matrix,
        observations: f64,
        pair: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let mut loadings = shrunk_loadings(estimate, observations);
        let mut deviations = Vec::with_capacity(estimate.nrows());
        for mut row in loadings.row_iter_mut() {
            let excess = row.norm_squared() / (1.0 - LEAST_OWN_SHARE);
            if excess > 1.0 {
                row /= excess.sqrt();
            }
            deviations.push((1.0 - row.norm_squared()).sqrt());
        }

        let common = &loadings * loadings.transpose();
        let of_rests = |entry: f64, row: usize, column: usize| {
            (entry - common[(row, column)]) / (deviations[row] * deviations[column])
        };
        // Among all pairs, chance would pass this on about one fit in thirty.
        let beyond_chance = ((4.0 * (estimate.nrows() as f64).ln() + 2.0) / observations).sqrt();
        let mut bonds = strongest_bonds(
            estimate.nrows(),
            beyond_chance.max(WEAKEST_BOND),
            |row, column| of_rests(estimate[(row, column)], row, column),
        );
        for bond in &mut bonds {
            let correlation = of_rests(pair(bond.asset, bond.anchor), bond.asset, bond.anchor);
            bond.correlation = correlation.clamp(-STRONGEST_BOND, STRONGEST_BOND);
        }
        Self {
            loadings,
            rest: Rest { deviations, bonds },
        }
    }
}

/// A column for each eigenvalue beyond the edge of the noise, from the largest.
fn shrunk_loadings(estimate: &Matrix, observations: f64) -> Matrix {
    let size = estimate.nrows();
    // Any vector serves that is not at right angles to a factor.
    let irregular = DVector::from_fn(size, |asset, _| 0.5 + ((asset * asset) as f64).sin());
    let Spectrum { vectors, values } = Spectrum::seen_from(estimate, &irregular);
    let concentration = size as f64 / observations;
    let edge = (1.0 + concentration.sqrt()).powi(2);

    // Each factor that is found lowers the noise, and with it the edge for the next.
    let mut factors = 0;
    let mut noise = 1.0;
    for &value in values.iter().rev().take(MOST_FACTORS.min(size / 2)) {
        if value <= edge * noise {
            break;
        }
        let others = (size - factors) as f64;
        noise = ((noise * others - value) / (others - 1.0)).max(LEAST_OWN_SHARE);
        factors += 1;
    }

    let mut loadings = Matrix::zeros(size, factors);
    for (rank, mut column) in loadings.column_iter_mut().enumerate() {
        let place = values.len() - 1 - rank;
        let variance = noise * excess_out_of_sample(values[place] / noise, concentration);
        column.axpy(variance.sqrt(), &vectors.column(place), 0.0);
    }

    // An asset that is unrelated to the rest has an eigenvalue near one, which is beyond the edge if
    // the others are close-knit. Only what an eigenvalue has above one is shared with other assets.
    let kept = vectors.columns_range(values.len() - factors..);
    for asset in (0..size).filter(|&asset| kept.row(asset).norm_squared() > LONE_SHARE) {
        for (rank, value) in values.iter().rev().take(factors).enumerate() {
            loadings[(asset, rank)] *= ((value - 1.0) / (value - noise)).clamp(0.0, 1.0);
        }
    }
    loadings
}

/// (ℓ − 1) cos², for an eigenvalue in units of the noise.
fn excess_out_of_sample(eigenvalue: f64, concentration: f64) -> f64 {
    let half_sum = 0.5 * (eigenvalue + 1.0 - concentration);
    let excess = half_sum + (half_sum * half_sum - eigenvalue).max(0.0).sqrt() - 1.0;
    ((excess * excess - concentration) / (excess + concentration)).max(0.0)
}

/// The trees of the strongest ties above `weakest`, grown one asset at a time (Prim 1957). Among
/// all trees, they lose the least of the correlations' information (Chow and Liu 1968).
fn strongest_bonds(size: usize, weakest: f64, tie: impl Fn(usize, usize) -> f64) -> Vec<Bond> {
    /// An asset that is not in a tree yet, with its strongest tie to one that is.
    struct Outsider {
        asset: usize,
        bond: Option<Bond>,
    }
    let strength =
        |outsider: &Outsider| outsider.bond.map_or(weakest, |bond| bond.correlation.abs());

    let outsider = |asset| Outsider { asset, bond: None };
    let mut outsiders: Vec<Outsider> = (0..size).map(outsider).collect();
    let mut bonds = Vec::new();
    while let Some(next) = (0..outsiders.len())
        .max_by(|&a, &b| strength(&outsiders[a]).total_cmp(&strength(&outsiders[b])))
    {
        let joined = outsiders.swap_remove(next);
        bonds.extend(joined.bond);
        for outsider in &mut outsiders {
            let correlation = tie(outsider.asset, joined.asset);
            if correlation.abs() > strength(outsider) {
                outsider.bond = Some(Bond {
                    asset: outsider.asset,
                    anchor: joined.asset,
                    correlation,
                });
            }
        }
    }
    bonds
}
