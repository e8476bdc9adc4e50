//! Massive's US stocks; the company was once Polygon.io.

use serde::Deserialize;
use serde_json::json;

use super::recent::RecentIds;
use super::wire::{Field, for_each_item};
use super::{Decoded, FeedCount, FrameError, PriceKind, Protocol, Requests, Subscription, Venue};
use crate::text::{TimeParser, quoted};
use crate::{Tick, Timestamp};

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

/// Massive's numbers for averaged, late, specially settled, derived, extended-hours, odd-lot and contingent trades, and official reports.
const NOT_FOR_THE_PRICE: [&str; 18] = [
    "2", "5", "7", "10", "12", "13", "15", "16", "20", "21", "22", "29", "32", "33", "37", "38",
    "52", "53",
];

const NEEDS_THE_DELAYED_URL: &str =
    "a delayed plan needs url = \"wss://delayed.massive.com/stocks\"";

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Item<'a> {
    ev: Field<'a>,
    status: Field<'a>,
    message: Field<'a>,
    sym: Field<'a>,
    t: Field<'a>,
    q: Field<'a>,
    p: Field<'a>,
    x: Field<'a>,
    c: Field<'a>,
    bp: Field<'a>,
    ap: Field<'a>,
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
        let tick = match (&*item.ev.text(), price) {
            ("T", PriceKind::Trade) => {
                let is_eligible = |code| {
                    code == "0"
                        || filter.allows_condition(code, |code| !NOT_FOR_THE_PRICE.contains(&code))
                };
                if !(item.c.codes().all(is_eligible) && filter.allows_exchange(item.x.raw())) {
                    out.counters.add(FeedCount::Excluded, 1);
                    return Ok(());
                }
                Tick::trade(
                    item.t.time("t", &mut self.times)?,
                    item.sym.symbol("sym", symbols)?,
                    item.p.number("p")?,
                )
            }
            ("Q", PriceKind::Mid) => {
                let side = |field: Field<'_>, name| {
                    if field.is_present() {
                        field.number(name)
                    } else {
                        Ok(0.0)
                    }
                };
                Tick::quote(
                    item.t.time("t", &mut self.times)?,
                    item.sym.symbol("sym", symbols)?,
                    side(item.bp, "bp")?,
                    side(item.ap, "ap")?,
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
        self.ids.push_if_new(tick, item.q.raw(), out);
        Ok(())
    }

    fn hear_status(
        &self,
        status: &str,
        message: &str,
        out: &mut Decoded,
    ) -> Result<(), FrameError> {
        let said = format!("Massive says {}", quoted(message));
        match status {
            _ if message.contains("access real-time")
                || message.contains("access to real-time") =>
            {
                return Err(FrameError::Fatal(format!(
                    "{said}; {NEEDS_THE_DELAYED_URL}"
                )));
            }
            "auth_success" => {
                let channel = if self.subscription.price == PriceKind::Mid {
                    "Q"
                } else {
                    "T"
                };
                let list = |names: &[String]| {
                    names
                        .iter()
                        .map(|name| format!("{channel}.{name}"))
                        .collect::<Vec<_>>()
                        .join(",")
                };
                out.replies
                    .extend(self.subscription.symbols.names().chunks(500).map(|names| {
                        json!({"action": "subscribe", "params": list(names)}).to_string()
                    }));
            }
            "success" => {
                let channels = message.rsplit(':').next().unwrap_or_default().split(',');
                out.requests.accept_named(
                    channels.filter_map(|channel| Some(channel.trim().split_once('.')?.1)),
                );
            }
            "auth_failed" => {
                return Err(FrameError::Fatal(format!(
                    "{said}; check the key, and that its plan has WebSocket access"
                )));
            }
            "error" if message.contains("authorized") => {
                let kind = if self.subscription.price == PriceKind::Mid {
                    "quotes"
                } else {
                    "trades"
                };
                let other_url = if self.subscription.is_delayed {
                    String::new()
                } else {
                    format!(", or {NEEDS_THE_DELAYED_URL}")
                };
                return Err(FrameError::Fatal(format!(
                    "{said}; the plan has no {kind}{other_url}"
                )));
            }
            "max_connections" => {
                return Err(FrameError::Reconnect(format!(
                    "{said}; another program uses this account's one connection, which `tickrisk relay` can share"
                )));
            }
            "error" | "auth_timeout" => return Err(FrameError::Reconnect(said)),
            _ => {}
        }
        Ok(())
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
