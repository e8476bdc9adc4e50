//! Each fast recursion and gradient against its definition, written plainly.

use nalgebra::DVector;
use tickrisk_testkit::assert_close;

use super::market::market;
use crate::estimate::{Likelihood, assert_gradient_is_exact, gaussian};
use crate::linalg::pattern::Pattern;
use crate::linalg::{self, Matrix, packed};
use crate::model::correlation::dynamic::{Driver, Panel, Panels};
use crate::model::joint::bekk::{BekkForm, BekkLikelihood};
use crate::model::joint::factors::FactorLikelihood;
use crate::model::options::{Innovations, Mean};
use crate::model::realized::long_memory::{Series, Shape};
use crate::model::realized::war::{Moments, WarErrors};
use crate::model::roll::SquaredErrors;
use crate::model::variance::garch::{GarchForm, GarchLikelihood, Response};
use crate::model::variance::realized_garch::RealizedLikelihood;

const DAYS: usize = 150;

/// Returns and realized covariances of three assets, in percent.
fn data() -> (Matrix, Vec<Matrix>) {
    let days = market(1, 3, DAYS);
    (
        Matrix::from_fn(3, DAYS, |asset, day| 100.0 * days[day].returns[asset]),
        days.into_iter()
            .map(|day| day.covariance.unwrap() * 1e4)
            .collect(),
    )
}

#[track_caller]
fn assert_twins(likelihood: &dyn Likelihood, parameters: &[f64], plain: impl Iterator<Item = f64>) {
    assert_close(likelihood.with_gradient(parameters).0, plain.sum(), 1e-10);
    assert_gradient_is_exact(likelihood, parameters);
}

fn normal(error: f64, variance: f64) -> f64 {
    -0.5 * (gaussian::LOG_TAU + variance.ln() + error * error / variance)
}

fn mean_square(columns: &Matrix) -> Matrix {
    columns * columns.transpose() / columns.ncols() as f64
}

#[test]
fn garch_with_every_part() {
    let ((returns, covariances), parameters) = (
        data(),
        [0.05, 0.2, -0.1, 0.04, 0.03, 0.12, 0.8, 1.0, 0.1, 7.0],
    );
    let (returns, expected): (Vec<f64>, Vec<f64>) = returns
        .row(0)
        .iter()
        .zip(&covariances)
        .map(|(value, realized)| (*value, realized[0]))
        .unzip();
    let form = GarchForm {
        response: Response::Power,
        has_realized: true,
        innovations: Innovations::StudentT,
        mean: Mean::Arma,
    };
    let (mut deviation, mut mean, student) = (
        1.0025_f64.sqrt(),
        0.05,
        statrs::distribution::StudentsT::new(0.0, 1.0, 7.0).unwrap(),
    );
    let plain = returns.iter().zip(&expected).map(|(value, expected)| {
        let (today, error) = (deviation + 0.1 * expected.sqrt(), value - mean);
        mean = 0.05 + 0.2 * (value - 0.05) - 0.1 * error;
        deviation = 0.04
            + if error < 0.0 { 0.12 } else { 0.03 } * (error.hypot(0.01) - 0.01)
                / std::f64::consts::FRAC_2_PI.sqrt()
            + 0.8 * today;
        let scale = today * (5.0_f64 / 7.0).sqrt();
        statrs::distribution::Continuous::ln_pdf(&student, error / scale) - scale.ln()
    });
    assert_twins(
        &GarchLikelihood {
            form,
            returns: &returns,
            sample_mean: 0.0,
            expected_realized: &expected,
        },
        &parameters,
        plain,
    );
}

#[test]
fn realized_garch() {
    let (returns, covariances) = data();
    let (days, mut variance): (Vec<_>, f64) = (
        returns
            .row(0)
            .iter()
            .zip(&covariances)
            .map(|(value, realized)| (*value, realized[0]))
            .collect(),
        1.0,
    );
    let plain = days.iter().map(|&(value, measure)| {
        let shock = value / variance.sqrt();
        let term = normal(value, variance)
            + normal(
                measure - 0.1 - 0.9 * variance + 0.05 * shock - 0.1 * (shock * shock - 1.0),
                0.25,
            );
        variance = 0.1 + 0.5 * variance + 0.4 * measure;
        term
    });
    let parameters = [0.1, 0.5, 0.4, 0.1, 0.9, -0.05, 0.1, 0.5];
    assert_twins(
        &RealizedLikelihood {
            is_linear: true,
            days: days.clone(),
        },
        &parameters,
        plain,
    );
    assert_gradient_is_exact(
        &RealizedLikelihood {
            is_linear: false,
            days,
        },
        &parameters,
    );
}

