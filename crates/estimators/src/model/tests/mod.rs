mod catalog;
mod market;
mod recovery;
mod twins;

use nalgebra::DVector;
use tickrisk_testkit::{FIRST_DATE, assert_close, normals};

use super::spec::{DecayOptions, HarOptions, ModelSpec};
use super::*;
use crate::linalg;

/// Days whose log variances and correlation wander about their means.
fn history(assets: usize, days: usize) -> Vec<Day> {
    let (mut normal, mut states) = (normals(3), vec![0.0; assets + 1]);
    let day = || {
        states
            .iter_mut()
            .for_each(|state| *state = 0.9 * *state + 0.2 * normal());
        let volatilities: Vec<f64> = (0..assets)
            .map(|asset| 0.01 * (states[asset] + 0.15 * normal()).exp())
            .collect();
        let mut correlation = Matrix::from_element(
            assets,
            assets,
            0.4 + 0.3 * (states[assets] + 0.2 * normal()).tanh(),
        );
        correlation.fill_diagonal(1.0);
        let returns = volatilities
            .iter()
            .map(|volatility| volatility * normal())
            .collect();
        Day::new(
            FIRST_DATE,
            returns,
            Some(linalg::scaled(&correlation, &volatilities)),
        )
    };
    std::iter::repeat_with(day).take(days).collect()
}

fn symbols(assets: usize) -> Vec<String> {
    (0..assets).map(|asset| format!("S{asset}")).collect()
}

fn fitted(spec: &ModelSpec, days: &[Day]) -> Box<dyn Model> {
    let mut model = spec.build(&symbols(days[0].returns.len()));
    days.iter().for_each(|day| model.update(day));
    if let Some(refit) = model.refit() {
        model.adopt(refit().unwrap());
    }
    model
}

/// Plain least squares: the coefficients (constant first), the residuals, and the regressors of the next day.
fn regress(series: &[f64], lags: [usize; 3]) -> (DVector<f64>, DVector<f64>, DVector<f64>) {
    let regressor = |day: usize, column: usize| match column {
        0 => 1.0,
        _ => series[day - lags[column - 1]..day].iter().sum::<f64>() / lags[column - 1] as f64,
    };
    let design = Matrix::from_fn(series.len() - lags[2], 4, |row, column| {
        regressor(row + lags[2], column)
    });
    let targets = DVector::from_column_slice(&series[lags[2]..]);
    let coefficients = design
        .clone()
        .svd(true, true)
        .solve(&targets, 1e-14)
        .unwrap();
    let residuals = targets - design * &coefficients;
    (
        coefficients,
        residuals,
        DVector::from_fn(4, |column, _| regressor(series.len(), column)),
    )
}

#[test]
fn har_drd_is_plain_least_squares_for_any_lags() {
    let days = history(2, 300);
    let series = |value: fn(&Matrix) -> f64| {
        days.iter()
            .map(|day| value(day.covariance.as_ref().unwrap()))
            .collect::<Vec<_>>()
    };
    for lags in [[1, 5, 22], [1, 2, 5]] {
        let forecast = fitted(
            &ModelSpec::HarDrd(HarOptions {
                lags,
                window: 1000,
                refit: None,
            }),
            &days,
        )
        .forecast(1);
        let (coefficients, residuals, next) = regress(&series(|realized| realized[0].ln()), lags);
        assert_close(
            forecast[0],
            coefficients.dot(&next).exp() * residuals.map(f64::exp).mean(),
            1e-9,
        );

        let correlations = series(|realized| linalg::correlation(realized)[1]);
        let (coefficients, _, next) = regress(&correlations, lags);
        let mean = DVector::from_column_slice(&correlations[lags[2]..]).mean();
        assert_close(
            linalg::correlation(&forecast)[1],
            mean + coefficients
                .rows(1, 3)
                .dot(&next.rows(1, 3).add_scalar(-mean)),
            1e-9,
        );
    }
}

#[test]
fn days_beyond_the_window_are_forgotten() {
    let (days, spec) = (
        history(2, 400),
        ModelSpec::HarDrd(HarOptions {
            window: 150,
            ..HarOptions::default()
        }),
    );
    let mut altered = days.clone();
    altered[..200].reverse();
    assert_eq!(
        fitted(&spec, &days).forecast(5),
        fitted(&spec, &altered).forecast(5)
    );
}

