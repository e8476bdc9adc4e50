//! `varfima` against a plain twin of Chiriac and Voev's equations, and the peaks of its likelihood.

use std::f64::consts::TAU;

use nalgebra::DVector;
use tickrisk_testkit::{FIRST_DATE, assert_close, normals};

use super::market::{fit, market, spec, try_fit};
use super::realized;
use crate::estimate::{Fitting, Report, USUAL_ITERATIONS, assert_gradient_is_exact};
use crate::linalg::Matrix;
use crate::model::Day;
use crate::model::options::Sigma;
use crate::model::realized::long_memory::{Series, Shape};

/// The paper cuts its infinite sums here.
const LAGS: usize = 1000;

/// φ, δ and θ.
type Parameters = [f64; 3];

/// The weights of (1 − L)^δ, from the paper's equation 5.
fn fractional_weights(delta: f64) -> Vec<f64> {
    let mut weights = vec![1.0];
    for lag in 1..=LAGS {
        weights.push(weights[lag - 1] * (lag as f64 - 1.0 - delta) / lag as f64);
    }
    weights
}

/// A lag polynomial applied to a series that is zero before its first day.
fn filtered(weights: &[f64], series: &[f64]) -> Vec<f64> {
    let of_day = |day: usize| {
        let past = series[..=day].iter().rev();
        past.zip(weights)
            .map(|(value, weight)| value * weight)
            .sum()
    };
    (0..series.len()).map(of_day).collect()
}

/// The series y for which y + `weight` × yesterday's y is the given one.
fn undone(weight: f64, mut series: Vec<f64>) -> Vec<f64> {
    for day in 1..series.len() {
        series[day] -= weight * series[day - 1];
    }
    series
}

/// X from ε, by equation 4.
fn series_from([phi, delta, theta]: Parameters, errors: &[f64]) -> Vec<f64> {
    let differences = undone(-phi, filtered(&[1.0, theta], errors));
    filtered(&fractional_weights(-delta), &differences)
}

/// ε from X, by equation 4.
fn errors_from([phi, delta, theta]: Parameters, series: &[f64]) -> Vec<f64> {
    let differences = filtered(&fractional_weights(delta), series);
    undone(theta, filtered(&[1.0, -phi], &differences))
}

fn by_rows(matrix: &Matrix, map: impl Fn(&[f64]) -> Vec<f64>) -> Matrix {
    let transposed = matrix.transpose();
    let rows = transposed.as_slice().chunks(matrix.ncols()).flat_map(map);
    Matrix::from_row_iterator(matrix.nrows(), matrix.ncols(), rows)
}

/// Y = P′P, for the upper triangular P of two assets with these entries.
fn squared(entries: &[f64]) -> Matrix {
    let factor = Matrix::from_row_slice(2, 2, &[entries[0], entries[1], 0.0, entries[2]]);
    factor.transpose() * factor
}

/// Two assets whose Cholesky entries follow the model, with strongly correlated errors.
fn simulated(seed: u64, truth: Parameters, days: usize) -> Vec<Day> {
    let mut normal = normals(seed);
    let root = Matrix::from_row_slice(3, 3, &[1.0, 0.0, 0.0, 0.4, 0.3, 0.0, 0.6, -0.2, 0.5]);
    let errors = root * Matrix::from_fn(3, days, |_, _| 4e-4 * normal());
    let entries = by_rows(&errors, |errors| series_from(truth, errors));
    let day = |entries: &[f64]| {
        let covariance = squared(&[0.012 + entries[0], 0.004 + entries[1], 0.01 + entries[2]]);
        Day::new(FIRST_DATE, vec![0.0; 2], Some(covariance))
    };
    entries.as_slice().chunks(3).map(day).collect()
}

/// The scalar model of two assets, under a Σ that is not diagonal.
struct Twin {
    sigma: Sigma,
    means: DVector<f64>,
    /// X less its mean, with a column for each day.
    centred: Matrix,
}

impl Twin {
    fn new(sigma: Sigma, days: &[Day]) -> Self {
        let entries = days.iter().flat_map(|day| {
            let factor = realized(day).clone().cholesky().unwrap().l();
            [factor[(0, 0)], factor[(1, 0)], factor[(1, 1)]]
        });
        let entries = Matrix::from_iterator(3, days.len(), entries);
        let means = entries.column_mean();
        Self {
            sigma,
            centred: entries.map_with_location(|row, _, value| value - means[row]),
            means,
        }
    }

    fn errors(&self, parameters: Parameters) -> Matrix {
        by_rows(&self.centred, |series| errors_from(parameters, series))
    }

