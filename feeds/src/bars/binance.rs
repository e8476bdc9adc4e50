use std::time::Duration;

use serde::de::Error;
use serde_json::Value;

use super::{BAR_NANOS, BarApi, Page, Query, from_millis, millis, path};

pub(crate) const API: BarApi = BarApi {
    url: "https://api.binance.com",
    pace: Duration::from_millis(50),
    request: |query| {
        let window = [
            ("startTime", millis(query.from)),
            ("endTime", millis(query.to.plus(-1))),
        ];
        (
            path(&["api", "v3", "klines"]),
            [
                ("symbol", query.symbol.to_uppercase()),
                ("interval", "5m".into()),
                ("limit", "1000".into()),
            ]
            .into_iter()
            .chain(window)
            .collect(),
        )
    },
    headers: |_| Vec::new(),
    page: |query, body| {
        let bar = |row: &Value| {
            Some((
                from_millis(row[0].as_i64()?),
                row[4].as_str()?.parse().ok()?,
            ))
        };
        let bars: Option<Vec<_>> = serde_json::from_slice::<Vec<Value>>(body)?
            .iter()
            .map(bar)
            .collect();
        let bars =
            bars.ok_or_else(|| serde_json::Error::custom("a row has no time or no close"))?;
        let last = bars
            .iter()
            .map(|bar| bar.0)
            .max()
            .filter(|last| *last >= query.from && last.plus(BAR_NANOS) < query.to);
        Ok(Page {
            next: last.map(|last| Query {
                from: last.plus(1_000_000),
                ..query
            }),
            bars,
        })
    },
};
