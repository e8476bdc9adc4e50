use std::f64::consts::TAU;

use tickrisk_estimators::Matrix;
use tickrisk_estimators::forecast::{Fit, History, Innovations, Mean, Model, ModelError, Sigma};
use tickrisk_testkit::{assert_close, normals};

use crate::assert_fails;

const SYMBOLS: [&str; 2] = ["AAA", "BBB"];

struct Day {
    returns: [f64; 2],
    covariance: Matrix,
}

/// Two GARCH variances, with shocks whose correlation is 0.6. Each day has twenty returns within.
fn simulated(count: usize) -> Vec<Day> {
    const STEPS: usize = 20;
    let mut normal = normals(1);
    let mut variances = [1e-4, 1e-4];
    let mut days = Vec::new();
    for _ in 0..count {
        let mut returns = [0.0; 2];
        let mut covariance = [[0.0; 2]; 2];
        for _ in 0..STEPS {
            let common = normal();
            let shocks = [common, 0.6 * common + 0.8 * normal()];
            let step = [0, 1].map(|asset| shocks[asset] * (variances[asset] / STEPS as f64).sqrt());
            for asset in [0, 1] {
                returns[asset] += step[asset];
                covariance[asset][0] += step[asset] * step[0];
                covariance[asset][1] += step[asset] * step[1];
            }
        }
        variances =
            [0, 1].map(|asset| 5e-6 + 0.1 * returns[asset].powi(2) + 0.85 * variances[asset]);
        let covariance = Matrix::from_rows(&covariance).unwrap();
        days.push(Day {
            returns,
            covariance,
        });
    }
    days
}

fn returns_of(days: &[Day]) -> History {
    History::from_returns(&SYMBOLS, days.iter().map(|day| day.returns)).unwrap()
}

fn history_of(days: &[Day]) -> History {
    let mut history = History::new(&SYMBOLS).unwrap();
    for day in days {
        history.push(&day.returns, Some(&day.covariance)).unwrap();
    }
    history
}

fn value(fit: &Fit, name: &str) -> f64 {
    let parameter = fit.parameter(name);
    parameter
        .unwrap_or_else(|| panic!("no {name} in {:?}", fit.parameters()))
        .value
}

fn forecast(fit: &Fit, horizon: usize) -> Matrix {
    fit.forecast(horizon).unwrap().covariance
}

#[test]
fn a_garch_has_the_likelihood_and_the_forecasts_of_its_own_parameters() {
    let returns: Vec<f64> = simulated(2000).iter().map(|day| day.returns[0]).collect();
    let history = History::from_returns(&["AAA"], returns.chunks(1)).unwrap();
    let mut fit = Model::named("garch")
        .mean(Mean::Zero)
        .fit(&history)
        .unwrap();
    for (name, truth) in [("omega", 5e-6), ("alpha", 0.1), ("beta", 0.85)] {
        let error = fit.parameter(name).unwrap().standard_error.unwrap();
        assert!(
            (value(&fit, name) - truth).abs() < 3.0 * error && error < truth,
            "{name}"
        );
    }

    let [omega, alpha, beta] = ["omega", "alpha", "beta"].map(|name| value(&fit, name));
    let mut variance = returns.iter().map(|x| x * x).sum::<f64>() / returns.len() as f64;
    let mut log_likelihood = 0.0;
    for x in returns {
        log_likelihood -= 0.5 * ((TAU * variance).ln() + x * x / variance);
        variance = omega + alpha * x * x + beta * variance;
    }
    assert_close(fit.log_likelihood().unwrap(), log_likelihood, 1e-9);
    assert_close(fit.persistence().next().unwrap().1, alpha + beta, 1e-12);
    assert_close(forecast(&fit, 1)[(0, 0)], variance, 1e-9);

    fit.update(&[0.03], None).unwrap();
    let first = omega + alpha * 0.03 * 0.03 + beta * variance;
    let second = omega + (alpha + beta) * first;
    assert_close(forecast(&fit, 2)[(0, 0)], first + second, 1e-9);
}

#[test]
fn a_dcc_finds_the_correlation_and_has_each_assets_own_garch() {
    let history = returns_of(&simulated(1500));
    let dcc = Model::named("dcc").fit(&history).unwrap();
    assert!((forecast(&dcc, 1).correlation().unwrap()[(0, 1)] - 0.6).abs() < 0.1);
    let garch = Model::named("garch").fit(&history).unwrap();
    assert_eq!(
        dcc.parameter("alpha:BBB").unwrap(),
        garch.parameter("alpha:BBB").unwrap()
    );
}

