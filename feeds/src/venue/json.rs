//! A user's own gateway: objects with `time`, `symbol`, and `price` or `bid` and `ask`.

use serde::Deserialize;
use tickrisk_market::{Tick, Timestamp};

use super::wire::{JsonField, for_each_item};
use super::{Decoded, FrameError, PriceKind, Protocol, Subscription, Venue};
use crate::text::TimeParser;

pub(super) const VENUE: Venue = Venue {
    name: "json",
    url: None,
    key_variables: &[],
    bars: None,
    protocol: |subscription| Box::new(Gateway::new(subscription)),
};

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Item<'a> {
    time: JsonField<'a>,
    symbol: JsonField<'a>,
    price: JsonField<'a>,
    bid: JsonField<'a>,
    ask: JsonField<'a>,
}

struct Gateway {
    subscription: Subscription,
    times: TimeParser,
}

impl Gateway {
    fn new(subscription: Subscription) -> Self {
        Self {
            times: TimeParser::new(subscription.zone.clone(), None),
            subscription,
        }
    }
}

impl Protocol for Gateway {
    fn open(&mut self, out: &mut Decoded) {
        out.requests.accept_all();
    }

    fn decode(&mut self, frame: &str, _: Timestamp, out: &mut Decoded) -> Result<(), FrameError> {
        for_each_item(frame, out, |item: Item<'_>, out| {
            let time = item.time.time("time", &mut self.times)?;
            let symbol = item.symbol.symbol("symbol", &self.subscription.symbols)?;
            let prefers_quote =
                self.subscription.price == PriceKind::Mid || !item.price.is_present();
            let tick = if prefers_quote && item.bid.is_present() && item.ask.is_present() {
                let bid = item.bid.number("bid")?;
                let ask = item.ask.number("ask")?;
                Tick::quote(time, symbol, bid, ask)
            } else {
                Tick::trade(time, symbol, item.price.number("price")?)
            };
            out.ticks.push(tick);
            Ok(())
        })
    }
}
