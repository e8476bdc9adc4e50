//! What feeds and sinks have in common: a name, a URL, secrets from the environment, and perhaps a
//! broker.

use std::path::PathBuf;

use tickrisk_market::check_name;
use tickrisk_service::bus::{Broker, DEFAULT_TICK_STREAM, TickStream};
use toml::Spanned;

use super::values::check_url;
use super::{Config, UsageError};

const NATS_URL: &str = "nats://127.0.0.1:4222";
/// JetStream keeps no more copies of a stream than this.
const MOST_REPLICAS: usize = 5;

impl Config {
    /// The given name, or else the usual one, numbered if that is taken.
    pub(super) fn own_name(
        &self,
        given: &Option<Spanned<String>>,
        usual: &str,
        taken: &[&str],
    ) -> Result<String, UsageError> {
        if let Some(given) = given {
            let name = given.get_ref();
            if taken.contains(&name.as_str()) {
                return Err(self.error_at(given, format!("the name {name:?} is there twice")));
            }
            return check_name(name).map_err(|cause| self.error_at(given, cause));
        }
        let mut name = usual.to_owned();
        let mut number = 1;
        while taken.contains(&name.as_str()) {
            number += 1;
            name = format!("{usual}-{number}");
        }
        Ok(name)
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

    fn checked_url<T, E: std::fmt::Display>(
        &self,
        url: &Option<Spanned<String>>,
        variable: &Option<Spanned<String>>,
        check: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<Option<T>, UsageError> {
        match self.secret(variable)? {
            Some(secret) => {
                self.refuse(url, "give `url` or `url_env`, not both")?;
                self.convert(variable, |_| check(&secret))
            }
            None => self.convert(url, |url| check(url)),
        }
    }

    /// Reads the environment variable that a key names.
    pub(super) fn secret(
        &self,
        variable: &Option<Spanned<String>>,
    ) -> Result<Option<String>, UsageError> {
        self.convert(variable, |name| read_secret(name))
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
            None => Broker::parse(NATS_URL).expect("the default URL is a broker's"),
        };
        broker.credentials_file = self.convert(credentials_file, |path| {
            let path = self.beside(path);
            match std::fs::File::open(&path) {
                Ok(_) => Ok(path),
                Err(error) => Err(format!("{}: {error}", path.display())),
            }
        })?;
        let replicas = self.convert(replicas, |&replicas| match replicas {
            1..=MOST_REPLICAS => Ok(replicas),
            _ => Err(format!("a stream has 1 to {MOST_REPLICAS} `replicas`")),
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
}

fn read_secret(variable: &str) -> Result<String, String> {
    let secret = std::env::var(variable).unwrap_or_default();
    if !secret.trim().is_empty() {
        return Ok(secret.trim().to_owned());
    }
    // A key that looks nothing like a variable's name may be the secret itself.
    let is_a_name = variable
        .bytes()
        .all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_');
    let shown = if is_a_name {
        variable
    } else {
        "that this key names"
    };
    Err(format!("the environment variable {shown} is not set"))
}
