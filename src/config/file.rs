//! The file's keys. A value that is checked later keeps its place in the text.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use tickrisk_engine::ClosedMarkets;
use tickrisk_engine::risk::Method;
use tickrisk_engine::risk::allocation::Shorts;
use tickrisk_estimators::internal::measure::extra::Measure;
use tickrisk_estimators::internal::measure::kernel::Kernel;
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_feeds::venue::PriceKind;
use tickrisk_service::settings::WebhookFormat;
use toml::{Spanned, Value};

use super::action_keys::{DividendKeys, RollKeys, SplitKeys};
use super::calendar_keys::{CalendarKeys, OwnCalendarKeys};
use super::control_keys::{LimitKeys, ScenarioKeys};

/// An optional value with its place, for a complaint that may come later.
type Checked<T> = Option<Spanned<T>>;

/// The whole file. docs/configuration.md says what each key means.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ConfigFile {
    pub book: Checked<String>,
    pub symbols: Checked<Vec<String>>,
    pub currency: Checked<String>,
    pub fixed_rates: BTreeMap<Spanned<String>, f64>,
    pub closed_markets: Option<ClosedMarkets>,
    pub groups: BTreeMap<String, Vec<Spanned<String>>>,
    pub state_dir: Option<PathBuf>,
    pub calendar: CalendarKeys,
    pub calendars: BTreeMap<Spanned<String>, OwnCalendarKeys>,
    pub instruments: BTreeMap<Spanned<String>, InstrumentKeys>,
    pub instruments_file: Checked<PathBuf>,
    pub feeds: Vec<FeedKeys>,
    pub measure: MeasureKeys,
    pub forecast: ForecastKeys,
    pub risk: RiskKeys,
    pub portfolios: Vec<PortfolioKeys>,
    pub scenarios: Vec<ScenarioKeys>,
    pub limits: Vec<LimitKeys>,
    pub serve: ServeKeys,
    pub store: StoreKeys,
    pub backfill: BackfillKeys,
    pub multipliers: BTreeMap<Spanned<String>, f64>,
    pub splits: Vec<SplitKeys>,
    pub dividends: Vec<DividendKeys>,
    pub rolls: Vec<RollKeys>,
    pub sinks: Vec<SinkKeys>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FeedKeys {
    pub venue: Spanned<String>,
    pub symbols: Checked<Value>,
    pub key_env: Checked<String>,
    pub secret_env: Checked<String>,
    pub history_url: Checked<String>,
    pub dead_after: Checked<String>,
    pub delay: Checked<String>,
    pub credentials_file: Checked<PathBuf>,
    pub replicas: Checked<usize>,
    pub url_env: Checked<String>,
    pub stream: Checked<String>,
    pub name: Checked<String>,
    pub url: Checked<String>,
    #[serde(default)]
    pub price: PriceKind,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct MeasureKeys {
    pub clean: Option<bool>,
    pub kernel: Option<Kernel>,
    pub bandwidth: Checked<Value>,
    pub jitter: Checked<usize>,
    pub extra: Vec<Measure>,
    pub covariance: Checked<String>,
    pub exchanges: Option<Vec<String>>,
    pub conditions: Option<Vec<String>>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ForecastKeys {
    pub model: Checked<String>,
    pub challengers: Vec<Spanned<String>>,
    pub horizons: Checked<Vec<usize>>,
    pub weights: Option<Shorts>,
    pub options: BTreeMap<Spanned<String>, Options>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct RiskKeys {
    pub method: Method,
    pub levels: Checked<Vec<f64>>,
    pub window: Checked<usize>,
    pub standard_scenarios: Option<bool>,
    pub stale_after: Checked<String>,
    pub closed_markets: Option<ClosedMarkets>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PortfolioKeys {
    pub name: Spanned<String>,
    pub positions: Option<BTreeMap<Spanned<String>, Value>>,
    pub positions_file: Checked<PathBuf>,
    pub weights: Option<BTreeMap<Spanned<String>, Value>>,
    pub value: Option<f64>,
    pub cash: Option<BTreeMap<Spanned<String>, Value>>,
    pub var_limit: Checked<f64>,
    pub benchmark: Checked<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ServeKeys {
    pub listen: Checked<String>,
    pub token_env: Checked<String>,
    pub risk_every: Checked<String>,
    pub read_token_env: Checked<String>,
    pub origins: Vec<String>,
    pub max_subscribers: Option<u16>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct StoreKeys {
    pub journal_days: Option<u16>,
    pub outbox_days: Option<u16>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SinkKeys {
    pub kind: Spanned<SinkKind>,
    pub name: Checked<String>,
    pub url: Checked<String>,
    pub url_env: Checked<String>,
    pub secret_env: Checked<String>,
    pub format: Checked<WebhookFormat>,
    pub types: Checked<Vec<String>>,
    #[serde(default)]
    pub backlog: bool,
    pub credentials_file: Checked<PathBuf>,
    pub replicas: Checked<usize>,
    /// For `relay`.
    pub stream: Checked<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum SinkKind {
    Nats,
    Webhook,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct BackfillKeys {
    pub days: Option<u16>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct InstrumentKeys {
    pub kind: Checked<String>,
    pub currency: Checked<String>,
    pub base: Checked<String>,
    pub multiplier: Checked<f64>,
    pub calendar: Checked<String>,
    pub formerly: Checked<Value>,
    pub tags: BTreeMap<String, String>,
}
