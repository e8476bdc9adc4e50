//! Each fast recursion and gradient against its twin: its definition, written plainly.

use std::f64::consts::FRAC_2_PI;

use nalgebra::DVector;
use statrs::distribution::{Continuous, StudentsT};
use tickrisk_testkit::assert_close;

use super::market::market;
use crate::estimate::{Likelihood, assert_gradient_is_exact, gaussian};
use crate::linalg::pattern::Pattern;
use crate::linalg::{self, Matrix, packed};
use crate::model::correlation::dynamic::Driver;
use crate::model::correlation::dynamic::likelihood::DynamicLikelihood;
use crate::model::joint::bekk::BekkForm;
use crate::model::joint::bekk::likelihood::BekkLikelihood;
use crate::model::joint::factors::likelihood::FactorLikelihood;
use crate::model::options::{Innovations, Mean};
use crate::model::realized::long_memory::{Series, Shape};
use crate::model::realized::war::Past;
use crate::model::realized::war::squares::{Moments, WarErrors};
use crate::model::roll::SquaredErrors;
use crate::model::variance::garch::likelihood::GarchLikelihood;
use crate::model::variance::garch::{GarchForm, Response};
use crate::model::variance::realized_garch::RealizedLikelihood;

const DAYS: usize = 150;

/// The returns of three assets in percent, with a column for each day.
fn returns() -> Matrix {
    let days = market(1, 3, DAYS);
    Matrix::from_fn(3, DAYS, |asset, day| 100.0 * days[day].returns[asset])
}

/// The realized covariances of the same days.
fn covariances() -> Vec<Matrix> {
    let days = market(1, 3, DAYS).into_iter();
    days.map(|day| day.covariance.unwrap() * 1e4).collect()
}

fn first_returns() -> Vec<f64> {
    returns().row(0).iter().copied().collect()
}

fn first_variances() -> Vec<f64> {
    covariances()
        .iter()
        .map(|covariance| covariance[0])
        .collect()
}

#[track_caller]
fn assert_twins(likelihood: &dyn Likelihood, parameters: &[f64], plain: f64) {
    let (fast, _) = likelihood.with_gradient(parameters);
    assert_close(fast, plain, 1e-10);
    assert_gradient_is_exact(likelihood, parameters);
}

fn normal_log_density(error: f64, variance: f64) -> f64 {
    -0.5 * (gaussian::LOG_TAU + variance.ln() + error * error / variance)
}

fn mean_square(columns: &Matrix) -> Matrix {
    columns * columns.transpose() / columns.ncols() as f64
}

#[test]
fn a_garch_with_every_term_follows_its_definition() {
    let returns = first_returns();
    let expected_realized = first_variances();
    // With δ = 1 the recursion is in the standard deviation.
    let parameters = [0.05, 0.2, -0.1, 0.04, 0.03, 0.12, 0.8, 1.0, 0.1, 7.0];
    let [
        mu,
        ar,
        ma,
        omega,
        alpha,
        alpha_negative,
        beta,
        _,
        gamma_x,
        nu,
    ] = parameters;
    let student = StudentsT::new(0.0, 1.0, nu).unwrap();

    let mut mean = mu;
    let mut deviation = f64::sqrt(1.0 + mu * mu);
    let mut plain = 0.0;
    for (value, expected) in returns.iter().zip(&expected_realized) {
        let today = deviation + gamma_x * expected.sqrt();
        let error = value - mean;
        let scale = today * f64::sqrt((nu - 2.0) / nu);
        plain += student.ln_pdf(error / scale) - scale.ln();

        let weight = if error < 0.0 { alpha_negative } else { alpha };
        let rounded_size = error.hypot(0.01) - 0.01;
        deviation = omega + weight * rounded_size / FRAC_2_PI.sqrt() + beta * today;
        mean = mu + ar * (value - mu) + ma * error;
    }

    let likelihood = GarchLikelihood {
        form: GarchForm {
            response: Response::Power,
            has_realized: true,
            innovations: Innovations::StudentT,
            mean: Mean::Arma,
        },
        returns: &returns,
        sample_mean: 0.0,
        expected_realized: &expected_realized,
    };
    assert_twins(&likelihood, &parameters, plain);
}

#[test]
fn a_realized_garch_follows_its_definition() {
    let parameters = [0.1, 0.5, 0.4, 0.1, 0.9, -0.05, 0.1, 0.5];
    let [omega, beta, gamma, xi, phi, tau1, tau2, sigma_u] = parameters;
    let mut variance: f64 = 1.0;
    let mut plain = 0.0;
    for (value, measure) in first_returns().into_iter().zip(first_variances()) {
        let shock = value / variance.sqrt();
        let expected = xi + phi * variance + tau1 * shock + tau2 * (shock * shock - 1.0);
        plain += normal_log_density(value, variance);
        plain += normal_log_density(measure - expected, sigma_u * sigma_u);
        variance = omega + beta * variance + gamma * measure;
    }

    let likelihood = |is_linear| RealizedLikelihood {
        is_linear,
        returns: first_returns(),
        measures: first_variances(),
    };
    assert_twins(&likelihood(true), &parameters, plain);
    assert_gradient_is_exact(&likelihood(false), &parameters);
}

