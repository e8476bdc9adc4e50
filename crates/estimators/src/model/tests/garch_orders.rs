//! GARCH and ARMA orders above one. Their twin is in `tests/independent`.

use super::market::{fit, market, spec};
use crate::estimate::assert_gradient_is_exact;
use crate::model::options::{Innovations, Mean};
use crate::model::variance::garch::lagged::LaggedLikelihood;
use crate::model::variance::garch::likelihood::GarchLikelihood;
use crate::model::variance::garch::{GarchForm, Orders, Response};

#[test]
fn a_garch_with_every_term_and_several_lags_has_an_exact_gradient() {
    let days = market(1, 1, 150);
    let returns: Vec<f64> = days.iter().map(|day| 100.0 * day.returns[0]).collect();
    let variances: Vec<f64> = days.iter().map(|day| 1e4 * day.variance(0)).collect();
    let form = GarchForm {
        response: Response::Power,
        has_realized: true,
        innovations: Innovations::StudentT,
        mean: Mean::Arma,
    };
    let likelihood = LaggedLikelihood {
        first_order: GarchLikelihood {
            form,
            returns: &returns,
            sample_mean: 0.0,
            expected_realized: &variances,
        },
        orders: Orders {
            arch: 4,
            garch: 3,
            ar: 3,
            ma: 3,
        },
    };
    let mean = [0.05, 0.2, -0.1, 0.3, 0.1, 0.2, -0.2];
    let omega_and_alphas = [0.04, 0.03, 0.12, 0.02, 0.04, 0.01, 0.02, 0.03, 0.01];
    let betas = [0.1, 0.2, 0.4];
    let delta_gamma_x_and_nu = [1.5, 0.1, 7.0];
    let parameters = [&mean[..], &omega_and_alphas, &betas, &delta_gamma_x_and_nu].concat();
    assert_gradient_is_exact(&likelihood, &parameters);
}

#[test]
fn no_order_fits_worse_than_a_lower_one() {
    let chains: [&[&str]; 4] = [
        &[
            "arch",
            r#"arch {"arch_lags": 2}"#,
            r#"arch {"arch_lags": 5}"#,
        ],
        &[
            "garch",
            r#"garch {"garch_lags": 2}"#,
            r#"garch {"garch_lags": 2, "arch_lags": 2}"#,
            r#"gjr {"garch_lags": 2, "arch_lags": 2}"#,
            r#"pgarch {"garch_lags": 2, "arch_lags": 2}"#,
        ],
        &[r#"garch {"arch_lags": 2}"#, r#"garch-x {"arch_lags": 2}"#],
        &[
            r#"garch {"mean": "ar"}"#,
            r#"garch {"ar_lags": 2}"#,
            r#"garch {"ar_lags": 2, "mean": "arma"}"#,
            r#"garch {"ar_lags": 2, "ma_lags": 2}"#,
        ],
    ];
    for seed in 1..=3 {
        let days = market(seed, 1, 600);
        for chain in chains {
            let found: Vec<f64> = chain
                .iter()
                .map(|name| fit(name, &days).1.log_likelihood)
                .collect();
            assert!(
                found.is_sorted_by(|a, b| *a <= b + 1e-6),
                "{chain:?}: {found:?}"
            );
        }
    }
}

#[test]
fn margins_name_each_later_lag_by_its_number() {
    let (_, report) = fit(r#"dcc {"arch_lags": 2, "ma_lags": 2}"#, &market(1, 2, 400));
    let names = report
        .estimates
        .iter()
        .map(|estimate| estimate.name.as_str());
    let of_first: Vec<&str> = names.filter_map(|name| name.strip_suffix(":S0")).collect();
    assert_eq!(
        of_first,
        ["mu", "ma", "ma2", "omega", "alpha", "alpha2", "beta"]
    );
}

#[test]
fn lags_of_a_term_that_the_model_lacks_are_refused() {
    for (named, words) in [
        (r#"garch {"arch_lags": 0}"#, "`arch_lags` must be 1 to 5"),
        (r#"garch {"ma_lags": 6}"#, "`ma_lags` must be 1 to 5"),
        (r#"arch {"garch_lags": 2}"#, "no past variance"),
        (
            r#"dcc {"margins": "arch-x", "garch_lags": 1}"#,
            "no past variance",
        ),
        (
            r#"garch {"mean": "zero", "ar_lags": 2}"#,
            "`ar_lags` must go with",
        ),
        (
            r#"garch {"mean": "ar", "ma_lags": 1}"#,
            "`ma_lags` must go with",
        ),
        (
            r#"realized-dcc {"ar_lags": 2}"#,
            "realized GARCH margins have one lag",
        ),
        (r#"bekk {"arch_lags": 2}"#, "no option `arch_lags`"),
    ] {
        let refusal = spec(named, 2, 1000).unwrap_err().to_string();
        assert!(refusal.contains(words), "{named}: {refusal}");
    }
}
