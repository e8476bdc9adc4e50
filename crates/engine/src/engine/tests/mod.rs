//! What the tests of the engine share: a run to drive by hand, and small books and markets.

mod breaches;
mod days;
mod determinism;
mod forecasts;
mod live_risk;
mod rehearsals;
mod splits;

use serde_json::{Value, json};
use tickrisk_market::Tick;
use tickrisk_market::simulator::Settings;
use tickrisk_testkit::{assert_close, at, simulate, trade};

use super::*;
use crate::risk::portfolio::PortfolioSpec;

struct Run {
    engine: Engine,
    said: Vec<Message>,
}

impl Run {
    fn new(spec: BookSpec) -> Self {
        Self {
            engine: Engine::new(spec, Worker::inline()),
            said: Vec::new(),
        }
    }

    fn event(&mut self, event: Event<'_>) -> &mut Self {
        self.engine.handle(event, &mut self.said);
        self
    }

    fn ticks(&mut self, ticks: &[Tick]) -> &mut Self {
        self.event(Event::Ticks { feed: 0, ticks })
    }

    fn hold(&mut self, units: &[f64]) -> &mut Self {
        self.event(Event::Positions(&PositionChange {
            cash: Default::default(),
            portfolio: "core".into(),
            holding: Holding::Units(units.to_vec()),
            var_limit: None,
        }))
    }

    fn all(&self, kind: &str) -> Vec<Value> {
        self.said
            .iter()
            .filter(|message| message.kind().name() == kind)
            .map(|message| json!(message))
            .collect()
    }

    fn risk(&self) -> Value {
        json!(self.engine.risk())
    }

    fn transcript(&self) -> Vec<String> {
        self.said.iter().map(Message::to_json).collect()
    }

    /// Closes and forecasts without their numbers, which also count the breaches between them.
    fn figures(&self) -> Vec<String> {
        let wanted = self
            .said
            .iter()
            .filter(|message| matches!(message.body, Body::Close(_) | Body::Forecast(_)));
        wanted
            .map(|message| json!(message.body).to_string())
            .collect()
    }
}

/// A 24/7 book of the symbols A, B, C and so on, for one ordered stream.
fn book(assets: usize) -> BookSpec {
    BookSpec::new(('A'..).take(assets).map(String::from).collect()).for_replay()
}

fn market(assets: usize, days: i32) -> Vec<Tick> {
    simulate(
        Settings {
            assets,
            shock_chance: 0.0,
            night_share: 0.0,
            ..Settings::default()
        },
        days,
        3000,
    )
}

fn holding(units: &[f64], var_limit: Option<f64>) -> BookSpec {
    BookSpec {
        portfolios: vec![PortfolioSpec {
            cash: Default::default(),
            name: "core".into(),
            holding: Holding::Units(units.to_vec()),
            var_limit,
        }],
        ..book(units.len())
    }
}

/// A run that has closed one day and stands at the next open, with its first asset's close.
fn after_a_day(spec: BookSpec) -> (Run, f64) {
    let mut run = Run::new(spec);
    run.ticks(&market(run.engine.spec.symbols.len(), 1))
        .event(Event::Time(at(1, 0)));
    let close = run.all("close")[0]["prices"][0].as_f64().unwrap();
    (run, close)
}

fn prints(day: i32, first_second: i64, prices: &[f64]) -> Vec<Tick> {
    prices
        .iter()
        .zip(first_second..)
        .map(|(&price, second)| trade(at(day, second), 0, price))
        .collect()
}