    fn covariance(&self, parameters: Parameters, errors: &Matrix) -> Matrix {
        let days = errors.ncols() as f64;
        if self.sigma == Sigma::Full {
            return errors * errors.transpose() / days;
        }
        let mut impulse = vec![0.0; LAGS + 1];
        impulse[0] = 1.0;
        let responses = DVector::from_vec(series_from(parameters, &impulse));
        &self.centred * self.centred.transpose() / (days * responses.norm_squared())
    }

    fn log_likelihood(&self, parameters: Parameters) -> f64 {
        let errors = self.errors(parameters);
        let covariance = self.covariance(parameters, &errors);
        let log_determinant = (&covariance * TAU).determinant().ln();
        let inverse = covariance.try_inverse().unwrap();
        errors
            .column_iter()
            .map(|error| -0.5 * (log_determinant + error.dot(&(&inverse * error))))
            .sum()
    }

    /// Steps along each axis in turn, and halves the step when none gains.
    fn maximum(&self, mut best: Parameters) -> Parameters {
        let mut highest = self.log_likelihood(best);
        let mut step = 0.05;
        while step > 1e-5 {
            let before = highest;
            for place in 0..3 {
                for change in [step, -step] {
                    let mut tried = best;
                    tried[place] += change;
                    let reached = self.log_likelihood(tried);
                    if reached > highest {
                        best = tried;
                        highest = reached;
                    }
                }
            }
            if highest == before {
                step /= 2.0;
            }
        }
        best
    }

    /// The next day's Y, from the X that has no error on that day.
    fn forecast(&self, parameters: Parameters) -> Matrix {
        let days = self.centred.ncols();
        let errors = self.errors(parameters).insert_column(days, 0.0);
        let path = by_rows(&errors, |errors| series_from(parameters, errors));
        squared((path.column(days) + &self.means).as_slice())
    }

    /// Equation 7.
    fn bias(&self, parameters: Parameters) -> Matrix {
        let sigma = self.covariance(parameters, &self.errors(parameters));
        let second_variance = sigma[(1, 1)] + sigma[(2, 2)];
        let entries = [sigma[(0, 0)], sigma[(0, 1)], sigma[(0, 1)], second_variance];
        Matrix::from_row_slice(2, 2, &entries)
    }
}

fn parameters_of(report: &Report) -> Parameters {
    std::array::from_fn(|place| report.estimates[place].value)
}

fn has_note(report: &Report, words: &str) -> bool {
    report.notes.iter().any(|note| note.contains(words))
}

