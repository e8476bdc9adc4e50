//! Kraken spot, WebSocket v2.

use serde::Deserialize;
use serde_json::json;

use super::trade_ids::TradeIds;
use super::wire::{Field, for_each_item};
use super::{Decoded, FeedCount, FrameError, PriceKind, Protocol, Requests, Subscription, Venue};
use crate::text::{TimeParser, quoted};
use crate::{Tick, Timestamp};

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

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Frame<'a> {
    channel: Field<'a>,
    data: Field<'a>,
    method: Field<'a>,
    success: Field<'a>,
    result: Field<'a>,
    error: Field<'a>,
    symbol: Field<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Item<'a> {
    symbol: Field<'a>,
    timestamp: Field<'a>,
    price: Field<'a>,
    trade_id: Field<'a>,
    bid: Field<'a>,
    ask: Field<'a>,
    system: Field<'a>,
}

struct Kraken {
    subscription: Subscription,
    times: TimeParser,
    ids: TradeIds,
}

impl Protocol for Kraken {
    fn open(&mut self, out: &mut Decoded) {
        out.requests = Requests::of(&self.subscription.symbols);
        for symbols in self.subscription.symbols.names().chunks(100) {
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
        let frame: Frame<'_> = serde_json::from_str(frame)?;
        if frame.success.raw() == "false" {
            return hear_refusal(&frame.error.text(), &frame.symbol.text(), out);
        }
        if frame.method.text() == "subscribe" {
            let result: Item<'_> = serde_json::from_str(frame.result.raw()).unwrap_or_default();
            out.requests.accept_named([&*result.symbol.text()]);
        }
        let symbols = &self.subscription.symbols;
        match (&*frame.channel.text(), self.subscription.price) {
            ("trade", PriceKind::Trade) => {
                for_each_item(frame.data.raw(), out, |item: Item<'_>, out| {
                    let tick = Tick::trade(
                        item.timestamp.time("timestamp", &mut self.times)?,
                        item.symbol.symbol("symbol", symbols)?,
                        item.price.number("price")?,
                    );
                    if self
                        .ids
                        .admit(tick.symbol, item.trade_id.id("trade_id")?, &out.counters)
                    {
                        out.ticks.push(tick);
                    }
                    Ok(())
                })?
            }
            ("ticker", PriceKind::Mid) => {
                for_each_item(frame.data.raw(), out, |item: Item<'_>, out| {
                    let time = if item.timestamp.is_present() {
                        item.timestamp.time("timestamp", &mut self.times)?
                    } else {
                        received
                    };
                    out.ticks.push(Tick::quote(
                        time,
                        item.symbol.symbol("symbol", symbols)?,
                        item.bid.number("bid")?,
                        item.ask.number("ask")?,
                    ));
                    Ok(())
                })?
            }
            ("status", _) => for_each_item(frame.data.raw(), out, |item: Item<'_>, out| {
                if item.system.text() != "online" {
                    out.notices.push(format!(
                        "Kraken is in the state {}, and matches no orders",
                        quoted(&item.system.text())
                    ));
                }
                Ok(())
            })?,
            ("heartbeat", _) => {}
            _ if frame.method.is_present() => {}
            _ => out.counters.add(FeedCount::UnknownKind, 1),
        }
        Ok(())
    }
}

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
