//! Alpaca's US stocks, v2.

use serde::Deserialize;
use serde_json::json;
use tickrisk_market::wording::quoted;
use tickrisk_market::{Tick, Timestamp};

use super::recent::RecentIds;
use super::wire::{JsonField, for_each_item};
use super::{Decoded, FeedCount, FrameError, PriceKind, Protocol, Requests, Subscription, Venue};
use crate::text::TimeParser;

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

const SYMBOLS_IN_A_REQUEST: usize = 500;

/// The fields of every kind of item that is read.
#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Item<'a> {
    #[serde(rename = "T")]
    kind: JsonField<'a>,
    #[serde(rename = "S")]
    symbol: JsonField<'a>,
    #[serde(rename = "t")]
    time: JsonField<'a>,
    #[serde(rename = "p")]
    price: JsonField<'a>,
    #[serde(rename = "i")]
    trade_id: JsonField<'a>,
    #[serde(rename = "x")]
    exchange: JsonField<'a>,
    #[serde(rename = "c")]
    conditions: JsonField<'a>,
    #[serde(rename = "z")]
    tape: JsonField<'a>,
    #[serde(rename = "bp")]
    bid: JsonField<'a>,
    #[serde(rename = "ap")]
    ask: JsonField<'a>,
    #[serde(rename = "sc")]
    status_code: JsonField<'a>,
    #[serde(rename = "sm")]
    status_message: JsonField<'a>,
    #[serde(rename = "msg")]
    message: JsonField<'a>,
    code: JsonField<'a>,
    trades: JsonField<'a>,
    quotes: JsonField<'a>,
}

struct Alpaca {
    subscription: Subscription,
    times: TimeParser,
    ids: RecentIds,
}

/// Whether a trade with this condition sets the last price.
///
/// Not so for odd lots, extended hours, late, averaged, contingent or specially settled trades, and
/// official reports.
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
                    item.time.time("t", &mut self.times)?,
                    item.symbol.symbol("S", symbols)?,
                    item.price.number("p")?,
                );
                let is_eligible = item.conditions.codes().all(|code| {
                    filter.allows_condition(code, |code| moves_the_price(code, &item.tape.text()))
                });
                if is_eligible && filter.allows_exchange(&item.exchange.text()) {
                    self.ids
                        .push_if_new(tick, (item.exchange.raw(), item.trade_id.raw()), out);
                } else {
                    out.counters.add(FeedCount::Excluded, 1);
                }
            }
            ("q", PriceKind::Mid) => {
                out.ticks.push(Tick::quote(
                    item.time.time("t", &mut self.times)?,
                    item.symbol.symbol("S", symbols)?,
                    item.bid.number("bp")?,
                    item.ask.number("ap")?,
                ));
            }
            ("s", _) => {
                let change = match &*item.status_code.text() {
                    "2" | "H" | "P" => "is halted",
                    "3" | "T" => "trades again",
                    _ => return Ok(()),
                };
                out.notices.push(format!(
                    "{} {change}: {}",
                    quoted(&item.symbol.text()),
                    quoted(&item.status_message.text())
                ));
            }
            ("success", _) if item.message.text() == "authenticated" => {
                let channel = match price {
                    PriceKind::Trade => "trades",
                    PriceKind::Mid => "quotes",
                };
                for names in symbols.names().chunks(SYMBOLS_IN_A_REQUEST) {
                    let request = json!({"action": "subscribe", channel: names, "statuses": names});
                    out.replies.push_back(request.to_string());
                }
            }
            ("subscription", _) => out
                .requests
                .accept_named(item.trades.codes().chain(item.quotes.codes())),
            ("error", _) => return Err(refusal(item.code.raw(), &item.message.text())),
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
        let keys = &self.subscription.keys;
        let request = json!({"action": "auth", "key": keys.first(), "secret": keys.get(1)});
        out.replies.push_back(request.to_string());
    }

    fn decode(&mut self, frame: &str, _: Timestamp, out: &mut Decoded) -> Result<(), FrameError> {
        for_each_item(frame, out, |item, out| self.take(&item, out))
    }
}

/// What one of Alpaca's error codes means for the feed, with the way out.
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
            "{said}; another program uses this account's one connection, which `tickrisk relay` \
             can share"
        )),
        _ => FrameError::Reconnect(said),
    }
}
