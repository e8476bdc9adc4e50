//! Massive's aggregates, which are paged by moving the start past the last one.

use std::time::Duration;

use serde::Deserialize;
use tickrisk_market::BAR_NANOS;

use super::api::{
    BarApi, BarPage, BarQuery, BarRequest, Pairs, PastBar, from_millis, latest_start, millis,
};

#[derive(Deserialize)]
struct Answer {
    #[serde(default)]
    results: Vec<Bar>,
    next_url: Option<String>,
}

#[derive(Deserialize)]
struct Bar {
    #[serde(rename = "t")]
    start_millis: i64,
    #[serde(rename = "c")]
    close: f64,
}

pub(crate) const API: BarApi = BarApi {
    url: "https://api.massive.com",
    pace: Duration::from_millis(50),
    request,
    headers,
    page,
};

fn request(query: &BarQuery<'_>) -> BarRequest {
    let path = [
        "v2",
        "aggs",
        "ticker",
        query.symbol,
        "range",
        "5",
        "minute",
        &millis(query.from),
        &millis(query.to),
    ];
    let parameters = vec![
        ("adjusted", "true".into()),
        ("sort", "asc".into()),
        ("limit", "50000".into()),
    ];
    BarRequest::new(&path, parameters)
}

fn headers(keys: &[String]) -> Pairs {
    keys.iter()
        .map(|key| ("Authorization", format!("Bearer {key}")))
        .collect()
}

fn page<'a>(query: BarQuery<'a>, body: &[u8]) -> serde_json::Result<BarPage<'a>> {
    let answer: Answer = serde_json::from_slice(body)?;
    let bars = answer.results.iter().map(|bar| PastBar {
        start: from_millis(bar.start_millis),
        close: bar.close,
    });
    let bars: Vec<PastBar> = bars.collect();
    // `next_url` only says that there is more. Following it would send the key wherever it points.
    let has_more = answer.next_url.is_some();
    let next = match latest_start(&bars) {
        Some(last) if has_more && last >= query.from => Some(BarQuery {
            from: last.plus(BAR_NANOS),
            ..query
        }),
        _ => None,
    };
    Ok(BarPage { bars, next })
}
