//! Simulated days, and fits to them by name.

use nalgebra::DVector;
use tickrisk_testkit::{FIRST_DATE, normals};

use super::symbols;
use crate::estimate::{FitError, Report};
use crate::linalg::{self, Matrix};
use crate::model::options::{LONGEST_WINDOW, Options};
use crate::model::spec::{ModelSpec, Setting, SpecError};
use crate::model::{Day, Model, catalog};

/// One day's normal returns with this covariance.
pub fn draw(covariance: &Matrix, normal: &mut impl FnMut() -> f64) -> DVector<f64> {
    linalg::cholesky_factor(covariance) * DVector::from_fn(covariance.nrows(), |_, _| normal())
}

/// A day whose return has this covariance, and whose Y is the sum of thirty parts with the same
/// mean.
pub fn day_from(covariance: &Matrix, normal: &mut impl FnMut() -> f64) -> Day {
    let parts: Vec<DVector<f64>> = (0..30)
        .map(|_| draw(covariance, normal) / 30_f64.sqrt())
        .collect();
    let parts = Matrix::from_columns(&parts);
    let realized = linalg::symmetric(&(&parts * parts.transpose()));
    Day::new(FIRST_DATE, parts.column_sum().data.into(), Some(realized))
}

/// Variances and a common correlation that wander, with falls that raise the variance.
pub fn market(seed: u64, assets: usize, days: usize) -> Vec<Day> {
    let mut normal = normals(seed);
    // One for each asset's volatility, one that all of those share, and one for the correlation.
    let mut states = vec![0.0_f64; assets + 2];
    let day = |_| {
        let volatilities: Vec<f64> = (0..assets)
            .map(|asset| (0.01 + 0.002 * asset as f64) * (states[asset] + states[assets]).exp())
            .collect();
        let common = 0.4 + 0.4 * (3.0 * states[assets + 1]).tanh();
        let mut correlation = Matrix::from_element(assets, assets, common);
        correlation.fill_diagonal(1.0);
        let day = day_from(&linalg::scaled(&correlation, &volatilities), &mut normal);
        for state in &mut states {
            *state = 0.975 * *state + 0.055 * normal();
        }
        for (asset, volatility) in volatilities.iter().enumerate() {
            states[asset] -= 0.02 * day.returns[asset] / volatility;
        }
        day
    };
    (0..days).map(day).collect()
}

/// `named` is a model's name, perhaps followed by its options as JSON. The first two assets are a
/// group.
pub fn spec(named: &str, assets: usize, window: usize) -> Result<ModelSpec, SpecError> {
    let (name, given) = named.split_once(' ').unwrap_or((named, "{}"));
    let options = |name: &str| {
        let has_window =
            catalog::entry(name).is_some_and(|entry| entry.option_keys().contains(&"window"));
        Options {
            window: has_window.then_some(window),
            ..serde_json::from_str(given).unwrap()
        }
    };
    let setting = Setting {
        options: &options,
        groups: vec![symbols(2)],
        assets,
    };
    ModelSpec::named(name, &setting)
}

/// The model that is `named` as in [`spec`], fitted to all of these days.
pub fn try_fit(named: &str, days: &[Day]) -> Result<(Box<dyn Model>, Report), FitError> {
    let assets = days[0].returns.len();
    let mut model = spec(named, assets, LONGEST_WINDOW)
        .unwrap()
        .build(&symbols(assets));
    for day in days {
        model.update(day);
    }
    model.fit_now(days).map(|report| (model, report))
}

/// The same, for a fit that must succeed.
#[track_caller]
pub fn fit(named: &str, days: &[Day]) -> (Box<dyn Model>, Report) {
    try_fit(named, days).unwrap_or_else(|error| panic!("{named}: {error}"))
}

/// Every model of the catalog, some with options that change their form, and a blend.
pub fn every_model() -> impl Iterator<Item = &'static str> {
    let with_options = [
        r#"varfima {"full": true, "regressors": ["leverage"]}"#,
        r#"dcc {"margins": "gjr", "innovations": "student-t", "mean": "ar"}"#,
        r#"gjr {"arch_lags": 2, "garch_lags": 3, "ar_lags": 2}"#,
    ];
    catalog::ENTRIES
        .iter()
        .map(|entry| entry.name.as_str())
        .chain(with_options)
        .chain(["har-cholesky+dcc"])
}
