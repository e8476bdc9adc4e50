//! Holidays, drifting nights, and measures that overreact.

use super::*;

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

/// The same day with the first asset's realized volatility multiplied by `scale`.
fn remeasured(mut day: Day, scale: f64) -> Day {
    day.covariance = (day.covariance).map(|covariance| linalg::scaled(&covariance, &[scale, 1.0]));
    day
}

#[test]
fn holidays_that_are_thin_but_not_frozen_barely_move_the_var() {
    let var_after = |holiday_scale: f64| {
        let mut market = Market::new(2, 0.5);
        let mut run = Run::new("auto", 2);
        for _ in 0..8 {
            run.take_days(50, || market.ticks());
            run.take(&remeasured(market.ticks(), holiday_scale));
        }
        run.var(&[1.0, 0.0])
    };
    // In logs, a two-hundredth of the usual variance is further out than any crash.
    assert_close(var_after(0.07), var_after(1.0), 0.1);
}

#[test]
fn the_var_follows_a_night_that_grows_while_the_days_stay_as_they_were() {
    let mut market = Market::new(2, 0.5);
    let mut run = Run::new("auto", 2);
    run.take_days(800, || market.ticks());
    market.volatility *= 1.6;
    let mut longer_night = || {
        let mut day = market.ticks();
        day.covariance = (day.covariance).map(|covariance| covariance / 1.6_f64.powi(2));
        day
    };
    run.take_days(150, &mut longer_night);
    let hedge = [1.0, -1.0];
    let var = run.mean_var(50, &hedge, &mut longer_night);
    // Residuals alone would still give about 0.7 of it.
    assert_close(var, market.var(&hedge), 0.15);
}

#[test]
fn a_measure_that_foretells_the_returns_is_not_diluted() {
    let mut market = Market::new(2, 0.5);
    let mut run = Run::new("auto", 2);
    let mut normal = normals(11);
    let mut level = 0.0;
    for _ in 0..900 {
        level = 0.9 * level + 0.2 * normal();
        market.volatility = VOLATILITY * f64::exp(level);
        run.take(&market.ticks());
    }
    let mut var_at = |volatility: f64| {
        market.volatility = volatility;
        run.take_days(8, || market.ticks());
        run.var(&[1.0, 1.0])
    };
    // With half of a slow average mixed in, this would be under two.
    let calm = var_at(0.4 * VOLATILITY);
    assert!(var_at(1.6 * VOLATILITY) > 2.5 * calm);
}

#[test]
fn a_rehearsal_gives_the_outlook_of_the_close_and_changes_nothing() {
    let mut market = Market::new(2, 0.5);
    let mut run = Run::new("rewma", 2);
    run.take_days(300, || market.ticks());
    let before = run.saved();
    let day = market.ticks();
    let rehearsed = run.forecaster.outlook_after(&day, &at_95()).unwrap();
    assert!(run.saved() == before);
    run.take(&day);
    assert_eq!(
        rehearsed.tails(&[1.0, -2.0]),
        run.outlook().tails(&[1.0, -2.0])
    );
}

#[test]
fn two_share_classes_stay_a_tight_hedge_while_the_books_correlation_swings() {
    let mut market = Market::new(6, 0.0);
    let mut run = Run::new("auto", 6);
    let mut normal = normals(12);
    let mut state = 0.0_f64;
    let mut day = || {
        state = 0.95 * state + 0.3 * normal();
        market.correlation.fill(0.4 + 0.25 * state.tanh());
        market.correlation.fill_diagonal(1.0);
        market.correlation[(0, 1)] = 0.995;
        market.correlation[(1, 0)] = 0.995;
        market.ticks()
    };
    run.take_days(500, &mut day);
    let var = run.mean_var(100, &[1.0, -1.0, 0.0, 0.0, 0.0, 0.0], &mut day);
    assert_close(var, QUANTILE * 0.1 * VOLATILITY, 0.2);
}
