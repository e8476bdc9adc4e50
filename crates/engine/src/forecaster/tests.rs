//! The risk that comes of uneven histories, against the truth that they were drawn from.

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::catalog;
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_estimators::internal::model::spec::Setting;
use tickrisk_testkit::{FIRST_DATE, assert_close, normals};

use super::*;
use crate::risk::Method;
use crate::risk::residuals::WARM_DAYS;

const VOLATILITY: f64 = 0.01;
/// The normal quantile at 95%. A higher level's estimate is too noisy to show a bias.
const QUANTILE: f64 = 1.644_854;

/// Days of a market in which all pairs have one correlation, and half of the variance falls in the
/// night.
struct Market {
    correlation: Matrix,
    volatility: f64,
    normal: Box<dyn FnMut() -> f64>,
    days: i64,
}

impl Market {
    fn new(assets: usize, correlation: f64) -> Self {
        let correlation = Matrix::from_fn(assets, assets, |row, column| {
            if row == column { 1.0 } else { correlation }
        });
        Self {
            correlation,
            volatility: VOLATILITY,
            normal: Box::new(normals(7)),
            days: 0,
        }
    }

    fn ticks(&mut self) -> Day {
        const PARTS: usize = 60;
        let size = self.correlation.nrows();
        let root = linalg::cholesky_factor(&self.correlation) * self.volatility * 0.5_f64.sqrt();
        let parts =
            &root * Matrix::from_fn(size, PARTS, |_, _| (self.normal)()) / (PARTS as f64).sqrt();
        let returns = parts.column_sum() + root * DVector::from_fn(size, |_, _| (self.normal)());
        self.days += 1;
        let date = FIRST_DATE + jiff::Span::new().days(self.days);
        Day::new(
            date,
            returns.data.into(),
            Some(linalg::symmetric(&(&parts * parts.transpose()))),
        )
    }

    fn closes(&mut self) -> Day {
        self.ticks().returns_only()
    }

    fn var(&self, exposures: &[f64]) -> f64 {
        QUANTILE
            * self.volatility
            * linalg::quadratic_form(exposures, |row, column| self.correlation[(row, column)])
                .sqrt()
    }
}

fn unmeasured(mut day: Day, asset: usize) -> Day {
    if let Some(covariance) = &mut day.covariance {
        covariance.row_mut(asset).fill(f64::NAN);
        covariance.column_mut(asset).fill(f64::NAN);
    }
    day
}

fn absent(mut day: Day, asset: usize) -> Day {
    day.returns[asset] = f64::NAN;
    unmeasured(day, asset)
}

struct Run {
    spec: ModelSpec,
    forecaster: Forecaster,
}

impl Run {
    fn new(name: &str, assets: usize) -> Self {
        let setting = Setting {
            options: &|_| Options::default(),
            groups: Vec::new(),
            assets,
        };
        let spec = ModelSpec::named(name, &setting).unwrap();
        let symbols: Vec<String> = (0..assets).map(|asset| format!("S{asset}")).collect();
        Self {
            forecaster: Forecaster::new(spec.build(&symbols), assets),
            spec,
        }
    }

    /// A refit may fail on a market without clustering; the risk must be right all the same.
    fn take(&mut self, day: &Day) {
        drop(self.forecaster.take_in(day, &Worker::inline()));
    }

    fn take_days(&mut self, count: usize, mut day: impl FnMut() -> Day) {
        for _ in 0..count {
            self.take(&day());
        }
    }

    fn outlook(&self) -> Outlook {
        self.forecaster
            .outlook(
                1,
                &RiskSpec {
                    method: Method::Filtered,
                    levels: vec![0.95],
                },
            )
            .unwrap()
    }

    fn var(&self, exposures: &[f64]) -> f64 {
        self.outlook().tails(exposures).unwrap()[0].var
    }

