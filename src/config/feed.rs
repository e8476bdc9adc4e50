//! The `[[feeds]]` tables: where a running book's ticks come from.

use std::time::Duration;

use tickrisk_engine::named_holding::unknown_symbol;
use tickrisk_feeds::venue::{Venue, without_secrets};
use tickrisk_market::wording::nearest;
use tickrisk_market::{SymbolId, check_name};
use tickrisk_service::bus::TickStream;
use tickrisk_service::settings::{EventSource, FeedConfig};
use toml::{Spanned, Value};

use super::file::FeedKeys;
use super::values::check_url;
use super::{Config, UsageError, parse_duration, parse_interval};

const MOST_FEEDS: usize = 64;
/// How far behind the market a venue's delayed plan runs.
const USUAL_DELAY: Duration = Duration::from_secs(15 * 60);
/// A quiet venue is pinged at least this often before it is taken for dead.
const PINGS_PER_SILENCE: u32 = 3;

impl Config {
    /// The venues that between them price all of `symbols`, or else the relay's stream.
    pub fn source(&self, symbols: &[String]) -> Result<EventSource, UsageError> {
        if !(1..=MOST_FEEDS).contains(&self.file.feeds.len()) {
            let cause =
                format!("a running book needs 1 to {MOST_FEEDS} [[feeds]], each with a `venue`");
            return Err(self.error(None, cause));
        }
        if let Some(stream) = self.relayed_stream()? {
            return Ok(EventSource::Relay(stream));
        }
        let mut feeds: Vec<FeedConfig> = Vec::new();
        for keys in &self.file.feeds {
            let taken: Vec<&str> = feeds.iter().map(|feed| feed.name.as_str()).collect();
            feeds.push(self.feed(keys, symbols, &taken)?);
        }
        for (asset, symbol) in symbols.iter().enumerate() {
            let mut subscribed = feeds.iter().flat_map(|feed| &feed.symbols);
            if !subscribed.any(|(id, _)| id.index() == asset) {
                return Err(self.error(None, format!("no feed has {symbol:?} among its `symbols`")));
            }
        }
        Ok(EventSource::Venues(feeds))
    }

