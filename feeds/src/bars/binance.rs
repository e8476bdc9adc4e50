//! Binance's klines, which are paged by moving the start past the last one.

use std::time::Duration;

use serde::de::Error;
use serde_json::Value;
use tickrisk_market::BAR_NANOS;

use super::api::{
    BarApi, BarPage, BarQuery, BarRequest, NANOS_PER_MILLI, PastBar, from_millis, latest_start,
    millis,
};

pub(crate) const API: BarApi = BarApi {
    url: "https://api.binance.com",
    pace: Duration::from_millis(50),
    request,
    headers: |_| Vec::new(),
    page,
};

fn request(query: &BarQuery<'_>) -> BarRequest {
    let parameters = vec![
        ("symbol", query.symbol.to_uppercase()),
        ("interval", "5m".into()),
        ("limit", "1000".into()),
        ("startTime", millis(query.from)),
        ("endTime", millis(query.to.plus(-1))),
    ];
    BarRequest::new(&["api", "v3", "klines"], parameters)
}

/// A kline starts with its time, open, high, low and close.
fn bar(kline: &Value) -> Option<PastBar> {
    Some(PastBar {
        start: from_millis(kline[0].as_i64()?),
        close: kline[4].as_str()?.parse().ok()?,
    })
}

fn page<'a>(query: BarQuery<'a>, body: &[u8]) -> serde_json::Result<BarPage<'a>> {
    let klines: Vec<Value> = serde_json::from_slice(body)?;
    let bars: Option<Vec<PastBar>> = klines.iter().map(bar).collect();
    let bars = bars.ok_or_else(|| serde_json::Error::custom("a row has no time or no close"))?;
    let next = match latest_start(&bars) {
        Some(last) if last >= query.from && last.plus(BAR_NANOS) < query.to => Some(BarQuery {
            from: last.plus(NANOS_PER_MILLI),
            ..query
        }),
        _ => None,
    };
    Ok(BarPage { bars, next })
}
