//! The demo's book, and the simulated venue that it trades on.

use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use serde_json::json;
use tickrisk_engine::message::Message;
use tickrisk_engine::risk::portfolio::{Holding, PortfolioSpec};
use tickrisk_engine::{BookSpec, Clock, Engine, Event, PositionChange};
use tickrisk_estimators::internal::model::spec::{DecayOptions, ModelSpec};
use tickrisk_market::calendar::{Calendar, Market, Session};
use tickrisk_market::simulator::{Settings, Shock, Simulator};
use tickrisk_market::{Tick, Timestamp};
use tokio::net::TcpListener;
use tokio_tungstenite::tungstenite::{self, Message as Frame};

const SYMBOLS: [&str; 6] = ["ACME", "BOLT", "CRUX", "DUNE", "ECHO", "FLUX"];
/// Enough that no figure is marked as warming.
const WARM_DAYS: usize = 400;
const TICKS_IN_A_WARM_DAY: usize = 4_000;
const TICKS_IN_A_LIVE_DAY: usize = 60_000;
const FRAME_EVERY: Duration = Duration::from_millis(20);
/// One for each portfolio, in the order of the book.
const VAR_LIMITS: [f64; 2] = [480_000.0, 550_000.0];
/// Comes early on the first live day, so that a newcomer soon sees a breach.
const FIRST_SHOCK: Shock = Shock {
    at: 0.35,
    size: -4.5,
};

/// Six simulated shares on New York's calendar, traded one day after another.
pub(super) struct DemoMarket {
    simulator: Simulator,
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
            assets: SYMBOLS.len(),
            ..Settings::default()
        });
        Self {
            simulator,
            next: first.unwrap_or(today),
            calendar,
            shock: None,
        }
    }

    /// A long-only and a long-short portfolio of ten million each, as yet without limits.
    pub fn book(&self) -> BookSpec {
        let portfolio = |name: &str, weights: [f64; 6]| PortfolioSpec {
            cash: Default::default(),
            name: name.into(),
            holding: Holding::Weights {
                weights: weights.to_vec(),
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
            horizons: vec![1, 10],
            portfolios: vec![
                portfolio("long-only", [0.25, 0.2, 0.2, 0.15, 0.1, 0.1]),
                portfolio("long-short", [0.5, -0.4, 0.3, -0.3, -0.3, 0.2]),
            ],
            ..book
        }
    }

    fn trade_a_day(&mut self, ticks: usize) -> Vec<Tick> {
        let session = self.next;
        self.next = self.calendar.session_from(session.end);
        let mut day = self.simulator.day(session.open, session.close, ticks);
        day.shock = self.shock.take().or(day.shock);
        day.collect()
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
        for (spec, limit) in self.book().portfolios.into_iter().zip(VAR_LIMITS) {
            let change = PositionChange {
                cash: Default::default(),
                portfolio: spec.name,
                holding: spec.holding,
                var_limit: Some(limit),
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

fn frame_of(ticks: &[Tick]) -> Frame {
    let trade = |tick: &Tick| {
        let symbol = SYMBOLS[tick.symbol.index()];
        json!({"time": tick.time.0, "symbol": symbol, "price": tick.price})
    };
    Frame::text(serde_json::Value::from_iter(ticks.iter().map(trade)).to_string())
}
