//! The history that a study reads, and the models that it names.

use std::path::PathBuf;

use anyhow::{bail, ensure};
use clap::Args;
use jiff::civil::Date;
use tickrisk_engine::closes::LONG_ABSENCE;
use tickrisk_engine::named_holding::unknown_symbol;
use tickrisk_engine::record::Record;
use tickrisk_estimators::internal::measure::extra::Measure;
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_estimators::internal::model::spec::ModelSpec;
use tickrisk_estimators::internal::model::{Day, catalog};
use tickrisk_feeds::SaleFilter;
use tickrisk_feeds::file::ReadOptions;
use tickrisk_market::calendar::{Calendar, Market};
use tickrisk_service::store::history::History;
use tickrisk_studies::gaps::Gaps;
use tickrisk_studies::holdings;
use tickrisk_studies::report::table::listed;

use super::Common;
use super::past::Past;
use super::read_flags::ReadFlags;
use super::valuation::{Quotes, Valuation};
use crate::config::{Config, UsageError, model_named};

#[derive(Args)]
pub(super) struct DayFlags {
    /// A history file, or files or folders of daily prices [default: the stored history]
    #[arg(value_name = "FILE")]
    history: Vec<PathBuf>,
    /// 24/7, FX, XNYS or weekdays [default: the configured one, or 24/7]
    #[arg(long, value_name = "NAME")]
    calendar: Option<Market>,
    /// Give the models this measure of the history, such as rcov-5min, in place of its covariance
    #[arg(long, value_name = "NAME")]
    measure: Option<Measure>,
    /// A model's option, such as innovations=student-t; for one of several, MODEL.KEY=VALUE
    #[arg(long = "option", value_name = "KEY=VALUE", value_parser = parse_option)]
    options: Vec<(String, serde_json::Value)>,
    #[command(flatten)]
    read: ReadFlags,
}

/// A value is JSON, a word, or a list of either with commas between.
fn parse_option(text: &str) -> Result<(String, serde_json::Value), &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    let one = |text: &str| serde_json::from_str(text).unwrap_or_else(|_| text.trim().into());
    let is_list = !value.starts_with('[') && (value.contains(',') || key.ends_with("regressors"));
    Ok((
        key.trim().into(),
        if is_list {
            value.split(',').map(one).collect()
        } else {
            one(value)
        },
    ))
}

/// A history in memory, with the configuration that it is studied under.
pub(super) struct Days {
    pub config: Config,
    pub symbols: Vec<String>,
    /// In order of date, and never empty.
    pub days: Vec<Day>,
    pub quotes: Quotes,
    /// What was read, and how.
    pub understood: String,
    /// What a person should know before trusting a result.
    pub warnings: Vec<String>,
}

impl Days {
    /// The history of a configured portfolio, or of `equal-weight`, as that of one asset; and what that holds.
    pub fn single_index(mut self, name: &str) -> anyhow::Result<(Self, Valuation)> {
        let mut valuation = Valuation::of_one(&self, name)?;
        let weights = &valuation.portfolios[0];
        let gaps = Gaps::of(&self.days, 0..self.days.len());
        self.warnings.append(&mut valuation.warnings);
        self.warnings
            .extend(gaps.late_starts(&self.symbols, |asset| weights.always_holds(asset)));
        self.warnings
            .extend(gaps.blanks(&self.symbols, |asset| weights.may_hold(asset)));

        let mut days = holdings::single_index(&self.days, weights);
        days.retain(|day| !day.returns[0].is_nan() || day.covariance.is_some());
        ensure!(
            !days.is_empty(),
            "no day has returns for enough of the holdings of {name:?}\n  help: choose assets whose histories overlap"
        );
        if days.len() < self.days.len() {
            let lost = self.days.len() - days.len();
            self.warnings.push(format!(
                "{lost} days are left out, on which too much of {name} has no return"
            ));
        }
        Ok((
            Self {
                symbols: vec![name.into()],
                days,
                quotes: Quotes::new(1, None),
                ..self
            },
            valuation,
        ))
    }
}

/// The symbols of `--symbols`; or else the configured ones, unless they are not all in the files; or else all `known`.
fn chosen_symbols(
    common: &Common,
    configured: Option<Vec<String>>,
    known: &[String],
    warnings: &mut Vec<String>,
) -> Result<Vec<String>, UsageError> {
    let absent = |symbols: &[String]| -> Vec<String> {
        symbols
            .iter()
            .filter(|symbol| !known.contains(symbol))
            .cloned()
            .collect()
    };
    let symbols = match (&common.symbols, configured) {
        (Some(chosen), _) => chosen.clone(),
        (None, Some(configured)) if absent(&configured).is_empty() => configured,
        (None, Some(configured)) => {
            let absent = listed(&absent(&configured));
            warnings.push(format!(
                "the history lacks the configured {absent}, so its own symbols are studied"
            ));
            known.to_vec()
        }
        (None, None) => known.to_vec(),
    };
    check_among(&symbols, known)
}

/// The chosen symbols, and their days in the stored history.
fn stored(common: &Common, config: &Config) -> anyhow::Result<(Vec<String>, Vec<Record>)> {
    let history = History::new(&config.state_dir());
    let Some(newest) = history.newest()? else {
        let state = config.state_dir();
        bail!(UsageError(format!(
            "{} has no stored history\n  help: name a history file, or files of daily prices",
            state.display()
        )));
    };
    let chosen = common
        .symbols
        .clone()
        .or(config.symbols()?)
        .unwrap_or_else(|| newest.symbols.clone());
    let symbols = check_among(&chosen, &newest.symbols)?;
    let records = history
        .days()
        .map(|record| Ok(record?.over(&symbols)))
        .collect::<anyhow::Result<_>>()?;
    Ok((symbols, records))
}

