use std::collections::HashMap;
use std::time::Duration;

use serde::Deserialize;

use super::{BarApi, Page, Query, path};
use crate::Timestamp;

#[derive(Deserialize)]
struct Answer {
    bars: Option<HashMap<String, Vec<Bar>>>,
    next_page_token: Option<String>,
}

#[derive(Deserialize)]
struct Bar {
    t: jiff::Timestamp,
    c: f64,
}

pub(crate) const API: BarApi = BarApi {
    url: "https://data.alpaca.markets",
    pace: Duration::from_millis(310),
    request: |query| {
        let feed = if query.stream_url.trim_end_matches('/').ends_with("/sip") {
            "sip"
        } else {
            "iex"
        };
        // Raw bars would turn each split or spin-off into a crash.
        let fixed = [
            ("symbols", query.symbol),
            ("timeframe", "5Min"),
            ("limit", "10000"),
            ("adjustment", "split,spin-off"),
            ("feed", feed),
        ];
        let window = [
            ("start", query.from.to_string()),
            ("end", query.to.to_string()),
        ];
        let parameters = fixed
            .map(|(name, value)| (name, value.to_owned()))
            .into_iter()
            .chain(window)
            .chain(query.token.clone().map(|token| ("page_token", token)));
        (path(&["v2", "stocks", "bars"]), parameters.collect())
    },
    headers: |keys| {
        ["APCA-API-KEY-ID", "APCA-API-SECRET-KEY"]
            .into_iter()
            .zip(keys.iter().cloned())
            .collect()
    },
    // Only the token ends the paging: a page may be short, or empty.
    page: |query, body| {
        let answer: Answer = serde_json::from_slice(body)?;
        let bars = answer
            .bars
            .and_then(|mut bars| bars.remove(query.symbol))
            .unwrap_or_default();
        let next = answer.next_page_token.map(|token| Query {
            token: Some(token),
            ..query
        });
        Ok(Page {
            bars: bars
                .into_iter()
                .map(|bar| (Timestamp::from_jiff(bar.t), bar.c))
                .collect(),
            next,
        })
    },
};
