//! The searches of `rsdc` and `realized-dcc`, and the errors of a second step.
//!
//! Their twins from the paper, which search for themselves, are in `tests/independent`.

use tickrisk_testkit::assert_close;

use super::market::{fit, market};
use super::{make_unknown, realized};
use crate::estimate::{Estimate, Likelihood, Report, assert_gradient_is_exact};
use crate::linalg::{self, Matrix, Spectrum};
use crate::model::Day;
use crate::model::correlation::dynamic::Driver;
use crate::model::correlation::dynamic::likelihood::DynamicLikelihood;
use crate::model::correlation::regimes::likelihood::RegimesLikelihood;

/// Returns of about the size of shocks, with a column for each day.
fn shocks_of(days: &[Day]) -> Matrix {
    let assets = days[0].returns.len();
    Matrix::from_fn(assets, days.len(), |asset, day| {
        80.0 * days[day].returns[asset]
    })
}

fn estimate<'a>(report: &'a Report, name: &str) -> &'a Estimate {
    let mut estimates = report.estimates.iter();
    estimates.find(|estimate| estimate.name == name).unwrap()
}

fn has_note(report: &Report, words: &str) -> bool {
    report.notes.iter().any(|note| note.contains(words))
}

#[test]
fn the_smoother_gives_the_exact_gradient_of_any_number_of_regimes() {
    let shocks = shocks_of(&market(1, 4, 150));
    let overall = linalg::correlation(&(&shocks * shocks.transpose()));
    for (count, prior_days) in [(2, 0.0), (3, 1.0)] {
        let likelihood = RegimesLikelihood {
            shocks: &shocks,
            overall: &overall,
            count,
            prior_days,
        };
        let places = 0..likelihood.ranges().len();
        let parameters: Vec<f64> = places.map(|place| 0.3 * (place as f64).sin()).collect();
        assert_gradient_is_exact(&likelihood, &parameters);
    }
}

#[test]
fn regimes_are_numbered_from_weak_correlation_to_strong() {
    for seed in 1..=5 {
        let (_, report) = fit(r#"rsdc {"regimes": 3}"#, &market(seed, 2, 600));
        let correlations =
            [1, 2, 3].map(|regime| estimate(&report, &format!("rho{regime}:S1:S0")).value);
        assert!(correlations.is_sorted(), "{seed}: {correlations:?}");
        let from_second =
            ["move2to1", "stay2", "move2to3"].map(|name| estimate(&report, name).value);
        assert_close(from_second.iter().sum(), 1.0, 1e-12);
    }
}

#[test]
fn more_regimes_than_the_days_can_bear_stay_definite_and_say_so() {
    let (model, report) = fit(r#"rsdc {"regimes": 5}"#, &market(2, 20, 250));
    assert!(has_note(&report, "try fewer regimes") && has_note(&report, "too small"));
    let spectrum = Spectrum::of(&linalg::correlation(&model.forecast(1)));
    assert!(spectrum.values[0] > 0.01, "{:?}", spectrum.values);
}

#[test]
fn the_joint_likelihood_of_realized_dcc_has_an_exact_gradient_whole_or_by_pairs() {
    for assets in [3, 31] {
        let days = market(1, assets, 200);
        let covariances: Vec<Matrix> = days.iter().map(|day| realized(day).clone()).collect();
        let likelihood = DynamicLikelihood::new(Driver::Realized, &shocks_of(&days), &covariances);
        assert_gradient_is_exact(&likelihood, &[0.2, 0.7, 0.8, 0.25]);
    }
}

#[test]
fn realized_correlations_that_overstate_leave_phi_within_one_and_far_forecasts_definite() {
    let mut days = market(3, 3, 600);
    for day in &mut days {
        let volatilities = linalg::volatilities(realized(day));
        let overstated = linalg::correlation(realized(day)).map(|value| 0.4 + 0.6 * value);
        day.covariance = Some(linalg::scaled(&overstated, &volatilities));
    }
    let (model, report) = fit("realized-dcc", &days);
    assert!((0.0..=1.0).contains(&estimate(&report, "phi").value));
    assert!(!model.is_repaired(260));
}

#[test]
fn an_assets_shocks_move_a_composite_gradient_only_through_its_own_pairs() {
    let shocks = shocks_of(&market(4, 32, 200));
    let parameters = [0.03, 0.9];
    for asset in [0, 7, 31] {
        let mut moved = shocks.clone();
        moved[(asset, 50)] += 1.0;
        let change = |likelihood: &dyn Fn(&Matrix) -> DynamicLikelihood| {
            let slope = |shocks| likelihood(shocks).with_gradient(&parameters).1[0];
            slope(&moved) - slope(&shocks)
        };
        let of_all = change(&|shocks| DynamicLikelihood::new(Driver::Shocks, shocks, &[]));
        let of_own =
            change(&|shocks| DynamicLikelihood::around(asset, Driver::Shocks, shocks, &[]));
        assert_close(of_own, of_all, 1e-8);
    }
}

#[test]
fn a_few_holes_hardly_change_the_errors_of_a_second_step() {
    let whole = market(5, 3, 1500);
    let mut holed = whole.clone();
    for day in [0, 1, 400, 900] {
        make_unknown(&mut holed[day], day % 3);
    }
    for (model, name) in [
        ("ccc", "rho:S1:S0"),
        ("dcc", "a"),
        ("realized-dcc", "theta2"),
    ] {
        let [whole, holed] = [&whole, &holed].map(|days| estimate(&fit(model, days).1, name).error);
        assert!(
            (holed / whole - 1.0).abs() < 0.1,
            "{model}: {whole} and {holed}"
        );
    }
}
