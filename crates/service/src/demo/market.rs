//! The simulated venue that the demo trades on.

use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use serde_json::json;
use tickrisk_engine::message::Message;
use tickrisk_engine::{Engine, Event};
use tickrisk_market::calendar::{Calendar, Session};
use tickrisk_market::simulator::{Settings, Shock, Simulator};
use tickrisk_market::{SymbolId, Tick, Timestamp};
use tokio::net::TcpListener;
use tokio_tungstenite::tungstenite::{self, Message as Frame};

use super::book::{self, SHARES, SYMBOLS};
use super::rate::DemoRate;

const TICKS_IN_A_WARM_DAY: usize = 4_000;
const TICKS_IN_A_LIVE_DAY: usize = 60_000;
const FRAME_EVERY: Duration = Duration::from_millis(20);
/// The venue waits for an engine that is so many ticks behind. A day that is too short for the
/// machine then takes longer, where a full queue would keep the routes waiting.
const MOST_TICKS_AHEAD: u64 = 5_000;
/// Comes early on the first live day, so that a newcomer soon sees a breach.
const FIRST_SHOCK: Shock = Shock {
    at: 0.35,
    size: -4.5,
};

/// Six simulated shares, one of them in euros, and the euro's rate, all on New York's calendar.
#[derive(Clone)]
pub(super) struct DemoMarket {
    simulator: Simulator,
    rate: DemoRate,
    calendar: Calendar,
    warm_days: usize,
    /// The day to trade next.
    next: Session,
    /// A shock for that day, in place of any that the simulator draws.
    shock: Option<Shock>,
}

impl DemoMarket {
    /// The warm history ends with the trading day before that of `now`.
    pub fn new(now: Timestamp, warm_days: usize) -> Self {
        let calendar = book::calendar();
        let today = calendar.session_from(now);
        let first = std::iter::successors(Some(today), |day| calendar.session_before(day.date))
            .nth(warm_days);
        let simulator = Simulator::new(Settings {
            assets: SHARES,
            ..Settings::default()
        });
        Self {
            simulator,
            rate: DemoRate::new(SymbolId(SHARES as u32)),
            next: first.unwrap_or(today),
            calendar,
            warm_days,
            shock: None,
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
        for _ in 0..self.warm_days {
            let ticks = &self.trade_a_day(TICKS_IN_A_WARM_DAY);
            engine.handle(Event::Ticks { feed: 0, ticks }, &mut messages);
        }
        engine.handle(Event::Time(self.next.open), &mut messages);
        engine.want_live_risk(true);
        self.shock = Some(FIRST_SHOCK);
        messages
    }

    /// The ticks that the next day will bring before its shock.
    pub fn coming_morning(&self) -> Vec<Tick> {
        let Session { open, close, .. } = self.next;
        let calm_nanos = FIRST_SHOCK.at * close.nanos_since(open) as f64;
        let mut ticks = self.clone().trade_a_day(TICKS_IN_A_LIVE_DAY);
        ticks.retain(|tick| tick.time < open.plus(calm_nanos as i64));
        ticks
    }

    /// Speaks the `json` venue's protocol to one client at a time. `taken` tells how many ticks the
    /// engine has dealt with.
    pub async fn serve(
        mut self,
        listener: TcpListener,
        day_length: Duration,
        taken: impl Fn() -> u64,
    ) {
        while let Ok((stream, _)) = listener.accept().await {
            let Err(error) = self.stream_days(stream, day_length, &taken).await;
            tracing::debug!("the simulated venue lost its client: {error}");
        }
    }

    async fn stream_days(
        &mut self,
        stream: tokio::net::TcpStream,
        day_length: Duration,
        taken: impl Fn() -> u64,
    ) -> tungstenite::Result<std::convert::Infallible> {
        let (mut socket, incoming) = tokio_tungstenite::accept_async(stream).await?.split();
        // Reading is what answers pings.
        let reader = tokio::spawn(incoming.count());
        let frames = (day_length.div_duration_f64(FRAME_EVERY) as i64).max(1);
        let mut pace = tokio::time::interval(FRAME_EVERY);
        let mut all_sent = taken();
        loop {
            let session = self.next;
            let ticks = self.trade_a_day(TICKS_IN_A_LIVE_DAY);
            let frame_nanos = session.close.nanos_since(session.open) / frames + 1;
            let mut sent = 0;
            for frame in 1..=frames {
                pace.tick().await;
                // What was on its way to a client that has gone will never be taken.
                while all_sent > taken() + MOST_TICKS_AHEAD && !reader.is_finished() {
                    pace.reset();
                    pace.tick().await;
                }
                let end = session.open.plus(frame * frame_nanos);
                let due = sent + ticks[sent..].partition_point(|tick| tick.time < end);
                socket.send(frame_of(&ticks[sent..due])).await?;
                all_sent += (due - sent) as u64;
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
