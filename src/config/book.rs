//! The keys that decide a book's numbers.

use std::collections::{BTreeMap, BTreeSet};
use std::str::FromStr;

use jiff::civil::{Date, DateTime, Time};
use tickrisk_engine::named_holding::{NamedHolding, check_amount, unknown_symbol};
use tickrisk_engine::risk::RiskSpec;
use tickrisk_engine::risk::portfolio::PortfolioSpec;
use tickrisk_engine::{BookSpec, MOST_PORTFOLIOS, MOST_SYMBOLS};
use tickrisk_estimators::internal::measure::extra::Measure;
use tickrisk_estimators::internal::measure::kernel::Bandwidth;
use tickrisk_estimators::internal::measure::{CovarianceSource, MeasureSpec};
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_estimators::internal::model::spec::{ModelSpec, Setting};
use tickrisk_market::calendar::{Calendar, Market};
use tickrisk_market::check_name;
use toml::{Spanned, Value};

use super::file::PortfolioKeys;
use super::models::model_named;
use super::{Config, UsageError, parse_duration, parse_zone};

const WIDEST_BANDWIDTH: i64 = 10_000;
const LONGEST_HORIZON: usize = 260;
const MOST_LEVELS: usize = 16;

pub fn check_symbols(symbols: &[String]) -> Result<Vec<String>, String> {
    if !(1..=MOST_SYMBOLS).contains(&symbols.len()) {
        return Err(format!(
            "a book has 1 to {MOST_SYMBOLS} symbols, not {}; choose them with `symbols` or --symbols",
            symbols.len()
        ));
    }
    let mut seen = BTreeSet::new();
    if let Some(twice) = symbols.iter().find(|symbol| !seen.insert(*symbol)) {
        return Err(format!("the symbol {twice:?} is listed twice"));
    }
    symbols.iter().map(|symbol| check_name(symbol)).collect()
}

/// Takes TOML's own dates and times as well as strings.
pub(super) fn parse_civil<T: FromStr>(value: &Value, example: &str) -> Result<T, String> {
    let text = match value {
        Value::String(text) if text.find(':') == Some(1) => format!("0{text}"),
        Value::String(text) if text == "24:00" => "00:00".into(),
        Value::String(text) => text.clone(),
        Value::Datetime(civil) => civil.to_string(),
        other => {
            return Err(format!(
                "expected something like \"{example}\", and found this {}",
                other.type_str()
            ));
        }
    };
    text.parse()
        .map_err(|_| format!("{text:?} is not like \"{example}\""))
}

fn parse_early_closes(value: &Value) -> Result<BTreeMap<Date, Time>, String> {
    let by_date = |(date, time): (&String, &Value)| {
        Ok((
            parse_civil(&date.as_str().into(), "2024-12-24")?,
            parse_civil(time, "13:00")?,
        ))
    };
    let joined = |entry: &Value| {
        let close = parse_civil::<DateTime>(entry, "2024-12-24 13:00")?;
        (close.time() != Time::MIN)
            .then(|| (close.date(), close.time()))
            .ok_or_else(|| {
                format!(
                    "the early close of {} needs a time, as in \"{0} 13:00\"",
                    close.date()
                )
            })
    };
    match value {
        Value::Table(table) => table.iter().map(by_date).collect(),
        Value::Array(entries) => entries.iter().map(joined).collect(),
        _ => Err("`early_closes` is a table such as { 2024-12-24 = \"13:00\" }".into()),
    }
}

impl Config {
    pub fn symbols(&self) -> Result<Option<Vec<String>>, UsageError> {
        self.convert(&self.file.symbols, |symbols| check_symbols(symbols))
    }

    /// The symbols of `--symbols`, or else the configured ones, of which there must be some.
    pub fn required_symbols(&self, chosen: Option<&[String]>) -> Result<Vec<String>, UsageError> {
        let symbols = chosen.map(<[String]>::to_vec).or(self.symbols()?);
        symbols.ok_or_else(|| {
            self.error(None, "there is no `symbols` key; list the assets, as in symbols = [\"BTC-USD\", \"ETH-USD\"]")
        })
    }