    /// The stream of a book that is fed through NATS.
    pub fn relayed_stream(&self) -> Result<Option<TickStream>, UsageError> {
        let feeds = &self.file.feeds;
        let Some(keys) = feeds.iter().find(|keys| keys.venue.get_ref() == "nats") else {
            return Ok(None);
        };
        if feeds.len() > 1 {
            return Err(self.error_at(
                &keys.venue,
                "a `nats` feed must be the only one, since it also brings the time; \
                 give the others to the relay",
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

    /// How far behind the market each feed runs; empty if none is delayed.
    pub(super) fn delays_nanos(&self) -> Result<Vec<i64>, UsageError> {
        let mut delays = Vec::new();
        for keys in &self.file.feeds {
            delays.push(self.delay(keys)?.as_nanos() as i64);
        }
        if delays.iter().all(|&delay| delay == 0) {
            delays.clear();
        }
        Ok(delays)
    }

    /// The given delay, or else the usual one if the URL is that of a venue's delayed plan.
    fn delay(&self, keys: &FeedKeys) -> Result<Duration, UsageError> {
        let has_delayed_plans = matches!(keys.venue.get_ref().as_str(), "massive" | "alpaca");
        let url = keys.url.as_ref().map_or("", |url| url.get_ref());
        let usual = if has_delayed_plans && url.contains("delayed") {
            USUAL_DELAY
        } else {
            Duration::ZERO
        };
        let given = self.convert(&keys.delay, |text| parse_duration(text))?;
        Ok(given.unwrap_or(usual))
    }

    fn feed(
        &self,
        keys: &FeedKeys,
        symbols: &[String],
        taken_names: &[&str],
    ) -> Result<FeedConfig, UsageError> {
        let venue =
            venue_named(keys.venue.get_ref()).map_err(|cause| self.error_at(&keys.venue, cause))?;
        self.refuse(&keys.stream, "only a `nats` feed has a `stream`")?;
        self.refuse(
            &keys.credentials_file,
            "only a `nats` feed has a `credentials_file`",
        )?;
        self.refuse(&keys.replicas, "only a `nats` feed has `replicas`")?;
        let own_url = self.url(&keys.url, &keys.url_env, &["ws", "wss"])?;
        let Some(url) = own_url.or(venue.url.map(str::to_owned)) else {
            let cause = format!("the `{}` venue needs a `url`", venue.name);
            return Err(self.error_at(&keys.venue, cause));
        };
        let history_url = self.history_url(keys, venue, &url)?;
        let listed = self.symbols()?.unwrap_or_default();
        let name = self.own_name(&keys.name, venue.name, taken_names)?;
        let mut feed = FeedConfig {
            history_url,
            price: keys.price,
            is_delayed: !self.delay(keys)?.is_zero(),
            keys: self.venue_keys(keys, venue)?,
            filter: self.sale_filter(),
            ..FeedConfig::new(name, venue, url, symbols)
        };
        if let Some(silence) = self.convert(&keys.dead_after, |text| parse_interval(text))? {
            feed.timeouts.silence = silence;
            feed.timeouts.ping_every = feed.timeouts.ping_every.min(silence / PINGS_PER_SILENCE);
        }
        let chosen = self.convert(&keys.symbols, |value| venue_names(value, &listed, symbols))?;
        if let Some(chosen) = chosen {
            feed.symbols = chosen;
        }
        Ok(feed)
    }

    /// Where the bars of the feed at `url` are to be had, if anywhere.
    fn history_url(
        &self,
        keys: &FeedKeys,
        venue: Venue,
        url: &str,
    ) -> Result<Option<String>, UsageError> {
        let Some(bars) = venue.bars else {
            self.refuse(&keys.history_url, "this venue has no bars")?;
            return Ok(None);
        };
        let own = self.convert(&keys.history_url, |url| check_url(url, &["http", "https"]))?;
        // A feed that is pointed at another host must not send its key to the real venue, nor mix
        // in its prices.
        let usual = (domain(bars.url) == domain(url)).then(|| bars.url.to_owned());
        Ok(own.or(usual))
    }

    /// The venue's key, and then its secret if it has one, from the named variables or its usual
    /// ones.
    fn venue_keys(&self, keys: &FeedKeys, venue: Venue) -> Result<Vec<String>, UsageError> {
        let named = [&keys.key_env, &keys.secret_env];
        let mut secrets = Vec::new();
        for (given, &usual) in named.into_iter().zip(venue.key_variables) {
            let usual = Spanned::new(keys.venue.span(), usual.to_owned());
            secrets.extend(self.secret(&given.clone().or(Some(usual)))?);
        }
        Ok(secrets)
    }
}

fn venue_named(name: &str) -> Result<Venue, String> {
    if let Some(venue) = Venue::ALL.into_iter().find(|venue| venue.name == name) {
        return Ok(venue);
    }
    let mut known = Venue::ALL.map(|venue| venue.name).to_vec();
    known.push("nats");
    let closest = nearest(name, known.iter().copied()).unwrap_or_default();
    Err(format!(
        "there is no venue {name:?}\n  help: did you mean `{closest}`? The venues are {}",
        known.join(", ")
    ))
}

/// The last two labels of a URL's host,  for telling whether two hosts have one owner.
fn domain(url: &str) -> Vec<String> {
    let origin = without_secrets(url);
    let authority = origin.rsplit('/').next().unwrap_or_default();
    let host = authority.split(':').next().unwrap_or_default();
    host.rsplit('.').take(2).map(str::to_owned).collect()
}

/// The book's symbols that a feed carries, each with the venue's name for it.
///
/// A list picks some of them; a table also gives the venue's names. One that is `listed` in the
/// file but not in this `book` is passed over.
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
    let pairs =
        pairs.ok_or("a feed's `symbols` is a list, or a table such as { BTC = \"BTC-USD\" }")?;
    let mut names: Vec<(SymbolId, String)> = Vec::new();
    for (own, theirs) in pairs {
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
