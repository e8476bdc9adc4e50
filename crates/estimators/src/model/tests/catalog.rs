//! What must hold of every model.

use super::market::{every_model, fit, market, spec, try_fit};
use super::symbols;
use crate::estimate::FitError;
use crate::linalg::{self, Matrix};
use crate::model::{Day, Model, Save};

fn is_sound(forecast: &Matrix) -> bool {
    *forecast == forecast.transpose()
        && linalg::known_assets(forecast).len() == forecast.nrows()
        && linalg::is_definite(&linalg::correlation(forecast))
}

#[test]
fn every_model_forecasts_any_horizon_whatever_the_scale() {
    let days = market(1, 3, 500);
    let in_percent = |day: &Day| {
        Day::new(
            day.date,
            day.returns.iter().map(|value| 100.0 * value).collect(),
            day.covariance.as_ref().map(|y| y * 1e4),
        )
    };
    let scaled: Vec<Day> = days.iter().map(in_percent).collect();
    for name in every_model() {
        let (model, other) = (fit(name, &days).0, fit(name, &scaled).0);
        let (one, ten) = (model.forecast(1), model.forecast(10));
        assert!(
            is_sound(&one) && is_sound(&ten) && is_sound(&model.forecast(260)),
            "{name}"
        );
        assert!((5.0..20.0).contains(&(ten.trace() / one.trace())), "{name}");
        assert!(
            (other.forecast(10) - &ten * 1e4).amax() < 2e-3 * 1e4 * ten.amax(),
            "{name}"
        );
    }
}

/// As the engine does it.
fn live_day(model: &mut dyn Model, day: &Day) {
    model
        .refit()
        .into_iter()
        .flat_map(|refit| refit())
        .for_each(|parameters| model.adopt(parameters));
    model.update(day);
}

#[test]
fn every_model_goes_on_after_a_restart_and_covers_a_late_starter_with_holes() {
    let mut days = market(2, 3, 310);
    for (index, day) in days
        .iter_mut()
        .enumerate()
        .filter(|(index, _)| *index < 280 || *index == 290)
    {
        let known: &[usize] = if index == 290 { &[1, 2] } else { &[0, 1] };
        day.covariance = day
            .covariance
            .as_ref()
            .map(|realized| linalg::embed(&linalg::select(realized, known), known, 3));
        (0..3)
            .filter(|asset| !known.contains(asset))
            .for_each(|asset| day.returns[asset] = f64::NAN);
    }
    for name in every_model() {
        let spec = spec(name, 3, 260).unwrap();
        let mut model = spec.build(&symbols(3));
        days[..13].iter().for_each(|day| live_day(&mut *model, day));
        assert!(
            model.fallback().is_some() || ["auto", "rewma", "riskmetrics"].contains(&name),
            "{name}"
        );
        days[13..285]
            .iter()
            .for_each(|day| live_day(&mut *model, day));
        let mut restored = spec.restore(&Save::save(&*model)).unwrap();
        days[285..].iter().for_each(|day| {
            [&mut model, &mut restored]
                .into_iter()
                .for_each(|model| live_day(&mut **model, day))
        });
        assert_eq!(model.forecast(5), restored.forecast(5), "{name}");
        assert!(
            model.forecast(5).iter().all(|value| value.is_finite())
                && model.fallback().is_none_or(|text| text.contains("1 of 3")),
            "{name}: {:?}",
            model.fallback()
        );
    }
}

#[test]
fn a_day_taken_in_after_a_fit_gives_nearly_the_forecast_of_a_fit_with_it() {
    let days = market(3, 3, 1500);
    for name in every_model().filter(|name| !name.contains("full\"")) {
        let mut earlier = fit(name, &days[..1497]).0;
        days[1497..].iter().for_each(|day| earlier.update(day));
        let later = fit(name, &days).0.forecast(1);
        assert!(
            (earlier.forecast(1) - &later).amax() < 0.02 * later.amax(),
            "{name}"
        );
    }
}

