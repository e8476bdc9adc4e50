//! Each study runs from its entry point, on a history in memory.

use std::sync::atomic::{AtomicUsize, Ordering};

use jiff::Span;
use tickrisk_engine::record::Record;
use tickrisk_engine::risk::RiskSpec;
use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_estimators::internal::model::spec::{ModelSpec, Setting};
use tickrisk_market::actions::Actions;
use tickrisk_testkit::{FIRST_DATE, assert_close, normals};

use crate::allocation::{AllocationError, AllocationSettings, AllocationStudy, RebalanceRule};
use crate::backtest::{BacktestError, BacktestSettings, BacktestStudy, Entrant, Scope};
use crate::dataset::{Dataset, JudgedPeriod};
use crate::holdings::{Pricing, Valuation, equal_weight};
use crate::progress::Steps;

/// Consecutive days of two assets, with these returns and no covariances.
pub fn days_of(returns: &[[f64; 2]]) -> Vec<Day> {
    let dates = FIRST_DATE.series(Span::new().days(1));
    dates
        .zip(returns)
        .map(|(date, returns)| Day::new(date, returns.to_vec(), None))
        .collect()
}

/// 120 days of two independent assets, of which the first is the calmer.
fn dataset() -> Dataset {
    let mut normal = normals(3);
    let returns: Vec<[f64; 2]> = (0..120)
        .map(|_| [0.01 * normal(), 0.03 * normal()])
        .collect();
    let symbols = vec!["CALM".to_owned(), "WILD".to_owned()];
    let record = |day| Record::new(symbols.clone(), day, vec![f64::NAN; 2]);
    let records = days_of(&returns).into_iter().map(record).collect();
    Dataset::new(symbols, records, None).unwrap()
}

pub fn model(name: &str) -> ModelSpec {
    let setting = Setting {
        options: &|_| Options::default(),
        groups: Vec::new(),
        assets: 2,
    };
    ModelSpec::named(name, &setting).unwrap()
}

fn equal_weights(dataset: &Dataset) -> Valuation {
    let pricing = Pricing {
        prices: dataset.prices().clone(),
        actions: Actions::default(),
        instruments: Default::default(),
    };
    Valuation::of(dataset, &[equal_weight()], pricing).unwrap()
}

fn backtest_settings(start: usize) -> BacktestSettings {
    BacktestSettings {
        period: JudgedPeriod {
            start: Some(start),
            ..JudgedPeriod::default()
        },
        horizons: vec![1],
        risk: RiskSpec::default(),
        loss: None,
        draws: 100,
    }
}

fn entrant(name: &str) -> Entrant {
    Entrant {
        name: name.into(),
        model: model(name),
        scope: Scope::AllAssets,
    }
}

fn allocation_settings(rules: Vec<RebalanceRule>) -> AllocationSettings {
    AllocationSettings {
        period: JudgedPeriod::default(),
        target: None,
        expected: Vec::new(),
        cash_rate: None,
        long_only: true,
        rules,
        cost: 0.0,
        threshold: 0.05,
        volume_quantile: 0.5,
    }
}

#[test]
fn a_backtest_judges_the_days_after_its_start_and_reports_every_step() {
    let dataset = dataset();
    let valuation = equal_weights(&dataset);
    let study = BacktestStudy::new(&dataset, &valuation, backtest_settings(80)).unwrap();
    let furthest = AtomicUsize::new(0);
    let on_progress = |steps: Steps| {
        assert_eq!(steps.total, 120);
        furthest.fetch_max(steps.done, Ordering::Relaxed);
    };
    let results = study.run(&[entrant("riskmetrics")], &on_progress).unwrap();
    assert_eq!(furthest.into_inner(), 120);
    assert_eq!(results.findings().json()["days"], 40);
    assert_eq!(
        results.daily_table().rows.len(),
        40 * RiskSpec::default().levels.len()
    );
}

#[test]
fn a_backtest_without_days_models_or_their_data_is_refused() {
    let dataset = dataset();
    let valuation = equal_weights(&dataset);
    let late = BacktestStudy::new(&dataset, &valuation, backtest_settings(120));
    assert!(matches!(late, Err(BacktestError::TooFewDays(_))));

    let study = BacktestStudy::new(&dataset, &valuation, backtest_settings(80)).unwrap();
    assert!(matches!(
        study.run(&[], &|_| ()),
        Err(BacktestError::NoModels)
    ));
    let realized = study.run(&[entrant("har-drd")], &|_| ());
    assert!(matches!(realized, Err(BacktestError::UnsuitedModel(_))));
}

#[test]
fn the_minimum_variance_portfolio_favours_the_calm_asset() {
    let dataset = dataset();
    let study = AllocationStudy::new(&dataset, allocation_settings(Vec::new())).unwrap();
    let json = study.run(&[model("riskmetrics")], &|_| ()).unwrap().json();
    let [calm, wild] = [0, 1].map(|asset| json["models"][0]["weights"][asset].as_f64().unwrap());
    assert_close(calm + wild, 1.0, 1e-6);
    assert!(calm > 2.0 * wild, "{calm} and {wild}");
}

#[test]
fn rebalancing_by_volume_is_refused_without_volumes() {
    let dataset = dataset();
    let study = AllocationStudy::new(&dataset, allocation_settings(vec![RebalanceRule::Volume]));
    assert!(matches!(study, Err(AllocationError::NoVolumes)));
}

#[test]
fn a_backtests_page_lists_every_breach_and_explains_each_test_once() {
    let dataset = dataset();
    let valuation = equal_weights(&dataset);
    let mut settings = backtest_settings(40);
    settings.horizons = vec![1, 5];
    settings.risk.levels = vec![0.7, 0.9];
    let study = BacktestStudy::new(&dataset, &valuation, settings).unwrap();
    let results = study.run(&[entrant("riskmetrics")], &|_| ()).unwrap();
    let page = results.findings().document.html();

    let mut breaches = 0;
    for day in results.daily_table().rows {
        let loss = -100.0 * day["return"].as_f64().unwrap();
        let var = 100.0 * day["var"].as_f64().unwrap();
        let date = day["date"].as_str().unwrap();
        let entry = format!("{date}</b> lost {loss:.2}%, VaR {var:.2}%");
        assert_eq!(page.contains(&entry), loss > var, "{entry}");
        breaches += usize::from(loss > var);
    }
    assert!(breaches > 10);
    for test in ["Kupiec", "Christ.", "DQ", "DB4", "Z2", "light", "log score"] {
        assert_eq!(page.matches(&format!("<dt>{test}</dt>")).count(), 1);
    }
}

#[test]
fn a_backtests_charts_share_one_scale_in_percent_though_a_return_is_beyond_100() {
    let mut dataset = dataset();
    dataset.days[100].returns[1] = 1.5;
    let valuation = equal_weights(&dataset);
    let study = BacktestStudy::new(&dataset, &valuation, backtest_settings(80)).unwrap();
    let entrants = [entrant("riskmetrics"), entrant("garch")];
    let results = study.run(&entrants, &|_| ()).unwrap();
    let page = results.findings().document.html();
    let scales: Vec<Vec<&str>> = page
        .split("<figure>")
        .filter(|figure| figure.contains("against their VaR"))
        .map(|figure| figure.split("</span>"))
        .map(|labels| labels.filter(|label| label.starts_with("<span class=\"y\"")))
        .map(Iterator::collect)
        .collect();
    assert_eq!(scales.len(), 2);
    assert_eq!(scales[0], scales[1]);
    assert!(scales[0].iter().any(|label| label.ends_with(">100%")));
}
