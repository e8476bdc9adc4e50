//! `har-drd`, against plain least squares and at the edges of its data.

use nalgebra::DVector;
use tickrisk_testkit::assert_close;

use super::{history, learned, make_unknown, realized};
use crate::linalg::{self, Matrix};
use crate::model::Day;
use crate::model::har::Lags;
use crate::model::spec::{DecayOptions, HarOptions, ModelSpec};

fn usual() -> ModelSpec {
    ModelSpec::HarDrd(HarOptions::default())
}

/// A HAR by plain least squares. The constant comes first.
struct PlainHar {
    coefficients: DVector<f64>,
    residuals: DVector<f64>,
    next_regressors: DVector<f64>,
}

impl PlainHar {
    fn of(series: &[f64], lags: Lags) -> Self {
        let regressor = |day: usize, column: usize| {
            if column == 0 {
                return 1.0;
            }
            let lag = lags[column - 1];
            series[day - lag..day].iter().sum::<f64>() / lag as f64
        };
        let [.., longest] = lags;
        let design = Matrix::from_fn(series.len() - longest, 4, |row, column| {
            regressor(row + longest, column)
        });
        let targets = DVector::from_column_slice(&series[longest..]);
        let decomposition = design.clone().svd(true, true);
        let coefficients = decomposition.solve(&targets, 1e-14).unwrap();
        Self {
            residuals: targets - design * &coefficients,
            coefficients,
            next_regressors: DVector::from_fn(4, |column, _| regressor(series.len(), column)),
        }
    }
}

#[test]
fn it_is_plain_least_squares_for_any_lags() {
    let days = history(2, 300);
    let log_variances: Vec<f64> = days.iter().map(|day| day.variance(0).ln()).collect();
    let correlations: Vec<f64> = days
        .iter()
        .map(|day| linalg::correlation(realized(day))[(1, 0)])
        .collect();
    for lags in [[1, 5, 22], [1, 2, 5]] {
        let spec = ModelSpec::HarDrd(HarOptions {
            lags,
            ..HarOptions::default()
        });
        let forecast = learned(&spec, &days).forecast(1);

        let plain = PlainHar::of(&log_variances, lags);
        let smearing = plain.residuals.map(f64::exp).mean();
        let variance = plain.coefficients.dot(&plain.next_regressors).exp() * smearing;
        assert_close(forecast[(0, 0)], variance, 1e-9);

        let plain = PlainHar::of(&correlations, lags);
        let mean = DVector::from_column_slice(&correlations[lags[2]..]).mean();
        let distances = plain.next_regressors.rows(1, 3).add_scalar(-mean);
        let correlation = mean + plain.coefficients.rows(1, 3).dot(&distances);
        assert_close(linalg::correlation(&forecast)[(1, 0)], correlation, 1e-9);
    }
}

#[test]
fn days_beyond_the_window_are_forgotten() {
    let spec = ModelSpec::HarDrd(HarOptions {
        window: 150,
        ..HarOptions::default()
    });
    let days = history(2, 400);
    let mut altered = days.clone();
    altered[..200].reverse();
    assert_eq!(
        learned(&spec, &days).forecast(5),
        learned(&spec, &altered).forecast(5)
    );
}

#[test]
fn forecasts_scale_with_the_data() {
    let days = history(3, 200);
    let in_percent = |day: &Day| Day {
        covariance: Some(realized(day) * 1e4),
        ..day.clone()
    };
    let scaled_days: Vec<Day> = days.iter().map(in_percent).collect();
    let plain = learned(&usual(), &days).forecast(10);
    let scaled = learned(&usual(), &scaled_days).forecast(10);
    assert!((plain * 1e4 - &scaled).amax() < 1e-9 * scaled.amax());
}

#[test]
fn far_days_return_to_the_mean_variance() {
    let days = history(1, 1000);
    let model = learned(&usual(), &days);
    let mean = days.iter().map(|day| day.variance(0)).sum::<f64>() / 1000.0;
    assert_close(model.forecast(250)[0] - model.forecast(249)[0], mean, 0.1);
}

#[test]
fn a_short_history_has_a_stated_fallback() {
    let days = history(2, 100);
    let short = learned(&usual(), &days[..13]);
    let rewma = learned(&ModelSpec::Rewma(DecayOptions::default()), &days[..13]);
    assert!(short.fallback().unwrap().contains("rewma"));
    assert!((short.forecast(1) - rewma.forecast(1)).amax() < 1e-18);
    assert_eq!(learned(&usual(), &days).fallback(), None);
}

#[test]
fn a_late_starter_and_a_constant_series_get_finite_forecasts() {
    let mut days = history(3, 200);
    for day in &mut days[..195] {
        make_unknown(day, 2);
    }
    for day in &mut days {
        day.covariance.as_mut().unwrap()[(0, 0)] = 1e-3;
    }
    let forecast = learned(&usual(), &days).forecast(1);
    assert!(forecast.iter().all(|value| value.is_finite()));
    assert_close(forecast[(0, 0)], 1e-3, 1e-12);
}
