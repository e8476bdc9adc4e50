//! The keys that say where a running engine connects and listens.

use std::path::{Path, PathBuf};

use tickrisk_market::check_name;
use tickrisk_service::bus::{Broker, DEFAULT_TICK_STREAM, TickStream};
use tickrisk_service::settings::{EventSource, FeedConfig, ServeConfig};
use tokio_tungstenite::tungstenite::http::Uri;
use toml::Spanned;

use super::{Config, UsageError, parse_interval};

const MOST_FEEDS: usize = 64;
const NATS_URL: &str = "nats://127.0.0.1:4222";

/// The URL may hold a secret, so the complaint does not repeat it.
pub(super) fn check_url(url: &str, schemes: &[&str]) -> Result<String, String> {
    let parsed = url
        .parse::<Uri>()
        .ok()
        .filter(|uri| uri.host().is_some_and(|host| !host.is_empty()));
    let is_fit = parsed.is_some_and(|uri| {
        uri.scheme_str()
            .is_some_and(|scheme| schemes.contains(&scheme))
    });
    is_fit.then(|| url.to_owned()).ok_or_else(|| {
        format!(
            "`url` must be a URL that starts with {}://",
            schemes.join(":// or ")
        )
    })
}

impl Config {
    /// A relative one starts at the configuration's folder.
    pub fn state_dir(&self) -> PathBuf {
        self.beside(self.file.state_dir.as_deref().unwrap_or(Path::new("state")))
    }

    fn beside(&self, path: &Path) -> PathBuf {
        self.path
            .as_deref()
            .and_then(Path::parent)
            .unwrap_or(Path::new(""))
            .join(path)
    }

    /// None keeps every message.
    pub fn outbox_days(&self) -> Option<u16> {
        self.file.store.outbox_days
    }

    /// How many trading days of history a venue's bars should fill: enough for 250 residuals, with some to spare.
    pub fn backfill_days(&self) -> u16 {
        self.file.backfill.days.unwrap_or(280)
    }

    pub fn journal_days(&self) -> u16 {
        self.file.store.journal_days.unwrap_or(7)
    }

    pub fn source(&self, symbols: &[String]) -> Result<EventSource, UsageError> {
        if !(1..=MOST_FEEDS).contains(&self.file.feeds.len()) {
            return Err(self.error(
                None,
                format!("a running book needs 1 to {MOST_FEEDS} [[feeds]], each with a `venue`"),
            ));
        }
        if let Some(stream) = self.relayed_stream()? {
            return Ok(EventSource::Relay(stream));
        }
        let mut feeds: Vec<FeedConfig> = Vec::new();
        for keys in &self.file.feeds {
            let taken: Vec<&str> = feeds.iter().map(|feed| feed.name.as_str()).collect();
            feeds.push(self.feed(keys, symbols, &taken)?);
        }
        match (0..symbols.len()).find(|&asset| {
            feeds
                .iter()
                .all(|feed| feed.symbols.iter().all(|(id, _)| id.index() != asset))
        }) {
            Some(asset) => Err(self.error(
                None,
                format!("no feed has {:?} among its `symbols`", symbols[asset]),
            )),
            None => Ok(EventSource::Venues(feeds)),
        }
    }

    /// The stream of a book that is fed through NATS.
    pub fn relayed_stream(&self) -> Result<Option<TickStream>, UsageError> {
        let Some(keys) = self
            .file
            .feeds
            .iter()
            .find(|keys| keys.venue.get_ref() == "nats")
        else {
            return Ok(None);
        };
        if self.file.feeds.len() > 1 {
            return Err(self.error_at(
                &keys.venue,
                "a `nats` feed must be the only one, since it also brings the time; give the others to the relay",
            ));
        }
        let broker = self.broker(
            &keys.url,
            &keys.url_env,
            &keys.credentials_file,
            &keys.replicas,
        )?;
        self.tick_stream(broker, &keys.stream).map(Some)
    }

    pub(super) fn broker(
        &self,
        url: &Option<Spanned<String>>,
        variable: &Option<Spanned<String>>,
        credentials_file: &Option<Spanned<PathBuf>>,
        replicas: &Option<Spanned<usize>>,
    ) -> Result<Broker, UsageError> {
        let mut broker = match self.checked_url(url, variable, Broker::parse)? {
            Some(broker) => broker,
            None => Broker::parse(NATS_URL).map_err(UsageError)?,
        };
        broker.credentials_file = self.convert(credentials_file, |path| {
            let path = self.beside(path);
            std::fs::File::open(&path)
                .map(|_| path.clone())
                .map_err(|error| format!("{}: {error}", path.display()))
        })?;
        let replicas = self.convert(replicas, |&replicas| {
            (1..=5)
                .contains(&replicas)
                .then_some(replicas)
                .ok_or("a stream has 1 to 5 `replicas`")
        })?;
        broker.replicas = replicas.unwrap_or(broker.replicas);
        Ok(broker)
    }

