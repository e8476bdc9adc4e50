//! Alpaca's bars of US stocks, which are paged by a token.

use std::collections::HashMap;
use std::time::Duration;

use serde::Deserialize;
use tickrisk_market::Timestamp;

use super::api::{BarApi, BarPage, BarQuery, BarRequest, Pairs, PastBar};

#[derive(Deserialize)]
struct Answer {
    bars: Option<HashMap<String, Vec<Bar>>>,
    next_page_token: Option<String>,
}

#[derive(Deserialize)]
struct Bar {
    #[serde(rename = "t")]
    start: jiff::Timestamp,
    #[serde(rename = "c")]
    close: f64,
}

pub(crate) const API: BarApi = BarApi {
    url: "https://data.alpaca.markets",
    pace: Duration::from_millis(310),
    request,
    headers,
    page,
};

fn request(query: &BarQuery<'_>) -> BarRequest {
    let is_sip = query.stream_url.trim_end_matches('/').ends_with("/sip");
    let mut parameters = vec![
        ("symbols", query.symbol.into()),
        ("timeframe", "5Min".into()),
        ("limit", "10000".into()),
        // Raw bars would turn each split or spin-off into a crash.
        ("adjustment", "split,spin-off".into()),
        ("feed", if is_sip { "sip" } else { "iex" }.into()),
        ("start", query.from.to_string()),
        ("end", query.to.to_string()),
    ];
    if let Some(token) = &query.token {
        parameters.push(("page_token", token.clone()));
    }
    BarRequest::new(&["v2", "stocks", "bars"], parameters)
}

fn headers(keys: &[String]) -> Pairs {
    let names = ["APCA-API-KEY-ID", "APCA-API-SECRET-KEY"];
    names.into_iter().zip(keys.iter().cloned()).collect()
}

/// Only the token ends the paging: a page may be short, or empty.
fn page<'a>(query: BarQuery<'a>, body: &[u8]) -> serde_json::Result<BarPage<'a>> {
    let answer: Answer = serde_json::from_slice(body)?;
    let own = answer.bars.and_then(|mut bars| bars.remove(query.symbol));
    let bars = own.iter().flatten().map(|bar| PastBar {
        start: Timestamp::from_jiff(bar.start),
        close: bar.close,
    });
    let next = answer.next_page_token.map(|token| BarQuery {
        token: Some(token),
        ..query
    });
    Ok(BarPage {
        bars: bars.collect(),
        next,
    })
}
