//! A small global book, and an engine to drive by hand.

use serde_json::{Value, json};
use tickrisk_engine::message::Message;
use tickrisk_engine::risk::portfolio::{Cash, Holding, PortfolioSpec};
use tickrisk_engine::{BookSpec, Engine, Event, PositionChange, Worker};
use tickrisk_market::Tick;
use tickrisk_market::instruments::Kind;
use tickrisk_testkit::{at, normals, trade};

pub const SAP: usize = 0;
pub const SONY: usize = 1;
pub const BUND: usize = 2;
pub const EURUSD: usize = 3;
pub const EURJPY: usize = 4;
pub const FIRST_PRICES: [f64; 5] = [180.0, 3000.0, 130.0, 1.1, 160.0];

pub fn cash(balances: &[(&str, f64)]) -> Cash {
    let mut cash = Cash::default();
    for (code, amount) in balances {
        cash.add(&code.parse().unwrap(), *amount);
    }
    cash
}

/// In dollars: a share in euros, one in yen whose rate is crossed through the euro, and a future in
/// euros. Its one portfolio is called `fund`.
pub fn global_book(units: [f64; 5], balances: &[(&str, f64)]) -> BookSpec {
    let symbols = ["SAP", "SONY", "BUND", "EURUSD", "EURJPY"];
    let mut spec = BookSpec::new(symbols.map(String::from).to_vec()).for_replay();
    spec.measure.clean = false;
    for (symbol, currency) in symbols.into_iter().zip(["EUR", "JPY", "EUR", "USD", "JPY"]) {
        spec.instruments.describe(symbol).currency = Some(currency.parse().unwrap());
    }
    spec.instruments.describe("BUND").kind = Kind::Future;
    for rate in ["EURUSD", "EURJPY"] {
        spec.instruments.describe(rate).kind = Kind::Fx {
            base: "EUR".parse().unwrap(),
        };
    }
    spec.portfolios = vec![PortfolioSpec {
        cash: cash(balances),
        ..PortfolioSpec::new("fund", Holding::Units(units.to_vec()))
    }];
    spec
}

pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}

pub struct Run {
    pub engine: Engine,
    pub said: Vec<Message>,
    /// The latest that were sent.
    pub prices: [f64; 5],
    day: i32,
    second: i64,
}

impl Run {
    /// A run that has had [`FIRST_PRICES`].
    pub fn new(spec: BookSpec) -> Self {
        let mut run = Self {
            engine: Engine::new(spec, Worker::inline()),
            said: Vec::new(),
            prices: FIRST_PRICES,
            day: 0,
            second: 0,
        };
        for (asset, price) in FIRST_PRICES.into_iter().enumerate() {
            run.tick(asset, price);
        }
        run
    }

    pub fn event(&mut self, event: Event<'_>) {
        self.engine.handle(event, &mut self.said);
    }

    /// A trade, five minutes after the last.
    pub fn tick(&mut self, asset: usize, price: f64) {
        self.second += 300;
        self.prices[asset] = price;
        let ticks: [Tick; 1] = [trade(at(self.day, self.second), asset as u32, price)];
        self.event(Event::Ticks {
            feed: 0,
            ticks: &ticks,
        });
    }

    /// Moves every price at random, by about 1% in all.
    pub fn wander(&mut self) {
        let mut normal = normals(self.day as u64 * 100_000 + self.second as u64);
        for _ in 0..10 {
            for asset in 0..self.prices.len() {
                self.tick(asset, self.prices[asset] * (0.003 * normal()).exp());
            }
        }
    }

    pub fn close(&mut self) {
        self.day += 1;
        self.second = 0;
        self.event(Event::Time(at(self.day, 0)));
    }

    pub fn live_through(&mut self, days: usize) {
        for _ in 0..days {
            self.wander();
            self.close();
        }
    }

    pub fn hold(&mut self, units: [f64; 5], balances: &[(&str, f64)]) {
        self.event(Event::Positions(&PositionChange {
            portfolio: "fund".into(),
            holding: Holding::Units(units.to_vec()),
            cash: cash(balances),
            var_limit: None,
        }));
    }

    pub fn restart(&mut self) {
        let spec = self.engine.spec().clone();
        self.restart_with(spec);
    }

    pub fn restart_with(&mut self, spec: BookSpec) {
        self.engine = Engine::restore(&self.engine.save(), 2, Worker::inline())
            .unwrap()
            .0;
        self.engine.reconfigure(spec);
    }

    /// The first portfolio's entry in the `risk` message.
    pub fn fund(&self) -> Value {
        json!(self.engine.risk())["portfolios"][0].take()
    }

    pub fn all(&self, kind: &str) -> Vec<Value> {
        let wanted = self
            .said
            .iter()
            .filter(|message| message.kind().name() == kind);
        wanted.map(|message| json!(message)).collect()
    }
}