#[test]
fn a_moving_average_weighs_a_new_day_by_its_decay() {
    let days = simulated(401);
    let mut fit = Model::named("rewma")
        .decay(0.7)
        .fit(&history_of(&days[..400]))
        .unwrap();
    assert_eq!(fit.log_likelihood(), None);
    assert_eq!(fit.parameter("decay").unwrap().standard_error, None);
    assert_eq!(fit.notes().len(), 1);

    let before = forecast(&fit, 1)[(0, 1)];
    let Day {
        returns,
        covariance,
    } = &days[400];
    fit.update(returns, Some(covariance)).unwrap();
    assert_close(
        forecast(&fit, 5)[(0, 1)],
        5.0 * (0.7 * before + 0.3 * covariance[(0, 1)]),
        1e-12,
    );
}

#[test]
fn an_updated_har_still_forecasts_with_the_parameters_that_it_reports() {
    let days = simulated(300);
    let variances: Vec<f64> = days.iter().map(|day| day.covariance[(0, 0)]).collect();
    let matrix = |variance: f64| Matrix::from_rows(&[[variance]]).unwrap();
    let mut history = History::new(&["AAA"]).unwrap();
    for &variance in &variances[..200] {
        history.push(&[0.0], Some(&matrix(variance))).unwrap();
    }
    let mut fit = Model::named("har").lags([1, 4, 10]).fit(&history).unwrap();
    for &variance in &variances[200..] {
        fit.update(&[0.0], Some(&matrix(variance))).unwrap();
    }

    let mean = |days: usize| variances.iter().rev().take(days).sum::<f64>() / days as f64;
    let terms = fit
        .parameters()
        .iter()
        .zip([1.0, mean(1), mean(4), mean(10)]);
    let expected = terms.map(|(parameter, term)| parameter.value * term).sum();
    assert_close(forecast(&fit, 1)[(0, 0)], expected, 1e-9);
}

#[test]
fn a_blend_weighs_its_members_and_gives_each_its_own_options() {
    let history = history_of(&simulated(300));
    let covariance = |model: Model| forecast(&model.fit(&history).unwrap(), 3)[(0, 1)];
    let blend = Model::named("rewma + har-drd")
        .decay(0.7)
        .lags([1, 4, 10])
        .weights(&[1.0, 3.0]);
    let rewma = covariance(Model::named("rewma").decay(0.7));
    let har = covariance(Model::named("har-drd").lags([1, 4, 10]));
    assert_close(covariance(blend), 0.25 * rewma + 0.75 * har, 1e-12);
}

#[test]
fn a_fit_takes_the_whole_history_unless_a_window_is_set() {
    let days = simulated(1200);
    let parameters =
        |model: Model, days| model.fit(&returns_of(days)).unwrap().parameters().to_vec();
    let windowed = parameters(Model::named("garch").window(1000), &days);
    assert_eq!(windowed, parameters(Model::named("garch"), &days[200..]));
    assert_ne!(windowed, parameters(Model::named("garch"), &days));
}

#[test]
fn every_model_fits_and_updates_and_forecasts_as_far_as_may_be_asked() {
    let days = simulated(310);
    let history = history_of(&days[..300]);
    for name in Model::names() {
        let mut fit = Model::named(name)
            .fit(&history)
            .unwrap_or_else(|error| panic!("{error}"));
        assert!(!fit.parameters().is_empty(), "{name}");
        for day in &days[300..] {
            fit.update(&day.returns, Some(&day.covariance)).unwrap();
        }
        for horizon in [1, 1000] {
            let correlation = forecast(&fit, horizon).correlation().unwrap();
            assert!(correlation[(0, 1)].abs() < 1.0, "{name}");
        }
    }
}

#[test]
fn every_option_changes_the_fit_of_a_model_that_takes_it() {
    let history = history_of(&simulated(300));
    let outcome = |model: Model| {
        let fit = model.fit(&history).unwrap();
        (fit.parameters().to_vec(), forecast(&fit, 1))
    };
    type Setter = fn(Model) -> Model;
    let cases: [(&str, Setter); 14] = [
        ("garch", |model| model.innovations(Innovations::StudentT)),
        ("garch", |model| model.mean(Mean::Ar)),
        ("dcc", |model| model.margins("gjr")),
        ("dcc-tse-tsui", |model| model.span(5)),
        ("rsdc", |model| model.regimes(3)),
        ("o-garch", |model| model.components(1)),
        ("har-cholesky", |model| model.pooled(false)),
        ("varfima", |model| model.full(true)),
        ("varfima", |model| model.bias_correction(true)),
        ("varfima", |model| model.subsampling(true)),
        ("varfima", |model| model.leverage(true)),
        ("varfima", |model| model.sigma(Sigma::Full)),
        ("war", |model| model.order(2)),
        ("war-block", |model| model.groups([["AAA"], ["BBB"]])),
    ];
    for (name, set) in cases {
        let model = set(Model::named(name));
        assert_ne!(
            outcome(model.clone()),
            outcome(Model::named(name)),
            "{model:?}"
        );
    }
}

