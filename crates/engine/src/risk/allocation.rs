//! The portfolio of least variance, with or without a target return, cash and short sales
//! (Markowitz 1952).

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::linalg::{self, Matrix};

/// Expected returns that differ by less than this share leave nothing to tilt toward.
const SAME_RETURN: f64 = 1e-9;
/// Keeps a target that is just within reach from being lost to rounding.
const TARGET_ALLOWANCE: f64 = 1e-8;
/// An interior-point method ends a hair's breadth from its bounds. A smaller weight is none.
const SMALLEST_WEIGHT: f64 = 1e-7;

/// Whether weights may be negative. The configuration names it by the portfolio that it gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shorts {
    #[serde(rename = "minimum-variance")]
    Allowed,
    #[serde(rename = "long-only")]
    Barred,
}

/// A return that the portfolio must be expected to earn. Returns are over one period.
#[derive(Clone, Copy, Debug)]
pub struct Target<'a> {
    /// The least that the portfolio is to earn. One that is out of reach without short sales
    /// becomes the most there is.
    pub least_return: f64,
    /// By asset.
    pub expected: &'a [f64],
    /// The return of cash, where the weights need not add up to one. It is never borrowed without
    /// short sales.
    pub cash: Option<f64>,
}

/// A target in returns over that of cash, for the assets that have a variance.
struct ExcessTarget {
    expected: DVector<f64>,
    least: f64,
}

/// The weights, over the whole book, with zero for assets whose variance is unknown. None if there
/// is no solution.
pub fn least_variance(
    covariance: &Matrix,
    shorts: Shorts,
    target: Option<Target<'_>>,
) -> Option<Vec<f64>> {
    let known = linalg::known_assets(covariance);
    if known.is_empty() {
        return None;
    }
    let own = linalg::select(covariance, &known);
    // Daily variances are far smaller than a solver expects its numbers to be.
    let own = &own / own.diagonal().mean();
    let cash = target.and_then(|target| target.cash);
    let excess = target.map(|target| {
        let over_cash = |value: f64| value - cash.unwrap_or(0.0);
        let expected = known.iter().map(|&asset| over_cash(target.expected[asset]));
        ExcessTarget {
            expected: DVector::from_iterator(known.len(), expected),
            least: over_cash(target.least_return),
        }
    });
    let weights = match shorts {
        Shorts::Allowed => unconstrained(own, excess, cash.is_some()),
        Shorts::Barred => long_only(&own, excess, cash.is_some()),
    }?;
    if !weights.sum().is_finite() {
        return None;
    }
    let mut whole = vec![0.0; covariance.nrows()];
    for (&asset, &weight) in known.iter().zip(&weights) {
        whole[asset] = weight;
    }
    Some(whole)
}

/// The closed form, for weights of any sign.
fn unconstrained(
    covariance: Matrix,
    target: Option<ExcessTarget>,
    has_cash: bool,
) -> Option<DVector<f64>> {
    let ones = DVector::from_element(covariance.nrows(), 1.0);
    let factor = covariance.cholesky()?;
    let direction = factor.solve(&ones);
    let safest = if has_cash {
        DVector::zeros(ones.len())
    } else {
        &direction / direction.sum()
    };
    let Some(ExcessTarget { expected, least }) = target else {
        return Some(safest);
    };
    // The cheapest way to more return: a position that is uncorrelated with the safest portfolio.
    let earned = expected.dot(&safest);
    let edge = expected.add_scalar(-earned);
    if edge.amax() <= SAME_RETURN * expected.amax() {
        return Some(safest);
    }
    let tilt = factor.solve(&edge);
    Some(safest + &tilt * ((least - earned).max(0.0) / edge.dot(&tilt)))
}

/// The quadratic program, for weights of at least zero.
fn long_only(
    covariance: &Matrix,
    target: Option<ExcessTarget>,
    has_cash: bool,
) -> Option<DVector<f64>> {
    let size = covariance.nrows();
    // Each row times the weights is at most its bound; the first equals it unless there is cash.
    let mut rows = vec![vec![1.0; size]];
    rows.extend((0..size).map(|asset| (0..size).map(|other| -f64::from(other == asset)).collect()));
    let mut bounds = [vec![1.0], vec![0.0; size]].concat();
    if let Some(ExcessTarget { expected, least }) =
        target.filter(|target| target.expected.amax() > 0.0)
    {
        let most = if has_cash {
            expected.max().max(0.0)
        } else {
            expected.max()
        };
        rows.push((-&expected / expected.amax()).data.into());
        bounds.push(TARGET_ALLOWANCE - least.min(most) / expected.amax());
    }
    let equalities = usize::from(!has_cash);
    let cones = [
        SupportedConeT::ZeroConeT(equalities),
        SupportedConeT::NonnegativeConeT(rows.len() - equalities),
    ];
    let objective = CscMatrix::from(covariance.as_slice().chunks(size)).to_triu();
    let settings = DefaultSettings {
        verbose: false,
        ..DefaultSettings::default()
    };
    let mut solver = DefaultSolver::new(
        &objective,
        &vec![0.0; size],
        &CscMatrix::from(&rows),
        &bounds,
        &cones,
        settings,
    )
    .ok()?;
    solver.solve();
    if !matches!(
        solver.solution.status,
        SolverStatus::Solved | SolverStatus::AlmostSolved
    ) {
        return None;
    }
    let tidied = |weight| {
        if weight < SMALLEST_WEIGHT {
            0.0
        } else {
            weight
        }
    };
    let weights = DVector::from_vec(solver.solution.x).map(tidied);
    Some(if has_cash {
        weights
    } else {
        &weights / weights.sum()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_weights(
        covariance: &[f64],
        shorts: Shorts,
        target: Option<(f64, Option<f64>)>,
        expected: [f64; 2],
    ) {
        let target = target.map(|(least_return, cash)| Target {
            least_return,
            expected: &[2e-4, 6e-4],
            cash,
        });
        let weights = least_variance(
            &(Matrix::from_row_slice(2, 2, covariance) * 1e-4),
            shorts,
            target,
        )
        .unwrap();
        assert!(
            weights
                .iter()
                .zip(expected)
                .all(|(weight, expected)| (weight - expected).abs() < 1e-5),
            "{weights:?}"
        );
    }

    #[test]
    fn each_problem_has_its_textbook_solution() {
        let apart = [1.0, 0.0, 0.0, 4.0];
        let together = [1.0, 1.5, 1.5, 4.0];
        for shorts in [Shorts::Allowed, Shorts::Barred] {
            assert_weights(&apart, shorts, None, [0.8, 0.2]);
            assert_weights(&apart, shorts, Some((1e-4, None)), [0.8, 0.2]);
            assert_weights(&apart, shorts, Some((5e-4, None)), [0.25, 0.75]);
            assert_weights(
                &apart,
                shorts,
                Some((2e-4, Some(1e-4))),
                [4.0 / 29.0, 5.0 / 29.0],
            );
            assert_weights(
                &[1.0, f64::NAN, f64::NAN, f64::NAN],
                shorts,
                None,
                [1.0, 0.0],
            );
        }
        assert_weights(&together, Shorts::Allowed, None, [1.25, -0.25]);
        assert_weights(&together, Shorts::Barred, None, [1.0, 0.0]);
        assert_weights(&apart, Shorts::Allowed, Some((8e-4, None)), [-0.5, 1.5]);
        assert_weights(&apart, Shorts::Barred, Some((8e-4, None)), [0.0, 1.0]);
    }
}
