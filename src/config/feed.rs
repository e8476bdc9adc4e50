//! The keys of one venue's feed.

use std::time::Duration;

use tickrisk_engine::named_holding::unknown_symbol;
use tickrisk_feeds::SaleFilter;
use tickrisk_feeds::venue::{Timeouts, Venue, without_secrets};
use tickrisk_market::wording::nearest;
use tickrisk_market::{SymbolId, check_name};
use tickrisk_service::settings::FeedConfig;
use toml::Value;

use super::file::FeedKeys;
use super::service::check_url;
use super::{Config, UsageError, parse_duration, parse_interval};

const USUAL_DELAY: Duration = Duration::from_secs(15 * 60);

/// The last two labels of a URL's host.
fn domain(url: &str) -> String {
    let host = without_secrets(url);
    host.rsplit('/')
        .next()
        .unwrap_or_default()
        .split(':')
        .next()
        .unwrap_or_default()
        .rsplit('.')
        .take(2)
        .collect()
}

/// A list picks some of the book's symbols; a table also gives the venue's names for them.
fn venue_names(
    value: &Value,
    listed: &[String],
    book: &[String],
) -> Result<Vec<(SymbolId, String)>, String> {
    let pairs: Option<Vec<(&str, &str)>> = match value {
        Value::Array(names) => names
            .iter()
            .map(|name| name.as_str().zip(name.as_str()))
            .collect(),
        Value::Table(names) => names
            .iter()
            .map(|(own, theirs)| Some((own.as_str(), theirs.as_str()?)))
            .collect(),
        _ => None,
    };
    let mut names: Vec<(SymbolId, String)> = Vec::new();
    for (own, theirs) in
        pairs.ok_or("a feed's `symbols` is a list, or a table such as { BTC = \"BTC-USD\" }")?
    {
        if names
            .iter()
            .any(|(_, name)| name.eq_ignore_ascii_case(theirs))
        {
            return Err(format!("{theirs:?} is there twice"));
        }
        match book.iter().position(|symbol| symbol == own) {
            Some(asset) => names.push((SymbolId(asset as u32), check_name(theirs)?)),
            None if listed.iter().any(|symbol| symbol == own) => {}
            None => return Err(unknown_symbol(own, book)),
        }
    }
    Ok(names)
}

impl Config {
    pub fn sale_filter(&self) -> SaleFilter {
        SaleFilter {
            exchanges: self.file.measure.exchanges.clone(),
            conditions: self.file.measure.conditions.clone(),
        }
    }

    /// By feed; empty if none is delayed.
    pub(super) fn delays_nanos(&self) -> Result<Vec<i64>, UsageError> {
        let delays = self
            .file
            .feeds
            .iter()
            .map(|keys| Ok(self.delay(keys)?.as_nanos() as i64));
        let delays: Vec<i64> = delays.collect::<Result<_, UsageError>>()?;
        Ok(if delays.iter().all(|&delay| delay == 0) {
            Vec::new()
        } else {
            delays
        })
    }

    /// The venues name their delayed feeds so in the URL.
    fn delay(&self, keys: &FeedKeys) -> Result<Duration, UsageError> {
        let has_delayed_plans = matches!(keys.venue.get_ref().as_str(), "massive" | "alpaca");
        let says_so = has_delayed_plans
            && keys
                .url
                .as_ref()
                .is_some_and(|url| url.get_ref().contains("delayed"));
        let usual = if says_so { USUAL_DELAY } else { Duration::ZERO };
        Ok(self
            .convert(&keys.delay, |text| parse_duration(text))?
            .unwrap_or(usual))
    }

    pub(super) fn feed(
        &self,
        keys: &FeedKeys,
        symbols: &[String],
        taken_names: &[&str],
    ) -> Result<FeedConfig, UsageError> {
        let venue = Venue::ALL
            .into_iter()
            .find(|venue| venue.name == keys.venue.get_ref())
            .ok_or_else(|| {
                let known = [Venue::ALL.map(|venue| venue.name).as_slice(), &["nats"]].concat();
                let closest =
                    nearest(keys.venue.get_ref(), known.iter().copied()).unwrap_or_default();
                self.error_at(
                &keys.venue,
                format!(
                    "there is no venue {:?}\n  help: did you mean `{closest}`? The venues are {}",
                    keys.venue.get_ref(),
                    known.join(", ")
                ),
            )
            })?;
        self.convert(&keys.stream, |_| {
            Err::<(), _>("only a `nats` feed has a `stream`")
        })?;
        self.convert(&keys.credentials_file, |_| {
            Err::<(), _>("only a `nats` feed has a `credentials_file`")
        })?;
        self.convert(&keys.replicas, |_| {
            Err::<(), _>("only a `nats` feed has `replicas`")
        })?;
        let url = self
            .url(&keys.url, &keys.url_env, &["ws", "wss"])?
            .or(venue.url.map(str::to_owned));
        let url = url.ok_or_else(|| {
            self.error_at(
                &keys.venue,
                format!("the `{}` venue needs a `url`", venue.name),
            )
        })?;
        let own_history = self.convert(&keys.history_url, |url| {
            if venue.bars.is_some() {
                check_url(url, &["http", "https"])
            } else {
                Err("this venue has no bars".into())
            }
        })?;
        // A feed that is pointed at another host must not send its key to the real venue, nor mix in its prices.
        let usual_history = venue
            .bars
            .filter(|bars| domain(bars.url) == domain(&url))
            .map(|bars| bars.url.to_owned());
        let (listed, usual) = (
            self.symbols()?.unwrap_or_default(),
            FeedConfig::new(
                self.own_name(&keys.name, venue.name, taken_names)?,
                venue,
                url,
                symbols,
            ),
        );
        let timeouts = |silence: Duration| Timeouts {
            silence,
            ping_every: (silence / 3).min(usual.timeouts.ping_every),
            ..usual.timeouts
        };
        Ok(FeedConfig {
            history_url: own_history.or(usual_history),
            price: keys.price,
            is_delayed: !self.delay(keys)?.is_zero(),
            keys: self.venue_keys(keys, venue)?,
            filter: self.sale_filter(),
            timeouts: self
                .convert(&keys.dead_after, |text| parse_interval(text).map(timeouts))?
                .unwrap_or(usual.timeouts),
            symbols: self
                .convert(&keys.symbols, |value| venue_names(value, &listed, symbols))?
                .unwrap_or(usual.symbols),
            ..usual
        })
    }

    fn venue_keys(&self, keys: &FeedKeys, venue: Venue) -> Result<Vec<String>, UsageError> {
        let key = |(given, usual): (_, &&str)| {
            let usual = Some(toml::Spanned::new(keys.venue.span(), (*usual).to_owned()));
            Ok(self
                .secret(if Option::is_some(given) {
                    given
                } else {
                    &usual
                })?
                .unwrap_or_default())
        };
        [&keys.key_env, &keys.secret_env]
            .into_iter()
            .zip(venue.key_variables)
            .map(key)
            .collect()
    }
}
