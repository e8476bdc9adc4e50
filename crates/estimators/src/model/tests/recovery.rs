//! Each model finds the parameters of its own simulation, within 4.5 of its standard errors.

use std::f64::consts::FRAC_2_PI;

use nalgebra::DVector;
use tickrisk_testkit::{FIRST_DATE, normals};

use super::market::{day_from, draw, fit, market};
use crate::estimate::Report;
use crate::linalg::{self, Matrix, packed};
use crate::model::Day;

const DAYS: usize = 4000;

fn report_of(model: &str, days: &[Day]) -> Report {
    let (_, report) = fit(model, days);
    report
}

fn simulate(days: usize, next_day: impl FnMut() -> Day) -> Vec<Day> {
    std::iter::repeat_with(next_day).take(days).collect()
}

/// Holds that the report has every one of the `truths`, and is close to it.
#[track_caller]
fn assert_finds(model: &str, report: &Report, truths: &[(&str, f64)]) {
    assert!(!truths.is_empty(), "{model}");
    for (name, truth) in truths {
        let Some(found) = report
            .estimates
            .iter()
            .find(|estimate| estimate.name == *name)
        else {
            panic!("{model} has no {name}");
        };
        // An estimate at a bound has no error.
        let allowed = if found.error.is_nan() {
            0.02
        } else {
            4.5 * found.error
        };
        assert!(
            (found.value - truth).abs() <= allowed,
            "{model}: {name} is {truth}, and {found:?} was found"
        );
    }
}

fn day_of_one_asset(daily_return: f64, variance: f64) -> Day {
    Day::new(
        FIRST_DATE,
        vec![daily_return],
        Some(Matrix::from_element(1, 1, variance)),
    )
}

/// A member of the GARCH family to simulate.
struct TrueGarch {
    ar: f64,
    alpha: f64,
    gamma: f64,
    beta: f64,
    /// One or two.
    delta: f64,
    /// Whether the shocks are Student's t with six degrees of freedom, rather than normal.
    is_student: bool,
}

impl TrueGarch {
    const MU: f64 = 0.001;
    const CONSTANT: Self = Self {
        ar: 0.0,
        alpha: 0.0,
        gamma: 0.0,
        beta: 0.0,
        delta: 2.0,
        is_student: false,
    };

    fn omega(&self) -> f64 {
        0.03 * 0.01_f64.powf(self.delta)
    }

    fn days(&self) -> Vec<Day> {
        let mut normal = normals(1);
        let mut power = 0.01_f64.powf(self.delta);
        let mut daily_return = 0.0;
        let moment = if self.delta == 1.0 {
            FRAC_2_PI.sqrt()
        } else {
            1.0
        };
        simulate(DAYS, || {
            let thickening = if self.is_student {
                let chi_square: f64 = (0..6).map(|_| normal().powi(2)).sum();
                (4.0 / chi_square).sqrt()
            } else {
                1.0
            };
            let error = power.powf(1.0 / self.delta) * normal() * thickening;
            let weight = self.alpha + self.gamma * f64::from(error < 0.0);
            power =
                self.omega() + weight * error.abs().powf(self.delta) / moment + self.beta * power;
            daily_return = Self::MU + self.ar * (daily_return - Self::MU) + error;
            day_of_one_asset(daily_return, 1.0)
        })
    }

    fn value(&self, name: &str) -> f64 {
        match name {
            "mu" => Self::MU,
            "ar" => self.ar,
            "omega" => self.omega(),
            "alpha" => self.alpha,
            "gamma" => self.gamma,
            "beta" => self.beta,
            "delta" => self.delta,
            "nu" => 6.0,
            _ => panic!("the simulation has no {name}"),
        }
    }

    /// Holds that the model reports just these parameters, and finds each with a small error.
    #[track_caller]
    fn assert_is_found_by(&self, model: &str, names: &[&str]) {
        let report = report_of(model, &self.days());
        let reported: Vec<&str> = report
            .estimates
            .iter()
            .map(|estimate| estimate.name.as_str())
            .collect();
        assert_eq!(reported, names, "{model}");
        let truths: Vec<_> = names.iter().map(|&name| (name, self.value(name))).collect();
        assert_finds(model, &report, &truths);
        for estimate in &report.estimates {
            let most = if estimate.name == "nu" { 1.0 } else { 0.3 };
            assert!(estimate.error < most, "{model}: {estimate:?}");
        }
    }
}

