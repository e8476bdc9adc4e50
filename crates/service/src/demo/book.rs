//! The demo's book: its instruments, portfolios and scenarios.

use std::collections::BTreeMap;

use tickrisk_engine::controls::{Controls, Others, Scenario, ScenarioKind};
use tickrisk_engine::risk::portfolio::{Cash, Holding, PortfolioSpec};
use tickrisk_engine::{BookSpec, Clock};
use tickrisk_estimators::internal::model::spec::{DecayOptions, ModelSpec};
use tickrisk_market::calendar::{Calendar, Market};
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instruments, Kind};

pub(super) const SHARES: usize = 6;
const EUROPEAN_SHARE: &str = "FLUX";
const RATE: &str = "EURUSD";
pub(super) const SYMBOLS: [&str; SHARES + 1] =
    ["ACME", "BOLT", "CRUX", "DUNE", "ECHO", EUROPEAN_SHARE, RATE];
pub(super) const SECTOR_TAG: &str = "sector";
/// By share. The simulator puts every fourth one in the same sector.
const SECTORS: [&str; SHARES] = [
    "Technology",
    "Banks",
    "Energy",
    "Health",
    "Technology",
    "Banks",
];

pub(super) const LONG_ONLY: &str = "long-only";
pub(super) const LONG_SHORT: &str = "long-short";
/// The long-only portfolio's benchmark.
pub(super) const INDEX: &str = "index";
/// The long-only portfolio's, by currency.
const CASH: [(&str, f64); 2] = [("EUR", 400_000.0), ("USD", 250_000.0)];

pub(super) fn calendar() -> Calendar {
    Calendar::new(Market::Xnys)
}

/// Three portfolios of ten million each, as yet without scenarios, limits or a benchmark.
pub(super) fn plain() -> BookSpec {
    let mut book = BookSpec::new(SYMBOLS.map(str::to_owned).to_vec());
    book.models
        .push(ModelSpec::Riskmetrics(DecayOptions::default()));
    BookSpec {
        name: "demo".into(),
        calendar: calendar(),
        clock: Clock::Feed,
        instruments: instruments(),
        horizons: vec![1, 10],
        portfolios: vec![
            portfolio(LONG_ONLY, [0.25, 0.2, 0.2, 0.15, 0.1, 0.1], &CASH),
            portfolio(LONG_SHORT, [0.5, -0.4, 0.3, -0.3, -0.3, 0.2], &[]),
            portfolio(INDEX, [1.0 / SHARES as f64; SHARES], &[]),
        ],
        ..book
    }
}

/// Its scenarios, with the standard ones besides, and its benchmark.
pub(super) fn controls() -> Controls {
    let oil = [("sector:Energy", 0.2), ("sector:Banks", -0.08)];
    Controls {
        scenarios: vec![
            shock(
                "tech sell-off",
                &[("sector:Technology", -0.15)],
                Others::Follow,
            ),
            shock("oil shock", &oil, Others::Still),
            shock("weak euro", &[("currency:EUR", -0.08)], Others::Still),
        ],
        standard_scenarios: Some(true),
        benchmarks: BTreeMap::from([(LONG_ONLY.into(), INDEX.into())]),
        ..Controls::default()
    }
}

fn shock(name: &str, shocks: &[(&str, f64)], others: Others) -> Scenario {
    let shocks = shocks.iter().map(|&(key, size)| (key.to_owned(), size));
    Scenario {
        name: name.into(),
        kind: ScenarioKind::Shocks {
            shocks: shocks.collect(),
            others,
        },
    }
}

fn portfolio(name: &str, weights: [f64; SHARES], balances: &[(&str, f64)]) -> PortfolioSpec {
    let mut cash = Cash::default();
    for &(code, amount) in balances {
        cash.add(&Currency::stored(code.into()), amount);
    }
    let holding = Holding::Weights {
        weights: weights.into_iter().chain([0.0]).collect(),
        value: 10e6,
    };
    PortfolioSpec {
        cash,
        ..PortfolioSpec::new(name, holding)
    }
}

fn instruments() -> Instruments {
    let euro = Currency::stored("EUR".into());
    let mut instruments = Instruments::default();
    for (symbol, sector) in SYMBOLS.into_iter().zip(SECTORS) {
        let tags = &mut instruments.describe(symbol).tags;
        tags.insert(SECTOR_TAG.into(), sector.into());
    }
    instruments.describe(EUROPEAN_SHARE).currency = Some(euro.clone());
    instruments.describe(RATE).kind = Kind::Fx { base: euro };
    instruments
}