    /// The configured calendar; `market` overrides its name.
    pub fn calendar(&self, market: Option<Market>) -> Result<Calendar, UsageError> {
        let keys = &self.file.calendar;
        let configured = self.convert(&keys.name, |name| name.parse::<Market>())?;
        let mut calendar = Calendar::new(market.or(configured).unwrap_or_default());
        if configured.is_some_and(|configured| configured != calendar.market) {
            return Ok(calendar);
        }
        let own_hours = || {
            if calendar.market == Market::Weekdays {
                Ok(())
            } else {
                Err("only the `weekdays` calendar has its own zone and hours".to_owned())
            }
        };
        let zone = self.convert(&keys.timezone, |name| {
            own_hours().and_then(|()| parse_zone(name))
        })?;
        let open = self.convert(&keys.open, |time| {
            own_hours().and_then(|()| parse_civil(time, "09:30"))
        })?;
        let close = self.convert(&keys.close, |time| {
            own_hours().and_then(|()| parse_civil(time, "16:00"))
        })?;
        calendar = Calendar {
            zone: zone.unwrap_or(calendar.zone),
            open: open.unwrap_or(calendar.open),
            close: close.unwrap_or(calendar.close),
            ..calendar
        };
        for holiday in &keys.holidays {
            calendar.holidays.insert(
                parse_civil(holiday.get_ref(), "2024-12-25")
                    .map_err(|cause| self.error_at(holiday, cause))?,
            );
        }
        let check_early = |value: &Value| {
            let closes = parse_early_closes(value)?;
            match closes
                .iter()
                .find(|(_, time)| calendar.close != Time::MIN && **time > calendar.close)
            {
                Some((date, time)) => Err(format!(
                    "the early close of {date} at {time} is after the usual close"
                )),
                None => Ok(closes),
            }
        };
        calendar.early_closes = self
            .convert(&keys.early_closes, check_early)?
            .unwrap_or_default();
        Ok(calendar)
    }

    pub fn book(&self, symbols: &[String], calendar: Calendar) -> Result<BookSpec, UsageError> {
        let (file, default) = (
            &self.file,
            BookSpec::new(check_symbols(symbols).map_err(UsageError)?),
        );
        let listed = self.symbols()?.unwrap_or_else(|| symbols.to_vec());
        if let Some(stranger) = file
            .groups
            .values()
            .flatten()
            .find(|member| !listed.contains(member.get_ref()))
        {
            return Err(self.error_at(stranger, unknown_symbol(stranger.get_ref(), &listed)));
        }
        let mut grouped = BTreeSet::new();
        if let Some(twice) = file
            .groups
            .values()
            .flatten()
            .find(|member| !grouped.insert(member.get_ref()))
        {
            return Err(self.error_at(twice, format!("{:?} is in two groups", twice.get_ref())));
        }
        let nanos = |text: &String| parse_duration(text).map(|duration| duration.as_nanos() as i64);
        let multipliers = self.multipliers(&listed)?;
        let portfolios = self.portfolios(symbols, &multipliers)?;
        Ok(BookSpec {
            name: self
                .convert(&file.book, |name| check_name(name))?
                .unwrap_or(default.name),
            symbols: default.symbols,
            actions: self.declared_actions()?,
            multipliers,
            calendar,
            clock: file.calendar.clock,
            feeds: file.feeds.len(),
            lateness_nanos: self
                .convert(&file.calendar.lateness, nanos)?
                .unwrap_or(default.lateness_nanos),
            catch_up_nanos: self
                .convert(&file.calendar.catch_up, nanos)?
                .unwrap_or(default.catch_up_nanos),
            delays_nanos: self.delays_nanos()?,
            stale_after_nanos: self
                .convert(&file.risk.stale_after, nanos)?
                .unwrap_or(default.stale_after_nanos),
            measure: self.measure()?,
            models: self.models(symbols.len())?,
            horizons: self
                .convert(&file.forecast.horizons, |horizons| check_horizons(horizons))?
                .unwrap_or(default.horizons),
            risk: self.risk()?,
            weights: file.forecast.weights,
            portfolios: if portfolios.is_empty() {
                default.portfolios
            } else {
                portfolios
            },
        })
    }

