//! Alpaca's US stocks, v2.

use serde::Deserialize;
use serde_json::json;

use super::recent::RecentIds;
use super::wire::{Field, for_each_item};
use super::{Decoded, FeedCount, FrameError, PriceKind, Protocol, Requests, Subscription, Venue};
use crate::text::{TimeParser, quoted};
use crate::{Tick, Timestamp};

pub(super) const VENUE: Venue = Venue {
    name: "alpaca",
    url: Some("wss://stream.data.alpaca.markets/v2/iex"),
    key_variables: &["APCA_API_KEY_ID", "APCA_API_SECRET_KEY"],
    bars: Some(&crate::bars::alpaca::API),
    protocol: |subscription| {
        Box::new(Alpaca {
            ids: RecentIds::new(subscription.symbols.names().len()),
            times: TimeParser::utc(),
            subscription,
        })
    },
};

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Item<'a> {
    #[serde(rename = "T")]
    kind: Field<'a>,
    #[serde(rename = "S")]
    symbol: Field<'a>,
    t: Field<'a>,
    p: Field<'a>,
    i: Field<'a>,
    x: Field<'a>,
    c: Field<'a>,
    z: Field<'a>,
    bp: Field<'a>,
    ap: Field<'a>,
    sc: Field<'a>,
    sm: Field<'a>,
    msg: Field<'a>,
    code: Field<'a>,
    trades: Field<'a>,
    quotes: Field<'a>,
}

struct Alpaca {
    subscription: Subscription,
    times: TimeParser,
    ids: RecentIds,
}

/// Not so for odd lots, extended hours, late, averaged, contingent or specially settled trades, and official reports.
fn moves_the_price(condition: &str, tape: &str) -> bool {
    let on_this_tape = if tape == "C" { "GW" } else { "B" };
    condition.len() != 1
        || !("ITUZP47VHCNRMQ9".contains(condition) || on_this_tape.contains(condition))
}

impl Alpaca {
    fn take(&mut self, item: &Item<'_>, out: &mut Decoded) -> Result<(), FrameError> {
        let Subscription {
            symbols,
            price,
            filter,
            ..
        } = &self.subscription;
        match (&*item.kind.text(), price) {
            ("t", PriceKind::Trade) => {
                let tick = Tick::trade(
                    item.t.time("t", &mut self.times)?,
                    item.symbol.symbol("S", symbols)?,
                    item.p.number("p")?,
                );
                let is_eligible = item.c.codes().all(|code| {
                    filter.allows_condition(code, |code| moves_the_price(code, &item.z.text()))
                });
                if is_eligible && filter.allows_exchange(&item.x.text()) {
                    self.ids
                        .push_if_new(tick, (item.x.raw(), item.i.raw()), out);
                } else {
                    out.counters.add(FeedCount::Excluded, 1);
                }
            }
            ("q", PriceKind::Mid) => {
                out.ticks.push(Tick::quote(
                    item.t.time("t", &mut self.times)?,
                    item.symbol.symbol("S", symbols)?,
                    item.bp.number("bp")?,
                    item.ap.number("ap")?,
                ));
            }
            ("s", _) => {
                let change = match &*item.sc.text() {
                    "2" | "H" | "P" => "is halted",
                    "3" | "T" => "trades again",
                    _ => return Ok(()),
                };
                out.notices.push(format!(
                    "{} {change}: {}",
                    quoted(&item.symbol.text()),
                    quoted(&item.sm.text())
                ));
            }
            ("success", _) if item.msg.text() == "authenticated" => {
                let channel = if *price == PriceKind::Mid {
                    "quotes"
                } else {
                    "trades"
                };
                let request = |names: &[String]| {
                    json!({"action": "subscribe", channel: names, "statuses": names}).to_string()
                };
                out.replies.extend(symbols.names().chunks(500).map(request));
            }
            ("subscription", _) => out
                .requests
                .accept_named(item.trades.codes().chain(item.quotes.codes())),
            ("error", _) => return Err(refusal(item.code.raw(), &item.msg.text())),
            // Corrections and cancels come too late to matter, and bad prints are cleaned anyway.
            ("success" | "c" | "x", _) => {}
            _ => out.counters.add(FeedCount::UnknownKind, 1),
        }
        Ok(())
    }
}

impl Protocol for Alpaca {
    fn open(&mut self, out: &mut Decoded) {
        out.requests = Requests::of(&self.subscription.symbols);
        out.replies.push_back(
            json!({"action": "auth", "key": self.subscription.keys.first(), "secret": self.subscription.keys.get(1)})
                .to_string(),
        );
    }

    fn decode(&mut self, frame: &str, _: Timestamp, out: &mut Decoded) -> Result<(), FrameError> {
        for_each_item(frame, out, |item, out| self.take(&item, out))
    }
}

fn refusal(code: &str, message: &str) -> FrameError {
    let said = format!("Alpaca says {code} {}", quoted(message));
    match code {
        "400" => FrameError::Fatal(format!("{said}; check the feed's `symbols`")),
        "402" => FrameError::Fatal(format!("{said}; check the key and the secret")),
        "405" => FrameError::Fatal(format!(
            "{said}; list fewer symbols, since the free plan allows 30"
        )),
        "408" | "409" | "410" | "411" => FrameError::Fatal(format!(
            "{said}; the plan does not cover this `url`; the free one ends in /v2/iex"
        )),
        "406" => FrameError::Reconnect(format!(
            "{said}; another program uses this account's one connection, which `tickrisk relay` can share"
        )),
        _ => FrameError::Reconnect(said),
    }
}
