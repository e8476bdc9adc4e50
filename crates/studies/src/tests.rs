//! Tests without a reference must hold their size and have power.

use statrs::distribution::{Continuous, ContinuousCDF, Normal};
use tickrisk_estimators::internal::model::Day;
use tickrisk_testkit::{FIRST_DATE, assert_close, normals};

use super::combination::{Combination, Indicator, MONTH, Schedule};
use super::comparison::{CONFIDENCE_SET_SIZE, Field};
use super::coverage::{Coverage, Outcome};
use super::dominance::Dominance;
use super::holdings::{Weights, single_index};
use super::rebalancing::{Market, Rule, switching_fee};
use super::straddle::Terms;
use super::{mean, report};

const RUNS: u64 = 200;

/// How often each of a test's p-values is below 5%.
fn rejections<const N: usize>(p_values: impl Fn(&mut dyn FnMut() -> f64) -> [f64; N]) -> [f64; N] {
    let runs: Vec<[f64; N]> = (0..RUNS).map(|seed| p_values(&mut normals(seed))).collect();
    std::array::from_fn(|test| mean(runs.iter().map(|run| f64::from(run[test] < 0.05))))
}

/// 5%, and three standard errors of so many runs.
fn holds_its_size(rate: &f64) -> bool {
    *rate <= 0.05 + 3.0 * (0.05 * 0.95 / RUNS as f64).sqrt()
}

/// A normal 95% VaR for the volatility that `believed` makes of the true one.
fn coverage(normal: &mut dyn FnMut() -> f64, believed: fn(f64) -> f64) -> Coverage {
    let (quantile, mut state) = (Normal::standard().inverse_cdf(0.95), 0.0_f64);
    let day = |_| {
        state = 0.97 * state + 0.15 * normal();
        let believed = believed(state.exp());
        Outcome {
            date: None,
            profit: state.exp() * normal(),
            var: quantile * believed,
            shortfall: believed * Normal::standard().pdf(quantile) / 0.05,
        }
    };
    Coverage::of(&(0..1000).map(day).collect::<Vec<_>>(), 0.95)
}

#[test]
fn the_var_tests_pass_a_true_var_and_catch_a_low_or_a_sluggish_one() {
    let rates = |believed| {
        rejections(|normal| {
            let test = coverage(normal, believed);
            let [db1, db2, db3, db4] = test.dynamic_binary_p;
            [
                test.kupiec_p,
                test.z2_p,
                db1,
                test.christoffersen_p,
                test.dq_p,
                db2,
                db3,
                db4,
            ]
        })
    };
    let (size, low, sluggish) = (
        rates(|truth| truth),
        rates(|truth| 0.8 * truth),
        rates(|_| 1.35),
    );
    assert!(
        size.iter().all(holds_its_size) && size[1] > 0.01,
        "{size:?}"
    );
    assert!(low.iter().all(|&rate| rate > 0.9), "{low:?}");
    assert!(sluggish[3..].iter().all(|&rate| rate > 0.7), "{sluggish:?}");
}

#[test]
fn no_breach_one_and_all_have_defined_statistics() {
    for (days, breaches) in [(500, 0), (500, 1), (500, 500), (1, 1), (3, 0)] {
        let day = |day| Outcome {
            date: None,
            profit: if day < breaches { -3.0 } else { 0.5 },
            var: 2.0,
            shortfall: 2.5,
        };
        let test = Coverage::of(&(0..days).rev().map(day).collect::<Vec<_>>(), 0.99);
        assert!(
            !serde_json::to_string(&test).unwrap().contains("null") && test.breaches == breaches,
            "{test:?}"
        );
        assert!(
            days < 500
                || (test.kupiec_p < 0.05
                    && (breaches < 500 || test.dq_p + test.z2_p + test.dynamic_binary_p[3] < 1e-9)),
            "{test:?}"
        );
    }
}

#[test]
fn equal_models_are_told_apart_no_more_than_by_chance_and_a_worse_one_is() {
    let rates = |handicap: f64| {
        rejections(|normal| {
            let mut losses = |handicap: f64| {
                (0..600)
                    .scan(0.0, |state, _| {
                        Some(0.3 * *state + normal()).inspect(|&next| *state = next)
                    })
                    .map(|loss| loss + handicap)
                    .collect()
            };
            let field =
                Field::new([0.0, 0.0, handicap].map(|handicap| (String::new(), losses(handicap))))
                    .unwrap();
            let last = field.standings(300, 1).remove(2);
            [
                field.duel(2, 0, 1).p,
                last.range_p,
                last.semi_quadratic_p,
                last.max_p,
            ]
        })
    };
    assert!(
        rates(0.0).iter().all(holds_its_size) && rates(0.4).iter().all(|&rate| rate > 0.9),
        "{:?} {:?}",
        rates(0.0),
        rates(0.4)
    );
    let twins =
        Field::new(["a", "b"].map(|name| (name.into(), (0..50).map(f64::from).collect()))).unwrap();
    assert!(
        twins.duel(0, 1, 1).p == 1.0
            && twins
                .standings(100, 1)
                .iter()
                .all(|standing| standing.range_p.min(standing.max_p) > CONFIDENCE_SET_SIZE)
    );
}