    fn measure(&self) -> Result<MeasureSpec, UsageError> {
        let (keys, default) = (&self.file.measure, MeasureSpec::default());
        let bandwidth = self.convert(&keys.bandwidth, |value| match value {
            Value::String(text) if text == "auto" => Ok(Bandwidth::Auto),
            &Value::Integer(lags @ 0..=WIDEST_BANDWIDTH) => Ok(Bandwidth::Fixed(lags as usize)),
            _ => Err(format!(
                "`bandwidth` is \"auto\" or a whole number up to {WIDEST_BANDWIDTH}"
            )),
        })?;
        let jitter = self.convert(&keys.jitter, |&jitter| {
            (1..=100)
                .contains(&jitter)
                .then_some(jitter)
                .ok_or("`jitter` is 1, for none, up to 100")
        })?;
        let covariance = self.convert(&keys.covariance, |name| match name.as_str() {
            "blocks" => Ok(CovarianceSource::Blocks),
            "kernel" => Ok(CovarianceSource::Kernel),
            name => Some(name.parse::<Measure>()?).filter(|measure| measure.is_matrix()).map(CovarianceSource::Grid).ok_or_else(|| {
                format!("`{name}` is no matrix; `covariance` is \"blocks\", \"kernel\", or a measure such as \"rcov-5min\"")
            }),
        })?;
        let is_first =
            |(place, measure): &(usize, &Measure)| !keys.extra[..*place].contains(measure);
        Ok(MeasureSpec {
            extra: keys
                .extra
                .iter()
                .enumerate()
                .filter(is_first)
                .map(|(_, &measure)| measure)
                .collect(),
            covariance: covariance.unwrap_or_default(),
            clean: keys.clean.unwrap_or(default.clean),
            kernel: keys.kernel.unwrap_or(default.kernel),
            bandwidth: bandwidth.unwrap_or(default.bandwidth),
            jitter: jitter.unwrap_or(default.jitter),
        })
    }

    /// Without options of its own, `auto` takes those of `har-market`, or else of `har-drd`.
    pub fn model_options(&self, name: &str) -> Options {
        let all = &self.file.forecast.options;
        all.get(name)
            .or_else(|| {
                all.get("har-market")
                    .or(all.get("har-drd"))
                    .filter(|_| name == "auto")
            })
            .cloned()
            .unwrap_or_default()
    }

    /// The primary model, then its challengers.
    pub fn model_names(&self) -> Vec<String> {
        let keys = &self.file.forecast;
        let primary = keys.model.as_ref().map_or("auto", |name| name.get_ref());
        [primary.to_owned()]
            .into_iter()
            .chain(keys.challengers.iter().map(|name| name.get_ref().clone()))
            .collect()
    }

