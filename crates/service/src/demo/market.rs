//! The demo's book, and the simulated venue that it trades on.

use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use serde_json::json;
use tickrisk_engine::message::{Body, Message};
use tickrisk_engine::risk::portfolio::{Cash, Holding, PortfolioSpec};
use tickrisk_engine::{BookSpec, Clock, Engine, Event, PositionChange};
use tickrisk_estimators::internal::model::spec::{DecayOptions, ModelSpec};
use tickrisk_market::calendar::{Calendar, Market, Session};
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instruments, Kind};
use tickrisk_market::simulator::{Settings, Shock, Simulator};
use tickrisk_market::{SymbolId, Tick, Timestamp};
use tokio::net::TcpListener;
use tokio_tungstenite::tungstenite::{self, Message as Frame};

use super::rate::DemoRate;

const SHARES: usize = 6;
const EUROPEAN_SHARE: &str = "FLUX";
const RATE: &str = "EURUSD";
const SYMBOLS: [&str; SHARES + 1] = ["ACME", "BOLT", "CRUX", "DUNE", "ECHO", EUROPEAN_SHARE, RATE];
/// The long-only portfolio's, by currency.
const CASH: [(&str, f64); 2] = [("EUR", 400_000.0), ("USD", 250_000.0)];
/// Enough that no figure is marked as warming.
const WARM_DAYS: usize = 400;
const TICKS_IN_A_WARM_DAY: usize = 4_000;
const TICKS_IN_A_LIVE_DAY: usize = 60_000;
const FRAME_EVERY: Duration = Duration::from_millis(20);
/// Each limit is so many times the first live day's VaR, which a calm morning does not reach.
const LIMIT_OVER_VAR: f64 = 1.2;
/// Limits are round numbers.
const LIMIT_STEP: f64 = 10_000.0;
/// Comes early on the first live day, so that a newcomer soon sees a breach.
const FIRST_SHOCK: Shock = Shock {
    at: 0.35,
    size: -4.5,
};

/// Six simulated shares, one of them in euros, and the euro's rate, all on New York's calendar.
pub(super) struct DemoMarket {
    simulator: Simulator,
    rate: DemoRate,
    calendar: Calendar,
    /// The day to trade next.
    next: Session,
    /// A shock for that day, in place of any that the simulator draws.
    shock: Option<Shock>,
}

impl DemoMarket {
    /// The warm history ends with the trading day before that of `now`.
    pub fn new(now: Timestamp) -> Self {
        let calendar = Calendar::new(Market::Xnys);
        let today = calendar.session_from(now);
        let first = std::iter::successors(Some(today), |day| calendar.session_before(day.date))
            .nth(WARM_DAYS);
        let simulator = Simulator::new(Settings {
            assets: SHARES,
            ..Settings::default()
        });
        Self {
            simulator,
            rate: DemoRate::new(SymbolId(SHARES as u32)),
            next: first.unwrap_or(today),
            calendar,
            shock: None,
        }
    }

    /// A long-only and a long-short portfolio of ten million each, the first with some cash besides.
    /// As yet they have no limits.
    pub fn book(&self) -> BookSpec {
        let portfolio = |name: &str, weights: [f64; SHARES], cash| PortfolioSpec {
            cash,
            name: name.into(),
            holding: Holding::Weights {
                weights: weights.into_iter().chain([0.0]).collect(),
                value: 10e6,
            },
            var_limit: None,
        };
        let mut book = BookSpec::new(SYMBOLS.map(str::to_owned).to_vec());
        book.models
            .push(ModelSpec::Riskmetrics(DecayOptions::default()));
        BookSpec {
            name: "demo".into(),
            calendar: self.calendar.clone(),
            clock: Clock::Feed,
            instruments: instruments(),
            horizons: vec![1, 10],
            portfolios: vec![
                portfolio("long-only", [0.25, 0.2, 0.2, 0.15, 0.1, 0.1], cash()),
                portfolio(
                    "long-short",
                    [0.5, -0.4, 0.3, -0.3, -0.3, 0.2],
                    Cash::default(),
                ),
            ],
            ..book
        }
    }

