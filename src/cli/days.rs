//! The history that a study reads, and the models that it names.

use std::path::PathBuf;

use anyhow::{bail, ensure};
use clap::Args;
use tickrisk_feeds::file::ReadOptions;
use tickrisk_feeds::text::DecimalMark;

use super::Common;
use crate::config::holdings::unknown_symbol;
use crate::config::{Config, UsageError};
use crate::evaluate::holdings::{self, Weights};
use crate::measure::extra::Measure;
use crate::model::Day;
use crate::model::catalog;
use crate::model::options::Options;
use crate::model::spec::ModelSpec;
use crate::risk::portfolio::{Holding, PortfolioSpec};
use crate::store::history::History;
use crate::store::history_file::HistoryFile;

#[derive(Args)]
pub(super) struct DayFlags {
    /// A history file, CSV or Parquet [default: the stored history]
    history: Option<PathBuf>,
    /// Give the models this measure of the history, such as rcov-5min, in place of its covariance
    #[arg(long, value_name = "NAME")]
    measure: Option<Measure>,
    /// A model's option, such as innovations=student-t; for one of several, MODEL.KEY=VALUE
    #[arg(long = "option", value_name = "KEY=VALUE", value_parser = parse_option)]
    options: Vec<(String, serde_json::Value)>,
    #[command(flatten)]
    pub written: WrittenFlags,
}

#[derive(Args)]
pub(super) struct WrittenFlags {
    /// The format of the file's dates, such as %d/%m/%Y
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
    /// The file's decimal mark
    #[arg(long, value_name = "point|comma")]
    decimal: Option<DecimalMark>,
}

impl WrittenFlags {
    pub fn options(&self) -> ReadOptions {
        ReadOptions { time_format: self.time_format.clone(), decimal: self.decimal, ..ReadOptions::default() }
    }
}

/// A value is JSON, a word, or a list of either with commas between.
fn parse_option(text: &str) -> Result<(String, serde_json::Value), &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    let one = |text: &str| serde_json::from_str(text).unwrap_or_else(|_| text.trim().into());
    let is_list = !value.starts_with('[') && (value.contains(',') || key.ends_with("regressors"));
    Ok((key.trim().into(), if is_list { value.split(',').map(one).collect() } else { one(value) }))
}

pub(super) struct Days {
    pub config: Config,
    pub symbols: Vec<String>,
    /// In order of date.
    pub days: Vec<Day>,
    /// Whether the configuration is that of a book with other symbols.
    is_other_book: bool,
}

impl Days {
    /// The history of a configured portfolio, or of `equal-weight`, as that of one asset.
    pub fn single_index(self, name: &str) -> anyhow::Result<Self> {
        let equal = Weights::equal(self.symbols.len());
        let configured = if name == equal.name { Vec::new() } else { self.portfolios()? };
        let portfolio = configured.into_iter().chain([equal]).find(|portfolio| portfolio.name == name);
        let portfolio = portfolio.ok_or_else(|| UsageError(format!("there is no portfolio {name:?}")))?;
        Ok(Self { symbols: vec![name.into()], days: holdings::single_index(&self.days, &portfolio), ..self })
    }

    /// The configured portfolios, or else equal weights.
    ///
    /// A history file has no prices, so units are valued at the newest stored ones, as shares of their gross value.
    pub fn portfolios(&self) -> anyhow::Result<Vec<Weights>> {
        let configured = if self.is_other_book { Vec::new() } else { self.config.holdings(&self.symbols)? };
        let weights = |PortfolioSpec { name, holding, .. }| match holding {
            Holding::Even { .. } => Ok(Weights::equal(self.symbols.len())),
            Holding::Weights { weights, .. } => Ok(Weights::fixed(name, weights)),
            Holding::Units(units) => {
                let prices =
                    History::new(&self.config.state_dir()).newest()?.map(|newest| newest.over(&self.symbols).prices);
                let mut prices = prices.unwrap_or_else(|| vec![f64::NAN; units.len()]);
                if units.iter().zip(&prices).any(|(&units, price)| units != 0.0 && price.is_nan()) {
                    tracing::warn!(
                        "no prices are stored for {name:?}, so its units are taken as amounts of money; give `weights` to be exact"
                    );
                    prices.fill(1.0);
                }
                let exposures: Vec<f64> =
                    units.iter().zip(prices).map(|(units, price)| crate::linalg::or_zero(units * price)).collect();
                let gross = exposures.iter().map(|exposure| exposure.abs()).sum::<f64>().max(f64::MIN_POSITIVE);
                Ok(Weights::fixed(name, exposures.iter().map(|exposure| exposure / gross).collect()))
            }
        };
        if configured.is_empty() {
            Ok(vec![Weights::equal(self.symbols.len())])
        } else {
            configured.into_iter().map(weights).collect()
        }
    }
}