#[test]
fn auto_chooses_by_the_history_and_keeps_its_choice_through_updates() {
    let days = simulated(300);
    let auto = |history: History| Model::named("auto").fit(&history).unwrap();
    assert_eq!(auto(returns_of(&days)).model_name(), "dcc");
    assert_eq!(auto(history_of(&days)).model_name(), "har-market");

    let mut of_returns = auto(returns_of(&days[..50]));
    let mut of_covariances = auto(history_of(&days[..50]));
    for day in &days[50..] {
        of_returns.update(&day.returns, None).unwrap();
        of_covariances
            .update(&day.returns, Some(&day.covariance))
            .unwrap();
    }
    assert_eq!(of_returns.model_name(), "riskmetrics");
    assert_eq!(of_covariances.model_name(), "rewma");
    let rewma = Model::named("rewma").fit(&history_of(&days)).unwrap();
    assert_eq!(forecast(&of_covariances, 1), forecast(&rewma, 1));
}

#[test]
fn bad_returns_are_refused_by_their_day_and_symbol() {
    assert_eq!(History::new(&[""; 0]).unwrap_err(), ModelError::NoSymbols);
    assert_fails(
        History::new(&["A", "B", "A"]),
        "the symbol \"A\" is there twice",
    );
    assert_fails(
        History::from_returns(&SYMBOLS, [vec![0.0, 0.0], vec![0.0]]),
        "day 1 has 1 returns, for 2 symbols",
    );
    for (value, text) in [
        (f64::NAN, "NaN"),
        (f64::NEG_INFINITY, "-inf"),
        (1e200, "1e200"),
    ] {
        assert_fails(
            History::from_returns(&SYMBOLS, [[0.0, 0.0], [0.0, value]]),
            &format!("on day 1, \"BBB\" has the return {text}, which is no log return"),
        );
    }
}

