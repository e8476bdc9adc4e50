//! What heterogeneous autoregressions share (Corsi 2009): a value on its means over three spans of days.

use nalgebra::{DVector, Matrix3, Matrix4, Vector3, Vector4};

use crate::estimate::Fitting;
use crate::estimate::regression::{self, Regression};
use crate::linalg::Matrix;

/// The fewest rows that a regression is run on.
pub const FEWEST_ROWS: usize = 40;
const SLOPE_NAMES: [&str; 3] = ["day", "week", "month"];

/// The lengths of the three means, rising.
pub type Lags = [usize; 3];
pub const USUAL_LAGS: Lags = [1, 5, 22];

pub type Slopes = Vector3<f64>;

/// The means of the last few of `values`, or of all that there are.
pub fn trailing_means(values: &[f64], lags: Lags) -> Vector3<f64> {
    Vector3::from(lags.map(|lag| {
        let span = &values[values.len().saturating_sub(lag)..];
        span.iter().sum::<f64>() / span.len() as f64
    }))
}

/// For each day after the longest lag: the three means before it, and its value.
pub fn rows(values: &[f64], lags: Lags) -> Vec<Vector4<f64>> {
    let (mut sums, mut sum) = (vec![0.0; values.len() + 1], 0.0);
    for (before_next, value) in sums[1..].iter_mut().zip(values) {
        sum += value;
        *before_next = sum;
    }
    let shares = lags.map(|lag| 1.0 / lag as f64);
    let mean = |day: usize, span: usize| (sums[day] - sums[day - lags[span]]) * shares[span];
    (lags[2]..values.len())
        .map(|day| Vector4::new(mean(day, 0), mean(day, 1), mean(day, 2), values[day]))
        .collect()
}

/// Reports one series' regression, with White's errors.
pub fn report(values: &[f64], lags: Lags, name: impl Fn(&str) -> String, fitting: &mut Fitting) {
    let rows = rows(values, lags);
    let design = Matrix::from_fn(rows.len(), 4, |row, column| {
        if column == 0 {
            1.0
        } else {
            rows[row][column - 1]
        }
    });
    let fit = Regression::of(&design, &DVector::from_fn(rows.len(), |row, _| rows[row].w));
    for ((part, &value), error) in ["intercept"]
        .iter()
        .chain(&SLOPE_NAMES)
        .zip(&fit.coefficients)
        .zip(fit.errors())
    {
        fitting.add(name(part), value, error);
    }
    fitting.report.log_likelihood += fit.log_likelihood();
    fitting
        .report
        .persistence
        .push((name("sum"), fit.coefficients.rows(1, 3).sum()));
}

/// Reports slopes that several series share. The errors allow for any correlation among the series within a day.
pub fn report_pooled(
    series: &[Vec<f64>],
    lags: Lags,
    slopes: &Slopes,
    prefix: &str,
    fitting: &mut Fitting,
) {
    let days = series
        .first()
        .map_or(0, |values| values.len().saturating_sub(lags[2]));
    let (mut products, mut scores, mut squares, mut count) =
        (Matrix3::zeros(), vec![Slopes::zeros(); days], 0.0, 0);
    for rows in series
        .iter()
        .map(|values| rows(values, lags))
        .filter(|rows| rows.iter().all(|row| row.sum().is_finite()))
    {
        let mean = rows.iter().sum::<Vector4<f64>>() / days as f64;
        for (score, row) in scores.iter_mut().zip(rows.iter().map(|row| row - mean)) {
            let error = row.w - slopes.dot(&row.xyz());
            products += row.xyz() * row.xyz().transpose();
            (*score, squares, count) = (
                *score + row.xyz() * error,
                squares + error * error,
                count + 1,
            );
        }
    }
    let inverse = products.try_inverse().unwrap_or(Matrix3::repeat(f64::NAN));
    let variances: Slopes = scores
        .iter()
        .map(|score| (inverse * score).map(|influence| influence * influence))
        .sum();
    (0..3).for_each(|span| {
        fitting.add(
            format!("{prefix}{}", SLOPE_NAMES[span]),
            slopes[span],
            variances[span].sqrt(),
        )
    });
    fitting.report.log_likelihood += if count > 0 {
        regression::normal_log_likelihood(squares, count)
    } else {
        0.0
    };
    fitting
        .report
        .persistence
        .push((format!("{prefix}sum"), slopes.sum()));
}

/// Least squares from the centred cross-products of the three means and then the value. None if the means are collinear.
pub fn solve(centred: &Matrix4<f64>) -> Option<Slopes> {
    let regressors: Matrix3<f64> = centred.fixed_view::<3, 3>(0, 0).into();
    let factor = regressors.cholesky()?;
    let independent = (0..3)
        .all(|index| factor.l_dirty()[(index, index)].powi(2) > 1e-10 * regressors[(index, index)]);
    independent.then(|| factor.solve(&centred.fixed_view::<3, 1>(0, 3)))
}

/// Appends the next value of the recursion to `path`, and returns it.
pub fn step(path: &mut Vec<f64>, intercept: f64, slopes: &Slopes, lags: Lags) -> f64 {
    let next = intercept + slopes.dot(&trailing_means(path, lags));
    path.push(next);
    next
}

/// The path of a unit shock, from the day that it comes.
pub fn impulse_response(slopes: Slopes, lags: Lags) -> impl Iterator<Item = f64> {
    let mut path = vec![0.0; lags[2]];
    path.push(1.0);
    std::iter::once(1.0).chain(std::iter::repeat_with(move || {
        step(&mut path, 0.0, &slopes, lags)
    }))
}