    pub(super) fn tick_stream(
        &self,
        broker: Broker,
        name: &Option<Spanned<String>>,
    ) -> Result<TickStream, UsageError> {
        Ok(TickStream {
            broker,
            name: self
                .convert(name, |name| check_name(name))?
                .unwrap_or_else(|| DEFAULT_TICK_STREAM.into()),
        })
    }

    /// The given name, or else the usual one, numbered if that is taken.
    pub(super) fn own_name(
        &self,
        given: &Option<Spanned<String>>,
        usual: &str,
        taken: &[&str],
    ) -> Result<String, UsageError> {
        let given = self.convert(given, |name| {
            if taken.contains(&name.as_str()) {
                Err(format!("the name {name:?} is there twice"))
            } else {
                check_name(name)
            }
        })?;
        let numbered = (1..).map(|number| {
            if number == 1 {
                usual.to_owned()
            } else {
                format!("{usual}-{number}")
            }
        });
        Ok(given
            .into_iter()
            .chain(numbered)
            .find(|name| !taken.contains(&name.as_str()))
            .unwrap_or_default())
    }

    /// From the file, or from the environment for one that is itself a secret.
    pub(super) fn url(
        &self,
        url: &Option<Spanned<String>>,
        variable: &Option<Spanned<String>>,
        schemes: &[&str],
    ) -> Result<Option<String>, UsageError> {
        self.checked_url(url, variable, |url| check_url(url, schemes))
    }

    fn checked_url<T>(
        &self,
        url: &Option<Spanned<String>>,
        variable: &Option<Spanned<String>>,
        check: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>, UsageError> {
        match self.secret(variable)? {
            Some(_) if url.is_some() => {
                self.convert(url, |_| Err("give `url` or `url_env`, not both"))
            }
            Some(secret) => self.convert(variable, |_| check(&secret)),
            None => self.convert(url, |url| check(url)),
        }
    }

    /// Reads the environment variable that a key names.
    pub(super) fn secret(
        &self,
        variable: &Option<Spanned<String>>,
    ) -> Result<Option<String>, UsageError> {
        self.convert(variable, |name| {
            let secret = std::env::var(name)
                .ok()
                .map(|secret| secret.trim().to_owned())
                .filter(|secret| !secret.is_empty());
            // A key that looks nothing like a variable's name may be the secret itself.
            let is_a_name = name
                .bytes()
                .all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_');
            secret.ok_or_else(|| {
                format!(
                    "the environment variable {} is not set",
                    if is_a_name {
                        name
                    } else {
                        "that this key names"
                    }
                )
            })
        })
    }

    pub fn serve(&self) -> Result<ServeConfig, UsageError> {
        let (keys, default) = (&self.file.serve, ServeConfig::default());
        let token = self.secret(&keys.token_env)?;
        let listen = self.convert(&keys.listen, |text| match ServeConfig::parse_address(text)? {
            address if address.ip().is_loopback() || token.is_some() => Ok(address),
            address => {
                Err(format!("{address} is not on loopback, so `token_env` must name a variable that holds a token"))
            }
        })?;
        let read_token = self.secret(&keys.read_token_env)?;
        if read_token.is_some() && (token.is_none() || token == read_token) {
            self.convert(&keys.read_token_env, |_| {
                Err::<(), _>(
                    "a read-only token needs another, under `token_env`, that may change positions",
                )
            })?;
        }
        let origins = keys
            .origins
            .iter()
            .map(|origin| origin.trim_end_matches('/').to_ascii_lowercase())
            .collect();
        let max_subscribers = keys
            .max_subscribers
            .map_or(default.max_subscribers, usize::from);
        let risk_every = self.convert(&keys.risk_every, |text| parse_interval(text))?;
        Ok(ServeConfig {
            listen: listen.unwrap_or(default.listen),
            token,
            read_token,
            origins,
            max_subscribers,
            risk_every: risk_every.unwrap_or(default.risk_every),
        })
    }
}
