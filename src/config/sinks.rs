//! The keys that say where durable messages are sent.

use serde::Deserialize;

use super::file::SinkKeys;
use super::service::{NATS_SCHEMES, NATS_URL};
use super::{Config, UsageError};
use crate::bus::{Broker, TickStream};
use crate::engine::message::Kind;

const MOST_SINKS: usize = 64;
const DURABLE: [Kind; 3] = [Kind::Close, Kind::Forecast, Kind::Breach];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SinkKind {
    Nats,
    Webhook,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WebhookFormat {
    #[default]
    Json,
    Slack,
}

#[derive(Clone)]
pub struct SinkConfig {
    pub name: String,
    pub kind: SinkKind,
    pub url: String,
    pub secret: Option<String>,
    pub format: WebhookFormat,
    pub types: Vec<Kind>,
    /// Whether a new sink is also sent the messages from before it was configured.
    pub backlog: bool,
}

impl SinkConfig {
    pub fn nats(url: &str) -> Self {
        Self {
            name: "nats".into(),
            kind: SinkKind::Nats,
            url: url.into(),
            secret: None,
            format: WebhookFormat::Json,
            types: DURABLE.to_vec(),
            backlog: false,
        }
    }
}

impl Config {
    pub fn sinks(&self) -> Result<Vec<SinkConfig>, UsageError> {
        let mut sinks: Vec<SinkConfig> = Vec::new();
        for keys in &self.file.sinks {
            if sinks.len() == MOST_SINKS {
                return Err(self.error_at(&keys.kind, format!("a book has at most {MOST_SINKS} sinks")));
            }
            let taken: Vec<&str> = sinks.iter().map(|sink| sink.name.as_str()).collect();
            sinks.push(self.sink(keys, &taken)?);
        }
        Ok(sinks)
    }

    fn sink(&self, keys: &SinkKeys, taken_names: &[&str]) -> Result<SinkConfig, UsageError> {
        let kind = *keys.kind.get_ref();
        let (usual_name, url) = match kind {
            SinkKind::Nats => {
                self.convert(&keys.secret_env, |_| {
                    Err::<(), _>("only a webhook is signed; a broker's password goes in the URL, under `url_env`")
                })?;
                self.convert(&keys.format, |_| Err::<(), _>("only a webhook has a `format`"))?;
                ("nats", self.broker(keys)?.url)
            }
            SinkKind::Webhook => {
                self.convert(&keys.stream, |_| Err::<(), _>("only a `nats` sink has a `stream`"))?;
                let url = self.url(&keys.url, &keys.url_env, &["http", "https"])?;
                ("webhook", url.ok_or_else(|| self.error_at(&keys.kind, "a webhook needs a `url` or `url_env`"))?)
            }
        };
        let all_durable = |types: &Vec<Kind>| {
            types
                .iter()
                .all(|kind| DURABLE.contains(kind))
                .then(|| types.clone())
                .ok_or("a sink takes only close, forecast and breach")
        };
        Ok(SinkConfig {
            name: self.own_name(&keys.name, usual_name, taken_names)?,
            kind,
            url,
            secret: self.secret(&keys.secret_env)?,
            format: keys.format.as_ref().map(|format| *format.get_ref()).unwrap_or_default(),
            types: self.convert(&keys.types, all_durable)?.unwrap_or(DURABLE.to_vec()),
            backlog: keys.backlog,
        })
    }

    fn broker(&self, keys: &SinkKeys) -> Result<Broker, UsageError> {
        Ok(Broker { url: self.url(&keys.url, &keys.url_env, NATS_SCHEMES)?.unwrap_or_else(|| NATS_URL.into()) })
    }

    /// Where `relay` writes: the broker of the first `nats` sink.
    pub fn relay_stream(&self) -> Result<TickStream, UsageError> {
        let keys = self.file.sinks.iter().find(|keys| *keys.kind.get_ref() == SinkKind::Nats);
        let keys = keys.ok_or_else(|| {
            self.error(None, "a relay needs one of the [[sinks]] to have kind = \"nats\" and the broker's `url`")
        })?;
        self.tick_stream(self.broker(keys)?, &keys.stream)
    }
}
