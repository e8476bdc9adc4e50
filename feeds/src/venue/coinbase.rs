//! Coinbase Exchange (not Advanced Trade, whose frames differ).

use serde::Deserialize;
use serde_json::json;
use tickrisk_market::wording::quoted;
use tickrisk_market::{Tick, Timestamp};

use super::trade_ids::TradeIds;
use super::wire::JsonField;
use super::{Decoded, FeedCount, FrameError, PriceKind, Protocol, Requests, Subscription, Venue};
use crate::text::TimeParser;

pub(super) const VENUE: Venue = Venue {
    name: "coinbase",
    url: Some("wss://ws-feed.exchange.coinbase.com"),
    key_variables: &[],
    bars: Some(&crate::bars::coinbase::API),
    protocol: |subscription| Box::new(Coinbase::new(subscription)),
};

/// The fields of every kind of frame that is read.
#[derive(Default, Deserialize)]
// The operator sees `expecting` in the notice of a frame that is no object.
#[serde(default, bound(deserialize = "'de: 'a"), expecting = "struct Frame")]
struct CoinbaseFrame<'a> {
    #[serde(rename = "type")]
    kind: JsonField<'a>,
    product_id: JsonField<'a>,
    time: JsonField<'a>,
    trade_id: JsonField<'a>,
    last_trade_id: JsonField<'a>,
    price: JsonField<'a>,
    best_bid: JsonField<'a>,
    best_ask: JsonField<'a>,
    message: JsonField<'a>,
    reason: JsonField<'a>,
}

struct Coinbase {
    subscription: Subscription,
    times: TimeParser,
    ids: TradeIds,
    /// Each product's last trade id as of its previous heartbeat. A heartbeat can overtake a trade,
    /// but not by a second.
    heartbeat_ids: Vec<u64>,
}

impl Coinbase {
    fn new(subscription: Subscription) -> Self {
        let products = subscription.symbols.names().len();
        let times = TimeParser::utc();
        Self {
            subscription,
            times,
            ids: TradeIds::new(products),
            heartbeat_ids: vec![0; products],
        }
    }

    fn subscribe(&self, out: &mut Decoded) {
        // The ticker skips trades, so it serves for quotes only.
        let channel = match self.subscription.price {
            PriceKind::Trade => "matches",
            PriceKind::Mid => "ticker",
        };
        let request = json!({
            "type": "subscribe",
            "product_ids": out.requests.remaining(),
            "channels": [channel, "heartbeat"],
        });
        out.replies.push_back(request.to_string());
    }

    /// An unknown product may void the whole request, so the others are asked for again.
    fn hear_refusal(
        &self,
        message: &str,
        reason: &str,
        out: &mut Decoded,
    ) -> Result<(), FrameError> {
        let said = format!(
            "Coinbase says {}",
            quoted(format!("{message}: {reason}").trim_end_matches([':', ' ']))
        );
        if !reason.contains("product") && !reason.contains("delisted") {
            return Err(FrameError::Reconnect(said));
        }
        let remaining = out.requests.remaining();
        let product = reason
            .split_whitespace()
            .find(|word| remaining.contains(word))
            .unwrap_or_default();
        out.requests.refuse(
            product,
            format!("{said}; correct `symbols`, which Coinbase writes like BTC-USD"),
        )?;
        self.subscribe(out);
        Ok(())
    }
}

impl Protocol for Coinbase {
    fn open(&mut self, out: &mut Decoded) {
        out.requests = Requests::of(&self.subscription.symbols);
        self.subscribe(out);
    }

    fn decode(&mut self, frame: &str, _: Timestamp, out: &mut Decoded) -> Result<(), FrameError> {
        let frame: CoinbaseFrame<'_> = serde_json::from_str(frame)?;
        let product = || {
            frame
                .product_id
                .symbol("product_id", &self.subscription.symbols)
        };
        match (&*frame.kind.text(), self.subscription.price) {
            ("match", PriceKind::Trade) => {
                let tick = Tick::trade(
                    frame.time.time("time", &mut self.times)?,
                    product()?,
                    frame.price.number("price")?,
                );
                let id = frame.trade_id.id("trade_id")?;
                if self.ids.admit(tick.symbol, id, &out.counters) {
                    out.ticks.push(tick);
                }
            }
            ("ticker", PriceKind::Mid) => {
                let bid = frame.best_bid.number("best_bid")?;
                let ask = frame.best_ask.number("best_ask")?;
                out.ticks.push(Tick::quote(
                    frame.time.time("time", &mut self.times)?,
                    product()?,
                    bid,
                    ask,
                ));
            }
            // A trade from before the subscription, perhaps long before: it only says where the ids
            // stand.
            ("last_match", _) => {
                self.ids
                    .admit(product()?, frame.trade_id.id("trade_id")?, &out.counters);
            }
            ("heartbeat", PriceKind::Trade) => {
                let product = product()?;
                let id = frame.last_trade_id.id("last_trade_id")?;
                if let Some(previous) = self.heartbeat_ids.get_mut(product.index()) {
                    self.ids.catch_up(product, *previous, &out.counters);
                    *previous = id;
                }
            }
            ("subscriptions", _) => out.requests.accept_all(),
            ("error", _) => {
                return self.hear_refusal(&frame.message.text(), &frame.reason.text(), out);
            }
            ("heartbeat" | "match" | "ticker", _) => {}
            _ => out.counters.add(FeedCount::UnknownKind, 1),
        }
        Ok(())
    }
}
