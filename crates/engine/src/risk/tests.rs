use nalgebra::DVector;
use rand::SeedableRng;
use rand_distr::{Distribution, StudentT};
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_testkit::{assert_close, normals};

use super::nowcast::{Nowcast, SoFar};
use super::outlook::Outlook;
use super::residuals::{self, Residuals};
use super::shape::Shape;
use super::*;

fn forecast() -> Matrix {
    Matrix::from_row_slice(2, 2, &[1e-4, 1e-4, 1e-4, 4e-4])
}

/// An outlook on `forecast`, after `days` of returns that had the covariance `truth`.
fn outlook(forecast: &Matrix, truth: &Matrix, days: usize, method: Method) -> Outlook {
    let shape = Shape::of(forecast).unwrap();
    let root = linalg::cholesky_factor(truth);
    let mut normal = normals(5);
    let mut residuals = Residuals::default();
    for _ in 0..days {
        let returns = &root * DVector::from_fn(truth.nrows(), |_, _| normal());
        residuals.push(shape.residual(returns.as_slice()).unwrap(), &shape);
    }
    Outlook::new(
        &shape,
        forecast.nrows(),
        &residuals,
        true,
        &RiskSpec {
            window: 250,
            method,
            ..RiskSpec::default()
        },
    )
}

#[test]
fn parametric_risk_has_the_textbook_multiples() {
    let at_99 = |method| {
        outlook(&forecast(), &forecast(), 0, method)
            .tails(&[100.0, 0.0])
            .unwrap()
            .remove(2)
    };
    assert_close(at_99(Method::Normal).var, 2.326_347_874, 1e-9);
    assert_close(at_99(Method::Normal).shortfall, 2.665_214_220, 1e-9);
    assert_close(
        at_99(Method::StudentT).var,
        3.364_929_999 * 0.6_f64.sqrt(),
        1e-8,
    );
    assert_close(
        at_99(Method::StudentT).shortfall,
        4.452_429_112 * 0.6_f64.sqrt(),
        1e-8,
    );
    assert_eq!(at_99(Method::Filtered), at_99(Method::StudentT));
}

#[test]
fn the_quantile_is_the_interpolated_order_statistic() {
    let scenarios = Matrix::from_fn(1, 249, |_, day| -((day * 100 % 249) as f64));
    let tails = tail::empirical(
        &scenarios,
        &DVector::from_element(1, 1.0),
        &[0.98, 0.99, 0.999],
    );
    let figures: Vec<_> = tails
        .iter()
        .map(|tail| {
            tail.as_ref()
                .map(|tail| ((tail.var * 1e6).round() / 1e6, tail.shortfall))
        })
        .collect();
    assert_eq!(figures, [Some((244.0, 246.0)), Some((246.5, 247.5)), None]);
}

#[test]
fn residuals_restore_the_night_and_the_lost_correlation() {
    let truth = Matrix::from_row_slice(2, 2, &[2e-4, 3.2e-4, 3.2e-4, 8e-4]);
    let outlook = outlook(&forecast(), &truth, 1000, Method::Filtered);
    for (&published, &truth) in outlook.published().iter().zip(&truth) {
        assert_close(published, truth, 0.12);
    }
    assert_close(
        outlook.tails(&[1.0, 1.0]).unwrap()[0].var,
        1.645 * truth.sum().sqrt(),
        0.12,
    );
}

#[test]
fn warming_ends_at_250_residuals() {
    assert_eq!(
        [249, 250].map(|days| outlook(&forecast(), &forecast(), days, Method::Filtered).warming),
        [true, false]
    );
}

#[test]
fn contributions_add_up_to_a_shortfall_beyond_the_var() {
    for method in [Method::Filtered, Method::StudentT, Method::Normal] {
        for tail in outlook(&forecast(), &forecast(), 400, method)
            .tails(&[700.0, -300.0])
            .unwrap()
        {
            assert_close(tail.contributions.iter().sum(), tail.shortfall, 1e-12);
            assert!(tail.shortfall >= tail.var && tail.var > 0.0);
        }
    }
}

#[test]
fn identical_assets_held_against_each_other_have_next_to_no_risk() {
    let twins = Matrix::from_element(2, 2, 1e-4);
    for (days, method) in [
        (0, Method::Normal),
        (10, Method::Filtered),
        (300, Method::Filtered),
        (300, Method::StudentT),
    ] {
        let outlook = outlook(&twins, &twins, days, method);
        let tail = outlook.tails(&[1e6, -1e6]).unwrap().remove(2);
        assert!(
            (0.0..2.0).contains(&tail.var)
                && tail.contributions.iter().all(|part| part.is_finite()),
            "{tail:?}"
        );
        let so_far = [
            SoFar {
                variance: 9e-4,
                share: 0.5,
                prices: 500,
            },
            SoFar {
                variance: 1e-4,
                share: 0.5,
                prices: 500,
            },
        ];
        assert_eq!(
            Nowcast::new(&outlook.forecast, None, &[], 0.5, &so_far).scale(&[1e6, -1e6]),
            1.0
        );
    }
}

