mod averages;
mod catalog;
mod correlations;
mod garch_orders;
mod har_drd;
mod long_memory;
mod market;
mod naming;
mod realized_forecast;
mod recovery;
mod stored;
mod twins;
mod wishart;

use tickrisk_testkit::{FIRST_DATE, normals};

use super::spec::ModelSpec;
use super::{Day, Model};
use crate::linalg::{self, Matrix};

/// Days whose log variances and correlation wander about their means.
fn history(assets: usize, days: usize) -> Vec<Day> {
    let mut normal = normals(3);
    // One for each asset's volatility, and the last for the correlation.
    let mut states = vec![0.0; assets + 1];
    let day = |_| {
        for state in &mut states {
            *state = 0.9 * *state + 0.2 * normal();
        }
        let volatilities: Vec<f64> = (0..assets)
            .map(|asset| 0.01 * (states[asset] + 0.15 * normal()).exp())
            .collect();
        let common = 0.4 + 0.3 * (states[assets] + 0.2 * normal()).tanh();
        let mut correlation = Matrix::from_element(assets, assets, common);
        correlation.fill_diagonal(1.0);
        let returns = volatilities
            .iter()
            .map(|volatility| volatility * normal())
            .collect();
        let covariance = linalg::scaled(&correlation, &volatilities);
        Day::new(FIRST_DATE, returns, Some(covariance))
    };
    (0..days).map(day).collect()
}

fn symbols(assets: usize) -> Vec<String> {
    (0..assets).map(|asset| format!("S{asset}")).collect()
}

/// The model after these days, and after the refit that is then due, if any.
fn learned(spec: &ModelSpec, days: &[Day]) -> Box<dyn Model> {
    let mut model = spec.build(&symbols(days[0].returns.len()));
    for day in days {
        model.update(day);
    }
    if let Some(refit) = model.refit() {
        model.adopt(refit().unwrap());
    }
    model
}

/// Gives a model these days as the engine does: each after the refit that is due, if that succeeds.
fn live_through(model: &mut dyn Model, days: &[Day]) {
    for day in days {
        if let Some(refit) = model.refit()
            && let Ok(parameters) = refit()
        {
            model.adopt(parameters);
        }
        model.update(day);
    }
}

/// Takes an asset's return, and its row and column of Y, out of a day.
fn make_unknown(day: &mut Day, asset: usize) {
    day.returns[asset] = f64::NAN;
    let covariance = day.covariance.as_mut().unwrap();
    covariance.fill_row(asset, f64::NAN);
    covariance.fill_column(asset, f64::NAN);
}

fn realized(day: &Day) -> &Matrix {
    day.covariance.as_ref().unwrap()
}