#[test]
fn arch_finds_its_parameters() {
    let truth = TrueGarch {
        alpha: 0.4,
        ..TrueGarch::CONSTANT
    };
    truth.assert_is_found_by("arch", &["mu", "omega", "alpha"]);
}

#[test]
fn garch_finds_an_autoregressive_mean_and_fat_tails() {
    let truth = TrueGarch {
        ar: 0.3,
        alpha: 0.1,
        beta: 0.85,
        is_student: true,
        ..TrueGarch::CONSTANT
    };
    truth.assert_is_found_by(
        r#"garch {"innovations": "student-t", "mean": "ar"}"#,
        &["mu", "ar", "omega", "alpha", "beta", "nu"],
    );
}

#[test]
fn gjr_finds_the_leverage_term() {
    let truth = TrueGarch {
        alpha: 0.03,
        gamma: 0.12,
        beta: 0.87,
        ..TrueGarch::CONSTANT
    };
    truth.assert_is_found_by("gjr", &["mu", "omega", "alpha", "gamma", "beta"]);
}

#[test]
fn pgarch_finds_the_power() {
    let truth = TrueGarch {
        alpha: 0.06,
        gamma: 0.1,
        beta: 0.86,
        delta: 1.0,
        ..TrueGarch::CONSTANT
    };
    truth.assert_is_found_by(
        "pgarch",
        &["mu", "omega", "alpha", "gamma", "beta", "delta"],
    );
}

#[test]
fn both_realized_garches_find_their_parameters() {
    for (model, omega, xi, tau1, sigma_u) in [
        ("realized-garch", -0.3, -0.4, -0.08, 0.3),
        ("realized-garch-linear", 1e-5, 3e-5, -2e-5, 4e-5),
    ] {
        let tau2 = -0.5 * tau1;
        let is_linear = model.ends_with("linear");
        let variance_of = |level: f64| if is_linear { level } else { level.exp() };
        let mut normal = normals(2);
        let mut level = if is_linear { 3e-4 } else { -9.0 };
        let days = simulate(DAYS, || {
            let shock = normal();
            let measure =
                xi + level + tau1 * shock + tau2 * (shock * shock - 1.0) + sigma_u * normal();
            let day = day_of_one_asset(variance_of(level).sqrt() * shock, variance_of(measure));
            level = omega + 0.55 * level + 0.4 * measure;
            day
        });
        let truths = [
            ("omega", omega),
            ("beta", 0.55),
            ("gamma", 0.4),
            ("xi", xi),
            ("phi", 1.0),
            ("tau1", tau1),
            ("tau2", tau2),
            ("sigma_u", sigma_u),
        ];
        assert_finds(model, &report_of(model, &days), &truths);
    }
}

/// Two assets, whose Cholesky entries each follow a draw of `series` about a usual level.
fn days_from_factor_entries(mut series: impl FnMut() -> Vec<f64>) -> Vec<Day> {
    let entries = [0.01, 0.005, 0.01].map(|usual| {
        let values = series().into_iter();
        values
            .map(|value| usual + 0.0005 * value)
            .collect::<Vec<_>>()
    });
    let day = |day: usize| {
        let factor = packed::triangular(&entries.each_ref().map(|entry| entry[day]));
        Day::new(FIRST_DATE, vec![0.0; 2], Some(&factor * factor.transpose()))
    };
    (0..entries[0].len()).map(day).collect()
}

/// 2,000 days of an ARFIMA(1, δ, 1) with φ = 0.3 and δ = 0.35.
fn long_memory_series(theta: f64, normal: &mut impl FnMut() -> f64) -> Vec<f64> {
    const LENGTH: usize = 2000;
    let mut arma = vec![0.0];
    let mut last_error = 0.0;
    // Those of (1 − L)^−δ.
    let mut weights = vec![1.0];
    for day in 0..LENGTH {
        let error = normal();
        arma.push(0.3 * arma[day] + error + theta * last_error);
        last_error = error;
        weights.push(weights[day] * (day as f64 + 0.35) / (day + 1) as f64);
    }
    let integrated = |day: usize| (0..=day).map(|lag| arma[day - lag] * weights[lag]).sum();
    (1..=LENGTH).map(integrated).collect()
}