/// A warning about the assets that have stopped trading, which a forecast for the next day would treat as live.
fn early_ends(symbols: &[String], days: &[Day]) -> Option<String> {
    let early_end = |(asset, symbol): (usize, &String)| {
        let last = days
            .iter()
            .rposition(|day| day.returns[asset].is_finite() || day.is_measured(asset))?;
        (days.len() - last > LONG_ABSENCE as usize)
            .then(|| format!("{symbol} (on {})", days[last].date))
    };
    let ended: Vec<String> = symbols.iter().enumerate().filter_map(early_end).collect();
    let advice =
        "a forecast still counts on them, so leave them out with --symbols if they no longer trade";
    (!ended.is_empty()).then(|| format!("the prices of {} end early; {advice}", listed(&ended)))
}

fn check_among(symbols: &[String], known: &[String]) -> Result<Vec<String>, UsageError> {
    let symbols = crate::config::check_symbols(symbols).map_err(UsageError)?;
    match symbols.iter().find(|symbol| !known.contains(symbol)) {
        Some(stranger) => Err(UsageError(
            unknown_symbol(stranger, known).replace("book's", "history's"),
        )),
        None => Ok(symbols),
    }
}

impl DayFlags {
    /// How to read a file of other figures than prices, to which only the forms of dates and numbers apply.
    pub fn figure_options(&self) -> ReadOptions {
        let calendar = Calendar::new(Market::default());
        let ReadOptions {
            time_format,
            decimal,
            ..
        } = self.read.options(&calendar, SaleFilter::default());
        ReadOptions {
            time_format,
            decimal,
            ..ReadOptions::default()
        }
    }

    /// Reads the named files, or else the stored history. Holdings will be valued as of `valued_on`, or at its end.
    pub fn read(&self, common: &Common, valued_on: Option<Date>) -> anyhow::Result<Days> {
        let config = Config::find(common.config.as_deref())?;
        let mut warnings = Vec::new();
        let (symbols, records, understood) = if self.history.is_empty() {
            let (symbols, records) = stored(common, &config)?;
            (
                symbols,
                records,
                format!(
                    "read the stored history in {}",
                    config.state_dir().display()
                ),
            )
        } else {
            let mut past = Past::read(
                &self.history,
                &self.read,
                &config,
                &config.calendar(self.calendar)?,
            )?;
            let configured = config.symbols()?;
            past.spell_like(configured.as_deref().unwrap_or_default());
            warnings.clone_from(&past.warnings);
            let symbols = chosen_symbols(common, configured, &past.symbols, &mut warnings)?;
            let selection = past.select(&symbols)?;
            warnings.extend(selection.warnings);
            (symbols, selection.records, past.understood)
        };
        let mut quotes = Quotes::new(symbols.len(), valued_on);
        for record in &records {
            quotes.take(record);
        }
        // The first day of a price file has a price and no return, so there is nothing to learn or judge on it.
        let has_figures =
            |day: &Day| day.covariance.is_some() || day.returns.iter().any(|value| !value.is_nan());
        let mut days: Vec<Day> = records
            .into_iter()
            .map(|record| record.day)
            .filter(has_figures)
            .collect();
        ensure!(
            !days.is_empty(),
            "the history has no return for these symbols; that takes closes of two days"
        );
        warnings.extend(early_ends(&symbols, &days));
        if let Some(measure) = self.measure {
            let is_usable = measure.is_matrix() || (symbols.len() == 1 && measure.order() == 2.0);
            days.iter_mut().for_each(|day| {
                day.covariance = day
                    .measures
                    .get(&measure.to_string())
                    .filter(|_| is_usable)
                    .cloned()
            });
            ensure!(
                days.iter().any(|day| day.covariance.is_some()),
                "the history has no covariance named `{measure}`"
            );
        }
        Ok(Days {
            config,
            symbols,
            days,
            quotes,
            understood,
            warnings,
        })
    }

    /// The configured options, under the study's `usual` ones where a model takes them, under those of `--option`.
    pub fn models(
        &self,
        names: &[(String, usize)],
        days: &Days,
        usual: &[(&str, Option<usize>)],
    ) -> Result<Vec<ModelSpec>, UsageError> {
        let parts: Vec<&str> = names
            .iter()
            .flat_map(|(name, _)| name.split('+').map(str::trim).chain([name.as_str()]))
            .collect();
        let takes = |name: &str, key: &str| {
            catalog::entry(name)
                .map_or(key == "weights", |entry| entry.option_keys().contains(&key))
        };
        let mut options = std::collections::BTreeMap::new();
        for &name in &parts {
            let mut merged =
                serde_json::to_value(days.config.model_options(name)).unwrap_or_default();
            usual
                .iter()
                .filter(|(key, value)| value.is_some() && takes(name, key))
                .for_each(|(key, value)| merged[key] = (*value).into());
            for (key, value) in &self.options {
                match key.rsplit_once('.') {
                    Some((model, _)) if !parts.contains(&model) => {
                        return Err(UsageError(format!(
                            "--option {key} names a model that is not in use"
                        )));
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
                    UsageError(format!(
                        "in --option, {}",
                        crate::config::with_suggestion(&error.to_string())
                    ))
                })?,
            );
        }
        let options = |name: &str| options.get(name).cloned().unwrap_or_default();
        names
            .iter()
            .map(|(name, assets)| {
                model_named(name, &days.config.setting(&options, *assets)).map_err(UsageError)
            })
            .collect()
    }
}