#[test]
fn each_dynamic_correlation_follows_its_definition() {
    let shocks = returns();
    let covariances = covariances();
    for (driver, parameters) in [
        (Driver::Shocks, vec![0.05, 0.8]),
        (Driver::ShocksAndForecast, vec![0.05, 0.1, 0.8]),
        (Driver::Recent(5), vec![0.05, 0.8]),
    ] {
        let target = match driver {
            Driver::Recent(_) => linalg::correlation(&mean_square(&shocks)),
            _ => mean_square(&shocks),
        };
        let mut q = target.clone();
        let mut plain = 0.0;
        // Any covariances can stand for the forecasts of Y.
        for (day, forecast) in covariances.iter().enumerate() {
            let z = shocks.column(day);
            plain += gaussian::plain(&linalg::correlation(&q), &z.into_owned());

            let added = match driver {
                Driver::Shocks => &target * 0.15 + z * z.transpose() * 0.05,
                Driver::ShocksAndForecast => {
                    &target * 0.05 + z * z.transpose() * 0.05 + linalg::correlation(forecast) * 0.1
                }
                Driver::Recent(_) if day < 4 => &target * 0.2,
                Driver::Recent(_) => {
                    let recent = mean_square(&shocks.columns(day - 4, 5).into_owned());
                    &target * 0.15 + linalg::correlation(&recent) * 0.05
                }
                Driver::None | Driver::Realized => unreachable!("it is not among the cases"),
            };
            q = &q * 0.8 + added;
        }
        let likelihood = DynamicLikelihood::new(driver, &shocks, &covariances);
        assert_twins(&likelihood, &parameters, plain);
    }
}

/// One term of a BEKK or `dvec` of three assets, from the free cells of its root.
fn bekk_term(form: BekkForm, cells: &[f64], input: &Matrix) -> Matrix {
    match form {
        BekkForm::Scalar => input * cells[0].powi(2),
        BekkForm::Diagonal | BekkForm::Realized => {
            let root = Matrix::from_diagonal(&DVector::from_column_slice(cells));
            &root * input * &root
        }
        BekkForm::Full => {
            let root = Matrix::from_row_slice(3, 3, cells);
            &root * input * root.transpose()
        }
        BekkForm::Dvec => {
            let root = packed::triangular(cells);
            (&root * root.transpose()).component_mul(input)
        }
    }
}

#[test]
fn each_bekk_and_dvec_follows_its_definition() {
    let errors = returns();
    let covariances = covariances();
    let inputs = [
        packed::pack_all(errors.column_iter().map(|error| error * error.transpose())),
        packed::pack_all(covariances.iter().cloned()),
    ];
    let constant_cells = [0.3, 0.1, 0.25, 0.05, 0.1, 0.2];
    let constant_root = packed::triangular(&constant_cells);
    let cases: [(BekkForm, &[&[f64]]); 4] = [
        (BekkForm::Scalar, &[&[0.9], &[0.3]]),
        (
            BekkForm::Realized,
            &[&[0.9, 0.8, 0.85], &[0.3, 0.2, 0.25], &[0.2, 0.3, 0.1]],
        ),
        (
            BekkForm::Full,
            &[
                &[0.9, 0.02, -0.03, 0.01, 0.85, 0.0, 0.04, 0.02, 0.88],
                &[0.3, 0.1, 0.0, -0.05, 0.25, 0.02, 0.0, 0.03, 0.2],
            ],
        ),
        (
            BekkForm::Dvec,
            &[
                &[0.9, 0.88, 0.1, 0.85, 0.05, 0.2],
                &[0.3, 0.2, 0.1, 0.25, 0.05, 0.1],
            ],
        ),
    ];
    for (form, terms) in cases {
        let mut forecast = mean_square(&errors);
        let mut plain = 0.0;
        for (error, realized) in errors.column_iter().zip(&covariances) {
            plain += gaussian::plain(&forecast, &error.into_owned());
            let products = error * error.transpose();
            let mut next = &constant_root * constant_root.transpose();
            for (cells, input) in terms.iter().zip([&forecast, &products, realized]) {
                next += bekk_term(form, cells, input);
            }
            forecast = next;
        }
        let likelihood = BekkLikelihood {
            form,
            errors: &errors,
            inputs: &inputs,
        };
        let parameters = [constant_cells.to_vec(), terms.concat()].concat();
        assert_twins(&likelihood, &parameters, plain);
    }
}

