//! Histories with holes, late starters, and days of two kinds.

use super::*;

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
