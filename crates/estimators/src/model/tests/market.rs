//! Simulated days, and fits to them by name.

use nalgebra::DVector;
use tickrisk_testkit::{FIRST_DATE, normals};

use super::symbols;
use crate::estimate::{FitError, Report};
use crate::linalg::{self, Matrix};
use crate::model::options::{LONGEST_WINDOW, Options};
use crate::model::spec::{ModelSpec, Setting};
use crate::model::{Day, Model, catalog};

pub fn draw(covariance: &Matrix, normal: &mut impl FnMut() -> f64) -> DVector<f64> {
    linalg::cholesky_factor(covariance) * DVector::from_fn(covariance.nrows(), |_, _| normal())
}

/// A day whose return has this covariance, and whose Y is the sum of thirty parts with the same mean.
pub fn day_from(covariance: &Matrix, normal: &mut impl FnMut() -> f64) -> Day {
    let parts = Matrix::from_columns(
        &(0..30)
            .map(|_| draw(covariance, normal) / 30_f64.sqrt())
            .collect::<Vec<_>>(),
    );
    Day::new(
        FIRST_DATE,
        parts.column_sum().data.into(),
        Some(linalg::symmetric(&(&parts * parts.transpose()))),
    )
}

/// Variances and a common correlation that wander, with falls that raise the variance.
pub fn market(seed: u64, assets: usize, days: usize) -> Vec<Day> {
    let (mut normal, mut states) = (normals(seed), vec![0.0_f64; assets + 2]);
    let day = |_| {
        let volatilities: Vec<f64> = (0..assets)
            .map(|asset| (0.01 + 0.002 * asset as f64) * (states[asset] + states[assets]).exp())
            .collect();
        let common = 0.4 + 0.4 * (3.0 * states[assets + 1]).tanh();
        let correlation = Matrix::from_fn(
            assets,
            assets,
            |row, column| if row == column { 1.0 } else { common },
        );
        let day = day_from(&linalg::scaled(&correlation, &volatilities), &mut normal);
        states
            .iter_mut()
            .for_each(|state| *state = 0.975 * *state + 0.055 * normal());
        (0..assets)
            .for_each(|asset| states[asset] -= 0.02 * day.returns[asset] / volatilities[asset]);
        day
    };
    (0..days).map(day).collect()
}

/// `named` is a model's name, perhaps followed by its options as JSON. The first two assets are a group.
pub fn spec(named: &str, assets: usize, window: usize) -> Result<ModelSpec, String> {
    let (name, given) = named.split_once(' ').unwrap_or((named, "{}"));
    let options = |name: &str| {
        let has_window =
            catalog::entry(name).is_some_and(|entry| entry.option_keys().contains(&"window"));
        Options {
            window: has_window.then_some(window),
            ..serde_json::from_str(given).unwrap()
        }
    };
    ModelSpec::named(
        name,
        &Setting {
            options: &options,
            groups: vec![symbols(2)],
            assets,
        },
    )
}

pub fn try_fit(named: &str, days: &[Day]) -> Result<(Box<dyn Model>, Report), FitError> {
    let assets = days[0].returns.len();
    let mut model = spec(named, assets, LONGEST_WINDOW)
        .unwrap()
        .build(&symbols(assets));
    days.iter().for_each(|day| model.update(day));
    model.fit_now(days).map(|report| (model, report))
}

#[track_caller]
pub fn fit(named: &str, days: &[Day]) -> (Box<dyn Model>, Report) {
    try_fit(named, days).unwrap_or_else(|error| panic!("{named}: {error}"))
}

pub fn every_model() -> impl Iterator<Item = &'static str> {
    let with_options = [
        r#"varfima {"full": true, "regressors": ["leverage"]}"#,
        r#"dcc {"margins": "gjr", "innovations": "student-t", "mean": "ar"}"#,
    ];
    catalog::ENTRIES
        .iter()
        .map(|entry| entry.name.as_str())
        .chain(with_options)
        .chain(["har-cholesky+dcc"])
}
