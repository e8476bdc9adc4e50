//! Correlations of assets that were not all seen on the same days.

pub use super::place_block;
use super::{
    Matrix, correlation, definite_correlation, denoise, is_definite, or_zero, select, symmetric,
};

/// With fewer observations for each asset, a regression of one on all the others would fit noise.
const AMPLE_OBSERVATIONS: f64 = 5.0;
/// All other assets together leave at least this share of what an asset's closest peer leaves.
const LEAST_UNEXPLAINED: f64 = 0.25;
/// The ridges tried in turn on a doubtful asset's regression. The last leaves it no correlation.
const RIDGES: [f64; 7] = [0.003, 0.03, 0.1, 0.3, 1.0, 10.0, 1e6];

/// What the assets that were seen say of the missing ones, in units of their deviations.
#[derive(Clone, Debug)]
pub struct Conditional {
    /// The assets that were not seen.
    pub missing: Vec<usize>,
    /// A row for each missing asset and a column for every asset, which is zero for the missing.
    pub slopes: Matrix,
    /// The covariance that the slopes leave unexplained.
    pub unexplained: Matrix,
}

impl Conditional {
    /// The regression of the `missing` assets on all others under this correlation.
    pub fn new(correlation: &Matrix, missing: Vec<usize>) -> Self {
        let units =
            Matrix::identity(correlation.nrows(), correlation.nrows()).select_columns(&missing);
        let factor = definite_correlation(correlation).cholesky();
        let columns = factor.map_or_else(|| units.clone(), |factor| factor.solve(&units));
        Self::from_columns(&columns, missing)
    }

    /// The same from the correlation's [`precision`], which serves many regressions.
    pub fn from_precision(precision: &Matrix, missing: Vec<usize>) -> Self {
        Self::from_columns(&precision.select_columns(&missing), missing)
    }

    /// With Λ the precision, the slopes are −Λₘₘ⁻¹Λₘₖ and the rest is Λₘₘ⁻¹.
    fn from_columns(columns: &Matrix, missing: Vec<usize>) -> Self {
        let unexplained = precision(&symmetric(&columns.select_rows(&missing)));
        let mut slopes = -&unexplained * columns.transpose();
        for &asset in &missing {
            slopes.column_mut(asset).fill(0.0);
        }
        Self {
            missing,
            slopes,
            unexplained,
        }
    }

    /// Fills the missing assets' rows and columns with what the rest of `matrix` implies.
    ///
    /// Their own part of the variance is `scale` times the usual.
    pub fn extend(&self, matrix: &mut Matrix, scale: f64) {
        let across = &self.slopes * matrix.map(or_zero);
        let among = symmetric(&(&across * self.slopes.transpose())) + &self.unexplained * scale;
        for (place, &asset) in self.missing.iter().enumerate() {
            matrix.set_row(asset, &across.row(place));
            matrix.set_column(asset, &across.row(place).transpose());
        }
        place_block(matrix, &among, &self.missing, &self.missing);
    }
}

/// The inverse of a positive definite matrix.
///
/// Of any other it is the identity, under which nothing explains anything.
pub fn precision(matrix: &Matrix) -> Matrix {
    match matrix.clone().cholesky() {
        Some(factor) => factor.inverse(),
        None => Matrix::identity(matrix.nrows(), matrix.nrows()),
    }
}

/// A definite correlation of the rows of `values` about zero.
///
/// Each pair's comes from the columns in which both are known.
pub fn pairwise_correlation(values: &Matrix) -> Matrix {
    let known = values.map(|value| f64::from(!value.is_nan()));
    let values = values.map(or_zero);
    let products = symmetric(&(&values * values.transpose()));
    let squares = values.component_mul(&values) * known.transpose();
    let mut estimate = products.map_with_location(|row, column, product| {
        (product / (squares[(row, column)] * squares[(column, row)]).sqrt()).clamp(-1.0, 1.0)
    });
    estimate.fill_diagonal(1.0);
    let observations: Vec<f64> = known.column_sum().data.into();
    fit_to_regress_on(&estimate, &observations)
}

/// Makes a correlation definite and well conditioned, given how many observations each asset has.
pub fn fit_to_regress_on(estimate: &Matrix, observations: &[f64]) -> Matrix {
    let size = observations.len();
    if size >= denoise::FEWEST_ASSETS
        && observations
            .iter()
            .any(|&count| count < AMPLE_OBSERVATIONS * size as f64)
    {
        return denoise::denoised(&estimate.map(or_zero), observations);
    }
    if !estimate.sum().is_nan() && is_definite(estimate) {
        return estimate.clone();
    }
    let most = observations.iter().copied().fold(0.0, f64::max);
    let is_doubtful: Vec<bool> = observations.iter().map(|&count| count < most).collect();
    definite_correlation(&reconciled(estimate, &is_doubtful))
}

