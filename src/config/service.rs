//! The keys that say where a running engine connects and listens.

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use tickrisk_feeds::venue::{PriceKind, Venue};
use tokio_tungstenite::tungstenite::http::Uri;
use toml::Spanned;

use super::{Config, UsageError, check_name, parse_interval};

const MOST_FEEDS: usize = 64;

#[derive(Clone, Debug)]
pub struct FeedConfig {
    /// For alerts and metrics.
    pub name: String,
    pub venue: Venue,
    pub url: String,
    pub price: PriceKind,
}

#[derive(Clone)]
pub struct ServeConfig {
    pub listen: SocketAddr,
    pub token: Option<String>,
    pub risk_every: Duration,
}

impl Default for ServeConfig {
    fn default() -> Self {
        Self { listen: ([127, 0, 0, 1], 7470).into(), token: None, risk_every: Duration::from_millis(250) }
    }
}

impl ServeConfig {
    pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
        let address = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
        address.ok_or_else(|| format!("{text:?} is not an address with a port, such as 127.0.0.1:7470"))
    }
}

/// The URL may hold a secret, so the complaint does not repeat it.
fn check_url(url: &str, schemes: &[&str]) -> Result<String, String> {
    let parsed = url.parse::<Uri>().ok().filter(|uri| uri.host().is_some_and(|host| !host.is_empty()));
    let is_fit = parsed.is_some_and(|uri| uri.scheme_str().is_some_and(|scheme| schemes.contains(&scheme)));
    is_fit
        .then(|| url.to_owned())
        .ok_or_else(|| format!("`url` must be a URL that starts with {}://", schemes.join(":// or ")))
}

impl Config {
    pub fn feeds(&self) -> Result<Vec<FeedConfig>, UsageError> {
        if !(1..=MOST_FEEDS).contains(&self.file.feeds.len()) {
            return Err(
                self.error(None, format!("a running book needs 1 to {MOST_FEEDS} [[feeds]], each with a `venue`"))
            );
        }
        let mut feeds: Vec<FeedConfig> = Vec::new();
        for keys in &self.file.feeds {
            let venue = *keys.venue.get_ref();
            let url = self
                .convert(&keys.url, |url| check_url(url, &["ws", "wss"]))?
                .or(venue.default_url().map(str::to_owned));
            let url =
                url.ok_or_else(|| self.error_at(&keys.venue, format!("the `{}` venue needs a `url`", venue.name())))?;
            let is_free = |name: &String| feeds.iter().all(|feed| feed.name != *name);
            let own_name = |name: &String| {
                if is_free(name) { check_name(name) } else { Err(format!("there are two feeds named {name:?}")) }
            };
            let numbered = || {
                Some(venue.name().to_owned())
                    .filter(is_free)
                    .unwrap_or_else(|| format!("{}-{}", venue.name(), feeds.len() + 1))
            };
            let name = self.convert(&keys.name, own_name)?.unwrap_or_else(numbered);
            feeds.push(FeedConfig { name, venue, url, price: keys.price });
        }
        Ok(feeds)
    }

    /// Reads the environment variable that a key names.
    fn secret(&self, variable: &Option<Spanned<String>>) -> Result<Option<String>, UsageError> {
        self.convert(variable, |name| {
            let secret =
                std::env::var(name).ok().map(|secret| secret.trim().to_owned()).filter(|secret| !secret.is_empty());
            // A key that looks nothing like a variable's name may be the secret itself.
            let is_a_name = name.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_');
            secret.ok_or_else(|| {
                format!("the environment variable {} is not set", if is_a_name { name } else { "that this key names" })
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
        let risk_every = self.convert(&keys.risk_every, |text| parse_interval(text))?;
        Ok(ServeConfig {
            listen: listen.unwrap_or(default.listen),
            token,
            risk_every: risk_every.unwrap_or(default.risk_every),
        })
    }
}
