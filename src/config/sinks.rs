//! The keys that say where messages are sent.

use serde::Deserialize;
use tickrisk_engine::message::Kind;
use tickrisk_service::bus::{Broker, TickStream};
use tickrisk_service::settings::{DURABLE, SinkConfig, SinkTarget, WebhookFormat};

use super::file::SinkKeys;
use super::{Config, UsageError};

const MOST_SINKS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SinkKind {
    Nats,
    Webhook,
}

impl Config {
    pub fn sinks(&self) -> Result<Vec<SinkConfig>, UsageError> {
        let mut sinks: Vec<SinkConfig> = Vec::new();
        for keys in &self.file.sinks {
            if sinks.len() == MOST_SINKS {
                return Err(
                    self.error_at(&keys.kind, format!("a book has at most {MOST_SINKS} sinks"))
                );
            }
            let taken: Vec<&str> = sinks.iter().map(|sink| sink.name.as_str()).collect();
            sinks.push(self.sink(keys, &taken)?);
        }
        Ok(sinks)
    }

    fn sink(&self, keys: &SinkKeys, taken_names: &[&str]) -> Result<SinkConfig, UsageError> {
        let kind = *keys.kind.get_ref();
        let (usual_name, target) = match kind {
            SinkKind::Nats => {
                self.convert(&keys.secret_env, |_| {
                    Err::<(), _>("only a webhook is signed; a broker's password goes in the URL, under `url_env`")
                })?;
                self.convert(&keys.format, |_| {
                    Err::<(), _>("only a webhook has a `format`")
                })?;
                ("nats", SinkTarget::Nats(self.sinks_broker(keys)?))
            }
            SinkKind::Webhook => {
                self.convert(&keys.stream, |_| {
                    Err::<(), _>("only a `nats` sink has a `stream`")
                })?;
                self.convert(&keys.credentials_file, |_| {
                    Err::<(), _>("only a `nats` sink has a `credentials_file`")
                })?;
                self.convert(&keys.replicas, |_| {
                    Err::<(), _>("only a `nats` sink has `replicas`")
                })?;
                let url = self.url(&keys.url, &keys.url_env, &["http", "https"])?;
                let url = url.ok_or_else(|| {
                    self.error_at(&keys.kind, "a webhook needs a `url` or `url_env`")
                })?;
                ("webhook", SinkTarget::Webhook(url))
            }
        };
        let format = keys
            .format
            .as_ref()
            .map(|format| *format.get_ref())
            .unwrap_or_default();
        let types = self.convert(&keys.types, |types| match types.contains(&Kind::Risk) {
            true => Err("a sink takes only close, forecast, breach and alert"),
            false => Ok(types.clone()),
        })?;
        // People need to hear of a dead feed. A program that has not asked for alerts may not expect them.
        let usual_types = DURABLE
            .into_iter()
            .chain((format == WebhookFormat::Slack).then_some(Kind::Alert));
        Ok(SinkConfig {
            name: self.own_name(&keys.name, usual_name, taken_names)?,
            target,
            secret: self.secret(&keys.secret_env)?,
            format,
            types: types.unwrap_or_else(|| usual_types.collect()),
            backlog: keys.backlog,
        })
    }

    fn sinks_broker(&self, keys: &SinkKeys) -> Result<Broker, UsageError> {
        self.broker(
            &keys.url,
            &keys.url_env,
            &keys.credentials_file,
            &keys.replicas,
        )
    }

    /// Where `relay` writes: the broker of the first `nats` sink.
    pub fn relay_stream(&self) -> Result<TickStream, UsageError> {
        let keys = self
            .file
            .sinks
            .iter()
            .find(|keys| *keys.kind.get_ref() == SinkKind::Nats);
        let keys = keys.ok_or_else(|| {
            self.error(
                None,
                "a relay needs one of the [[sinks]] to have kind = \"nats\" and the broker's `url`",
            )
        })?;
        self.tick_stream(self.sinks_broker(keys)?, &keys.stream)
    }
}