#[test]
fn a_varfima_with_a_full_sigma_agrees_with_the_papers_equations() {
    let truth = [0.3, 0.3, 0.4];
    let days = simulated(1, truth, 900);
    for (sigma, name) in [(Sigma::Full, "full"), (Sigma::Targeted, "targeted")] {
        let twin = Twin::new(sigma, &days);
        let expected = twin.maximum(truth);
        let (model, report) = fit(&format!(r#"varfima {{"sigma": "{name}"}}"#), &days);
        let found = parameters_of(&report);
        for (found, expected) in found.into_iter().zip(expected) {
            assert!(
                (found - expected).abs() < 5e-4,
                "{name}: {found} {expected}"
            );
        }
        let gap = report.log_likelihood - twin.log_likelihood(expected);
        assert!(gap.abs() < 1e-4, "{name}: {gap}");

        let forecast = twin.forecast(found);
        assert!((model.forecast(1) - &forecast).amax() < 1e-9 * forecast.amax());
        let options = format!(r#"varfima {{"sigma": "{name}", "bias_correction": true}}"#);
        let added = fit(&options, &days).0.forecast(1) - model.forecast(1);
        let bias = twin.bias(found);
        assert!((added - &bias).amax() < 1e-9 * bias.amax(), "{name}");
    }
}

#[test]
fn every_sigma_has_an_exact_gradient() {
    let values = Twin::new(Sigma::Full, &simulated(2, [0.3, 0.3, 0.4], 120)).centred;
    let regressor = Matrix::from_fn(3, 120, |row, day| ((row + 3 * day) as f64).sin());
    let scalar = [0.2, 0.4, -0.3];
    for sigma in [Sigma::Full, Sigma::Targeted] {
        let series = Series::new(Shape::Scalar, &values, Vec::new()).with_sigma(sigma);
        assert_gradient_is_exact(&series, &scalar);
    }
    let series = Series::new(Shape::Full, &values, vec![regressor]).with_sigma(Sigma::Full);
    let parameters: Vec<f64> = (1..=16).map(|place| 0.2 * f64::from(place).sin()).collect();
    assert_gradient_is_exact(&series, &parameters);
}

#[test]
fn a_full_sigma_never_fits_worse_than_the_forms_that_it_contains() {
    let days = market(4, 2, 400);
    let height = |options: &str| fit(&format!("varfima {options}"), &days).1.log_likelihood;
    let scalar = height(r#"{"sigma": "full"}"#);
    assert!(scalar >= height("{}"));
    assert!(scalar >= height(r#"{"sigma": "targeted"}"#));
    let full = height(r#"{"sigma": "full", "full": true}"#);
    assert!(full >= scalar);
    assert!(full >= height(r#"{"full": true}"#));
}

/// How much higher the search ends than a climb from long memory alone, at most over some seeds.
fn largest_gain_over_one_climb(shape: Shape, truth: Parameters, days: usize) -> f64 {
    let fitting = Fitting::new(USUAL_ITERATIONS, false);
    let gain = |seed| {
        let values = Twin::new(Sigma::Full, &simulated(seed, truth, days)).centred;
        let series = Series::new(shape, &values, Vec::new());
        let climb_from = |start: Parameters| {
            let used = if shape == Shape::Scalar { 3 } else { 2 };
            let start = series.coefficients(&start[..used]);
            series.climb_from(&start, &fitting).unwrap()
        };
        let lower = climb_from([0.1, 0.5, -0.4]);
        let previous = series.coefficients(&lower.parameters);
        let refit = series.maximize(Some(&previous), &fitting).unwrap();
        assert!(refit.log_likelihood > climb_from(truth).log_likelihood - 1e-4);
        refit.log_likelihood - lower.log_likelihood
    };
    (0..4).map(gain).fold(0.0, f64::max)
}

#[test]
fn a_search_finds_the_peak_at_which_phi_is_near_one() {
    let of_varfima = largest_gain_over_one_climb(Shape::Scalar, [0.97, 0.25, -0.87], 1500);
    assert!(of_varfima > 1.0, "{of_varfima}");
    let of_arfima = largest_gain_over_one_climb(Shape::Autoregressive, [0.95, -0.45, 0.0], 500);
    assert!(of_arfima > 1.0, "{of_arfima}");
}

#[test]
fn a_fit_says_when_sigma_is_diagonal_and_when_delta_is_past_a_half() {
    let stationary = simulated(3, [0.3, 0.3, 0.4], 900);
    let (_, diagonal) = fit("varfima", &stationary);
    assert!(has_note(&diagonal, "diagonal"));
    assert!(!has_note(&diagonal, "not stationary"));
    let (_, full) = fit(r#"varfima {"sigma": "full"}"#, &stationary);
    assert_eq!(full.notes, [""; 0]);

    let wandering = simulated(3, [-0.3, 0.7, 0.0], 900);
    for name in ["varfima", "arfima"] {
        assert!(has_note(&fit(name, &wandering).1, "past 0.5"), "{name}");
    }
}

#[test]
fn the_bias_is_not_corrected_unless_that_is_asked_for() {
    let days = market(5, 2, 200);
    let variance = |named| fit(named, &days).0.forecast(1)[0];
    let plain = variance("varfima");
    assert_close(
        variance(r#"varfima {"bias_correction": false}"#),
        plain,
        1e-15,
    );
    assert!(variance(r#"varfima {"bias_correction": true}"#) > plain);
}

#[test]
fn a_full_sigma_is_refused_where_it_would_be_singular() {
    let refusal = |days: &[Day]| {
        let outcome = try_fit(r#"varfima {"sigma": "full"}"#, days);
        outcome.map(drop).unwrap_err().to_string()
    };
    let too_few = refusal(&market(6, 12, 150));
    assert!(too_few.contains("needs 156 days"), "{too_few}");

    let mut uncorrelated = market(6, 2, 200);
    for day in &mut uncorrelated {
        day.covariance = Some(Matrix::from_diagonal(&realized(day).diagonal()));
    }
    let constant = refusal(&uncorrelated);
    assert!(
        constant.contains(r#""S1" and "S0" is constant"#),
        "{constant}"
    );
}

#[test]
fn a_targeted_sigma_is_for_the_scalar_model_alone() {
    for other in [r#""full": true"#, r#""regressors": ["leverage"]"#] {
        let named = format!(r#"varfima {{"sigma": "targeted", {other}}}"#);
        let refusal = spec(&named, 2, 1000).unwrap_err().to_string();
        assert!(refusal.contains("`sigma` must be"), "{refusal}");
    }
}
