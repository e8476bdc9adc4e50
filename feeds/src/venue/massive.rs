//! Massive's US stocks; the company was once Polygon.io.

use serde::Deserialize;
use serde_json::json;
use tickrisk_market::wording::quoted;
use tickrisk_market::{Tick, Timestamp};

use super::recent::RecentIds;
use super::wire::{JsonField, for_each_item};
use super::{Decoded, FeedCount, FrameError, PriceKind, Protocol, Requests, Subscription, Venue};
use crate::text::TimeParser;

pub(super) const VENUE: Venue = Venue {
    name: "massive",
    url: Some("wss://socket.massive.com/stocks"),
    key_variables: &["MASSIVE_API_KEY"],
    bars: Some(&crate::bars::massive::API),
    protocol: |subscription| {
        Box::new(Massive {
            ids: RecentIds::new(subscription.symbols.names().len()),
            times: TimeParser::utc(),
            subscription,
        })
    },
};

/// Massive's numbers for averaged, late, specially settled, derived, extended-hours, odd-lot and
/// contingent trades, and official reports.
const NOT_FOR_THE_PRICE: [&str; 18] = [
    "2", "5", "7", "10", "12", "13", "15", "16", "20", "21", "22", "29", "32", "33", "37", "38",
    "52", "53",
];

const NEEDS_THE_DELAYED_URL: &str =
    "a delayed plan needs url = \"wss://delayed.massive.com/stocks\"";

const SYMBOLS_IN_A_REQUEST: usize = 500;

/// The fields of every kind of item that is read.
#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Item<'a> {
    #[serde(rename = "ev")]
    kind: JsonField<'a>,
    status: JsonField<'a>,
    message: JsonField<'a>,
    #[serde(rename = "sym")]
    symbol: JsonField<'a>,
    #[serde(rename = "t")]
    time: JsonField<'a>,
    #[serde(rename = "q")]
    sequence: JsonField<'a>,
    #[serde(rename = "p")]
    price: JsonField<'a>,
    #[serde(rename = "x")]
    exchange: JsonField<'a>,
    #[serde(rename = "c")]
    conditions: JsonField<'a>,
    #[serde(rename = "bp")]
    bid: JsonField<'a>,
    #[serde(rename = "ap")]
    ask: JsonField<'a>,
}

struct Massive {
    subscription: Subscription,
    times: TimeParser,
    ids: RecentIds,
}

impl Massive {
    fn take(&mut self, item: &Item<'_>, out: &mut Decoded) -> Result<(), FrameError> {
        let Subscription {
            symbols,
            price,
            filter,
            ..
        } = &self.subscription;
        let tick = match (&*item.kind.text(), price) {
            ("T", PriceKind::Trade) => {
                let is_eligible = |code| {
                    code == "0"
                        || filter.allows_condition(code, |code| !NOT_FOR_THE_PRICE.contains(&code))
                };
                if !(item.conditions.codes().all(is_eligible)
                    && filter.allows_exchange(item.exchange.raw()))
                {
                    out.counters.add(FeedCount::Excluded, 1);
                    return Ok(());
                }
                Tick::trade(
                    item.time.time("t", &mut self.times)?,
                    item.symbol.symbol("sym", symbols)?,
                    item.price.number("p")?,
                )
            }
            ("Q", PriceKind::Mid) => {
                // An empty side is left out of the item.
                let side = |field: JsonField<'_>, name| {
                    if field.is_present() {
                        field.number(name)
                    } else {
                        Ok(0.0)
                    }
                };
                Tick::quote(
                    item.time.time("t", &mut self.times)?,
                    item.symbol.symbol("sym", symbols)?,
                    side(item.bid, "bp")?,
                    side(item.ask, "ap")?,
                )
            }
            ("status", _) => {
                return self.hear_status(&item.status.text(), &item.message.text(), out);
            }
            _ => {
                out.counters.add(FeedCount::UnknownKind, 1);
                return Ok(());
            }
        };
        self.ids.push_if_new(tick, item.sequence.raw(), out);
        Ok(())
    }

    fn subscribe(&self, out: &mut Decoded) {
        let channel = match self.subscription.price {
            PriceKind::Trade => "T",
            PriceKind::Mid => "Q",
        };
        let symbols = self.subscription.symbols.names();
        for names in symbols.chunks(SYMBOLS_IN_A_REQUEST) {
            let channels: Vec<String> = names
                .iter()
                .map(|name| format!("{channel}.{name}"))
                .collect();
            let request = json!({"action": "subscribe", "params": channels.join(",")});
            out.replies.push_back(request.to_string());
        }
    }

    fn hear_status(
        &self,
        status: &str,
        message: &str,
        out: &mut Decoded,
    ) -> Result<(), FrameError> {
        let said = format!("Massive says {}", quoted(message));
        let fatal = |help: &str| Err(FrameError::Fatal(format!("{said}; {help}")));
        if message.contains("access real-time") || message.contains("access to real-time") {
            return fatal(NEEDS_THE_DELAYED_URL);
        }
        match status {
            "auth_success" => {
                self.subscribe(out);
                Ok(())
            }
            // As in "subscribed to: T.AAPL".
            "success" => {
                let channels = message.rsplit(':').next().unwrap_or_default().split(',');
                let names = channels.filter_map(|channel| Some(channel.trim().split_once('.')?.1));
                out.requests.accept_named(names);
                Ok(())
            }
            "auth_failed" => fatal("check the key, and that its plan has WebSocket access"),
            "error" if message.contains("authorized") => fatal(&self.what_the_plan_lacks()),
            "max_connections" => Err(FrameError::Reconnect(format!(
                "{said}; another program uses this account's one connection, which `tickrisk \
                 relay` can share"
            ))),
            "error" | "auth_timeout" => Err(FrameError::Reconnect(said)),
            _ => Ok(()),
        }
    }

    fn what_the_plan_lacks(&self) -> String {
        let kind = match self.subscription.price {
            PriceKind::Trade => "trades",
            PriceKind::Mid => "quotes",
        };
        if self.subscription.is_delayed {
            format!("the plan has no {kind}")
        } else {
            format!("the plan has no {kind}, or {NEEDS_THE_DELAYED_URL}")
        }
    }
}

impl Protocol for Massive {
    fn open(&mut self, out: &mut Decoded) {
        out.requests = Requests::of(&self.subscription.symbols);
        out.replies.push_back(
            json!({"action": "auth", "params": self.subscription.keys.first()}).to_string(),
        );
    }

    fn decode(&mut self, frame: &str, _: Timestamp, out: &mut Decoded) -> Result<(), FrameError> {
        for_each_item(frame, out, |item, out| self.take(&item, out))
    }
}
