//! Finds in the outbox the messages that a close's summary is made of.

use serde_json::Value;
use tickrisk_engine::message::{Identity, Kind};

use crate::store::StoreError;
use crate::store::outbox::{Outbox, OutboxEntry};

/// How many messages are fetched at once.
const PAGE: usize = 64;

/// One trading day's messages. One that the outbox lacks is null.
#[derive(Default)]
pub(super) struct Sources {
    /// The primary model's last one-day forecast before the close.
    pub previous_forecast: Value,
    /// Those since the previous close, and those of this one.
    pub breaches: Vec<Value>,
    pub close: Value,
    /// The primary model's one-day forecast at the close.
    pub forecast: Value,
}

impl Sources {
    /// A close is stored in one transaction with its breaches and forecasts, so they are all there.
    pub fn read(outbox: &Outbox, close: &OutboxEntry) -> Result<Self, StoreError> {
        let mut sources = Self {
            close: parse(close),
            ..Self::default()
        };
        let mut seq = outbox.last_seq_before(close.seq, Kind::Close)?;
        loop {
            let page = outbox.after(seq, PAGE)?;
            if page.is_empty() {
                return Ok(sources);
            }
            for message in page {
                seq = message.seq;
                match message.kind {
                    Kind::Close if seq > close.seq => return Ok(sources),
                    Kind::Breach => sources.take_breach(parse(&message)),
                    Kind::Forecast if fixes_the_day_var(&message) => {
                        if seq > close.seq {
                            sources.forecast = parse(&message);
                            return Ok(sources);
                        }
                        sources.previous_forecast = parse(&message);
                    }
                    _ => {}
                }
            }
        }
    }

    fn take_breach(&mut self, breach: Value) {
        if breach["date"] == self.close["date"] {
            self.breaches.push(breach);
        }
    }
}

fn parse(message: &OutboxEntry) -> Value {
    serde_json::from_str(&message.json).unwrap_or_default()
}

fn fixes_the_day_var(forecast: &OutboxEntry) -> bool {
    serde_json::from_str::<Identity>(&forecast.json)
        .is_ok_and(|identity| identity.primary == Some(true) && identity.horizon == Some(1))
}
