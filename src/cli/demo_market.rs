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
const WARM_DAYS: usize = 400;
const TICKS_IN_A_WARM_DAY: usize = 4_000;
const TICKS_IN_A_LIVE_DAY: usize = 60_000;
const FRAME_EVERY: Duration = Duration::from_millis(20);
const VAR_LIMITS: [f64; 2] = [480_000.0, 550_000.0];
const FIRST_SHOCK: Shock = Shock {
    at: 0.35,
    size: -4.5,
};

pub(super) struct DemoMarket {
    simulator: Simulator,
    calendar: Calendar,
    next: Session,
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

    pub fn book(&self) -> BookSpec {
        let portfolio = |name: &str, weights: [f64; 6]| PortfolioSpec {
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

    fn trade_a_day(&mut self, ticks: usize) -> (Session, Vec<Tick>) {
        let session = self.next;
        self.next = self.calendar.session_from(session.end);
        let mut day = self.simulator.day(session.open, session.close, ticks);
        day.shock = self.shock.take().or(day.shock);
        (session, day.collect())
    }

    /// Runs the engine through the days before today, and returns their messages.
    pub fn warm_up(&mut self, engine: &mut Engine) -> Vec<Message> {
        let mut messages = Vec::new();
        engine.want_live_risk(false);
        for _ in 0..WARM_DAYS {
            engine.handle(
                Event::Ticks {
                    feed: 0,
                    ticks: &self.trade_a_day(TICKS_IN_A_WARM_DAY).1,
                },
                &mut messages,
            );
        }
        engine.handle(Event::Time(self.next.open), &mut messages);
        engine.want_live_risk(true);
        // Limits come last, since watching them would slow the warm days.
        for (spec, limit) in self.book().portfolios.into_iter().zip(VAR_LIMITS) {
            let change = PositionChange {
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
            let (session, ticks) = self.trade_a_day(TICKS_IN_A_LIVE_DAY);
            let (step, mut rest) = (
                session.close.nanos_since(session.open) / frames + 1,
                ticks.as_slice(),
            );
            for frame in 1..=frames {
                pace.tick().await;
                let due;
                (due, rest) = rest.split_at(
                    rest.partition_point(|tick| tick.time < session.open.plus(frame * step)),
                );
                let items: Vec<_> = due.iter().map(|tick| json!({"time": tick.time.0, "symbol": SYMBOLS[tick.symbol.index()], "price": tick.price})).collect();
                socket.send(Frame::text(json!(items).to_string())).await?;
            }
        }
    }
}
