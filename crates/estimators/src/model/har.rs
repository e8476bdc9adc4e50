//! What the heterogeneous autoregressions share (Corsi 2009).
//!
//! A HAR regresses a value on its own means over the last day, week and month:
//!
//! xₜ = c + β₁ mean(xₜ₋₁) + β₂ mean(xₜ₋₅ … xₜ₋₁) + β₃ mean(xₜ₋₂₂ … xₜ₋₁) + εₜ
//!
//! It is fitted by least squares, and later days are forecast by feeding its forecasts back in.

use nalgebra::{DVector, Matrix3, Matrix4, Vector3, Vector4};

use crate::estimate::Fitting;
use crate::estimate::regression::{self, Regression};
use crate::linalg::Matrix;

/// The fewest rows that a regression is run on.
pub const FEWEST_ROWS: usize = 40;
/// What a report calls the three slopes, whatever the lags.
pub const SLOPE_NAMES: [&str; 3] = ["day", "week", "month"];
/// A mean is collinear with those before it when they leave less than this share of it unexplained.
const LEAST_OWN_SHARE: f64 = 1e-10;

/// The lengths of the three means, rising.
pub type Lags = [usize; 3];
/// A day, a week and a month of trading days.
pub const USUAL_LAGS: Lags = [1, 5, 22];

/// The slopes on the three means.
pub type Slopes = Vector3<f64>;

/// One day of a regression: the three means before it, and then its value.
pub type Row = Vector4<f64>;
/// The place of the value in a [`Row`].
pub const VALUE: usize = 3;

/// The regressors of a row.
pub fn means(row: &Row) -> Vector3<f64> {
    row.xyz()
}

/// The days that must pass before a series has its first row.
pub fn longest(lags: Lags) -> usize {
    lags[2]
}

/// The shortest series that can be fitted.
pub fn fewest_days(lags: Lags) -> usize {
    longest(lags) + FEWEST_ROWS
}

/// The means of the last few of `values`, or of all that there are.
fn trailing_means(values: &[f64], lags: Lags) -> Vector3<f64> {
    Vector3::from(lags.map(|lag| {
        let span = &values[values.len().saturating_sub(lag)..];
        span.iter().sum::<f64>() / span.len() as f64
    }))
}

/// A row for each day after the longest lag.
pub fn rows(values: &[f64], lags: Lags) -> Vec<Row> {
    let mut sums_before = vec![0.0; values.len() + 1];
    for (day, value) in values.iter().enumerate() {
        sums_before[day + 1] = sums_before[day] + value;
    }
    let shares = lags.map(|lag| 1.0 / lag as f64);
    let mean =
        |day: usize, span: usize| (sums_before[day] - sums_before[day - lags[span]]) * shares[span];
    (longest(lags)..values.len())
        .map(|day| Row::new(mean(day, 0), mean(day, 1), mean(day, 2), values[day]))
        .collect()
}

/// Least squares from the cross-products of rows about their mean. None if the three means are
/// collinear.
pub fn solve(centred: &Matrix4<f64>) -> Option<Slopes> {
    let regressors: Matrix3<f64> = centred.fixed_view::<3, 3>(0, 0).into();
    let factor = regressors.cholesky()?;
    let is_independent = |span: usize| {
        factor.l_dirty()[(span, span)].powi(2) > LEAST_OWN_SHARE * regressors[(span, span)]
    };
    (0..3)
        .all(is_independent)
        .then(|| factor.solve(&centred.fixed_view::<3, 1>(0, VALUE)))
}

/// Appends the next value of the recursion to `path`, and returns it.
pub fn step(path: &mut Vec<f64>, intercept: f64, slopes: &Slopes, lags: Lags) -> f64 {
    let next = intercept + slopes.dot(&trailing_means(path, lags));
    path.push(next);
    next
}

/// For each day ahead in turn, the variance of the forecast's error over that of one day's shock.
/// That is the sum of the squared responses to a unit shock, up to that day.
pub fn error_variances(slopes: Slopes, lags: Lags) -> impl Iterator<Item = f64> {
    let mut path = vec![0.0; longest(lags)];
    path.push(1.0);
    let mut variance = 1.0;
    let later_days = std::iter::repeat_with(move || {
        let response = step(&mut path, 0.0, &slopes, lags);
        variance += response * response;
        variance
    });
    std::iter::once(1.0).chain(later_days)
}

/// Reports one series' regression, with White's errors. `name` labels each coefficient.
pub fn report(values: &[f64], lags: Lags, name: impl Fn(&str) -> String, fitting: &mut Fitting) {
    let rows = rows(values, lags);
    let design = Matrix::from_fn(rows.len(), 4, |row, column| match column {
        0 => 1.0,
        _ => rows[row][column - 1],
    });
    let targets = DVector::from_fn(rows.len(), |row, _| rows[row][VALUE]);
    let fit = Regression::of(&design, &targets);

    let parts = std::iter::once("intercept").chain(SLOPE_NAMES);
    for ((part, &value), error) in parts.zip(&fit.coefficients).zip(fit.errors()) {
        fitting.add(name(part), value, error);
    }
    let report = &mut fitting.report;
    report.log_likelihood += fit.log_likelihood();
    let persistence = fit.coefficients.rows(1, 3).sum();
    report.persistence.push((name("sum"), persistence));
}

/// Reports slopes that several series share, leaving out any series that has holes.
///
/// The errors are clustered by day, so they allow for any correlation among the series within one.
pub fn report_pooled(
    series: &[Vec<f64>],
    lags: Lags,
    slopes: &Slopes,
    prefix: &str,
    fitting: &mut Fitting,
) {
    let days = series
        .first()
        .map_or(0, |values| values.len().saturating_sub(longest(lags)));
    let mut products = Matrix3::zeros();
    let mut daily_scores = vec![Slopes::zeros(); days];
    let mut squared_errors = 0.0;
    let mut count = 0;
    for values in series {
        let rows = rows(values, lags);
        if !rows.iter().all(|row| row.sum().is_finite()) {
            continue;
        }
        let mean = rows.iter().sum::<Row>() / days as f64;
        for (score, row) in daily_scores.iter_mut().zip(&rows) {
            let centred = row - mean;
            let regressors = means(&centred);
            let error = centred[VALUE] - slopes.dot(&regressors);
            products += regressors * regressors.transpose();
            *score += regressors * error;
            squared_errors += error * error;
            count += 1;
        }
    }

    let inverse = products.try_inverse().unwrap_or(Matrix3::repeat(f64::NAN));
    let variances: Slopes = daily_scores
        .iter()
        .map(|score| (inverse * score).map(|influence| influence * influence))
        .sum();
    for (span, name) in SLOPE_NAMES.into_iter().enumerate() {
        let error = variances[span].sqrt();
        fitting.add(format!("{prefix}{name}"), slopes[span], error);
    }
    let report = &mut fitting.report;
    if count > 0 {
        report.log_likelihood += regression::normal_log_likelihood(squared_errors, count);
    }
    let persistence = (format!("{prefix}sum"), slopes.sum());
    report.persistence.push(persistence);
}