#[test]
fn rotated_and_triangular_factors_follow_their_definitions() {
    let errors = returns();
    let parameters = [0.1, 0.1, 0.8, 0.2, 0.05, 0.7, 0.3, -0.2, 0.1];
    let identity = Matrix::identity(3, 3);
    let lower = packed::triangular(&[0.0, 0.3, 0.0, -0.2, 0.1, 0.0]);
    let skew = &lower - lower.transpose();
    let rotation = (&identity - &skew).try_inverse().unwrap() * (&identity + &skew);
    for (rotates, unmixing) in [(false, &identity + &lower), (true, rotation)] {
        let factors = &unmixing * &errors;
        let loadings = unmixing.try_inverse().unwrap();
        let mut h = mean_square(&factors).diagonal();
        let mut plain = 0.0;
        for (error, f) in errors.column_iter().zip(factors.column_iter()) {
            let covariance = &loadings * Matrix::from_diagonal(&h) * loadings.transpose();
            plain += gaussian::plain(&covariance, &error.into_owned());
            h[0] = 0.1 + 0.1 * f[0] * f[0] + 0.8 * h[0];
            h[1] = 0.2 + 0.05 * f[1] * f[1] + 0.7 * h[1];
            h[2] = 1.0;
        }
        let likelihood = FactorLikelihood {
            whitened: errors.transpose(),
            garch_factors: 2,
            mixing: Pattern::keyed(3, 3, |row, column| (row > column).then_some((row, column))),
            rotates,
        };
        assert_twins(&likelihood, &parameters, plain);
    }
}

/// Two entries of the realized covariances, with a column for each day.
fn two_series() -> Matrix {
    let covariances = covariances();
    Matrix::from_fn(2, DAYS, |series, day| covariances[day][series])
}

#[test]
fn long_memory_with_a_regressor_follows_its_definition() {
    let values = two_series();
    let regressor = returns().rows(0, 2).into_owned();
    let memories = [0.4, 0.3];
    let ma = Matrix::from_column_slice(2, 2, &[-0.3, 0.1, 0.05, -0.2]);

    let standardized = values.map_with_location(|series, _, value| {
        (value - values.row(series).mean()) / values.row(series).variance().sqrt()
    });
    let weight = |memory: f64, lag: usize| -> f64 {
        (1..=lag)
            .map(|k| (k as f64 - 1.0 - memory) / k as f64)
            .product()
    };
    let differences = Matrix::from_fn(2, DAYS, |series, day| {
        (0..=day)
            .map(|lag| weight(memories[series], lag) * standardized[(series, day - lag)])
            .sum()
    });
    let mut errors = differences.clone();
    for day in 1..DAYS {
        let error = differences.column(day)
            - differences.column(day - 1) * 0.2
            - &ma * errors.column(day - 1)
            - regressor.column(day - 1) * 0.1;
        errors.set_column(day, &error);
    }
    let variances = mean_square(&errors).diagonal();
    let plain = errors
        .map_with_location(|series, _, error| normal_log_density(error, variances[series]))
        .sum();

    let parameters = [&[0.2], &memories[..], ma.as_slice(), &[0.1, 0.1]].concat();
    assert_twins(
        &Series::new(Shape::Full, &values, vec![regressor]),
        &parameters,
        plain,
    );
}

#[test]
fn every_shape_of_long_memory_has_an_exact_gradient() {
    let values = two_series();
    for (shape, parameters) in [
        // This Θ is near the unit circle, where the barrier counts.
        (Shape::Full, vec![0.2, 0.4, 0.3, -0.97, 0.1, 0.05, -0.2]),
        (Shape::Scalar, vec![0.2, 0.4, -0.3]),
        (Shape::Autoregressive, vec![0.2, 0.4]),
    ] {
        assert_gradient_is_exact(&Series::new(shape, &values, Vec::new()), &parameters);
    }
}

#[test]
fn the_wishart_error_from_cross_products_is_that_of_the_days() {
    let errors = WarErrors {
        moments: &Moments::new(&covariances(), Past::Means([1, 5, 22])),
        pattern: Pattern::keyed(3, 3, |row, column| Some((row, column))),
    };
    // The larger weights leave a constant that is not semi-definite.
    for weight in [0.3, 0.7] {
        let is_diagonal = |place: i32| place % 9 % 4 == 0;
        let parameters: Vec<f64> = (0..27)
            .map(|place| weight * f64::from(is_diagonal(place)) + 0.1 * f64::from(place).sin())
            .collect();
        assert_gradient_is_exact(&errors, &parameters);
    }
}

#[test]
fn the_rolling_error_has_an_exact_gradient() {
    let innovations = packed::pack_all(covariances().into_iter());
    assert_gradient_is_exact(&SquaredErrors { innovations }, &[0.2]);
}