    /// The mean VaR over so many more days.
    fn mean_var(&mut self, count: usize, exposures: &[f64], mut day: impl FnMut() -> Day) -> f64 {
        let next = |_| {
            self.take(&day());
            self.var(exposures)
        };
        (0..count).map(next).sum::<f64>() / count as f64
    }

    fn saved(&self) -> Vec<u8> {
        rmp_serde::to_vec_named(&self.forecaster.store()).unwrap()
    }

    fn restore(&mut self, saved: &[u8]) -> Option<()> {
        self.forecaster = Forecaster::restore(
            rmp_serde::from_slice(saved).unwrap(),
            &self.spec,
            &Worker::inline(),
        )?;
        Some(())
    }
}

#[test]
fn a_return_over_four_days_teaches_what_half_of_it_would_in_one() {
    let mut market = Market::new(2, 0.5);
    let mut plain = Run::new("auto", 2);
    let mut spanned = Run::new("auto", 2);
    for _ in 0..40 {
        let day = market.closes();
        plain.take(&day);
        spanned.take(&Day {
            returns: vec![2.0 * day.returns[0], day.returns[1]],
            spans: vec![4, 0],
            ..day
        });
    }
    assert_eq!(plain.saved(), spanned.saved());
}

#[test]
fn a_day_of_which_nothing_is_known_counts_for_nothing() {
    for name in ["auto", "garch", "har"] {
        let mut market = Market::new(1, 0.0);
        let mut run = Run::new(name, 1);
        run.take_days(30, || market.ticks());
        let before = run.saved();
        run.take(&absent(market.ticks(), 0));
        run.take(&absent(market.closes(), 0));
        assert_eq!(run.saved(), before, "{name}");
    }
}

#[test]
fn going_live_after_daily_closes_keeps_the_var_through_the_handover() {
    let book = [1.0, 1.0, 1.0];
    for name in [
        "auto",
        "har-market",
        "rewma",
        "har+garch",
        "auto+garch",
        "realized-garch",
    ] {
        let mut market = Market::new(3, 0.5);
        let truth = market.var(&book);
        let mut run = Run::new(name, 3);
        run.take_days(600, || market.closes());
        assert_eq!(
            run.forecaster.fallback().is_some(),
            !name.contains("auto"),
            "{name}"
        );
        for _ in 0..8 {
            assert_close(run.mean_var(40, &book, || market.ticks()), truth, 0.2);
            assert!(!run.outlook().warming, "{name}");
        }
        assert_eq!(run.forecaster.fallback(), None, "{name}");
        assert_eq!(
            run.forecaster.name(),
            if name == "auto" { "har-market" } else { name }
        );
    }
}

#[test]
fn daily_closes_after_ticks_keep_moving_the_forecast() {
    for name in ["auto", "har-drd", "rewma", "garch-x"] {
        let mut market = Market::new(2, 0.5);
        let mut run = Run::new(name, 2);
        run.take_days(400, || market.ticks());
        assert_close(
            run.mean_var(10, &[1.0, 1.0], || market.closes()),
            market.var(&[1.0, 1.0]),
            0.2,
        );
        assert!(
            run.forecaster
                .fallback()
                .unwrap()
                .contains("daily returns stand in"),
            "{name}"
        );
        market.volatility *= 3.0;
        run.take_days(60, || market.closes());
        assert_close(
            run.mean_var(60, &[1.0, 1.0], || market.closes()),
            market.var(&[1.0, 1.0]),
            0.25,
        );
        assert!(!run.outlook().warming, "{name}");
    }
}

#[test]
fn alternating_stretches_keep_the_var_and_survive_restarts() {
    for stretch in [1, 7, 45] {
        let mut market = Market::new(2, 0.5);
        let mut run = Run::new("auto", 2);
        let mut restarted = Run::new("auto", 2);
        let mut vars = Vec::new();
        for index in 0..700 {
            let day = if (index / stretch) % 2 == 0 {
                market.ticks()
            } else {
                market.closes()
            };
            run.take(&day);
            restarted.take(&day);
            if index % 37 == 0 {
                restarted.restore(&restarted.saved()).unwrap();
            }
            vars.push(run.var(&[1.0, 1.0]));
        }
        assert_eq!(run.saved(), restarted.saved());
        for months in vars[300..].chunks(100) {
            assert_close(
                months.iter().sum::<f64>() / 100.0,
                market.var(&[1.0, 1.0]),
                0.15,
            );
        }
    }
}