#[test]
fn dominance_is_found_where_it_is_and_denied_where_it_is_not() {
    let rates = |shift: f64, spread: f64| {
        rejections(|normal| {
            let (first, second): (Vec<f64>, Vec<f64>) = (0..500)
                .map(|_| (shift + spread * normal(), normal()))
                .unzip();
            let test = Dominance::of(&first, &second);
            [
                test.lmw_subsampling_p,
                test.lmw_bootstrap_p,
                test.krs_subsampling_p,
                test.krs_bootstrap_p,
            ]
        })
    };
    let (alike, better, worse) = (rates(0.0, 1.0), rates(0.3, 0.6), rates(-0.1, 1.6));
    assert!(alike.iter().all(holds_its_size), "{alike:?}");
    assert!(
        better[..2].iter().chain(&worse[2..]).all(holds_its_size)
            && better[2..]
                .iter()
                .chain(&worse[..2])
                .all(|&rate| rate > 0.8),
        "{better:?} {worse:?}"
    );
}

#[test]
fn weights_drift_between_rebalances_and_trades_cost() {
    let days: Vec<Day> = (0..8)
        .map(|day| {
            Day::new(
                FIRST_DATE + jiff::Span::new().days(day),
                vec![if day == 0 { 2_f64.ln() } else { 0.0 }, 0.0],
                None,
            )
        })
        .collect();
    let market = Market {
        days: &days,
        follows_busy_day: (0..8).map(|day| day == 4).collect(),
        cost: 0.03,
        cash_return: 0.0,
        threshold: 0.1,
        days_in_a_year: 8.0,
    };
    for (rule, trading_day) in [
        (Rule::Daily, 1),
        (Rule::Threshold, 1),
        (Rule::Volume, 4),
        (Rule::Weekly, 7),
        (Rule::Monthly, 8),
        (Rule::BuyAndHold, 8),
    ] {
        // The first asset doubles and so becomes two thirds; a third of the value is traded to undo that.
        let returns = market.follow(&vec![Some(vec![0.5, 0.5]); 8], rule).returns;
        let expected = |day| {
            if day == 0 {
                0.5
            } else {
                -0.01 * f64::from(day == trading_day)
            }
        };
        assert!(
            returns
                .iter()
                .enumerate()
                .all(|(day, gain)| (gain - expected(day)).abs() < 1e-12),
            "{rule:?}: {returns:?}"
        );
    }
}

fn days_of(returns: &[[f64; 2]]) -> Vec<Day> {
    let dates = FIRST_DATE.series(jiff::Span::new().days(1));
    dates
        .zip(returns)
        .map(|(date, returns)| Day::new(date, returns.to_vec(), None))
        .collect()
}

#[test]
fn an_asset_is_not_sold_at_a_stale_price_ahead_of_its_fall() {
    let days = days_of(&[
        [0.0, 0.0],
        [f64::NAN, 0.0],
        [0.5_f64.ln(), 0.0],
        [0.5_f64.ln(), 0.0],
    ]);
    let market = Market {
        days: &days,
        follows_busy_day: vec![false, false, true, false],
        cost: 0.0,
        cash_return: 0.0,
        threshold: 1.0,
        days_in_a_year: 4.0,
    };
    let wanted =
        [[1.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.0, 1.0]].map(|weights| Some(weights.to_vec()));
    // The one sale that is due falls on a close that the asset lacks, and is made at its next.
    assert_eq!(
        market.follow(&wanted, Rule::Volume).returns,
        [0.0, 0.0, -0.5, 0.0]
    );
}

#[test]
fn a_single_index_is_blank_while_much_of_it_is_unknown_and_then_spans_those_days() {
    let unknown = f64::NAN;
    let mut days = days_of(&[
        [unknown, 0.3],
        [0.01, 0.01],
        [unknown, 0.02],
        [unknown, 0.03],
        [0.05, 0.0],
        [0.0, 0.0],
    ]);
    days[4].spans = vec![3, 1];
    let index = single_index(&days, &Weights::fixed("p".into(), vec![0.5, 0.5]));
    let blanks: Vec<bool> = index.iter().map(|day| day.returns[0].is_nan()).collect();
    assert_eq!(blanks, [true, false, true, true, false, false]);
    assert_close(index[1].returns[0], 0.01, 1e-12);
    assert_close(index[4].returns[0], 0.05, 1e-12);
    assert_eq!([1, 4, 5].map(|day| index[day].span(0)), [1, 3, 1]);

    let small_holding = single_index(&days, &Weights::fixed("p".into(), vec![0.05, 0.95]));
    assert!(
        small_holding
            .iter()
            .all(|day| day.returns[0].is_finite() && day.span(0) == 1)
    );
    assert_close(
        small_holding[4].returns[0].exp_m1(),
        0.05 * 0.05_f64.exp_m1(),
        1e-12,
    );
}