#[test]
fn an_asset_without_a_forecast_is_left_out_and_marked() {
    let partial = Matrix::from_row_slice(2, 2, &[1e-4, f64::NAN, f64::NAN, f64::NAN]);
    let outlook = Outlook::new(
        &Shape::of(&partial).unwrap(),
        2,
        &Residuals::default(),
        true,
        &RiskSpec::default(),
    );
    let both = outlook.tails(&[1.0, 1.0]).unwrap().remove(0);
    let one = outlook.tails(&[1.0, 0.0]).unwrap().remove(0);
    assert!(both.var == one.var && both.contributions[1].is_nan() && one.contributions[1] == 0.0);
    assert_eq!(outlook.tails(&[0.0, 1.0]), None);
}

#[test]
fn degrees_of_freedom_are_recovered() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let draws = Matrix::from_fn(10, 1000, |_, _| {
        StudentT::new(6.0).unwrap().sample(&mut random)
    });
    assert_close(residuals::degrees_of_freedom(&draws), 6.0, 0.2);
}

#[test]
fn qlike_is_zero_for_a_perfect_forecast_and_follows_its_formula() {
    let shape = Shape::of(&forecast()).unwrap();
    assert!(shape.qlike(&forecast()).unwrap().abs() < 1e-12);
    assert_close(
        shape.qlike(&(forecast() * 2.0)).unwrap(),
        2.0 - 4.0_f64.ln(),
        1e-12,
    );
}

#[test]
fn a_long_position_loses_at_most_its_value_and_a_short_one_may_lose_more() {
    let wild = Matrix::from_row_slice(2, 2, &[25.0, 0.01, 0.01, 1e-4]);
    for method in [Method::Filtered, Method::StudentT, Method::Normal] {
        for (days, scale) in [(0, 1.0), (400, 1.0), (400, 3.0)] {
            let outlook = outlook(&wild, &wild, days, method);
            let at_99 = |exposures: &[f64]| {
                outlook
                    .scaled_tails(exposures, |_| scale)
                    .unwrap()
                    .remove(2)
            };
            let long = at_99(&[100.0, 0.0]);
            assert!(
                99.0 < long.var && long.var <= long.shortfall && long.shortfall <= 100.0,
                "{long:?}"
            );
            assert!(at_99(&[-100.0, 0.0]).var > 1000.0);
            // The bound on a small wild holding must not hide the risk of a large calm one.
            for calm in [1e5, -1e5] {
                let alone = at_99(&[0.0, calm]);
                let both = at_99(&[100.0, calm]);
                assert!(both.var <= 1.2 * alone.var, "{both:?}");
                assert!(calm < 0.0 || both.var >= alone.var, "{both:?}");
                assert_close(both.contributions.iter().sum(), both.shortfall, 1e-12);
            }
        }
    }
}

/// An outlook after 1,000 days of returns drawn by `draw`, of which the last `young` assets missed
/// the first `absent`.
fn with_late_starters(
    forecast: &Matrix,
    young: usize,
    absent: usize,
    mut draw: impl FnMut() -> DVector<f64>,
) -> Outlook {
    let shape = Shape::of(forecast).unwrap();
    let mut residuals = Residuals::default();
    for day in 0..1000 {
        let mut returns = draw();
        if day < absent {
            returns
                .rows_mut(forecast.nrows() - young, young)
                .fill(f64::NAN);
        }
        residuals.push(shape.residual(returns.as_slice()).unwrap(), &shape);
    }
    Outlook::new(
        &shape,
        forecast.nrows(),
        &residuals,
        true,
        &RiskSpec::default(),
    )
}

#[test]
fn a_hedge_with_a_late_starter_keeps_the_correlation_that_the_forecast_understates() {
    let pair = |correlation: f64| {
        Matrix::from_row_slice(2, 2, &[1.0, correlation, correlation, 1.0]) * 1e-4
    };
    let root = linalg::cholesky_factor(&pair(0.98));
    let mut normal = normals(2);
    let outlook = with_late_starters(&pair(0.8), 1, 700, || {
        &root * DVector::from_fn(2, |_, _| normal())
    });
    assert_close(
        outlook.tails(&[1.0, -1.0]).unwrap()[0].var,
        1.645 * 0.002,
        0.15,
    );
    assert_close(
        outlook.tails(&[1.0, 1.0]).unwrap()[0].var,
        1.645 * 0.0199,
        0.1,
    );
}

#[test]
fn late_starters_take_part_in_the_crashes_that_they_missed() {
    // The larger book is beyond the size that is turned exactly.
    for size in [10, 110] {
        let forecast = Matrix::from_fn(
            size,
            size,
            |row, column| if row == column { 2e-4 } else { 1e-4 },
        );
        let shortfall = |absent: usize| {
            let mut normal = normals(3);
            let mut day = 0;
            let draw = || {
                day += 1;
                let market = if day % 50 == 25 { -6.0 } else { normal() };
                DVector::from_fn(size, |_, _| 0.01 * (market + normal()))
            };
            with_late_starters(&forecast, size / 2, absent, draw)
                .tails(&vec![1.0; size])
                .unwrap()[1]
                .shortfall
        };
        assert_close(shortfall(950), shortfall(0), 0.1);
    }
}