#[track_caller]
fn assert_finds_long_memory(model: &str, theta: f64, truths: &[(&str, f64)]) {
    let mut normal = normals(3);
    let days = days_from_factor_entries(|| long_memory_series(theta, &mut normal));
    let report = report_of(model, &days);
    assert_finds(model, &report, truths);
    for estimate in &report.estimates {
        assert!(estimate.error < 0.1, "{model}: {estimate:?}");
    }
}

#[test]
fn arfima_finds_the_memory_of_each_entry() {
    let truths = [
        ("phi:S1:S0", 0.3),
        ("delta:S1:S0", 0.35),
        ("delta:S0:S0", 0.35),
    ];
    assert_finds_long_memory("arfima", 0.0, &truths);
}

#[test]
fn varfima_finds_its_parameters_within_errors_from_subsamples() {
    let truths = [("phi", 0.3), ("delta", 0.35), ("theta", 0.4)];
    assert_finds_long_memory(r#"varfima {"subsampling": true}"#, 0.4, &truths);
}

#[test]
fn a_full_varfima_finds_its_moving_average_matrix() {
    let truths = [
        ("phi", 0.3),
        ("delta:S1:S1", 0.35),
        ("theta:S1:S0:S1:S0", 0.4),
        ("theta:S0:S0:S1:S1", 0.0),
    ];
    assert_finds_long_memory(r#"varfima {"full": true}"#, 0.4, &truths);
}

#[test]
fn a_har_of_the_cholesky_factor_finds_its_slopes_pooled_or_not() {
    let mut normal = normals(4);
    let days = days_from_factor_entries(|| {
        let mut values = vec![0.0; 22];
        for _ in 0..DAYS {
            let mean =
                |span: usize| values[values.len() - span..].iter().sum::<f64>() / span as f64;
            values.push(0.4 * mean(1) + 0.3 * mean(5) + 0.15 * mean(22) + normal());
        }
        values
    });
    let pooled = report_of("har-cholesky", &days);
    assert_finds(
        "pooled",
        &pooled,
        &[("day", 0.4), ("week", 0.3), ("month", 0.15)],
    );
    let apart = report_of(r#"har-cholesky {"pooled": false}"#, &days);
    assert_finds("apart", &apart, &[("day:S1:S0", 0.4), ("week:S1:S1", 0.3)]);
}

#[test]
fn market_factor_finds_the_markets_leverage_and_each_beta() {
    const ASSETS: usize = 40;
    let true_beta = |asset: usize| if asset.is_multiple_of(2) { 0.7 } else { 1.4 };
    let mut normal = normals(12);
    let mut variance = 1e-4_f64;
    let days = simulate(DAYS, || {
        let market = variance.sqrt() * normal();
        let news = if market < 0.0 { 0.15 } else { 0.03 };
        variance = 3e-6 + news * market * market + 0.88 * variance;
        let returns = (0..ASSETS).map(|asset| true_beta(asset) * market + 0.004 * normal());
        Day::new(FIRST_DATE, returns.collect(), None)
    });
    let report = report_of("market-factor", &days);
    let truths = [
        ("market_alpha", 0.03),
        ("market_gamma", 0.12),
        ("market_beta", 0.88),
    ];
    assert_finds("market-factor", &report, &truths);
    let value = |name: &str| {
        let mut estimates = report.estimates.iter();
        estimates
            .find(|estimate| estimate.name == name)
            .unwrap()
            .value
    };
    tickrisk_testkit::assert_close(value("beta:S1") / value("beta:S0"), 2.0, 0.1);
    assert!(value("own_news") < 0.02);
}

#[test]
fn har_market_finds_a_common_level_and_the_distances_from_it() {
    let mean = |values: [f64; 4]| values.iter().sum::<f64>() / 4.0;
    let mut normal = normals(10);
    let mut common = 0.0;
    let mut distances = [0.0_f64; 4];
    let days = simulate(DAYS, || {
        let variances = distances.map(|distance| 1e-4 * (common + distance).exp());
        let shocks = [(); 4].map(|()| normal());
        let returns = (0..4)
            .map(|asset| shocks[asset] * variances[asset].sqrt())
            .collect();
        let covariance = Matrix::from_diagonal(&DVector::from_column_slice(&variances));

        let leverage = shocks.map(|shock| -shock);
        let innovations = [(); 4].map(|()| 0.3 * normal());
        common = 0.8 * common + 0.2 * mean(leverage) + 0.2 * normal();
        for (asset, distance) in distances.iter_mut().enumerate() {
            let own_leverage = leverage[asset] - mean(leverage);
            *distance =
                0.4 * *distance + 0.05 * own_leverage + innovations[asset] - mean(innovations);
        }
        Day::new(FIRST_DATE, returns, Some(covariance))
    });
    let truths = [
        ("common_day", 0.8),
        ("common_week", 0.0),
        ("common_fall", 0.2),
        ("own_day", 0.4),
        ("own_month", 0.0),
        ("own_fall", 0.05),
    ];
    assert_finds("har-market", &report_of("har-market", &days), &truths);
}

#[test]
fn rsdc_finds_its_regimes_and_how_long_they_last() {
    let mut normal = normals(5);
    let mut is_tight = false;
    let days = simulate(DAYS, || {
        // A normal draw is above these with probabilities of 4% and 2%.
        let threshold = if is_tight { 1.7507 } else { 2.0537 };
        if normal() > threshold {
            is_tight = !is_tight;
        }
        let mut correlation = Matrix::from_element(3, 3, if is_tight { 0.8 } else { 0.1 });
        correlation.fill_diagonal(1.0);
        let returns = draw(&correlation, &mut normal) * 0.01;
        Day::new(FIRST_DATE, returns.data.into(), None)
    });
    let truths = [
        ("stay1", 0.98),
        ("stay2", 0.96),
        ("rho1:S2:S0", 0.1),
        ("rho2:S1:S0", 0.8),
    ];
    assert_finds("rsdc", &report_of("rsdc", &days), &truths);
}

/// A Wishart autoregression of three assets, whose Mₖ are these `shares` of `mixing`.
fn wishart_days(mixing: &Matrix, shares: &[f64]) -> Vec<Day> {
    let mut normal = normals(6);
    let mut constant = Matrix::from_element(3, 3, 1e-5);
    constant.fill_diagonal(4e-5);
    let mut days = vec![day_from(&constant, &mut normal); 22];
    for _ in 0..DAYS {
        let mut expected = Matrix::zeros(3, 3);
        for (share, span) in shares.iter().zip([1, 5, 22]) {
            let recent = days[days.len() - span..].iter();
            let mean = recent
                .filter_map(|day| day.covariance.as_ref())
                .sum::<Matrix>()
                / span as f64;
            expected += mixing * mean * mixing.transpose() * (share * share);
        }
        days.push(day_from(&(expected + &constant), &mut normal));
    }
    days
}

#[test]
fn all_ten_wishart_autoregressions_find_their_mixing() {
    let diagonal = |values: [f64; 3]| Matrix::from_diagonal(&DVector::from_column_slice(&values));
    let spilling_to = |row: usize| {
        let mut mixing = diagonal([0.8, 0.7, 0.75]);
        mixing[(row, 0)] = 0.15;
        mixing
    };
    let blocks = Matrix::from_row_slice(3, 3, &[0.4, 0.4, 0.0, 0.4, 0.4, 0.0, 0.0, 0.0, 0.7]);
    for (suffix, mixing, symbols, cell) in [
        ("", spilling_to(2), "S2:S0", (2, 0)),
        ("-block", spilling_to(1), "S1:S0", (1, 0)),
        ("-restricted-block", blocks, "S0", (0, 0)),
        ("-diagonal", diagonal([0.85, 0.7, 0.6]), "S1", (1, 1)),
        (
            "-restricted-diagonal",
            diagonal([0.8, 0.8, 0.6]),
            "S2",
            (2, 2),
        ),
    ] {
        let model = format!("war{suffix}");
        let report = report_of(&model, &wishart_days(&mixing, &[1.0]));
        assert_finds(&model, &report, &[(&format!("m:{symbols}"), mixing[cell])]);

        let model = format!("har-war{suffix}");
        let report = report_of(&model, &wishart_days(&mixing, &[0.7, 0.55, 0.45]));
        for (term, share) in [("m_day", 0.7), ("m_week", 0.55)] {
            let name = format!("{term}:{symbols}");
            assert_finds(&model, &report, &[(&name, share * mixing[cell])]);
        }
    }
}

/// Whether an estimate's name is `parameter`, alone or followed by its symbols.
fn is_named(name: &str, parameter: &str) -> bool {
    name.strip_prefix(parameter)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with(':'))
}

/// A model's fit to a market, and its fit to its own simulation from there on.
struct RoundTrip {
    truth: Report,
    found: Report,
}

/// Holds that the model finds each of the `parameters` of its own fit again, for every asset.
#[track_caller]
fn assert_finds_its_own_fit(model: &str, parameters: &[&str]) -> RoundTrip {
    let market = market(7, 3, DAYS);
    let (mut simulator, truth) = fit(model, &market);
    let mut normal = normals(8);
    let mut days = Vec::new();
    for earlier in &market {
        let mut day = day_from(&simulator.forecast(1), &mut normal);
        // Where the model says nothing of Y, Y is as it was.
        if !simulator.is_realized() {
            day.covariance.clone_from(&earlier.covariance);
        }
        simulator.update(&day);
        days.push(day);
    }
    let last_correlation = linalg::correlation(&simulator.forecast(1));
    assert!(linalg::is_definite(&last_correlation), "{model}");

    let found = report_of(model, &days);
    for parameter in parameters {
        let truths: Vec<(&str, f64)> = truth
            .estimates
            .iter()
            .filter(|estimate| is_named(&estimate.name, parameter))
            .map(|estimate| (estimate.name.as_str(), estimate.value))
            .collect();
        assert!(!truths.is_empty(), "{model} has no {parameter}");
        assert_finds(model, &found, &truths);
    }
    RoundTrip { truth, found }
}

#[test]
fn garches_with_a_realized_term_find_their_own_fits() {
    assert_finds_its_own_fit("arch-x", &["alpha", "gamma_x"]);
    assert_finds_its_own_fit("garch-x", &["alpha", "beta", "gamma_x"]);
    assert_finds_its_own_fit("gjr-x", &["alpha", "gamma", "beta", "gamma_x"]);
    assert_finds_its_own_fit("pgarch-x", &["alpha", "gamma", "beta", "gamma_x"]);
}

#[test]
fn constant_and_dynamic_correlations_find_their_own_fits() {
    assert_finds_its_own_fit("ccc", &["alpha", "beta", "rho"]);
    assert_finds_its_own_fit("ccc-x", &["alpha", "beta", "gamma_x", "rho"]);
    assert_finds_its_own_fit("dcc", &["alpha", "beta", "a", "b"]);
    assert_finds_its_own_fit("dcc-x", &["alpha", "beta", "a", "b", "c"]);
    assert_finds_its_own_fit("dcc-tse-tsui", &["alpha", "beta", "theta1", "theta2"]);
    assert_finds_its_own_fit("realized-dcc", &["theta1", "theta2"]);
}

#[test]
fn each_bekk_and_dvec_finds_its_own_fit() {
    for model in ["bekk", "bekk-diagonal", "bekk-scalar", "dvec"] {
        assert_finds_its_own_fit(model, &["a", "b"]);
    }
    assert_finds_its_own_fit("bekk-x", &["a", "b", "g"]);
}

#[test]
fn factor_models_find_the_first_factor_of_their_own_fits() {
    let first_garch = ["alpha:1", "beta:1"];
    // Its loadings are not estimated.
    assert_finds_its_own_fit("o-garch", &first_garch);

    // A factor is scaled to its sample's variance, so only its loadings' direction can be found.
    let direction = |report: &Report| {
        let estimates = report.estimates.iter();
        let loadings = estimates.filter(|estimate| is_named(&estimate.name, "loading1"));
        DVector::from_vec(loadings.map(|estimate| estimate.value).collect()).normalize()
    };
    for model in ["factor-garch", "full-factor-garch", "go-garch"] {
        let RoundTrip { truth, found } = assert_finds_its_own_fit(model, &first_garch);
        assert!(direction(&truth).dot(&direction(&found)) > 0.99, "{model}");
    }
}

#[test]
fn the_rolling_averages_find_their_decay() {
    for (model, rate) in [("roll", 0.02_f64), ("rroll", 0.05)] {
        let mut normal = normals(9);
        let mut forecast = Matrix::identity(2, 2) * 1e-4;
        let days = simulate(2000, || {
            let day = day_from(&forecast, &mut normal);
            let innovation = if model == "roll" {
                let returns = DVector::from_column_slice(&day.returns);
                &returns * returns.transpose()
            } else {
                day.covariance.clone().unwrap()
            };
            forecast = (&forecast + innovation * rate) * (-rate).exp();
            day
        });
        assert_finds(model, &report_of(model, &days), &[("alpha", rate)]);
    }
}
