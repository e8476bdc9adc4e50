use std::time::Duration;

use serde::Deserialize;

use super::{BarApi, Page, Query, from_millis, millis, path};

#[derive(Deserialize)]
struct Answer {
    #[serde(default)]
    results: Vec<Bar>,
    next_url: Option<String>,
}

#[derive(Deserialize)]
struct Bar {
    t: i64,
    c: f64,
}

pub(crate) const API: BarApi = BarApi {
    url: "https://api.massive.com",
    pace: Duration::from_millis(50),
    request: |query| {
        let segments = path(&[
            "v2",
            "aggs",
            "ticker",
            query.symbol,
            "range",
            "5",
            "minute",
            &millis(query.from),
            &millis(query.to),
        ]);
        (
            segments,
            vec![
                ("adjusted", "true".into()),
                ("sort", "asc".into()),
                ("limit", "50000".into()),
            ],
        )
    },
    headers: |keys| {
        keys.iter()
            .map(|key| ("Authorization", format!("Bearer {key}")))
            .collect()
    },
    // `next_url` only says that there is more. Following it would send the key wherever it points.
    page: |query, body| {
        let answer: Answer = serde_json::from_slice(body)?;
        let bars: Vec<_> = answer
            .results
            .iter()
            .map(|bar| (from_millis(bar.t), bar.c))
            .collect();
        let last = bars
            .iter()
            .map(|bar| bar.0)
            .max()
            .filter(|last| answer.next_url.is_some() && *last >= query.from);
        Ok(Page {
            next: last.map(|last| Query {
                from: last.plus(super::BAR_NANOS),
                ..query
            }),
            bars,
        })
    },
};
