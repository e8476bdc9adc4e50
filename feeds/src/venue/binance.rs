//! Binance spot.

use std::time::Duration;

use serde::Deserialize;
use serde_json::json;

use super::trade_ids::TradeIds;
use super::wire::Field;
use super::{Decoded, FeedCount, FrameError, PriceKind, Protocol, Requests, Subscription, Venue};
use crate::text::{TimeParser, quoted};
use crate::{SymbolTable, Tick, Timestamp};

pub(super) const VENUE: Venue = Venue {
    name: "binance",
    url: Some("wss://stream.binance.com:9443/stream"),
    key_variables: &[],
    bars: Some(&crate::bars::binance::API),
    protocol: |subscription| Box::new(Binance::new(&subscription)),
};

/// Binance falls silent on a request of more than 4,096 bytes.
const STREAMS_IN_A_REQUEST: usize = 100;

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Frame<'a> {
    data: Field<'a>,
    error: Field<'a>,
    code: Field<'a>,
    msg: Field<'a>,
    id: Field<'a>,
    #[serde(rename = "e")]
    kind: Field<'a>,
    #[serde(rename = "s")]
    symbol: Field<'a>,
    #[serde(rename = "t")]
    trade_id: Field<'a>,
    #[serde(rename = "T")]
    time: Field<'a>,
    #[serde(rename = "p")]
    price: Field<'a>,
    #[serde(rename = "u")]
    update_id: Field<'a>,
    #[serde(rename = "b")]
    bid: Field<'a>,
    #[serde(rename = "a")]
    ask: Field<'a>,
}

struct Binance {
    /// In upper case, as payloads have them.
    symbols: SymbolTable,
    price: PriceKind,
    times: TimeParser,
    ids: TradeIds,
    update_ids: Vec<u64>,
}

impl Binance {
    fn new(subscription: &Subscription) -> Self {
        let names: Vec<String> = subscription
            .symbols
            .names()
            .iter()
            .map(|name| name.to_uppercase())
            .collect();
        Self {
            symbols: SymbolTable::new(&names),
            price: subscription.price,
            times: TimeParser::utc(),
            ids: TradeIds::new(names.len()),
            update_ids: vec![0; names.len()],
        }
    }
}

impl Protocol for Binance {
    fn open(&mut self, out: &mut Decoded) {
        out.requests = Requests::of(&self.symbols);
        let stream = if self.price == PriceKind::Mid {
            "bookTicker"
        } else {
            "trade"
        };
        for (names, id) in self.symbols.names().chunks(STREAMS_IN_A_REQUEST).zip(1..) {
            let streams: Vec<String> = names
                .iter()
                .map(|name| format!("{}@{stream}", name.to_lowercase()))
                .collect();
            out.replies
                .push_back(json!({"method": "SUBSCRIBE", "params": streams, "id": id}).to_string());
        }
    }

    /// Connections are cut at 24 hours.
    fn longest_life(&self) -> Option<Duration> {
        Some(Duration::from_secs(23 * 3600))
    }

    fn decode(
        &mut self,
        frame: &str,
        received: Timestamp,
        out: &mut Decoded,
    ) -> Result<(), FrameError> {
        let outer: Frame<'_> = serde_json::from_str(frame)?;
        let inner = [outer.data, outer.error]
            .into_iter()
            .find(|inner| inner.is_present());
        let frame = inner.map_or(Ok(outer), |inner| serde_json::from_str(inner.raw()))?;
        let symbol = || frame.symbol.symbol("s", &self.symbols);
        match (&*frame.kind.text(), self.price) {
            _ if frame.code.is_present() => {
                let said = quoted(&frame.msg.text());
                return Err(FrameError::Fatal(format!(
                    "Binance says {said}; check the feed's `symbols`, which Binance writes like BTCUSDT, up to 1,024"
                )));
            }
            ("trade", PriceKind::Trade) => {
                let tick = Tick::trade(
                    frame.time.time("T", &mut self.times)?,
                    symbol()?,
                    frame.price.number("p")?,
                );
                if self
                    .ids
                    .admit(tick.symbol, frame.trade_id.id("t")?, &out.counters)
                {
                    out.ticks.push(tick);
                }
            }
            // A spot quote has neither kind nor time.
            ("" | "bookTicker", PriceKind::Mid) if frame.update_id.is_present() => {
                let (tick, id) = (
                    Tick::quote(
                        received,
                        symbol()?,
                        frame.bid.number("b")?,
                        frame.ask.number("a")?,
                    ),
                    frame.update_id.id("u")?,
                );
                match self.update_ids.get_mut(tick.symbol.index()) {
                    Some(newest) if id <= *newest && *newest - id < 100_000 => {
                        out.counters.add(FeedCount::Duplicates, 1)
                    }
                    newest => {
                        newest.into_iter().for_each(|newest| *newest = id);
                        out.ticks.push(tick);
                    }
                }
            }
            ("serverShutdown", _) => return Err(FrameError::Renew),
            ("", _) if frame.id.is_present() => {
                let request = frame
                    .id
                    .raw()
                    .parse::<usize>()
                    .ok()
                    .and_then(|id| id.checked_sub(1));
                let names = request.and_then(|request| {
                    self.symbols
                        .names()
                        .chunks(STREAMS_IN_A_REQUEST)
                        .nth(request)
                });
                out.requests
                    .accept_named(names.unwrap_or_default().iter().map(String::as_str));
            }
            _ => out.counters.add(FeedCount::UnknownKind, 1),
        }
        Ok(())
    }
}
