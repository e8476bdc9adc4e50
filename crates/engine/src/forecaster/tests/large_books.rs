//! Forecasts by factors.

use super::*;

const ASSETS: usize = 40;

type KindOfDay = fn(&mut Market) -> Day;

fn holding(amounts: &[(usize, f64)]) -> Vec<f64> {
    let mut exposures = vec![0.0; ASSETS];
    for &(asset, amount) in amounts {
        exposures[asset] = amount;
    }
    exposures
}

/// Two sectors, and two share classes in the first of them.
fn market_with_twins() -> Market {
    let mut market = Market::new(ASSETS, 0.3);
    market.correlation = market
        .correlation
        .map_with_location(
            |row, column, correlation| match (row.min(column), row.max(column)) {
                _ if row == column => 1.0,
                (0, 2) => 0.995,
                _ if row % 2 == column % 2 => 0.5,
                _ => correlation,
            },
        );
    market
}

fn books() -> [Vec<f64>; 4] {
    let by_sector = (0..ASSETS).map(|asset| if asset % 2 == 0 { 1.0 } else { -1.0 });
    [
        vec![1.0; ASSETS],
        by_sector.collect(),
        holding(&[(5, 1.0)]),
        holding(&[(0, 1.0), (2, -1.0)]),
    ]
}

#[track_caller]
fn assert_true_risk(run: &Run, market: &Market, exposures: &[f64]) {
    let published = run.outlook().published();
    let deviation =
        linalg::quadratic_form(exposures, |row, column| published[(row, column)]).sqrt();
    assert_close(QUANTILE * deviation, market.var(exposures), 0.15);
    assert_close(run.var(exposures), market.var(exposures), 0.2);
}

#[test]
fn a_large_book_has_the_true_risk_of_its_market_its_sectors_one_share_and_a_twin_hedge() {
    let kinds: [(&str, KindOfDay); 2] = [
        ("market-factor", Market::closes),
        ("har-factor", Market::ticks),
    ];
    for (name, day) in kinds {
        let mut market = market_with_twins();
        let mut run = Run::new("auto", ASSETS);
        run.take_days(900, || day(&mut market));
        assert_eq!(run.forecaster.name(), name);
        for exposures in books() {
            assert_true_risk(&run, &market, &exposures);
        }

        let outlook = run.outlook();
        let [whole, sectors, ..] = books().map(|held| outlook.variance_sources(&held).unwrap());
        assert!(whole.market > 0.9 * whole.total(), "{name}: {whole:?}");
        assert!(
            sectors.other_factors > 0.75 * sectors.total(),
            "{name}: {sectors:?}"
        );

        run.restore(&run.saved()).unwrap();
        assert_eq!(run.outlook().tails(&books()[1]), outlook.tails(&books()[1]));
    }
}

#[test]
fn a_book_that_is_half_inverse_funds_has_its_true_risk() {
    let kinds: [KindOfDay; 2] = [Market::closes, Market::ticks];
    for day in kinds {
        let mut market = Market::new(ASSETS, 0.6);
        let signs: Vec<f64> = books()[1].clone();
        market.correlation = linalg::scaled(&market.correlation, &signs);
        let mut run = Run::new("auto", ASSETS);
        run.take_days(900, || day(&mut market));
        for exposures in books() {
            assert_true_risk(&run, &market, &exposures);
        }
    }
}

#[test]
fn late_starters_and_holidays_keep_their_risk_under_factors() {
    let mut market = market_with_twins();
    let mut run = Run::new("auto", ASSETS);
    for number in 0..1000 {
        let mut day = market.closes();
        // One twin and a quarter of the book are listed late, and another quarter has holidays.
        if number < 650 {
            day.returns[2] = f64::NAN;
            day.returns[30..].fill(f64::NAN);
        }
        if number % 25 == 0 {
            day.returns[10..20].fill(f64::NAN);
        }
        run.take(&day);
        if number == 670 {
            assert!(run.forecaster.fallback().unwrap().contains("11 of 40"));
            assert!(run.outlook().covers(35));
        }
    }
    assert_eq!(run.forecaster.fallback(), None);
    let late: Vec<f64> = (0..ASSETS).map(|asset| f64::from(asset >= 30)).collect();
    for exposures in [&books()[0], &books()[3], &late] {
        assert_true_risk(&run, &market, exposures);
    }
}

#[test]
fn one_wrong_price_in_a_large_book_spoils_no_other_assets_risk() {
    let mut market = market_with_twins();
    let mut run = Run::new("auto", ASSETS);
    for number in 0..700 {
        let mut day = market.closes();
        day.returns[7] += [(500, 4.6), (501, -4.6)]
            .into_iter()
            .find_map(|(when, error)| (when == number).then_some(error))
            .unwrap_or(0.0);
        run.take(&day);
    }
    for exposures in books() {
        assert_true_risk(&run, &market, &exposures);
    }
}

#[test]
fn a_broken_peg_raises_its_own_risk_at_once_and_no_one_elses() {
    const PEG: usize = 9;
    let mut market = market_with_twins();
    let mut normal = normals(8);
    let mut run = Run::new("auto", ASSETS);
    let mut day_with = |volatility: f64| {
        let mut day = market.closes();
        day.returns[PEG] = volatility * normal();
        day
    };
    let mut others = books()[0].clone();
    others[PEG] = 0.0;
    run.take_days(695, || day_with(1e-4));
    let sources = run
        .outlook()
        .variance_sources(&holding(&[(PEG, 1.0)]))
        .unwrap();
    assert!(sources.rest > 0.7 * sources.total(), "{sources:?}");
    let before = run.var(&others);

    // A refit falls within these days.
    run.take_days(15, || day_with(0.015));
    assert_close(run.var(&others), before, 0.15);
    assert!(run.var(&holding(&[(PEG, 1.0)])) > 0.5 * QUANTILE * 0.015);
}

#[test]
fn an_index_that_is_hedged_with_its_members_has_little_risk_by_any_method() {
    let mut market = Market::new(ASSETS, 0.3);
    let mut normal = normals(9);
    let mut run = Run::new("auto", ASSETS);
    run.take_days(700, || {
        let mut day = market.closes();
        day.returns[0] = day.returns[1..=10].iter().sum::<f64>() / 10.0 + 2e-4 * normal();
        day
    });
    let mut hedge = holding(&[(0, -10.0)]);
    hedge[1..=10].fill(1.0);
    for method in [Method::Filtered, Method::Normal] {
        let spec = RiskSpec { method, ..at_95() };
        let outlook = run.forecaster.outlook(1, &spec).unwrap();
        let ratio = outlook.tails(&hedge).unwrap()[0].var / (QUANTILE * 2e-3);
        // The published covariance alone would give over ten times the truth.
        assert!((0.8..2.5).contains(&ratio), "{method:?}: {ratio}");
    }
}