#[test]
fn dynamic_correlations() {
    let (shocks, covariances) = data();
    let (target, usual) = (
        mean_square(&shocks),
        covariances.iter().map(linalg::correlation).sum::<Matrix>() / DAYS as f64,
    );
    for driver in [
        Driver::Shocks,
        Driver::ShocksAndForecast,
        Driver::Recent(5),
        Driver::Realized,
    ] {
        let level = if matches!(driver, Driver::Recent(_) | Driver::Realized) {
            linalg::correlation(&target)
        } else {
            target.clone()
        };
        let (mut q, mut forecast) = (
            level.clone(),
            covariances.iter().sum::<Matrix>() / DAYS as f64,
        );
        let plain = (0..DAYS).map(|day| {
            let (z, today) = (shocks.column(day), linalg::correlation(&q));
            forecast = &forecast * 0.8 + &covariances[day] * 0.2;
            q = &q * 0.8
                + match driver {
                    Driver::Shocks => &level * 0.15 + z * z.transpose() * 0.05,
                    Driver::ShocksAndForecast => {
                        &level * 0.05
                            + z * z.transpose() * 0.05
                            + linalg::correlation(&forecast) * 0.1
                    }
                    Driver::Recent(_) if day < 4 => &level * 0.2,
                    Driver::Recent(_) => {
                        &level * 0.15
                            + linalg::correlation(&mean_square(
                                &shocks.columns(day - 4, 5).into_owned(),
                            )) * 0.05
                    }
                    _ => &level * 0.2 + (linalg::correlation(&covariances[day]) - &usual) * 0.05,
                };
            gaussian::plain(&today, &z.into_owned())
        });
        let parameters: &[f64] = if driver == Driver::ShocksAndForecast {
            &[0.05, 0.1, 0.8]
        } else {
            &[0.05, 0.8]
        };
        assert_twins(
            &Panels(vec![Panel::new(driver, shocks.clone(), &covariances)]),
            parameters,
            plain,
        );
    }
}

#[test]
fn bekk_and_dvec() {
    let (errors, covariances) = data();
    let inputs = [
        packed::pack_all(errors.column_iter().map(|error| error * error.transpose())),
        packed::pack_all(covariances.iter().cloned()),
    ];
    let (constant, own) = ([0.3, 0.1, 0.25, 0.05, 0.1, 0.2], |values: &[f64]| {
        Matrix::from_diagonal(&DVector::from_column_slice(values))
    });
    for (form, terms) in [
        (BekkForm::Scalar, vec![vec![0.9], vec![0.3]]),
        (
            BekkForm::Realized,
            vec![
                vec![0.9, 0.8, 0.85],
                vec![0.3, 0.2, 0.25],
                vec![0.2, 0.3, 0.1],
            ],
        ),
        (
            BekkForm::Full,
            vec![
                vec![0.9, 0.02, -0.03, 0.01, 0.85, 0.0, 0.04, 0.02, 0.88],
                vec![0.3, 0.1, 0.0, -0.05, 0.25, 0.02, 0.0, 0.03, 0.2],
            ],
        ),
        (
            BekkForm::Dvec,
            vec![
                vec![0.9, 0.88, 0.1, 0.85, 0.05, 0.2],
                vec![0.3, 0.2, 0.1, 0.25, 0.05, 0.1],
            ],
        ),
    ] {
        let term = |values: &[f64], input: &Matrix| match values.len() {
            1 => input * values[0].powi(2),
            3 => own(values) * input * own(values),
            9 => {
                Matrix::from_row_slice(3, 3, values)
                    * input
                    * Matrix::from_column_slice(3, 3, values)
            }
            _ => (packed::triangular(values) * packed::triangular(values).transpose())
                .component_mul(input),
        };
        let mut forecast = mean_square(&errors);
        let plain = errors
            .column_iter()
            .zip(&covariances)
            .map(|(error, realized)| {
                let density = gaussian::plain(&forecast, &error.into_owned());
                let parts = terms
                    .iter()
                    .zip([&forecast, &(error * error.transpose()), realized])
                    .map(|(values, input)| term(values, input))
                    .sum::<Matrix>();
                forecast = packed::triangular(&constant)
                    * packed::triangular(&constant).transpose()
                    + parts;
                density
            });
        assert_twins(
            &BekkLikelihood {
                form,
                errors: &errors,
                inputs: &inputs,
            },
            &[&constant[..], &terms.concat()].concat(),
            plain,
        );
    }
}