impl DayFlags {
    pub fn read(&self, common: &Common) -> anyhow::Result<Days> {
        let config = Config::find(common.config.as_deref())?;
        let (stored, file) = (History::new(&config.state_dir()), self.history.as_ref());
        let file = file.map(|path| HistoryFile::open(path, self.written.options())).transpose()?;
        let known = match &file {
            Some(file) => file.symbols.clone(),
            None => stored.newest()?.map(|newest| newest.symbols).unwrap_or_default(),
        };
        if known.is_empty() {
            bail!(UsageError(format!(
                "{} has no stored history\n  help: name a history file",
                config.state_dir().display()
            )));
        }
        // A configuration of another book does not choose among a file's symbols.
        let configured =
            config.symbols()?.filter(|symbols| file.is_none() || symbols.iter().all(|symbol| known.contains(symbol)));
        let symbols =
            crate::config::check_symbols(&common.symbols.clone().or(configured).unwrap_or_else(|| known.clone()))
                .map_err(UsageError)?;
        if let Some(stranger) = symbols.iter().find(|symbol| !known.contains(symbol)) {
            bail!(UsageError(unknown_symbol(stranger, &known).replace("book's", "history's")));
        }
        let records: Vec<_> = match file {
            Some(file) => file.days()?.map(|record| Ok(record?.over(&symbols))).collect::<anyhow::Result<_>>()?,
            None => stored.days_over(&symbols).collect::<Result<_, _>>()?,
        };
        let mut days: Vec<Day> =
            records.into_iter().filter(|record| !record.is_blank()).map(|record| record.day).collect();
        days.sort_by_key(|day| day.date);
        ensure!(!days.is_empty(), "the history has no figure for these symbols");
        if let Some(measure) = self.measure {
            let is_usable = measure.is_matrix() || (symbols.len() == 1 && measure.order() == 2.0);
            days.iter_mut()
                .for_each(|day| day.covariance = day.measures.get(&measure.to_string()).filter(|_| is_usable).cloned());
            ensure!(days.iter().any(|day| day.covariance.is_some()), "the history has no covariance named `{measure}`");
        }
        let is_other_book = config.symbols()?.is_some_and(|own| !own.iter().any(|symbol| symbols.contains(symbol)));
        Ok(Days { config, symbols, days, is_other_book })
    }

    /// The configured options, under the study's `usual` ones where a model takes them, under those of `--option`.
    pub fn models(
        &self,
        names: &[(String, usize)],
        days: &Days,
        usual: &[(&str, Option<usize>)],
    ) -> Result<Vec<ModelSpec>, UsageError> {
        let parts: Vec<&str> =
            names.iter().flat_map(|(name, _)| name.split('+').map(str::trim).chain([name.as_str()])).collect();
        let takes = |name: &str, key: &str| {
            catalog::entry(name).map_or(key == "weights", |entry| entry.option_keys().contains(&key))
        };
        let mut options = std::collections::BTreeMap::new();
        for &name in &parts {
            let mut merged = serde_json::to_value(days.config.model_options(name)).unwrap_or_default();
            usual
                .iter()
                .filter(|(key, value)| value.is_some() && takes(name, key))
                .for_each(|(key, value)| merged[key] = (*value).into());
            for (key, value) in &self.options {
                match key.rsplit_once('.') {
                    Some((model, _)) if !parts.contains(&model) => {
                        return Err(UsageError(format!("--option {key} names a model that is not in use")));
                    }
                    Some((model, key)) if model == name => merged[key] = value.clone(),
                    // One that no model takes goes to them all, to be refused.
                    None if takes(name, key) || !parts.iter().any(|other| takes(other, key)) => {
                        merged[key] = value.clone()
                    }
                    _ => {}
                }
            }
            let parsed = serde_json::from_value::<Options>(merged);
            options.insert(
                name,
                parsed.map_err(|error| {
                    UsageError(format!("in --option, {}", crate::config::with_suggestion(&error.to_string())))
                })?,
            );
        }
        let options = |name: &str| options.get(name).cloned().unwrap_or_default();
        names
            .iter()
            .map(|(name, assets)| ModelSpec::named(name, &days.config.setting(&options, *assets)).map_err(UsageError))
            .collect()
    }
}