#[test]
fn no_model_fits_worse_than_one_that_it_contains() {
    let chains: [&[&str]; 17] = [
        &["arch", "garch", "gjr", "pgarch", "pgarch-x"],
        &["arch", "arch-x", "garch-x", "gjr-x"],
        &["garch", "garch-x"],
        &["ccc", "dcc"],
        &["ccc", "dcc-tse-tsui"],
        &["ccc", "rsdc"],
        &["ccc-x", r#"dcc {"margins": "garch-x"}"#, "dcc-x"],
        &["realized-garch", "realized-dcc"],
        &["bekk-scalar", "bekk-diagonal", "bekk"],
        &["bekk-diagonal", "dvec"],
        &["bekk-diagonal", "bekk-x"],
        &[r#"o-garch {"components": 1}"#, "factor-garch", "go-garch"],
        &["o-garch", "go-garch"],
        &["varfima", r#"varfima {"full": true}"#],
        &[
            "war-restricted-diagonal",
            "war-diagonal",
            "war-block",
            "war",
            "har-war",
        ],
        &[
            "war-restricted-block",
            "har-war-restricted-block",
            "har-war-block",
        ],
        &[
            "war-diagonal",
            "har-war-diagonal",
            "har-war-block",
            "har-war",
        ],
    ];
    let days = market(4, 3, 600);
    for chain in chains {
        let heights: Vec<f64> = chain
            .iter()
            .map(|name| fit(name, &days).1.log_likelihood)
            .collect();
        assert!(
            heights.is_sorted_by(|a, b| *a <= b + 1e-6),
            "{chain:?}: {heights:?}"
        );
    }
}

#[test]
fn unfit_data_gets_its_cause_and_a_model_that_would_do() {
    let days = market(5, 3, 400);
    let remixed = |rows: [f64; 9]| {
        let mixing = Matrix::from_row_slice(3, 3, &rows);
        let day = |day: &Day| {
            Day::new(
                day.date,
                (&mixing * linalg::column(&day.returns)).data.into(),
                day.covariance
                    .as_ref()
                    .map(|y| &mixing * y * mixing.transpose()),
            )
        };
        days.iter().map(day).collect::<Vec<_>>()
    };
    let mut constant = days.clone();
    constant
        .iter_mut()
        .for_each(|day| (day.returns[1], day.covariance.as_mut().unwrap()[4]) = (0.0, 1e-3));
    let cases = [
        (days[..13].to_vec(), "too little history"),
        (constant, "\"S1\" are constant"),
        (
            remixed([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, -2.0, 0.0, 0.0]),
            "\"S0\" and \"S2\" are collinear",
        ),
        (
            remixed([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.5, 0.5, 0.0]),
            "\"S2\" is collinear",
        ),
    ];
    for name in every_model()
        .filter(|name| !["auto", "rewma", "riskmetrics", "har-drd", "har-market"].contains(name))
    {
        for (days, cause) in &cases {
            let refusal = try_fit(name, days).map(drop).unwrap_err().to_string();
            assert!(
                refusal.contains(cause)
                    && (refusal.contains("`rewma`") || refusal.contains("`riskmetrics`")),
                "{name}: {refusal}"
            );
        }
    }
    assert!(
        spec("bekk", 30, 1000)
            .unwrap_err()
            .contains("`dcc` bears any number")
    );
}

#[test]
fn a_search_that_is_cut_short_is_no_fit() {
    for name in [
        "garch",
        "dcc",
        "bekk",
        "varfima",
        "har-war",
        "go-garch",
        "realized-garch",
        "rsdc",
    ] {
        let outcome = try_fit(
            &format!(r#"{name} {{"iterations": 1}}"#),
            &market(6, 3, 400),
        );
        assert!(matches!(outcome, Err(FitError::NotConverged(_))), "{name}");
    }
}

#[test]
fn a_rolling_har_equals_a_fresh_one_on_its_window() {
    let days = market(7, 2, 400);
    for name in ["har", "har-cholesky"] {
        let mut rolling = spec(name, 2, 150).unwrap().build(&symbols(2));
        days.iter().for_each(|day| live_day(&mut *rolling, day));
        let fresh = fit(name, &days[250..]).0.forecast(3);
        assert!(
            (rolling.forecast(3) - &fresh).amax() < 1e-9 * fresh.amax(),
            "{name}"
        );
    }
}

#[test]
fn a_marginal_effect_is_the_slope_of_the_forecast_in_yesterdays_covariance() {
    let days = market(8, 2, 400);
    let effect = fit("varfima", &days).1.details["marginal_effects"]["cov:S0:S0"][1][0]
        .as_f64()
        .unwrap();
    let forecast = |shift: f64| {
        let (mut model, mut last) = (fit("varfima", &days[..399]).0, days[399].clone());
        last.covariance.as_mut().unwrap()[0] += shift;
        model.update(&last);
        model.forecast(1)[1]
    };
    assert!(
        ((forecast(1e-9) - forecast(0.0)) / 1e-9 - effect).abs() < 0.002,
        "{effect}"
    );
}

#[test]
fn the_composite_likelihood_finds_what_the_joint_one_does() {
    let days = market(9, 32, 1000);
    let fewer: Vec<Day> = days.iter().map(|day| day.select(&[0, 1, 2, 3])).collect();
    let [(composite, many), (_, few)] = [&days, &fewer].map(|days| fit("dcc", days));
    assert!(is_sound(&composite.forecast(1)) && many.notes[0].contains("composite"));
    assert!(
        (many.persistence[32].1 - few.persistence[4].1).abs() < 0.03,
        "{:?} {:?}",
        many.persistence[32],
        few.persistence[4]
    );
}
