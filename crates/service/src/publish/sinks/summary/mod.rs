//! The morning report in brief, which a sink can send at each close.
//!
//! It is made from the outbox alone, when a sink comes to the close. So it needs no storage or
//! cursor of its own, and it is the same however late it is sent.

mod entry;
mod sources;

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;
use serde_json::Value;

use self::entry::{Entry, Mentions, Status};
use self::sources::Sources;
use super::parcel::{Parcel, SUMMARY};
use crate::publish::human::{items, text};
use crate::publish::prose;
use crate::store::StoreError;
use crate::store::outbox::{Outbox, OutboxEntry};

const MOST_PORTFOLIOS: usize = 100;

/// docs/messages.md describes the fields.
#[derive(Serialize)]
struct Summary<'a> {
    schema: &'a Value,
    #[serde(rename = "type")]
    kind: &'static str,
    book: &'a Value,
    time: &'a Value,
    close_seq: &'a Value,
    origin: &'a Value,
    date: &'a Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    currency: Option<&'a str>,
    doubts: Vec<String>,
    counts: BTreeMap<Status, usize>,
    portfolios: Vec<Entry<'a>>,
}

/// The summary of a `close` message. It reads the disk.
pub(super) fn of_close(outbox: &Outbox, close: &OutboxEntry) -> Result<Parcel, StoreError> {
    let sources = Sources::read(outbox, close)?;
    Ok(Parcel {
        seq: close.seq,
        kind: SUMMARY,
        json: write(&sources).into(),
    })
}

fn write(sources: &Sources) -> String {
    let breaches = breaches_by_portfolio(sources);
    let mut portfolios = entries(sources, &breaches);
    let mut counts = BTreeMap::new();
    for portfolio in &portfolios {
        *counts.entry(portfolio.status).or_default() += 1;
    }
    portfolios.sort_by(Entry::order);
    portfolios.truncate(MOST_PORTFOLIOS);
    let close = &sources.close;
    let summary = Summary {
        schema: &close["schema"],
        kind: SUMMARY,
        book: &close["book"],
        time: &close["time"],
        close_seq: &close["seq"],
        origin: &close["origin"],
        date: &close["date"],
        currency: close["currency"].as_str(),
        doubts: prose::doubts_of_a_day(close, &sources.forecast),
        counts,
        portfolios,
    };
    serde_json::to_string(&summary).expect("a summary has only string keys")
}

fn breaches_by_portfolio(sources: &Sources) -> HashMap<&str, Vec<&Value>> {
    let mut breaches: HashMap<&str, Vec<&Value>> = HashMap::new();
    for breach in &sources.breaches {
        let own = breaches.entry(text(&breach["portfolio"])).or_default();
        own.push(breach);
    }
    breaches
}

fn entries<'a>(
    sources: &'a Sources,
    breaches: &'a HashMap<&str, Vec<&'a Value>>,
) -> Vec<Entry<'a>> {
    let closes = portfolios_by_name(&sources.close);
    let forecasts = portfolios_by_name(&sources.forecast);
    let previous_forecasts = portfolios_by_name(&sources.previous_forecast);
    // The closes of an older release name no portfolios.
    let mut names: Vec<&str> = closes.keys().chain(forecasts.keys()).copied().collect();
    names.sort_unstable();
    names.dedup();
    let entry = |name: &'a str| {
        let among = |portfolios: &HashMap<&str, &'a Value>| {
            portfolios.get(name).copied().unwrap_or(&Value::Null)
        };
        Entry::of(&Mentions {
            name,
            close: among(&closes),
            forecast: among(&forecasts),
            previous_forecast: among(&previous_forecasts),
            breaches: breaches.get(name).map_or(&[], Vec::as_slice),
        })
    };
    names.into_iter().map(entry).collect()
}

fn portfolios_by_name(message: &Value) -> HashMap<&str, &Value> {
    let portfolios = items(&message["portfolios"]).iter();
    portfolios.map(|each| (text(&each["name"]), each)).collect()
}

#[cfg(test)]
mod tests;
