//! The window, the order and the search of the Wishart autoregressions.

use nalgebra::DVector;
use tickrisk_testkit::normals;

use super::market::{day_from, fit, market, spec};
use super::{learned, live_through, make_unknown, realized, symbols};
use crate::estimate::{Fitting, Report, USUAL_ITERATIONS};
use crate::linalg::Matrix;
use crate::model::Day;
use crate::model::options::Options;
use crate::model::realized::war::{Mixing, Past, War, WarForm};
use crate::model::sample::Sample;
use crate::model::spec::{ModelSpec, Setting};
use crate::model::stored::fitted::realized as stored;

/// The days before a window that give it its lags.
const LEAD_IN: usize = 22;

fn without_options(name: &str) -> ModelSpec {
    let setting = Setting {
        options: &|_| Options::default(),
        groups: Vec::new(),
        assets: 2,
    };
    ModelSpec::named(name, &setting).unwrap()
}

fn diagonal(values: [f64; 2]) -> Matrix {
    Matrix::from_diagonal(&DVector::from_column_slice(&values))
}

/// Equation 2 of Bonato, Caporin and Ranaldo, after days that are oldest first.
fn expected_after(past: &[Matrix], mixings: &[Matrix], constant: &Matrix) -> Matrix {
    let terms = mixings.iter().zip(past.iter().rev());
    let sum: Matrix = terms
        .map(|(mixing, day)| mixing * day * mixing.transpose())
        .sum();
    sum + constant
}

fn simulated(mixings: &[Matrix], days: usize) -> Vec<Day> {
    let mut normal = normals(6);
    let constant = Matrix::from_row_slice(2, 2, &[4e-5, 1e-5, 1e-5, 4e-5]);
    let mut past = vec![constant.clone()];
    let day = |_| {
        let day = day_from(&expected_after(&past, mixings, &constant), &mut normal);
        past.push(realized(&day).clone());
        day
    };
    (0..days).map(day).collect()
}

/// The matrix of two assets whose cells the report has under this name.
fn matrix_of(report: &Report, name: &str) -> Matrix {
    let cell = |row: usize, column: usize| {
        let label = format!("{name}:S{row}:S{column}");
        let found = report.estimates.iter().find(|found| found.name == label);
        found.map(|found| found.value)
    };
    Matrix::from_fn(2, 2, |row, column| {
        cell(row, column).or(cell(column, row)).unwrap()
    })
}

#[test]
fn a_fit_explains_the_last_hundred_days_unless_it_is_given_a_window() {
    // A refit is due on the last of these, under any schedule.
    let days = market(1, 2, 440);
    for name in ["war", "har-war-diagonal"] {
        let specs = [without_options(name), spec(name, 2, 300).unwrap()];
        for (spec, window) in specs.iter().zip([100, 300]) {
            let (fresh, _) = fit(name, &days[days.len() - window - LEAD_IN..]);
            assert_eq!(learned(spec, &days).forecast(3), fresh.forecast(3));
        }
    }
}

#[test]
fn an_asset_with_holidays_stays_in_a_fit_to_a_hundred_days() {
    let mut days = market(2, 2, 300);
    for week in days.chunks_exact_mut(7) {
        make_unknown(&mut week[5], 1);
        make_unknown(&mut week[6], 1);
    }
    let mut model = without_options("war-diagonal").build(&symbols(2));
    live_through(&mut *model, &days[..99]);
    assert!(model.fallback().is_some());
    live_through(&mut *model, &days[99..101]);
    for day in days[101..].chunks(1) {
        assert_eq!(model.fallback(), None);
        live_through(&mut *model, day);
    }
}

#[test]
fn a_late_starter_waits_for_a_hundred_days_of_its_own() {
    let mut days = market(2, 2, 260);
    for day in &mut days[..150] {
        make_unknown(day, 1);
    }
    let mut model = without_options("war-diagonal").build(&symbols(2));
    live_through(&mut *model, &days[..249]);
    assert!(model.fallback().unwrap().contains("1 of 2"));
    live_through(&mut *model, &days[249..]);
    assert_eq!(model.fallback(), None);
}

#[test]
fn the_full_forms_bear_twelve_assets() {
    for name in ["war", "war-block", "har-war", "har-war-block"] {
        assert!(spec(name, 12, 100).is_ok(), "{name}");
        assert!(spec(name, 13, 100).is_err(), "{name}");
    }
    let (model, _) = fit("war", &market(3, 12, 100));
    assert!(!model.is_repaired(1));
}

#[test]
fn a_war_of_order_two_finds_both_matrices_and_forecasts_by_its_definition() {
    let spilling = Matrix::from_row_slice(2, 2, &[0.6, 0.0, 0.15, 0.5]);
    let truths = [spilling, diagonal([0.55, 0.65])];
    let days = simulated(&truths, 6000);
    let (model, report) = fit(r#"war {"order": 2}"#, &days);
    let mixings = ["m_1", "m_2"].map(|name| matrix_of(&report, name));
    for (found, truth) in mixings.iter().zip(&truths) {
        assert!((found - truth).amax() < 0.06, "{found}");
    }

    let constant = matrix_of(&report, "sigma");
    let mut path: Vec<Matrix> = days.iter().map(|day| realized(day).clone()).collect();
    for _ in 0..4 {
        path.push(expected_after(&path, &mixings, &constant));
    }
    let expected: Matrix = path[days.len()..].iter().sum();
    assert!((model.forecast(4) - &expected).amax() < 1e-12 * expected.amax());
}

#[test]
fn a_higher_order_never_fits_worse() {
    let days = market(4, 3, 300);
    for name in ["war", "war-diagonal", "war-restricted-block"] {
        let height = |order: usize| {
            let (_, report) = fit(&format!(r#"{name} {{"order": {order}}}"#), &days);
            report.log_likelihood
        };
        let heights = [1, 2, 3, 5].map(height);
        assert!(heights.is_sorted_by(|a, b| *a <= b + 1e-6), "{heights:?}");
    }
}

#[test]
fn an_order_is_from_one_to_five_and_is_not_for_the_har_forms() {
    for (named, cause) in [
        (r#"war {"order": 0}"#, "`order` must be 1 to 5"),
        (r#"war {"order": 6}"#, "`order` must be 1 to 5"),
        (r#"har-war {"order": 2}"#, "there is no option `order`"),
    ] {
        let refusal = spec(named, 2, 100).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn a_refit_leaves_a_worse_valley_and_a_saddle() {
    let sample = Sample::new(symbols(2), simulated(&[diagonal([0.85, 0.85])], 500), false);
    let form = WarForm {
        past: Past::Days(1),
        mixing: Mixing::Diagonal,
        groups: vec![0, 0],
    };
    let height_after = |previous: Option<&War>| {
        let mut fitting = Fitting::new(USUAL_ITERATIONS, true);
        War::fit(&form, &sample, previous, &mut fitting).unwrap();
        fitting.report.log_likelihood
    };
    let fresh = height_after(None);
    for weights in [[0.8, -0.8], [0.0, 0.0]] {
        let previous = War::from(stored::War {
            spans: vec![(1, 1)],
            mixings: vec![diagonal(weights)],
            constant: Matrix::zeros(2, 2),
            recent: Vec::new(),
        });
        assert!((height_after(Some(&previous)) - fresh).abs() < 1e-4);
    }
}
