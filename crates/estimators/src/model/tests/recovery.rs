//! Each model finds the parameters of its own simulation, within 4.5 of its standard errors.

use nalgebra::DVector;
use tickrisk_testkit::{FIRST_DATE, normals};

use super::market::{day_from, draw, fit, market};
use crate::estimate::Report;
use crate::linalg::{self, Matrix, packed};
use crate::model::Day;

const DAYS: usize = 4000;

#[track_caller]
fn assert_finds(model: &str, report: &Report, truths: &[(&str, f64)]) {
    assert!(!truths.is_empty(), "{model}");
    for (name, truth) in truths {
        let found = report
            .estimates
            .iter()
            .find(|estimate| estimate.name == *name)
            .unwrap_or_else(|| panic!("{model} has no {name}"));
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

fn single(daily_return: f64, variance: f64) -> Day {
    Day::new(
        FIRST_DATE,
        vec![daily_return],
        Some(Matrix::from_element(1, 1, variance)),
    )
}

#[test]
fn the_garch_family() {
    for (model, [alpha, gamma, beta, delta, ar], is_student) in [
        ("arch", [0.4, 0.0, 0.0, 2.0, 0.0], false),
        (
            r#"garch {"innovations": "student-t", "mean": "ar"}"#,
            [0.1, 0.0, 0.85, 2.0, 0.3],
            true,
        ),
        ("gjr", [0.03, 0.12, 0.87, 2.0, 0.0], false),
        ("pgarch", [0.06, 0.1, 0.86, 1.0, 0.0], false),
    ] {
        let (mut normal, mut power, mut before) = (normals(1), 0.01_f64.powf(delta), 0.0);
        let (omega, moment) = (
            0.03 * power,
            if delta == 1.0 {
                std::f64::consts::FRAC_2_PI.sqrt()
            } else {
                1.0
            },
        );
        let day = |_| {
            let thickening = if is_student {
                (4.0 / (0..6).map(|_| normal().powi(2)).sum::<f64>()).sqrt()
            } else {
                1.0
            };
            let error = power.powf(1.0 / delta) * normal() * thickening;
            power = omega
                + (alpha + gamma * f64::from(error < 0.0)) * error.abs().powf(delta) / moment
                + beta * power;
            before = 0.001 + ar * (before - 0.001) + error;
            single(before, 1.0)
        };
        let report = fit(model, &(0..DAYS).map(day).collect::<Vec<_>>()).1;
        let truths = [
            ("mu", 0.001),
            ("ar", ar),
            ("alpha", alpha),
            ("gamma", gamma),
            ("beta", beta),
            ("delta", delta),
            ("nu", 6.0),
        ];
        let estimated = truths.into_iter().filter(|truth| {
            report
                .estimates
                .iter()
                .any(|estimate| estimate.name == truth.0)
        });
        assert_finds(model, &report, &estimated.collect::<Vec<_>>());
        assert!(
            report
                .estimates
                .iter()
                .all(|estimate| estimate.error < if estimate.name == "nu" { 1.0 } else { 0.3 }),
            "{report:?}"
        );
    }
}

#[test]
fn both_realized_garches() {
    for (model, omega, xi, tau, deviation) in [
        ("realized-garch", -0.3, -0.4, -0.08, 0.3),
        ("realized-garch-linear", 1e-5, 3e-5, -2e-5, 4e-5),
    ] {
        let (mut normal, is_linear) = (normals(2), model.ends_with("linear"));
        let (mut level, undo) = (if is_linear { 3e-4 } else { -9.0 }, |value: f64| {
            if is_linear { value } else { value.exp() }
        });
        let day = |_| {
            let shock = normal();
            let measure =
                xi + level + tau * shock - 0.5 * tau * (shock * shock - 1.0) + deviation * normal();
            let day = single(undo(level).sqrt() * shock, undo(measure));
            level = omega + 0.55 * level + 0.4 * measure;
            day
        };
        let truths = [
            ("omega", omega),
            ("beta", 0.55),
            ("gamma", 0.4),
            ("xi", xi),
            ("phi", 1.0),
            ("tau1", tau),
            ("tau2", -0.5 * tau),
            ("sigma_u", deviation),
        ];
        assert_finds(
            model,
            &fit(model, &(0..DAYS).map(day).collect::<Vec<_>>()).1,
            &truths,
        );
    }
}

/// Two assets, whose Cholesky entries each follow `series` about a usual level.
fn from_factor_entries(mut series: impl FnMut() -> Vec<f64>) -> Vec<Day> {
    let entries = [0.01, 0.005, 0.01].map(|usual| {
        series()
            .into_iter()
            .map(|value| usual + 0.0005 * value)
            .collect::<Vec<_>>()
    });
    let factor = |day: usize| packed::triangular(&entries.each_ref().map(|entry| entry[day]));
    (0..entries[0].len())
        .map(|day| {
            Day::new(
                FIRST_DATE,
                vec![0.0; 2],
                Some(factor(day) * factor(day).transpose()),
            )
        })
        .collect()
}

#[test]
fn long_memory() {
    for (model, theta, truths) in [
        (
            "arfima",
            0.0,
            &[
                ("phi:S1:S0", 0.3),
                ("delta:S1:S0", 0.35),
                ("delta:S0:S0", 0.35),
            ][..],
        ),
        (
            r#"varfima {"subsampling": true}"#,
            0.4,
            &[("phi", 0.3), ("delta", 0.35), ("theta", 0.4)],
        ),
        (
            r#"varfima {"full": true}"#,
            0.4,
            &[
                ("phi", 0.3),
                ("delta:S1:S1", 0.35),
                ("theta:S1:S0:S1:S0", 0.4),
                ("theta:S0:S0:S1:S1", 0.0),
            ],
        ),
    ] {
        let mut normal = normals(3);
        let days = from_factor_entries(|| {
            let (mut short, mut error) = (vec![0.0], 0.0);
            for _ in 0..2000 {
                let before = std::mem::replace(&mut error, normal());
                short.push(0.3 * short[short.len() - 1] + error + theta * before);
            }
            let weights: Vec<f64> = (0..=2000)
                .scan(1.0, |weight, lag| {
                    Some(std::mem::replace(
                        weight,
                        *weight * (f64::from(lag) + 0.35) / f64::from(lag + 1),
                    ))
                })
                .collect();
            (1..=2000)
                .map(|day| {
                    short[..=day]
                        .iter()
                        .rev()
                        .zip(&weights)
                        .map(|(value, weight)| value * weight)
                        .sum()
                })
                .collect()
        });
        let report = fit(model, &days).1;
        assert_finds(model, &report, truths);
        assert!(
            report.estimates.iter().all(|estimate| estimate.error < 0.1),
            "{report:?}"
        );
    }
}

#[test]
fn har_of_the_cholesky_factor() {
    let mut normal = normals(4);
    let days = from_factor_entries(|| {
        let mut values = vec![0.0; 22];
        for _ in 0..DAYS {
            let mean =
                |span: usize| values[values.len() - span..].iter().sum::<f64>() / span as f64;
            values.push(0.4 * mean(1) + 0.3 * mean(5) + 0.15 * mean(22) + normal());
        }
        values
    });
    assert_finds(
        "pooled",
        &fit("har-cholesky", &days).1,
        &[("day", 0.4), ("week", 0.3), ("month", 0.15)],
    );
    assert_finds(
        "each",
        &fit(r#"har-cholesky {"pooled": false}"#, &days).1,
        &[("day:S1:S0", 0.4), ("week:S1:S1", 0.3)],
    );
}

#[test]
fn a_common_level_and_the_distances_from_it() {
    let (mut normal, mut common, mut own) = (normals(10), 0.0, [0.0; 4]);
    let day = |_| {
        let variances = own.map(|own: f64| 1e-4 * (common + own).exp());
        let shocks = [(); 4].map(|()| normal());
        let (falls, returns) = (
            shocks.map(|shock| -shock),
            (0..4).map(|asset| shocks[asset] * variances[asset].sqrt()),
        );
        let day = Day::new(
            FIRST_DATE,
            returns.collect(),
            Some(Matrix::from_diagonal(&DVector::from_column_slice(
                &variances,
            ))),
        );
        let (usual_fall, news) = (
            falls.iter().sum::<f64>() / 4.0,
            [(); 4].map(|()| 0.3 * normal()),
        );
        common = 0.8 * common + 0.2 * usual_fall + 0.2 * normal();
        own = std::array::from_fn(|asset| {
            0.4 * own[asset] + 0.05 * (falls[asset] - usual_fall) + news[asset]
                - news.iter().sum::<f64>() / 4.0
        });
        day
    };
    let truths = [
        ("common_day", 0.8),
        ("common_week", 0.0),
        ("common_fall", 0.2),
        ("own_day", 0.4),
        ("own_month", 0.0),
        ("own_fall", 0.05),
    ];
    assert_finds(
        "har-market",
        &fit("har-market", &(0..DAYS).map(day).collect::<Vec<_>>()).1,
        &truths,
    );
}

#[test]
fn regimes_of_correlation() {
    let (mut normal, mut is_tight) = (normals(5), false);
    let day = |_| {
        // The normal quantiles of 2% and 4%.
        is_tight ^= normal() > if is_tight { 1.7507 } else { 2.0537 };
        let correlation = Matrix::from_fn(3, 3, |row, column| {
            if row == column {
                1.0
            } else if is_tight {
                0.8
            } else {
                0.1
            }
        });
        Day::new(
            FIRST_DATE,
            (draw(&correlation, &mut normal) * 0.01).data.into(),
            None,
        )
    };
    let truths = [
        ("stay1", 0.98),
        ("stay2", 0.96),
        ("rho1:S2:S0", 0.1),
        ("rho2:S1:S0", 0.8),
    ];
    assert_finds(
        "rsdc",
        &fit("rsdc", &(0..DAYS).map(day).collect::<Vec<_>>()).1,
        &truths,
    );
}

#[test]
fn all_ten_wishart_autoregressions() {
    let diagonal = |values: [f64; 3]| Matrix::from_diagonal(&DVector::from_column_slice(&values));
    let with = |mut matrix: Matrix, cell, value| {
        matrix[cell] = value;
        matrix
    };
    for (suffix, mixing, name, cell) in [
        (
            "",
            with(diagonal([0.8, 0.7, 0.75]), (2, 0), 0.15),
            "S2:S0",
            (2, 0),
        ),
        (
            "-block",
            with(diagonal([0.8, 0.7, 0.75]), (1, 0), 0.15),
            "S1:S0",
            (1, 0),
        ),
        (
            "-restricted-block",
            Matrix::from_row_slice(3, 3, &[0.4, 0.4, 0.0, 0.4, 0.4, 0.0, 0.0, 0.0, 0.7]),
            "S0",
            (0, 0),
        ),
        ("-diagonal", diagonal([0.85, 0.7, 0.6]), "S1", (1, 1)),
        (
            "-restricted-diagonal",
            diagonal([0.8, 0.8, 0.6]),
            "S2",
            (2, 2),
        ),
    ] {
        for (stem, shares, names) in [
            ("war", &[1.0][..], &["m"][..]),
            ("har-war", &[0.7, 0.55, 0.45], &["m_day", "m_week"]),
        ] {
            let (mut normal, constant) = (
                normals(6),
                Matrix::from_fn(3, 3, |row, column| if row == column { 4e-5 } else { 1e-5 }),
            );
            let mut days = vec![day_from(&constant, &mut normal); 22];
            for _ in 0..DAYS {
                let mean = |span: usize| {
                    days[days.len() - span..]
                        .iter()
                        .filter_map(|day| day.covariance.as_ref())
                        .sum::<Matrix>()
                        / span as f64
                };
                let terms = shares.iter().zip([1, 5, 22]).map(|(share, span)| {
                    &mixing * mean(span) * mixing.transpose() * (share * share)
                });
                days.push(day_from(&(terms.sum::<Matrix>() + &constant), &mut normal));
            }
            let (model, names) = (
                format!("{stem}{suffix}"),
                names
                    .iter()
                    .map(|term| format!("{term}:{name}"))
                    .collect::<Vec<_>>(),
            );
            let truths: Vec<(&str, f64)> = names
                .iter()
                .zip(shares)
                .map(|(name, share)| (name.as_str(), share * mixing[cell]))
                .collect();
            assert_finds(&model, &fit(&model, &days).1, &truths);
        }
    }
}

/// The truth is the model's own fit to a market, run on from there. Only the parameters that start with one of `compared` count.
fn assert_finds_its_own_fit(model: &str, compared: &[&str]) -> [Report; 2] {
    let (first, mut normal) = (market(7, 3, DAYS), normals(8));
    let (mut truth, report) = fit(model, &first);
    let day = |earlier: &Day| {
        let mut day = day_from(&truth.forecast(1), &mut normal);
        // Where the model says nothing of Y, Y is as it was.
        if !truth.is_realized() {
            day.covariance.clone_from(&earlier.covariance);
        }
        truth.update(&day);
        day
    };
    let days: Vec<Day> = first.iter().map(day).collect();
    assert!(
        linalg::is_definite(&linalg::correlation(&truth.forecast(1))),
        "{model}"
    );
    let is_compared = |name: &str| compared.iter().any(|start| name.starts_with(start));
    let truths = report
        .estimates
        .iter()
        .filter(|estimate| is_compared(&estimate.name));
    let found = fit(model, &days).1;
    assert_finds(
        model,
        &found,
        &truths
            .map(|estimate| (estimate.name.as_str(), estimate.value))
            .collect::<Vec<_>>(),
    );
    [report, found]
}

#[test]
fn the_two_step_models() {
    for model in ["arch-x", "garch-x", "gjr-x", "pgarch-x", "ccc-x"] {
        assert_finds_its_own_fit(model, &["alpha", "beta", "gamma", "rho"]);
    }
    for model in ["ccc", "dcc", "dcc-x", "dcc-tse-tsui", "realized-dcc"] {
        assert_finds_its_own_fit(
            model,
            if model == "realized-dcc" {
                &["theta"]
            } else {
                &["a", "b", "c", "theta", "rho"]
            },
        );
    }
}

#[test]
fn the_joint_models() {
    for model in ["bekk", "bekk-diagonal", "bekk-scalar", "bekk-x", "dvec"] {
        assert_finds_its_own_fit(model, &["a", "b", "g"]);
    }
    for model in ["factor-garch", "full-factor-garch", "o-garch", "go-garch"] {
        // A factor is scaled to its sample's variance, so only the direction of its loadings can be found again.
        let [truth, found] =
            assert_finds_its_own_fit(model, &["alpha:1", "beta:1"]).map(|report| {
                let loadings = report
                    .estimates
                    .into_iter()
                    .filter(|estimate| estimate.name.starts_with("loading1"));
                DVector::from_vec(loadings.map(|estimate| estimate.value).collect())
            });
        assert!(
            model == "o-garch" || truth.normalize().dot(&found.normalize()) > 0.99,
            "{model}"
        );
    }
}

#[test]
fn the_rolling_averages() {
    for (model, rate) in [("roll", 0.02_f64), ("rroll", 0.05)] {
        let (mut normal, mut forecast) = (normals(9), Matrix::identity(2, 2) * 1e-4);
        let day = |_| {
            let day = day_from(&forecast, &mut normal);
            let returns = DVector::from_column_slice(&day.returns);
            let news = if model == "roll" {
                &returns * returns.transpose()
            } else {
                day.covariance.clone().unwrap()
            };
            forecast = (&forecast + news * rate) * (-rate).exp();
            day
        };
        assert_finds(
            model,
            &fit(model, &(0..2000).map(day).collect::<Vec<_>>()).1,
            &[("alpha", rate)],
        );
    }
}
