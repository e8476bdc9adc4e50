use tickrisk_testkit::{assert_close, normals};

use super::*;
use crate::linalg;

/// Six assets on two factors. The rests of 1 and 4 follow that of 3, and that of 0 follows 4's.
fn example() -> Factored {
    let mut normal = normals(1);
    let bond = |asset, anchor, correlation| Bond {
        asset,
        anchor,
        correlation,
    };
    Factored {
        loadings: Matrix::from_fn(6, 2, |_, _| normal()),
        rest: Rest {
            deviations: vec![0.5, 1.0, 1.5, 0.7, 0.9, 2.0],
            bonds: vec![bond(1, 3, 0.9), bond(4, 3, -0.6), bond(0, 4, 0.5)],
        },
    }
}

#[track_caller]
fn assert_same(ours: &Matrix, plain: &Matrix) {
    assert!((ours - plain).amax() < 1e-12, "{ours} against {plain}");
}

#[test]
fn the_root_and_its_reverse_are_those_of_the_dense_matrix() {
    let covariance = example();
    let root = FactorRoot::of(&covariance);
    let identity = Matrix::identity(6, 6);
    let matrix = root.times(identity.clone());
    assert_same(&(&matrix * matrix.transpose()), &covariance.dense());
    assert_same(&root.solve(matrix), &identity);
    let rests = linalg::correlation(&covariance.rest.dense());
    assert_close(rests[(0, 1)], 0.5 * -0.6 * 0.9, 1e-12);
}

#[test]
fn a_portfolios_sources_add_up_to_its_variance() {
    let covariance = example();
    let weights = DVector::from_vec(vec![1.0, -2.0, 0.5, 3.0, 0.0, -1.0]);
    let product = covariance.dense() * &weights;
    assert!((covariance.times(&weights) - &product).amax() < 1e-12);
    let sources = covariance.sources(&weights);
    assert_close(sources.total(), weights.dot(&product), 1e-12);
    let market = covariance.loadings.column(0).dot(&weights);
    assert_close(sources.market, market * market, 1e-12);
}

#[test]
fn followers_stay_together_when_their_anchor_is_left_out() {
    let covariance = example();
    for places in [vec![0, 1, 2, 3], vec![0, 1, 4, 5], vec![0, 1], vec![2]] {
        let part = linalg::select(&covariance.dense(), &places);
        assert_same(&covariance.select(&places).dense(), &part);
    }
}

#[test]
fn the_factors_of_a_residual_are_their_regression_on_the_returns() {
    let covariance = example();
    let root = FactorRoot::of(&covariance);
    let returns = linalg::column(&[0.3, -1.0, 2.0, 0.1, 0.7, -0.4]);
    let precision = covariance.dense().try_inverse().unwrap();
    let plain = covariance.loadings.transpose() * precision * &returns;
    assert_same(&root.factors(&root.solve(returns)), &plain);
}

#[test]
fn a_market_that_moves_more_than_forecast_is_corrected_and_the_rests_are_not() {
    let mut normal = normals(2);
    let forecast = Factored {
        loadings: Matrix::from_element(50, 1, 1.0),
        rest: Rest {
            deviations: vec![1.0; 50],
            bonds: Vec::new(),
        },
    };
    let market: Vec<f64> = (0..4000).map(|_| 1.5 * normal()).collect();
    let returns = Matrix::from_fn(50, 4000, |_, day| market[day] + normal());
    let root = FactorRoot::of(&forecast);
    let corrected = root.corrected(&forecast, &root.solve(returns), 20.0);
    assert_close(corrected.loadings[(0, 0)], 1.5, 0.03);
    assert_close(corrected.rest.deviations[7], 1.0, 0.03);
}

#[test]
fn extraction_finds_the_factors_and_three_twins_and_no_more() {
    let size = 120;
    let days = 400;
    let mut normal = normals(3);
    let factors = Matrix::from_fn(2, days, |_, _| normal());
    let mut returns = Matrix::from_fn(size, days, |asset, day| {
        let sector = if asset % 2 == 0 { 0.5 } else { -0.5 };
        factors[(0, day)] + sector * factors[(1, day)] + normal()
    });
    for day in 0..days {
        returns[(2, day)] = returns[(0, day)] + 0.1 * normal();
        returns[(4, day)] = returns[(0, day)] + 0.1 * normal();
    }
    let estimate = linalg::correlation(&(&returns * returns.transpose()));
    let found = Factored::of_correlation(&estimate, days as f64, |a, b| estimate[(a, b)]);

    // The twins' common rest may pass for a third factor.
    assert!((2..=3).contains(&found.loadings.ncols()));
    assert_eq!(found.rest.bonds.len(), 2);
    let cleaned = found.dense();
    for pair in [(0, 2), (0, 4), (2, 4)] {
        assert_close(1.0 - cleaned[pair], 1.0 - estimate[pair], 0.25);
    }
    let truth = Matrix::from_fn(size, size, |row, column| {
        match (row == column, (row + column) % 2) {
            (true, _) => 1.0,
            (false, 0) => 1.25 / 2.25,
            (false, _) => 0.75 / 2.25,
        }
    });
    assert!((&cleaned - &truth).norm() < (&estimate - &truth).norm());
}

#[test]
fn a_shrunk_factor_has_the_variance_that_its_direction_has_out_of_sample() {
    let size = 300;
    let days = 300;
    let mut normal = normals(4);
    let factor: Vec<f64> = (0..days).map(|_| 0.1 * normal()).collect();
    let returns = Matrix::from_fn(size, days, |_, day| factor[day] + normal());
    let estimate = linalg::correlation(&(&returns * returns.transpose()));
    let found = Factored::of_correlation(&estimate, days as f64, |a, b| estimate[(a, b)]);

    let direction = found.loadings.column(0).normalize();
    let true_variance = (1.0 + 0.01 * direction.sum().powi(2)) / 1.01;
    let in_sample = direction.dot(&(&estimate * &direction));
    assert!(in_sample > 1.4 * true_variance);
    assert_close(found.sources(&direction).total(), true_variance, 0.2);
}
