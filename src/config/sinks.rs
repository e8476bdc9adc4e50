//! The `[[sinks]]` tables: where messages are sent.

use tickrisk_engine::message::Kind;
use tickrisk_market::wording::quoted;
use tickrisk_service::bus::{Broker, TickStream};
use tickrisk_service::settings::{DURABLE, SinkConfig, SinkTarget, WebhookFormat};

use super::file::{SinkKeys, SinkKind};
use super::{Config, UsageError};

const MOST_SINKS: usize = 64;
/// The one type that a sink makes for itself.
const SUMMARY: &str = "summary";

impl Config {
    /// Every sink, each with a name of its own.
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
        let (usual_name, target) = match keys.kind.get_ref() {
            SinkKind::Nats => ("nats", self.nats_target(keys)?),
            SinkKind::Webhook => ("webhook", self.webhook_target(keys)?),
        };
        let format = keys
            .format
            .as_ref()
            .map(|format| *format.get_ref())
            .unwrap_or_default();
        let types = self.convert(&keys.types, |names| kinds_among(names))?;
        let mut named_types = keys.types.iter().flat_map(|types| types.get_ref());
        let mut usual_types = DURABLE.to_vec();
        // People need to hear of a dead feed. A program that has not asked for alerts may not
        // expect them.
        if format == WebhookFormat::Slack {
            usual_types.push(Kind::Alert);
        }
        Ok(SinkConfig {
            name: self.own_name(&keys.name, usual_name, taken_names)?,
            target,
            secret: self.secret(&keys.secret_env)?,
            format,
            types: types.unwrap_or(usual_types),
            summary: named_types.any(|name| name == SUMMARY),
            backlog: keys.backlog,
        })
    }

    fn nats_target(&self, keys: &SinkKeys) -> Result<SinkTarget, UsageError> {
        self.refuse(
            &keys.secret_env,
            "only a webhook is signed; a broker's password goes in the URL, under `url_env`",
        )?;
        self.refuse(&keys.format, "only a webhook has a `format`")?;
        Ok(SinkTarget::Nats(self.sinks_broker(keys)?))
    }

    fn webhook_target(&self, keys: &SinkKeys) -> Result<SinkTarget, UsageError> {
        self.refuse(&keys.stream, "only a `nats` sink has a `stream`")?;
        self.refuse(
            &keys.credentials_file,
            "only a `nats` sink has a `credentials_file`",
        )?;
        self.refuse(&keys.replicas, "only a `nats` sink has `replicas`")?;
        match self.url(&keys.url, &keys.url_env, &["http", "https"])? {
            Some(url) => Ok(SinkTarget::Webhook(url)),
            None => Err(self.error_at(&keys.kind, "a webhook needs a `url` or `url_env`")),
        }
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

/// The engine's own types among those that a sink asks for.
fn kinds_among(names: &[String]) -> Result<Vec<Kind>, String> {
    let kind = |name: &String| {
        let mut sendable = DURABLE.into_iter().chain([Kind::Alert]);
        sendable.find(|kind| kind.name() == name).ok_or_else(|| {
            format!(
                "a sink takes only close, forecast, breach, alert and summary, and not {}",
                quoted(name)
            )
        })
    };
    let own = names.iter().filter(|name| *name != SUMMARY);
    own.map(kind).collect()
}
