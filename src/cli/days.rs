//! Reads the history that a study is of, from files or from the stored state.

use std::path::PathBuf;

use anyhow::bail;
use clap::Args;
use jiff::civil::Date;
use tickrisk_engine::named_holding::unknown_symbol;
use tickrisk_engine::record::Record;
use tickrisk_estimators::internal::measure::extra::Measure;
use tickrisk_feeds::SaleFilter;
use tickrisk_feeds::file::ReadOptions;
use tickrisk_market::calendar::{Calendar, Market};
use tickrisk_service::store::history::History;
use tickrisk_studies::dataset::Dataset;
use tickrisk_studies::report::table::listed;

use super::model_options::ModelOptionFlags;
use super::past::Past;
use super::read_flags::ReadFlags;
use super::{Common, stored_days};
use crate::config::{Config, UsageError, check_symbols};

/// The flags that say which history is studied, and what the models are given of it.
#[derive(Args)]
pub(super) struct DayFlags {
    /// A history file, or files or folders of daily prices [default: the stored history]
    #[arg(value_name = "FILE")]
    history: Vec<PathBuf>,
    /// 24/7, FX, weekdays or an exchange, such as XNYS [default: the configured one, or 24/7]
    #[arg(long, value_name = "NAME")]
    calendar: Option<Market>,
    /// Give the models this measure of the history, such as rcov-5min, in place of its covariance
    #[arg(long, value_name = "NAME")]
    measure: Option<Measure>,
    #[command(flatten)]
    pub model_options: ModelOptionFlags,
    #[command(flatten)]
    read: ReadFlags,
}

/// The chosen symbols' days, as they were read.
struct ChosenDays {
    symbols: Vec<String>,
    records: Vec<Record>,
    /// What was read, and how.
    understood: String,
    warnings: Vec<String>,
}

impl DayFlags {
    /// Reads the named files, or else the stored history. Holdings will be valued as of
    /// `valued_on`, or at its end.
    pub fn read(
        &self,
        common: &Common,
        config: &Config,
        valued_on: Option<Date>,
    ) -> anyhow::Result<Dataset> {
        let chosen = if self.history.is_empty() {
            read_stored(common, config)?
        } else {
            self.read_files(common, config)?
        };
        let mut dataset = Dataset::new(chosen.symbols, chosen.records, valued_on)?;
        dataset.understood = chosen.understood;
        dataset.warnings = chosen.warnings;
        dataset.warnings.extend(warning_of_early_ends(&dataset));
        if let Some(measure) = self.measure {
            dataset.use_as_covariance(measure)?;
        }
        Ok(dataset)
    }

    /// How to read a file of other figures than prices. Only the forms of dates and numbers apply.
    pub fn figure_options(&self) -> ReadOptions {
        let calendar = Calendar::new(Market::default());
        let for_prices = self.read.options(&calendar, SaleFilter::default());
        ReadOptions {
            time_format: for_prices.time_format,
            decimal: for_prices.decimal,
            ..ReadOptions::default()
        }
    }

    fn read_files(&self, common: &Common, config: &Config) -> anyhow::Result<ChosenDays> {
        let calendar = config.calendar(self.calendar)?;
        let mut past = Past::read(&self.history, &self.read, config, &calendar)?;
        let configured = config.symbols()?;
        past.spell_like(configured.as_deref().unwrap_or_default());
        let mut warnings = past.warnings.clone();
        let symbols = match &common.symbols {
            Some(chosen) => chosen.clone(),
            None => usual_symbols(configured, &past.symbols, &mut warnings),
        };
        let symbols = check_among(&symbols, &past.symbols)?;
        let selection = past.select(&symbols)?;
        warnings.extend(selection.warnings);
        Ok(ChosenDays {
            symbols,
            records: selection.records,
            understood: past.understood,
            warnings,
        })
    }
}

fn read_stored(common: &Common, config: &Config) -> anyhow::Result<ChosenDays> {
    let state = config.state_dir();
    let history = History::new(&state);
    let Some(newest) = history.newest()? else {
        bail!(UsageError(format!(
            "{} has no stored history\n  help: name a history file, or files of daily prices",
            state.display()
        )));
    };
    let configured = config.symbols()?;
    let chosen = common.symbols.as_ref().or(configured.as_ref());
    let stored = config.renames()?.present_names(&newest.symbols);
    let symbols = check_among(chosen.unwrap_or(&stored), &stored)?;
    let mut records = Vec::new();
    let warnings = stored_days::visit(config, &symbols, |record| {
        records.push(record);
        Ok(())
    })?;
    Ok(ChosenDays {
        symbols,
        records,
        understood: format!("read the stored history in {}", state.display()),
        warnings,
    })
}

/// The configured symbols if the files have them all, or else all that are `known` to the files.
fn usual_symbols(
    configured: Option<Vec<String>>,
    known: &[String],
    warnings: &mut Vec<String>,
) -> Vec<String> {
    let Some(configured) = configured else {
        return known.to_vec();
    };
    let mut absent = configured.clone();
    absent.retain(|symbol| !known.contains(symbol));
    if absent.is_empty() {
        return configured;
    }
    warnings.push(format!(
        "the history lacks the configured {}, so its own symbols are studied",
        listed(&absent)
    ));
    known.to_vec()
}

fn check_among(symbols: &[String], known: &[String]) -> Result<Vec<String>, UsageError> {
    let symbols = check_symbols(symbols).map_err(UsageError)?;
    if let Some(stranger) = symbols.iter().find(|symbol| !known.contains(symbol)) {
        let complaint = unknown_symbol(stranger, known).replace("book's", "history's");
        return Err(UsageError(complaint));
    }
    Ok(symbols)
}

fn warning_of_early_ends(dataset: &Dataset) -> Option<String> {
    let ended: Vec<String> = dataset
        .early_ends()
        .into_iter()
        .map(|(symbol, date)| format!("{symbol} (on {date})"))
        .collect();
    if ended.is_empty() {
        return None;
    }
    Some(format!(
        "the prices of {} end early; a forecast still counts on them, \
         so leave them out with --symbols if they no longer trade",
        listed(&ended)
    ))
}