#[test]
fn a_matrix_that_is_no_covariance_is_refused_and_leaves_the_history_as_it_was() {
    let mut history = history_of(&simulated(2));
    let cases: [(&[[f64; 2]], &str); 6] = [
        (&[[1.0, 0.0]], "1 rows and 2 columns"),
        (&[[1.0, 0.0], [0.0, 0.0]], "\"BBB\" has the variance 0e0"),
        (
            &[[f64::NAN, 0.0], [0.0, 1.0]],
            "\"AAA\" has the variance NaN",
        ),
        (&[[1.0, f64::NAN], [0.0, 1.0]], "is not finite"),
        (&[[1.0, 0.5], [0.4, 1.0]], "is not symmetric"),
        (&[[1.0, 1.5], [1.5, 1.0]], "beyond ±1"),
    ];
    for (rows, cause) in cases {
        let error = history
            .push(&[0.0; 2], Some(&Matrix::from_rows(rows).unwrap()))
            .unwrap_err();
        assert!(matches!(
            error,
            ModelError::InvalidCovariance { day: 2, .. }
        ));
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert!(matches!(
        history.push(&[0.0; 2], None),
        Err(ModelError::MixedDays { day: 2, .. })
    ));
    assert_eq!(history.len(), 2);
}

#[test]
fn a_wrong_name_or_option_is_named() {
    let history = history_of(&simulated(150));
    assert_fails(
        Model::named("rewma+garhc").fit(&history),
        "there is no model \"garhc\"; did you mean `garch`?",
    );
    for (model, option) in [
        (Model::named("garch").decay(0.9), "`decay`"),
        (Model::named("garch+gjr").log(false), "`log`"),
        (Model::named("rewma").decay(f64::NAN), "`decay`"),
        (Model::named("garch").window(0), "`window`"),
        (Model::named("har").lags([1, 5, usize::MAX]), "`lags`"),
        (Model::named("dcc").margins("bekk"), "`margins`"),
        (Model::named("garch").weights(&[1.0]), "`weights`"),
        (Model::named("garch+gjr").weights(&[1.0]), "`weights`"),
        (Model::named("war-block").groups([["CCC"]]), "`groups`"),
        (
            Model::named("war-block").groups([["AAA"], ["AAA"]]),
            "`groups`",
        ),
    ] {
        let error = model.fit(&history).unwrap_err();
        assert!(matches!(error, ModelError::InvalidOption { .. }), "{error}");
        assert!(error.to_string().contains(option), "{error}");
    }
}

#[test]
fn a_history_that_does_not_suit_the_model_is_refused() {
    let days = simulated(150);
    let fit = |name: &str, history: &History| Model::named(name).fit(history);
    assert_fails(
        fit("dcc", &returns_of(&days[..99])),
        "`dcc` needs 100 days, and the history has 99",
    );
    assert!(fit("har-drd", &history_of(&days[..62])).is_ok());
    assert!(matches!(
        fit("auto", &returns_of(&[])),
        Err(ModelError::TooFewDays { .. })
    ));
    assert_fails(
        fit("har", &returns_of(&days)),
        "`har` needs realized covariances; `garch` and `dcc` need only returns",
    );
    let seven = History::new(&["A", "B", "C", "D", "E", "F", "G"]).unwrap();
    assert!(matches!(
        fit("bekk", &seven),
        Err(ModelError::TooManyAssets { most: 6, .. })
    ));

    let flat =
        History::from_returns(&SYMBOLS, days.iter().map(|day| [day.returns[0], 0.0])).unwrap();
    for name in ["dcc", "riskmetrics"] {
        let error = fit(name, &flat).unwrap_err();
        assert!(error.to_string().contains("\"BBB\""), "{error}");
    }
    let twins =
        History::from_returns(&SYMBOLS, days.iter().map(|day| [day.returns[0]; 2])).unwrap();
    assert!(matches!(
        fit("dcc", &twins),
        Err(ModelError::UnsuitableHistory { .. })
    ));
}

#[test]
fn degenerate_histories_give_an_error_or_a_sound_forecast() {
    let days = simulated(250);
    let spoilers: [fn(usize, f64) -> f64; 3] = [
        |_, _| 1e-150,
        |day, _| if day == 200 { 1e7 } else { 1.0 },
        |_, first| 0.01 / first.abs(),
    ];
    for scale_of in spoilers {
        let mut history = History::new(&SYMBOLS).unwrap();
        for (place, day) in days.iter().enumerate() {
            let scale = scale_of(place, day.returns[0]);
            let returns = day.returns.map(|value| value * scale);
            let outer_product = returns.map(|row| returns.map(|column| row * column));
            history
                .push(&returns, Some(&Matrix::from_rows(&outer_product).unwrap()))
                .unwrap();
        }
        for name in Model::names() {
            let model = Model::named(name);
            if let Ok(fit) = model.fit(&history) {
                assert!(forecast(&fit, 1).correlation().is_some(), "{name}");
            }
        }
    }
}

#[test]
fn a_search_that_does_not_converge_is_an_error() {
    let fit = Model::named("garch")
        .iterations(1)
        .fit(&returns_of(&simulated(500)));
    assert!(matches!(fit, Err(ModelError::NotConverged { .. })));
}

#[test]
fn a_fit_refuses_absurd_horizons_and_bad_days_and_stays_as_it_was() {
    let mut fit = Model::named("rewma")
        .fit(&history_of(&simulated(10)))
        .unwrap();
    let before = fit.forecast(1);
    for horizon in [0, 1001, usize::MAX] {
        assert!(matches!(
            fit.forecast(horizon),
            Err(ModelError::InvalidHorizon { .. })
        ));
    }
    assert!(matches!(
        fit.update(&[0.0; 2], None),
        Err(ModelError::MixedDays { day: 10, .. })
    ));
    assert!(matches!(
        fit.update(&[0.0], None),
        Err(ModelError::WrongReturnCount { .. })
    ));
    assert_eq!(fit.forecast(1), before);
}

#[test]
fn correlations_that_are_impossible_together_are_refused_and_singular_ones_are_not() {
    let mut history = History::new(&["A", "B", "C"]).unwrap();
    let impossible =
        Matrix::from_rows(&[[1.0, 0.9, -0.9], [0.9, 1.0, 0.9], [-0.9, 0.9, 1.0]]).unwrap();
    let error = history.push(&[0.0; 3], Some(&impossible)).unwrap_err();
    assert!(matches!(
        error,
        ModelError::InvalidCovariance { day: 0, .. }
    ));

    let singular = Matrix::from_rows(&[[1.0; 3]; 3]).unwrap();
    history.push(&[0.0; 3], Some(&singular)).unwrap();
    assert_eq!(history.len(), 1);
}

#[test]
fn a_complaint_about_options_speaks_only_of_those_that_can_be_set() {
    let history = History::from_returns(&["A", "B"], [[0.01, 0.02]]).unwrap();
    let complaint = |model: Model| model.fit(&history).unwrap_err().to_string();
    assert_eq!(
        complaint(Model::named("o-garch").components(3)),
        "`components` is 3, and must be at most 2"
    );
    let unknown = complaint(Model::named("dcc").decay(0.9));
    assert!(unknown.ends_with(
        "are window, iterations, margins, innovations, mean, \
         arch_lags, garch_lags, ar_lags, ma_lags"
    ));
}
