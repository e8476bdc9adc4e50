use std::time::Duration;

use super::{BAR_NANOS, BarApi, Page, Query, path};
use crate::Timestamp;

/// A window includes both its ends, and is refused above 300 candles.
fn window_end(query: &Query<'_>) -> Timestamp {
    query.to.min(query.from.plus(299 * BAR_NANOS))
}

pub(crate) const API: BarApi = BarApi {
    url: "https://api.exchange.coinbase.com",
    pace: Duration::from_millis(115),
    request: |query| {
        (
            path(&["products", query.symbol, "candles"]),
            vec![
                ("granularity", "300".into()),
                ("start", query.from.to_string()),
                ("end", window_end(query).to_string()),
            ],
        )
    },
    headers: |_| Vec::new(),
    page: |query, body| {
        let rows: Vec<(i64, f64, f64, f64, f64, f64)> = serde_json::from_slice(body)?;
        let bars = rows
            .into_iter()
            .map(|(seconds, _low, _high, _open, close, _volume)| {
                (Timestamp::from_seconds(seconds), close)
            })
            .collect();
        Ok(Page {
            bars,
            next: Some(Query {
                from: window_end(&query),
                ..query
            }),
        })
    },
};
