//! The forecast of the realized covariance that `dcc-x` and `bekk-x` take.

use nalgebra::DVector;

use super::market::{fit, market};
use super::{realized, symbols};
use crate::estimate::{Fitting, Report, USUAL_ITERATIONS};
use crate::linalg::{self, Matrix};
use crate::model::realized_forecast::RealizedForecast;
use crate::model::sample::Sample;
use crate::model::{Day, Model};

fn fitted(days: &[Day]) -> (RealizedForecast, Vec<Matrix>) {
    let sample = Sample::new(symbols(days[0].returns.len()), days.to_vec(), false);
    RealizedForecast::fit(&sample, &mut Fitting::new(USUAL_ITERATIONS, false)).unwrap()
}

#[track_caller]
fn assert_same(ours: &Matrix, theirs: &Matrix) {
    assert!(
        (ours - theirs).amax() < 1e-9 * theirs.amax(),
        "{ours} {theirs}"
    );
}

/// The forecast of the one day that lies so many ahead.
fn day_ahead(model: &dyn Model, ahead: usize) -> Matrix {
    model.forecast(ahead) - model.forecast(ahead - 1)
}

fn value(report: &Report, name: &str) -> f64 {
    let mut estimates = report.estimates.iter();
    estimates
        .find(|estimate| estimate.name == name)
        .unwrap()
        .value
}

#[test]
fn it_is_that_of_arfima_after_a_fit_and_after_more_days() {
    let days = market(1, 3, 410);
    let (mut ours, expected) = fitted(&days[..400]);
    let (mut arfima, _) = fit("arfima", &days[..400]);
    assert_same(&expected[399], &arfima.forecast(1));
    for day in &days[400..] {
        ours.update(realized(day));
        arfima.update(day);
    }
    assert_same(&ours.forecasts(10).iter().sum(), &arfima.forecast(10));
}

#[test]
fn a_wild_day_raises_the_forecast_that_follows_it_and_none_before() {
    let mut days = market(2, 2, 800);
    days[500].covariance = Some(realized(&days[500]) * 25.0);
    let (_, expected) = fitted(&days);
    assert!(expected[499].trace() < 1.3 * expected[498].trace());
    assert!(expected[500].trace() > 2.0 * expected[499].trace());
}

#[test]
fn a_later_day_of_bekk_x_takes_that_days_forecast() {
    let days = market(3, 2, 1000);
    let (model, report) = fit("bekk-x", &days);
    let (arfima, _) = fit("arfima", &days);
    let term = |name: &str, input: Matrix| {
        let weights = ["S0", "S1"].map(|symbol| value(&report, &format!("{name}:{symbol}")));
        linalg::scaled(&input, &weights)
    };
    let cells = ["c:S0:S0", "c:S1:S0", "c:S1:S1"].map(|name| value(&report, name));
    let root = linalg::packed::triangular(&cells);
    let fourth = day_ahead(&*model, 4);
    let of_forecast = term("g", day_ahead(&*arfima, 5));
    assert!(of_forecast.trace() > 0.1 * fourth.trace());
    let fifth =
        &root * root.transpose() + term("a", fourth.clone()) + term("b", fourth) + of_forecast;
    assert_same(&day_ahead(&*model, 5), &fifth);
}

#[test]
fn dcc_x_follows_its_definition_through_the_sample_and_beyond() {
    let days = market(4, 2, 1000);
    let (model, report) = fit("dcc-x", &days);
    let [a, b, c] = ["a", "b", "c"].map(|name| value(&report, name));
    assert!(c > 0.05, "{c}");
    let shocks = Matrix::from_fn(2, days.len(), |asset, day| report.shocks[asset].values[day]);
    let target = &shocks * shocks.transpose() / days.len() as f64;
    let step = |q: &Matrix, products: &Matrix, expected: &Matrix| {
        &target * (1.0 - a - b - c) + products * a + q * b + linalg::correlation(expected) * c
    };

    let (forecast, expected) = fitted(&days);
    let mut q = target.clone();
    for (z, expected) in shocks.column_iter().zip(&expected) {
        q = step(&q, &(z * z.transpose()), expected);
    }
    assert_same(
        &linalg::correlation(&model.forecast(1)),
        &linalg::correlation(&q),
    );
    for expected in &forecast.forecasts(5)[1..] {
        q = step(&q, &q, expected);
    }
    assert_same(
        &linalg::correlation(&day_ahead(&*model, 5)),
        &linalg::correlation(&q),
    );
}

#[test]
fn a_history_of_variances_alone_still_has_a_fit() {
    let mut days = market(5, 3, 400);
    for day in &mut days {
        let variances: DVector<f64> = realized(day).diagonal();
        day.covariance = Some(Matrix::from_diagonal(&variances));
    }
    for name in ["dcc-x", "bekk-x"] {
        let (model, _) = fit(name, &days);
        assert!(!model.is_repaired(10), "{name}");
    }
}

#[test]
fn a_large_book_takes_the_forecast_of_rewma_and_says_so() {
    let days = market(6, 13, 300);
    let (ours, _) = fitted(&days);
    let (rewma, _) = fit("rewma", &days);
    assert_same(&ours.next_day(), &rewma.forecast(1));
    let (_, report) = fit("dcc-x", &days);
    assert!(report.notes.iter().any(|note| note.contains("`rewma`")));
}