#[test]
fn an_asset_with_only_closes_is_covered_in_a_book_of_ticks_and_marked_when_its_ticks_begin() {
    for name in ["auto", "har-drd", "har-cholesky"] {
        let mut market = Market::new(3, 0.9);
        let mut run = Run::new(name, 3);
        run.take_days(400, || unmeasured(market.ticks(), 2));
        for book in [[0.0, 0.0, 1.0], [1.0, 0.0, -1.0], [1.0, 0.0, 0.0]] {
            assert_close(
                run.mean_var(60, &book, || unmeasured(market.ticks(), 2)),
                market.var(&book),
                0.25,
            );
        }
        assert!(
            run.forecaster.fallback().unwrap().contains("1 of 3"),
            "{name}"
        );
        run.take_days(30, || market.ticks());
        // A model's memory of the closes still holds the night, which the others' residuals may
        // then add once more.
        let ratio =
            run.mean_var(60, &[0.0, 0.0, 1.0], || market.ticks()) / market.var(&[0.0, 0.0, 1.0]);
        assert!(
            (0.9..std::f64::consts::SQRT_2).contains(&ratio),
            "{name}: {ratio}"
        );
        assert!(
            run.forecaster.residuals().counts(3)[2] < WARM_DAYS,
            "{name}"
        );
    }
}

#[test]
fn under_every_model_an_asset_that_is_mostly_absent_has_the_risk_of_its_known_days() {
    let patterns: [fn(usize) -> bool; 4] = [
        |day| day >= 380,
        |day| !(20..400).contains(&day),
        |day| day < 40,
        |day| day % 21 < 2,
    ];
    for (pattern, is_known) in patterns.into_iter().enumerate() {
        let mut market = Market::new(3, 0.7);
        let days: Vec<Day> = (0..420).map(|_| market.ticks()).collect();
        for entry in catalog::ENTRIES.iter() {
            let mut run = Run::new(&entry.name, 3);
            for (index, day) in days.iter().enumerate() {
                run.take(&if is_known(index) {
                    day.clone()
                } else {
                    absent(day.clone(), 2)
                });
            }
            let correlation = linalg::correlation(&run.outlook().forecast);
            let ratios =
                [[0.0, 0.0, 1.0], [1.0, 1.0, 0.0]].map(|book| run.var(&book) / market.var(&book));
            let context = format!(
                "{}, pattern {pattern}: {ratios:?} {correlation}",
                entry.name
            );
            // Forty returns give a volatility within about a third.
            assert!(
                ratios.iter().all(|ratio| (0.67..1.4).contains(ratio)),
                "{context}"
            );
            assert!(
                correlation[(0, 2)] > 0.45 && correlation[(0, 1)] > 0.45,
                "{context}"
            );
            assert!(run.forecaster.residuals().counts(3)[2] <= 40, "{context}");
        }
    }
}

#[test]
fn holidays_neither_drop_an_asset_from_a_fit_nor_calm_it() {
    let mut market = Market::new(3, 0.7);
    let days: Vec<Day> = (0..400).map(|_| market.ticks()).collect();
    for name in [
        "dcc",
        "dcc-x",
        "realized-dcc",
        "bekk-scalar",
        "o-garch",
        "har",
        "har-war-diagonal",
        "varfima",
        "har-market",
    ] {
        let forecast = |is_holiday: &dyn Fn(usize) -> bool| {
            let mut run = Run::new(name, 3);
            for (index, day) in days.iter().enumerate() {
                run.take(&if is_holiday(index) {
                    absent(day.clone(), 2)
                } else {
                    day.clone()
                });
            }
            assert_eq!(run.forecaster.fallback(), None, "{name}");
            run.forecaster.model().forecast(20)
        };
        let whole = forecast(&|_| false);
        // Each day is a holiday in one of the runs, so the luck of which days are lost cancels out.
        let holed = (0..5)
            .map(|weekday| forecast(&|index| index % 5 == weekday))
            .sum::<Matrix>()
            / 5.0;
        assert!(
            (&holed - &whole).amax() < 0.08 * whole.amax(),
            "{name}: {whole} {holed}"
        );
    }
}

