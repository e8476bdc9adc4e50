//! Kraken spot, WebSocket v2.

use serde::Deserialize;
use serde_json::json;
use tickrisk_market::wording::quoted;
use tickrisk_market::{Tick, Timestamp};

use super::trade_ids::TradeIds;
use super::wire::{JsonField, for_each_item};
use super::{Decoded, FeedCount, FrameError, PriceKind, Protocol, Requests, Subscription, Venue};
use crate::text::TimeParser;

pub(super) const VENUE: Venue = Venue {
    name: "kraken",
    url: Some("wss://ws.kraken.com/v2"),
    key_variables: &[],
    bars: None,
    protocol: |subscription| {
        Box::new(Kraken {
            ids: TradeIds::new(subscription.symbols.names().len()),
            times: TimeParser::utc(),
            subscription,
        })
    },
};

const SYMBOLS_IN_A_REQUEST: usize = 100;

/// A channel's update, or the answer to a request.
#[derive(Default, Deserialize)]
// The operator sees `expecting` in the notice of a frame that is no object.
#[serde(default, bound(deserialize = "'de: 'a"), expecting = "struct Frame")]
struct KrakenFrame<'a> {
    channel: JsonField<'a>,
    data: JsonField<'a>,
    method: JsonField<'a>,
    success: JsonField<'a>,
    result: JsonField<'a>,
    error: JsonField<'a>,
    symbol: JsonField<'a>,
}

/// One entry of a frame's `data`, or its `result`.
#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Item<'a> {
    symbol: JsonField<'a>,
    timestamp: JsonField<'a>,
    price: JsonField<'a>,
    trade_id: JsonField<'a>,
    bid: JsonField<'a>,
    ask: JsonField<'a>,
    system: JsonField<'a>,
}

struct Kraken {
    subscription: Subscription,
    times: TimeParser,
    ids: TradeIds,
}

impl Kraken {
    #[inline]
    fn take_trade(&mut self, item: &Item<'_>, out: &mut Decoded) -> Result<(), FrameError> {
        let tick = Tick::trade(
            item.timestamp.time("timestamp", &mut self.times)?,
            item.symbol.symbol("symbol", &self.subscription.symbols)?,
            item.price.number("price")?,
        );
        let id = item.trade_id.id("trade_id")?;
        if self.ids.admit(tick.symbol, id, &out.counters) {
            out.ticks.push(tick);
        }
        Ok(())
    }

    #[inline]
    fn take_quote(
        &mut self,
        item: &Item<'_>,
        received: Timestamp,
        out: &mut Decoded,
    ) -> Result<(), FrameError> {
        let time = if item.timestamp.is_present() {
            item.timestamp.time("timestamp", &mut self.times)?
        } else {
            received
        };
        out.ticks.push(Tick::quote(
            time,
            item.symbol.symbol("symbol", &self.subscription.symbols)?,
            item.bid.number("bid")?,
            item.ask.number("ask")?,
        ));
        Ok(())
    }
}

impl Protocol for Kraken {
    fn open(&mut self, out: &mut Decoded) {
        out.requests = Requests::of(&self.subscription.symbols);
        let names = self.subscription.symbols.names();
        for symbols in names.chunks(SYMBOLS_IN_A_REQUEST) {
            let params = match self.subscription.price {
                PriceKind::Trade => {
                    json!({"channel": "trade", "symbol": symbols, "snapshot": false})
                }
                PriceKind::Mid => {
                    json!({"channel": "ticker", "symbol": symbols, "event_trigger": "bbo"})
                }
            };
            out.replies
                .push_back(json!({"method": "subscribe", "params": params}).to_string());
        }
    }

    fn decode(
        &mut self,
        frame: &str,
        received: Timestamp,
        out: &mut Decoded,
    ) -> Result<(), FrameError> {
        let frame: KrakenFrame<'_> = serde_json::from_str(frame)?;
        if frame.success.raw() == "false" {
            return hear_refusal(&frame.error.text(), &frame.symbol.text(), out);
        }
        if frame.method.text() == "subscribe" {
            let result: Item<'_> = serde_json::from_str(frame.result.raw()).unwrap_or_default();
            out.requests.accept_named([&*result.symbol.text()]);
        }
        let data = frame.data.raw();
        match (&*frame.channel.text(), self.subscription.price) {
            ("trade", PriceKind::Trade) => {
                for_each_item(data, out, |item, out| self.take_trade(&item, out))?;
            }
            ("ticker", PriceKind::Mid) => {
                for_each_item(data, out, |item, out| self.take_quote(&item, received, out))?;
            }
            ("status", _) => for_each_item(data, out, hear_status)?,
            ("heartbeat", _) => {}
            _ if frame.method.is_present() => {}
            _ => out.counters.add(FeedCount::UnknownKind, 1),
        }
        Ok(())
    }
}

fn hear_status(item: Item<'_>, out: &mut Decoded) -> Result<(), FrameError> {
    let state = item.system.text();
    if state != "online" {
        out.notices.push(format!(
            "Kraken is in the state {}, and matches no orders",
            quoted(&state)
        ));
    }
    Ok(())
}

/// Goes on without a pair that Kraken does not know, and connects again after any other refusal.
fn hear_refusal(error: &str, symbol: &str, out: &mut Decoded) -> Result<(), FrameError> {
    // Some answers name the symbol only at the end of their text.
    let symbol = if symbol.is_empty() {
        error.rsplit(' ').next().unwrap_or_default()
    } else {
        symbol
    };
    let said = format!("Kraken says {} of {}", quoted(error), quoted(symbol));
    let error = error.to_lowercase();
    if error.contains("already subscribed") {
        Err(FrameError::Malformed(said))
    } else if error.contains("pair") || error.contains("symbol") {
        out.requests.refuse(
            symbol,
            format!("{said}; correct the feed's `symbols`, which Kraken writes like BTC/USD"),
        )
    } else {
        Err(FrameError::Reconnect(said))
    }
}