    pub fn setting<'a>(&self, options: &'a dyn Fn(&str) -> Options, assets: usize) -> Setting<'a> {
        let members = |group: &Vec<Spanned<String>>| {
            group
                .iter()
                .map(|member| member.get_ref().clone())
                .collect()
        };
        Setting {
            options,
            groups: self.file.groups.values().map(members).collect(),
            assets,
        }
    }

    fn models(&self, assets: usize) -> Result<Vec<ModelSpec>, UsageError> {
        let (keys, options) = (&self.file.forecast, |name: &str| self.model_options(name));
        let named = |name: &Spanned<String>, assets| {
            model_named(name.get_ref(), &self.setting(&options, assets))
                .map_err(|cause| self.error_at(name, cause))
        };
        keys.options
            .keys()
            .try_for_each(|name| named(name, 1).map(drop))?;
        let default = Spanned::new(0..0, "auto".to_owned());
        let mut models = Vec::new();
        for name in [keys.model.as_ref().unwrap_or(&default)]
            .into_iter()
            .chain(&keys.challengers)
        {
            let model = named(name, assets)?;
            if models.contains(&model) {
                return Err(self.error_at(
                    name,
                    format!("the model {:?} is listed twice", name.get_ref()),
                ));
            }
            models.push(model);
        }
        Ok(models)
    }

    /// The configured portfolios, over these symbols.
    pub fn holdings(&self, symbols: &[String]) -> Result<Vec<PortfolioSpec>, UsageError> {
        self.portfolios(
            symbols,
            &self.multipliers(&self.symbols()?.unwrap_or_else(|| symbols.to_vec()))?,
        )
    }

    /// The names of the configured portfolios.
    pub fn portfolio_names(&self) -> Vec<String> {
        self.file
            .portfolios
            .iter()
            .map(|keys| keys.name.get_ref().clone())
            .collect()
    }

    /// The symbols that any configured portfolio names.
    pub fn held_symbols(&self) -> BTreeSet<String> {
        let tables = self
            .file
            .portfolios
            .iter()
            .flat_map(|keys| keys.positions.iter().chain(&keys.weights));
        tables
            .flat_map(BTreeMap::keys)
            .map(|symbol| symbol.get_ref().clone())
            .collect()
    }

    pub fn risk(&self) -> Result<RiskSpec, UsageError> {
        let levels = self.convert(&self.file.risk.levels, |levels| check_levels(levels))?;
        Ok(RiskSpec {
            method: self.file.risk.method,
            levels: levels.unwrap_or(RiskSpec::default().levels),
        })
    }

    fn portfolios(
        &self,
        symbols: &[String],
        multipliers: &BTreeMap<String, f64>,
    ) -> Result<Vec<PortfolioSpec>, UsageError> {
        let mut portfolios: Vec<PortfolioSpec> = Vec::new();
        for keys in &self.file.portfolios {
            let portfolio = self.portfolio(keys, symbols, multipliers)?;
            if portfolios.iter().any(|other| other.name == portfolio.name) {
                return Err(self.error_at(
                    &keys.name,
                    format!("there are two portfolios named {:?}", portfolio.name),
                ));
            }
            if portfolios.len() == MOST_PORTFOLIOS {
                return Err(self.error_at(
                    &keys.name,
                    format!("a book has at most {MOST_PORTFOLIOS} portfolios"),
                ));
            }
            portfolios.push(portfolio);
        }
        Ok(portfolios)
    }

    fn portfolio(
        &self,
        keys: &PortfolioKeys,
        symbols: &[String],
        multipliers: &BTreeMap<String, f64>,
    ) -> Result<PortfolioSpec, UsageError> {
        let name =
            check_name(keys.name.get_ref()).map_err(|cause| self.error_at(&keys.name, cause))?;
        let number = |value: &Value| {
            value
                .as_float()
                .or(value.as_integer().map(|whole| whole as f64))
                .unwrap_or(f64::NAN)
        };
        let amounts = |table: &BTreeMap<Spanned<String>, Value>| {
            table
                .iter()
                .map(|(symbol, value)| (symbol.get_ref().clone(), number(value)))
                .collect()
        };
        let named = NamedHolding {
            positions: keys.positions.as_ref().map(amounts),
            weights: keys.weights.as_ref().map(amounts),
            value: keys.value,
            var_limit: None,
        };
        let holding = named.resolve(symbols, multipliers).map_err(|error| {
            let mut entries = keys
                .positions
                .iter()
                .chain(&keys.weights)
                .flat_map(BTreeMap::keys);
            let place = entries
                .find(|symbol| Some(symbol.get_ref()) == error.symbol.as_ref())
                .unwrap_or(&keys.name);
            self.error_at(place, format!("in the portfolio {name:?}, {error}"))
        })?;
        Ok(PortfolioSpec {
            name,
            holding,
            var_limit: self.convert(&keys.var_limit, |&limit| check_amount("var_limit", limit))?,
        })
    }
}

/// The one-day forecast is always made, since the day VaR rests on it.
pub fn check_horizons(horizons: &[usize]) -> Result<Vec<usize>, String> {
    match horizons
        .iter()
        .find(|horizon| !(1..=LONGEST_HORIZON).contains(horizon))
    {
        Some(horizon) => Err(format!(
            "a horizon is 1 to {LONGEST_HORIZON} days, not {horizon}"
        )),
        None => Ok(horizons
            .iter()
            .copied()
            .chain([1])
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect()),
    }
}

pub fn check_levels(levels: &[f64]) -> Result<Vec<f64>, String> {
    if let Some(level) = levels
        .iter()
        .find(|&&level| !(level > 0.5 && level <= 0.999_999))
    {
        return Err(format!(
            "a level lies between 0.5 and 1, as 0.99 does and {level} does not"
        ));
    }
    let mut levels = levels.to_vec();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    (1..=MOST_LEVELS)
        .contains(&levels.len())
        .then_some(levels)
        .ok_or_else(|| format!("`levels` has 1 to {MOST_LEVELS} entries"))
}
