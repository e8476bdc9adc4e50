//! What heterogeneous autoregressions share (Corsi 2009): a value on its means over three spans of days.

use nalgebra::{Matrix3, Matrix4, Vector3};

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

/// Least squares from the centred cross-products of the three means and then the value. None if the means are collinear.
pub fn solve(centred: &Matrix4<f64>) -> Option<Slopes> {
    let regressors: Matrix3<f64> = centred.fixed_view::<3, 3>(0, 0).into();
    let factor = regressors.cholesky()?;
    let independent = (0..3).all(|index| factor.l_dirty()[(index, index)].powi(2) > 1e-10 * regressors[(index, index)]);
    independent.then(|| factor.solve(&centred.fixed_view::<3, 1>(0, 3)))
}

/// Appends the next value of the recursion to `path`, and returns it.
pub fn step(path: &mut Vec<f64>, intercept: f64, slopes: &Slopes, lags: Lags) -> f64 {
    let next = intercept + slopes.dot(&trailing_means(path, lags));
    path.push(next);
    next
}

/// The path of a unit shock, from the day that it comes.
pub fn impulse_response(slopes: &Slopes, lags: Lags) -> impl Iterator<Item = f64> {
    let mut path = vec![0.0; lags[2]];
    path.push(1.0);
    std::iter::once(1.0).chain(std::iter::repeat_with(move || step(&mut path, 0.0, slopes, lags)))
}
