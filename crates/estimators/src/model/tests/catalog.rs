//! What must hold of every model.

use super::market::{every_model, fit, market, spec, try_fit};
use super::{live_through, make_unknown, realized, symbols};
use crate::estimate::FitError;
use crate::linalg::{self, Matrix};
use crate::model::{Day, Save};

fn is_sound(forecast: &Matrix) -> bool {
    *forecast == forecast.transpose()
        && linalg::known_assets(forecast).len() == forecast.nrows()
        && linalg::is_definite(&linalg::correlation(forecast))
}

#[test]
fn every_model_forecasts_any_horizon_whatever_the_scale() {
    let days = market(1, 3, 500);
    let in_percent = |day: &Day| {
        let returns = day.returns.iter().map(|value| 100.0 * value).collect();
        Day::new(day.date, returns, Some(realized(day) * 1e4))
    };
    let scaled: Vec<Day> = days.iter().map(in_percent).collect();
    for name in every_model() {
        let (model, _) = fit(name, &days);
        let (other, _) = fit(name, &scaled);
        let one = model.forecast(1);
        let ten = model.forecast(10);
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

#[test]
fn every_model_goes_on_after_a_restart_and_covers_a_late_starter_with_holes() {
    let mut days = market(2, 3, 310);
    for day in &mut days[..280] {
        make_unknown(day, 2);
    }
    make_unknown(&mut days[290], 0);
    for name in every_model() {
        let spec = spec(name, 3, 260).unwrap();
        let mut model = spec.build(&symbols(3));
        live_through(&mut *model, &days[..13]);
        assert!(
            model.fallback().is_some() || ["auto", "rewma", "riskmetrics"].contains(&name),
            "{name}"
        );
        live_through(&mut *model, &days[13..285]);
        let mut restored = spec.restore(&Save::save(&*model)).unwrap();
        live_through(&mut *model, &days[285..]);
        live_through(&mut *restored, &days[285..]);

        let forecast = model.forecast(5);
        assert_eq!(forecast, restored.forecast(5), "{name}");
        assert!(forecast.iter().all(|value| value.is_finite()), "{name}");
        if let Some(fallback) = model.fallback() {
            assert!(fallback.contains("1 of 3"), "{name}: {fallback}");
        }
    }
}

#[test]
fn a_day_taken_in_after_a_fit_gives_nearly_the_forecast_of_a_fit_with_it() {
    let days = market(3, 3, 1500);
    let large = market(3, 30, 1500);
    for name in every_model().filter(|name| !name.contains("full\"")) {
        // It chooses its weights of news from a list, which takes a book of the size that it is for.
        let days = if name == "market-factor" {
            &large
        } else {
            &days
        };
        let mut earlier = fit(name, &days[..1497]).0;
        for day in &days[1497..] {
            earlier.update(day);
        }
        let later = fit(name, days).0.forecast(1);
        assert!(
            (earlier.forecast(1) - &later).amax() < 0.02 * later.amax(),
            "{name}"
        );
    }
}

#[test]
fn no_model_fits_worse_than_one_that_it_contains() {
    let chains: [&[&str]; 16] = [
        &["arch", "garch", "gjr", "pgarch", "pgarch-x"],
        &["arch", "arch-x", "garch-x", "gjr-x"],
        &["garch", "garch-x"],
        &["ccc", "dcc"],
        &["ccc", "dcc-tse-tsui"],
        &["ccc", "rsdc"],
        &["ccc-x", r#"dcc {"margins": "garch-x"}"#, "dcc-x"],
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
        let log_likelihoods: Vec<f64> = chain
            .iter()
            .map(|name| fit(name, &days).1.log_likelihood)
            .collect();
        assert!(
            log_likelihoods.is_sorted_by(|a, b| *a <= b + 1e-6),
            "{chain:?}: {log_likelihoods:?}"
        );
    }
}

#[test]
fn unfit_data_gets_its_cause_and_a_model_that_would_do() {
    let days = market(5, 3, 400);
    let remixed = |rows: [f64; 9]| {
        let mixing = Matrix::from_row_slice(3, 3, &rows);
        let day = |day: &Day| {
            let returns = &mixing * linalg::column(&day.returns);
            let covariance = &mixing * realized(day) * mixing.transpose();
            Day::new(day.date, returns.data.into(), Some(covariance))
        };
        days.iter().map(day).collect::<Vec<_>>()
    };
    let mut constant = days.clone();
    for day in &mut constant {
        day.returns[1] = 0.0;
        day.covariance.as_mut().unwrap()[(1, 1)] = 1e-3;
    }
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
    let bear_anything = [
        "auto",
        "rewma",
        "riskmetrics",
        "har-drd",
        "har-market",
        "har-factor",
    ];
    for name in every_model().filter(|name| !bear_anything.contains(name)) {
        // Its bonds are made for assets that are all but the same.
        let bears_twins = name == "market-factor";
        for (days, cause) in &cases {
            if bears_twins && cause.contains("collinear") {
                assert!(is_sound(&fit(name, days).0.forecast(1)));
                continue;
            }
            let refusal = try_fit(name, days).map(drop).unwrap_err().to_string();
            assert!(
                refusal.contains(cause)
                    && (refusal.contains("`rewma`") || refusal.contains("`riskmetrics`")),
                "{name}: {refusal}"
            );
        }
    }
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
        live_through(&mut *rolling, &days);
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
        let (mut model, _) = fit("varfima", &days[..399]);
        let mut last = days[399].clone();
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
    let (composite, of_many) = fit("dcc", &days);
    let (_, of_few) = fit("dcc", &fewer);
    assert!(is_sound(&composite.forecast(1)));
    assert!(of_many.notes[0].contains("composite"));
    // The correlation's persistence comes after that of each variance.
    let (_, by_pairs) = of_many.persistence[32];
    let (_, jointly) = of_few.persistence[4];
    assert!((by_pairs - jointly).abs() < 0.03, "{by_pairs} {jointly}");
}