/// Makes the doubtful assets' correlations agree with those among the others, which do not change.
///
/// Correlations from other days can imply that the other assets explain all of an asset's variance,
/// or more. A ridge then shrinks them along the thin directions, and spares the market's. Two
/// doubtful assets whose correlation is unknown get the one that the others imply.
pub fn reconciled(estimate: &Matrix, is_doubtful: &[bool]) -> Matrix {
    let (doubtful, trusted): (Vec<usize>, Vec<usize>) =
        (0..is_doubtful.len()).partition(|&asset| is_doubtful[asset]);
    if doubtful.is_empty() || trusted.is_empty() {
        return estimate.clone();
    }
    let core = definite_correlation(&select(estimate, &trusted));
    let Some(root) = core.clone().cholesky().map(|factor| factor.unpack()) else {
        return estimate.clone();
    };
    let given = estimate
        .select_rows(&trusted)
        .select_columns(&doubtful)
        .map(or_zero);
    let most_explained: Vec<f64> = doubtful
        .iter()
        .map(|&asset| most_explained(estimate, asset))
        .collect();

    let loadings = believable_loadings(&core, &root, &given, &most_explained);

    let explained = symmetric(&loadings.tr_mul(&loadings));
    let rest = (select(estimate, &doubtful) - &explained).map(or_zero);
    let rest = super::scaled(
        &definite_correlation(&correlation(&rest)),
        &super::volatilities(&rest),
    );
    let across = root * loadings;
    let mut whole = estimate.clone();
    place_block(&mut whole, &core, &trusted, &trusted);
    place_block(&mut whole, &across, &trusted, &doubtful);
    place_block(&mut whole, &across.transpose(), &doubtful, &trusted);
    place_block(&mut whole, &(explained + rest), &doubtful, &doubtful);
    whole.fill_diagonal(1.0);
    whole
}

/// Each doubtful asset's loadings on the independent parts of the trusted ones, as a column.
///
/// `core` is the trusted assets' correlation, `root` its lower factor, and `given` their
/// correlations with the doubtful. A column's squares add up to the share that it explains, which a
/// ridge keeps within `most_explained`.
fn believable_loadings(
    core: &Matrix,
    root: &Matrix,
    given: &Matrix,
    most_explained: &[f64],
) -> Matrix {
    let mut loadings = root
        .solve_lower_triangular(given)
        .unwrap_or_else(|| given * 0.0);
    for ridge in RIDGES {
        let excessive: Vec<usize> = (0..given.ncols())
            .filter(|&place| loadings.column(place).norm_squared() > most_explained[place])
            .collect();
        if excessive.is_empty() {
            break;
        }
        let ridged = core + Matrix::identity(core.nrows(), core.nrows()) * ridge;
        let Some(factor) = ridged.cholesky() else {
            continue;
        };
        let shrunk = root.tr_mul(&factor.solve(&given.select_columns(&excessive)));
        for (column, &place) in excessive.iter().enumerate() {
            loadings.set_column(place, &shrunk.column(column));
        }
    }
    loadings
}

/// The largest share of an asset's variance that the others can be believed to explain.
fn most_explained(correlation: &Matrix, asset: usize) -> f64 {
    let peers = (0..correlation.nrows()).filter(|&peer| peer != asset);
    let closest = peers
        .map(|peer| correlation[(peer, asset)].powi(2))
        .fold(0.0, f64::max);
    1.0 - (LEAST_UNEXPLAINED * (1.0 - closest)).max(super::EIGENVALUE_FLOOR)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_impossible_row_is_mended_at_its_own_expense() {
        let impossible =
            Matrix::from_row_slice(3, 3, &[1.0, 0.98, 0.8, 0.98, 1.0, 0.5, 0.8, 0.5, 1.0]);
        let mended = reconciled(&impossible, &[false, false, true]);
        assert!(is_definite(&mended) && mended[(0, 1)] == 0.98);
        assert!(
            (mended[(0, 2)] + mended[(1, 2)] - 1.3).abs() < 0.05,
            "{mended}"
        );
    }

    #[test]
    fn assets_that_never_met_get_the_correlation_that_a_third_implies() {
        let apart = Matrix::from_row_slice(
            3,
            3,
            &[1.0, 0.8, 0.5, 0.8, 1.0, f64::NAN, 0.5, f64::NAN, 1.0],
        );
        assert!((reconciled(&apart, &[false, true, true])[(1, 2)] - 0.4).abs() < 1e-12);
    }

    #[test]
    fn extending_a_matrix_under_its_own_correlation_restores_it() {
        let whole = Matrix::from_row_slice(3, 3, &[1.0, 0.6, 0.5, 0.6, 1.0, 0.2, 0.5, 0.2, 1.0]);
        let mut part = crate::linalg::embed(&select(&whole, &[1]), &[1], 3);
        Conditional::new(&whole, vec![0, 2]).extend(&mut part, 1.0);
        assert!((part - whole).amax() < 1e-12);
    }
}