#[test]
fn a_late_starter_leaves_the_others_their_whole_sample() {
    let mut market = Market::new(3, 0.5);
    let days: Vec<Day> = (0..600).map(|_| market.ticks()).collect();
    for name in ["dcc", "bekk-scalar", "har"] {
        let mut alone = Run::new(name, 2);
        let mut joined = Run::new(name, 3);
        for (index, day) in days.iter().enumerate() {
            alone.take(&day.select(&[0, 1]));
            joined.take(&if index < 320 {
                absent(day.clone(), 2)
            } else {
                day.clone()
            });
        }
        assert_close(
            joined.forecaster.model().forecast(1)[0],
            alone.forecaster.model().forecast(1)[0],
            0.01,
        );
    }
}

#[test]
fn the_running_variance_gets_its_night_from_the_first_live_day() {
    let mut market = Market::new(1, 0.0);
    let mut run = Run::new("auto", 1);
    run.take_days(500, || market.closes());
    let usual = 0.5 * VOLATILITY * VOLATILITY;
    for _ in 0..10 {
        let forecast = run.outlook().forecast[0];
        assert_close(
            run.forecaster.on_forecast_scale(0, 0.5 * usual, 0.5),
            0.5 * forecast,
            0.2,
        );
        assert!(run.forecaster.on_forecast_scale(0, 10.0 * usual, 0.5) > 4.0 * forecast);
        run.take(&market.ticks());
    }
}

#[test]
fn dcc_does_not_inherit_the_noise_in_the_residuals_of_riskmetrics() {
    let mut market = Market::new(9, 0.5);
    let mut run = Run::new("auto", 9);
    run.take_days(280, || market.closes());
    assert_eq!(run.forecaster.name(), "dcc");
    assert_close(
        run.forecaster
            .residuals()
            .completed(&Vec::from_iter(0..9))
            .variance(),
        1.0,
        0.08,
    );
}

/// The same day with the first asset's quotes all but still.
fn frozen(mut day: Day) -> Day {
    day.returns[0] *= 1e-4;
    if let Some(covariance) = &mut day.covariance {
        covariance.row_mut(0).scale_mut(1e-4);
        covariance.column_mut(0).scale_mut(1e-4);
    }
    day
}

#[test]
fn holidays_of_frozen_quotes_do_not_spoil_the_var_of_later_years() {
    let mut market = Market::new(2, 0.5);
    let mut run = Run::new("auto", 2);
    run.take_days(140, || market.ticks());
    run.take_days(3, || frozen(market.ticks()));
    run.take_days(200, || market.ticks());
    let true_var = market.var(&[1.0, 0.0]);
    assert_close(
        run.mean_var(100, &[1.0, 0.0], || market.ticks()),
        true_var,
        0.15,
    );
}

#[test]
fn an_asset_that_stays_still_for_longer_than_any_holiday_is_believed() {
    let mut market = Market::new(2, 0.5);
    let mut run = Run::new("rewma", 2);
    run.take_days(50, || market.ticks());
    let variance = |run: &Run| run.outlook().forecast[(0, 0)];
    let before = variance(&run);
    run.take_days(7, || frozen(market.ticks()));
    assert_close(variance(&run), before, 1e-12);
    run.take_days(100, || frozen(market.ticks()));
    assert!(variance(&run) < 0.1 * before);
}