#[test]
fn factor_models() {
    let (errors, parameters) = (data().0, [0.1, 0.1, 0.8, 0.2, 0.05, 0.7, 0.3, -0.2, 0.1]);
    let (lower, identity) = (
        packed::triangular(&[0.0, 0.3, 0.0, -0.2, 0.1, 0.0]),
        Matrix::identity(3, 3),
    );
    let skew = &lower - lower.transpose();
    for (rotates, unmixing) in [
        (false, &identity + &lower),
        (
            true,
            (&identity - &skew).try_inverse().unwrap() * (&identity + &skew),
        ),
    ] {
        let (factors, mixing) = (&unmixing * &errors, unmixing.clone().try_inverse().unwrap());
        let mut h = mean_square(&factors).diagonal();
        let plain = errors
            .column_iter()
            .zip(factors.column_iter())
            .map(|(error, f)| {
                let density = gaussian::plain(
                    &(&mixing * Matrix::from_diagonal(&h) * mixing.transpose()),
                    &error.into_owned(),
                );
                h = DVector::from_vec(vec![
                    0.1 + 0.1 * f[0] * f[0] + 0.8 * h[0],
                    0.2 + 0.05 * f[1] * f[1] + 0.7 * h[1],
                    1.0,
                ]);
                density
            });
        let cells = Pattern::keyed(3, 3, |row, column| (row > column).then_some((row, column)));
        assert_twins(
            &FactorLikelihood {
                whitened: errors.transpose(),
                garch_factors: 2,
                mixing: cells,
                rotates,
            },
            &parameters,
            plain,
        );
    }
}

#[test]
fn long_memory() {
    let (returns, covariances) = data();
    let (values, regressor) = (
        Matrix::from_fn(2, DAYS, |series, day| covariances[day][series]),
        returns.rows(0, 2).into_owned(),
    );
    let standard = values.map_with_location(|series, _, value| {
        (value - values.row(series).mean()) / values.row(series).variance().sqrt()
    });
    let (ma, mut errors) = (
        Matrix::from_column_slice(2, 2, &[-0.3, 0.1, 0.05, -0.2]),
        Matrix::zeros(2, DAYS),
    );
    let differences = Matrix::from_fn(2, DAYS, |series, day| {
        let weight = |lag: usize| {
            (1..=lag)
                .map(|k| (k as f64 - 1.0 - [0.4, 0.3][series]) / k as f64)
                .product::<f64>()
        };
        (0..=day)
            .map(|lag| weight(lag) * standard[(series, day - lag)])
            .sum()
    });
    errors.set_column(0, &differences.column(0));
    for day in 1..DAYS {
        let error = differences.column(day)
            - differences.column(day - 1) * 0.2
            - &ma * errors.column(day - 1)
            - regressor.column(day - 1) * 0.1;
        errors.set_column(day, &error);
    }
    let variances = mean_square(&errors).diagonal();
    let plain = errors
        .iter()
        .enumerate()
        .map(|(place, &error)| normal(error, variances[place % 2]));
    assert_twins(
        &Series::new(Shape::Full, &values, vec![regressor]),
        &[0.2, 0.4, 0.3, -0.3, 0.1, 0.05, -0.2, 0.1, 0.1],
        plain,
    );
    assert_gradient_is_exact(
        &Series::new(Shape::Full, &values, Vec::new()),
        &[0.2, 0.4, 0.3, -0.97, 0.1, 0.05, -0.2],
    );
    assert_gradient_is_exact(
        &Series::new(Shape::Scalar, &values, Vec::new()),
        &[0.2, 0.4, -0.3],
    );
    assert_gradient_is_exact(
        &Series::new(Shape::Autoregressive, &values, Vec::new()),
        &[0.2, 0.4],
    );
}

#[test]
fn least_squares_from_cross_products() {
    let covariances = data().1;
    let errors = WarErrors {
        moments: &Moments::new(&covariances, [1, 5, 22]),
        pattern: Pattern::keyed(3, 3, |row, column| Some((row, column))),
    };
    // The larger weights leave a constant that is not semi-definite.
    for size in [0.3, 0.7] {
        let parameters: Vec<f64> = (0..27)
            .map(|place| size * f64::from(place % 9 % 4 == 0) + 0.1 * f64::from(place).sin())
            .collect();
        assert_gradient_is_exact(&errors, &parameters);
    }
    assert_gradient_is_exact(
        &SquaredErrors(packed::pack_all(covariances.into_iter())),
        &[0.2],
    );
}