#[test]
fn forecasts_scale_with_the_data() {
    let days = history(3, 200);
    let in_percent = |day: &Day| Day {
        covariance: day.covariance.as_ref().map(|realized| realized * 1e4),
        ..day.clone()
    };
    let spec = ModelSpec::HarDrd(HarOptions::default());
    let scaled = fitted(&spec, &days.iter().map(in_percent).collect::<Vec<_>>()).forecast(10);
    assert!((fitted(&spec, &days).forecast(10) * 1e4 - &scaled).amax() < 1e-9 * scaled.amax());
}

#[test]
fn far_days_return_to_the_mean_variance() {
    let days = history(1, 1000);
    let model = fitted(&ModelSpec::HarDrd(HarOptions::default()), &days);
    let mean = days
        .iter()
        .map(|day| day.covariance.as_ref().unwrap()[0])
        .sum::<f64>()
        / 1000.0;
    assert_close(model.forecast(250)[0] - model.forecast(249)[0], mean, 0.1);
}

#[test]
fn the_averages_follow_their_recursions() {
    let days = history(2, 40);
    let (last, returns) = (
        days[39].covariance.clone().unwrap(),
        DVector::from_column_slice(&days[39].returns),
    );
    let rewma = ModelSpec::Rewma(DecayOptions::default());
    let riskmetrics = ModelSpec::Riskmetrics(DecayOptions::default());
    for (spec, decay, news) in [
        (rewma, 0.8, last),
        (riskmetrics, 0.94, &returns * returns.transpose()),
    ] {
        let expected = fitted(&spec, &days[..39]).forecast(1) * decay + news * (1.0 - decay);
        assert!((fitted(&spec, &days).forecast(10) - expected * 10.0).amax() < 1e-15);
    }
}

#[test]
fn a_short_history_has_a_stated_fallback() {
    let (days, har) = (history(2, 100), ModelSpec::HarDrd(HarOptions::default()));
    let short = fitted(&har, &days[..13]);
    assert!(short.fallback().unwrap().contains("rewma"));
    assert!(
        (short.forecast(1)
            - fitted(&ModelSpec::Rewma(DecayOptions::default()), &days[..13]).forecast(1))
        .amax()
            < 1e-18
    );
    assert_eq!(fitted(&har, &days).fallback(), None);
}

#[test]
fn auto_chooses_by_the_history() {
    let (days, auto) = (history(2, 100), ModelSpec::Auto(HarOptions::default()));
    let returns_only: Vec<Day> = days
        .iter()
        .map(|day| Day {
            covariance: None,
            ..day.clone()
        })
        .collect();
    assert_eq!(
        [&days[..99], &days, &returns_only].map(|days| fitted(&auto, days).name()),
        ["rewma", "har-market", "riskmetrics"]
    );
    let long: Vec<Day> = history(2, 264)
        .into_iter()
        .map(|day| Day {
            covariance: None,
            ..day
        })
        .collect();
    assert_eq!(
        [&long[..248], &long].map(|days| fitted(&auto, days).name()),
        ["riskmetrics", "dcc"]
    );
}

#[test]
fn a_late_starter_and_a_constant_series_get_finite_forecasts() {
    let mut days = history(3, 200);
    for (index, day) in days.iter_mut().enumerate() {
        let known: &[usize] = if index < 195 { &[0, 1] } else { &[0, 1, 2] };
        let mut realized = linalg::embed(
            &linalg::select(day.covariance.as_ref().unwrap(), known),
            known,
            3,
        );
        realized[0] = 1e-3;
        day.covariance = Some(realized);
    }
    let forecast = fitted(&ModelSpec::HarDrd(HarOptions::default()), &days).forecast(1);
    assert!(forecast.iter().all(|value| value.is_finite()));
    assert_close(forecast[0], 1e-3, 1e-12);
}

#[test]
fn more_assets_than_days_leave_no_portfolio_riskless() {
    let days = history(60, 40);
    for spec in [
        ModelSpec::Riskmetrics(DecayOptions::default()),
        ModelSpec::Auto(HarOptions::default()),
    ] {
        let correlation = linalg::correlation(&fitted(&spec, &days).forecast(1));
        assert!(
            linalg::Spectrum::of(&correlation).values[0] > 0.1,
            "{spec:?}"
        );
    }
}