    fn trade_a_day(&mut self, ticks: usize) -> Vec<Tick> {
        let session = self.next;
        self.next = self.calendar.session_from(session.end);
        let mut day = self.simulator.day(session.open, session.close, ticks);
        day.shock = self.shock.take().or(day.shock);
        let mut trades: Vec<Tick> = day.collect();
        trades.extend(self.rate.trade_a_day(&session, ticks / SHARES));
        trades.sort_by_key(|tick| tick.time);
        trades
    }

    /// Runs the engine through the days before today, and returns their messages.
    pub fn warm_up(&mut self, engine: &mut Engine) -> Vec<Message> {
        let mut messages = Vec::new();
        engine.want_live_risk(false);
        for _ in 0..WARM_DAYS {
            let ticks = &self.trade_a_day(TICKS_IN_A_WARM_DAY);
            engine.handle(Event::Ticks { feed: 0, ticks }, &mut messages);
        }
        engine.handle(Event::Time(self.next.open), &mut messages);
        engine.want_live_risk(true);
        // Limits come last, since watching them would slow the warm days.
        for (spec, limit) in self.book().portfolios.into_iter().zip(limits(engine)) {
            let change = PositionChange {
                cash: spec.cash,
                portfolio: spec.name,
                holding: spec.holding,
                var_limit: limit,
            };
            engine.handle(Event::Positions(&change), &mut messages);
        }
        self.shock = Some(FIRST_SHOCK);
        messages
    }

    /// Speaks the `json` venue's protocol to one client at a time.
    pub async fn serve(mut self, listener: TcpListener, day_length: Duration) {
        while let Ok((stream, _)) = listener.accept().await {
            let Err(error) = self.stream_days(stream, day_length).await;
            tracing::debug!("the simulated venue lost its client: {error}");
        }
    }

    async fn stream_days(
        &mut self,
        stream: tokio::net::TcpStream,
        day_length: Duration,
    ) -> tungstenite::Result<std::convert::Infallible> {
        let (mut socket, incoming) = tokio_tungstenite::accept_async(stream).await?.split();
        // Reading is what answers pings.
        tokio::spawn(incoming.count());
        let frames = (day_length.div_duration_f64(FRAME_EVERY) as i64).max(1);
        let mut pace = tokio::time::interval(FRAME_EVERY);
        loop {
            let session = self.next;
            let ticks = self.trade_a_day(TICKS_IN_A_LIVE_DAY);
            let frame_nanos = session.close.nanos_since(session.open) / frames + 1;
            let mut sent = 0;
            for frame in 1..=frames {
                pace.tick().await;
                let end = session.open.plus(frame * frame_nanos);
                let due = sent + ticks[sent..].partition_point(|tick| tick.time < end);
                socket.send(frame_of(&ticks[sent..due])).await?;
                sent = due;
            }
        }
    }
}

fn instruments() -> Instruments {
    let euro = Currency::stored("EUR".into());
    let mut instruments = Instruments::default();
    instruments.describe(EUROPEAN_SHARE).currency = Some(euro.clone());
    instruments.describe(RATE).kind = Kind::Fx { base: euro };
    instruments
}

fn cash() -> Cash {
    let mut cash = Cash::default();
    for (code, amount) in CASH {
        cash.add(&Currency::stored(code.into()), amount);
    }
    cash
}

/// By portfolio, a limit that leaves it some room.
fn limits(engine: &Engine) -> Vec<Option<f64>> {
    let Some(Body::Risk(risk)) = engine.risk().map(|message| message.body) else {
        return Vec::new();
    };
    let limit = |var: f64| (LIMIT_OVER_VAR * var / LIMIT_STEP).ceil() * LIMIT_STEP;
    let portfolios = risk.portfolios.iter();
    portfolios
        .map(|portfolio| portfolio.risk.last().map(|highest| limit(highest.var)))
        .collect()
}

fn frame_of(ticks: &[Tick]) -> Frame {
    let trade = |tick: &Tick| {
        let symbol = SYMBOLS[tick.symbol.index()];
        json!({"time": tick.time.0, "symbol": symbol, "price": tick.price})
    };
    Frame::text(serde_json::Value::from_iter(ticks.iter().map(trade)).to_string())
}
