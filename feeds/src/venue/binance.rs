//! Binance spot.

use std::time::Duration;

use serde::Deserialize;
use serde_json::json;
use tickrisk_market::wording::quoted;
use tickrisk_market::{SymbolId, SymbolTable, Tick, Timestamp};

use super::trade_ids::{RESTART_DISTANCE, TradeIds};
use super::wire::JsonField;
use super::{Decoded, FeedCount, FrameError, PriceKind, Protocol, Requests, Subscription, Venue};
use crate::text::TimeParser;

pub(super) const VENUE: Venue = Venue {
    name: "binance",
    url: Some("wss://stream.binance.com:9443/stream"),
    key_variables: &[],
    bars: Some(&crate::bars::binance::API),
    protocol: |subscription| Box::new(Binance::new(&subscription)),
};

/// Binance falls silent on a request of more than 4,096 bytes.
const STREAMS_IN_A_REQUEST: usize = 100;

/// The fields of every kind of frame that is read, and of the payload under `data` or `error`.
#[derive(Default, Deserialize)]
// The operator sees `expecting` in the notice of a frame that is no object.
#[serde(default, bound(deserialize = "'de: 'a"), expecting = "struct Frame")]
struct BinanceFrame<'a> {
    data: JsonField<'a>,
    error: JsonField<'a>,
    code: JsonField<'a>,
    msg: JsonField<'a>,
    id: JsonField<'a>,
    #[serde(rename = "e")]
    kind: JsonField<'a>,
    #[serde(rename = "s")]
    symbol: JsonField<'a>,
    #[serde(rename = "t")]
    trade_id: JsonField<'a>,
    #[serde(rename = "T")]
    time: JsonField<'a>,
    #[serde(rename = "p")]
    price: JsonField<'a>,
    #[serde(rename = "u")]
    update_id: JsonField<'a>,
    #[serde(rename = "b")]
    bid: JsonField<'a>,
    #[serde(rename = "a")]
    ask: JsonField<'a>,
}

struct Binance {
    /// In upper case, as payloads have them.
    symbols: SymbolTable,
    price: PriceKind,
    times: TimeParser,
    ids: TradeIds,
    /// The id of each symbol's newest quote.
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

    /// Returns whether a quote is newer than its symbol's last, and remembers it if so.
    #[inline]
    fn admit_quote(&mut self, symbol: SymbolId, id: u64) -> bool {
        let Some(newest) = self.update_ids.get_mut(symbol.index()) else {
            return true;
        };
        if id <= *newest && *newest - id < RESTART_DISTANCE {
            return false;
        }
        *newest = id;
        true
    }

    /// The symbols that the request with this id asked for. Ids count from 1.
    fn requested_by(&self, id: &str) -> Option<&[String]> {
        let index = id.parse::<usize>().ok()?.checked_sub(1)?;
        self.symbols.names().chunks(STREAMS_IN_A_REQUEST).nth(index)
    }
}

impl Protocol for Binance {
    fn open(&mut self, out: &mut Decoded) {
        out.requests = Requests::of(&self.symbols);
        let stream = match self.price {
            PriceKind::Trade => "trade",
            PriceKind::Mid => "bookTicker",
        };
        for (names, id) in self.symbols.names().chunks(STREAMS_IN_A_REQUEST).zip(1..) {
            let streams: Vec<String> = names
                .iter()
                .map(|name| format!("{}@{stream}", name.to_lowercase()))
                .collect();
            let request = json!({"method": "SUBSCRIBE", "params": streams, "id": id});
            out.replies.push_back(request.to_string());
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
        let outer: BinanceFrame<'_> = serde_json::from_str(frame)?;
        let inner = [outer.data, outer.error]
            .into_iter()
            .find(|inner| inner.is_present());
        let frame = inner.map_or(Ok(outer), |inner| serde_json::from_str(inner.raw()))?;
        let symbol = || frame.symbol.symbol("s", &self.symbols);
        match (&*frame.kind.text(), self.price) {
            _ if frame.code.is_present() => {
                let said = quoted(&frame.msg.text());
                return Err(FrameError::Fatal(format!(
                    "Binance says {said}; check the feed's `symbols`, which Binance writes like \
                     BTCUSDT, up to 1,024"
                )));
            }
            ("trade", PriceKind::Trade) => {
                let tick = Tick::trade(
                    frame.time.time("T", &mut self.times)?,
                    symbol()?,
                    frame.price.number("p")?,
                );
                let id = frame.trade_id.id("t")?;
                if self.ids.admit(tick.symbol, id, &out.counters) {
                    out.ticks.push(tick);
                }
            }
            // A spot quote has neither kind nor time.
            ("" | "bookTicker", PriceKind::Mid) if frame.update_id.is_present() => {
                let tick = Tick::quote(
                    received,
                    symbol()?,
                    frame.bid.number("b")?,
                    frame.ask.number("a")?,
                );
                if self.admit_quote(tick.symbol, frame.update_id.id("u")?) {
                    out.ticks.push(tick);
                } else {
                    out.counters.add(FeedCount::Duplicates, 1);
                }
            }
            ("serverShutdown", _) => return Err(FrameError::Renew),
            ("", _) if frame.id.is_present() => {
                let names = self.requested_by(frame.id.raw()).unwrap_or_default();
                out.requests.accept_named(names.iter().map(String::as_str));
            }
            _ => out.counters.add(FeedCount::UnknownKind, 1),
        }
        Ok(())
    }
}