#[test]
fn an_index_of_equal_weights_goes_on_without_an_asset_that_has_ended() {
    let index = single_index(
        &days_of(&[[0.01, 0.01], [f64::NAN, 0.02]]),
        &Weights::equal(2),
    );
    assert_close(index[1].returns[0], 0.02, 1e-12);
}

#[test]
fn a_fee_is_the_extra_return_and_grows_with_risk_aversion_for_a_calmer_portfolio() {
    let returns: Vec<f64> = (0..100)
        .map(|day| if day % 2 == 0 { 0.01 } else { -0.01 })
        .collect();
    let changed = |change: fn(&f64) -> f64| returns.iter().map(change).collect::<Vec<_>>();
    assert_close(
        switching_fee(&returns, &changed(|gain| gain + 1e-4), 10.0),
        1e-4,
        1e-8,
    );
    [1.0, 10.0].into_iter().for_each(|aversion| {
        assert_close(
            switching_fee(&returns, &[0.0; 100], aversion),
            aversion * 1e-4 / 2.0,
            0.01,
        )
    });
}

#[test]
fn a_hedged_straddle_earns_the_gap_between_realized_and_implied_volatility() {
    let (terms, mut normal) = (
        Terms {
            band: 0.01,
            option_cost: 0.0,
            hedge_cost: 0.0,
            days_in_a_year: 252.0,
        },
        normals(1),
    );
    let mut month = |volatility: f64| {
        terms.straddle(
            &[0.2; MONTH],
            &(0..MONTH)
                .map(|_| volatility / 252_f64.sqrt() * normal())
                .collect::<Vec<_>>(),
        )
    };
    let monthly = |annual: f64| annual * (MONTH as f64 / 252.0).sqrt();
    for volatility in [0.15, 0.25] {
        let trading =
            terms.trade((0..2000).map(|_| (Some(month(volatility)), monthly(volatility))));
        assert_close(trading.mean_return, 0.25, 0.08);
        assert!(trading.winning_share > 0.8 && (trading.bought == 2000) == (volatility > 0.2));
    }
    assert_eq!(
        terms
            .trade([(Some(month(0.2)), monthly(0.205))].into_iter())
            .profits,
        [0.0]
    );
}

#[test]
fn fitted_combinations_favour_the_better_measure_and_never_look_ahead() {
    let (mut normal, schedule) = (
        normals(2),
        Schedule {
            window: 1000,
            refit: 50,
        },
    );
    let truth: Vec<f64> = (0..900)
        .scan(0.0, |level, _| {
            Some(0.98 * *level + 0.12 * normal()).inspect(|&next| *level = next)
        })
        .map(|level: f64| 1e-4 * level.exp())
        .collect();
    let mut measure = |bias: f64, noise: f64| {
        truth
            .iter()
            .map(|variance| bias * variance * (noise * normal()).exp())
            .collect::<Vec<_>>()
    };
    let (good, bad, returns) = (measure(1.0, 0.1), measure(4.0, 0.8), vec![-0.01; 900]);
    let forecasts = |days: usize| {
        let outcomes: Vec<f64> = (0..days)
            .map(|day| {
                truth[..days]
                    .get(day..day + MONTH)
                    .map_or(f64::NAN, |month| month.iter().sum::<f64>().sqrt())
            })
            .collect();
        let indicators =
            [&good, &bad].map(|measure| Indicator::new(&measure[..days], &returns, schedule));
        (
            Combination::ALL.map(|combination| {
                combination.forecasts(&indicators.each_ref(), &outcomes, schedule)
            }),
            outcomes,
        )
    };
    let ((whole, outcomes), (shorter, _)) = (forecasts(900), forecasts(600));
    assert!(
        whole
            .iter()
            .zip(&shorter)
            .all(|(whole, shorter)| whole[300..600] == shorter[300..])
    );
    let errors =
        whole.map(|forecasts| mean((400..900).map(|day| (forecasts[day] - outcomes[day]).powi(2))));
    assert!(
        errors[1] < errors[0] && errors[2..].iter().all(|&error| error < 0.5 * errors[1]),
        "{errors:?}"
    );
}

#[test]
fn a_name_is_no_formula_in_a_spreadsheet() {
    let rows =
        [serde_json::json!({"name": "=SUM(A1),\"x\"", "gain": -1.5, "tests": {"p": [0.5, null]}})];
    let text = String::from_utf8(report::csv(&rows, &["name"]).unwrap()).unwrap();
    assert_eq!(
        text,
        "name,gain,tests_p_1,tests_p_2\n\"'=SUM(A1),\"\"x\"\"\",-1.5,0.5,\n"
    );
}
