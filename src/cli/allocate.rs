//! `tickrisk allocate`.

use clap::Args;
use tickrisk_studies::allocation::{
    AllocationError, AllocationSettings, AllocationStudy, RebalanceRule,
};
use tickrisk_studies::findings::Findings;
use tickrisk_studies::holdings::in_book_currency;

use super::days::DayFlags;
use super::model_options::WantedModel;
use super::study::{self, StudyFlags, parse_share};
use super::{Common, choices};
use crate::config::{Config, UsageError};

#[derive(Args)]
pub(super) struct Options {
    /// Names from `tickrisk models`; fees and dominance are against the first
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[arg(default_value = "riskmetrics,auto")]
    models: Vec<String>,
    /// The least annual return to aim for, such as 0.08 [default: none, for the minimum variance]
    #[arg(long, value_name = "RETURN", value_parser = parse_rate, allow_negative_numbers = true)]
    target: Option<f64>,
    /// Annual expected returns [default: each asset's mean before the day]
    #[arg(long, value_name = "SYMBOL=RETURN,…", value_delimiter = ',')]
    #[arg(value_parser = parse_expected)]
    expected: Vec<(String, f64)>,
    /// Allow cash, which earns this annual rate
    #[arg(long, value_name = "RATE", value_parser = parse_rate, allow_negative_numbers = true)]
    #[arg(requires = "target")]
    cash: Option<f64>,
    /// No short sales, and no borrowing
    #[arg(long)]
    long_only: bool,
    /// When to rebalance; the first is charted and tested [default: all that the history allows]
    #[arg(long, value_name = "RULE,…", value_delimiter = ',', value_parser = choices::rule())]
    rebalance: Vec<RebalanceRule>,
    /// The cost of trading, for each unit of money
    #[arg(long, value_name = "SHARE", default_value_t = 0.0008, value_parser = parse_share)]
    cost: f64,
    /// For the rule `threshold`
    #[arg(long, value_name = "SHARE", default_value_t = 0.05, value_parser = parse_share)]
    threshold: f64,
    /// For the rule `volume`, which needs columns x-volume:SYMBOL
    #[arg(long, value_name = "SHARE", default_value_t = 0.5, value_parser = parse_share)]
    volume_quantile: f64,
    #[command(flatten)]
    study: StudyFlags,
    #[command(flatten)]
    days: DayFlags,
}

/// The limits catch a rate that was written in percent.
fn parse_rate(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|rate| (-1.0..=2.0).contains(rate))
        .ok_or("expected a decimal from -1 to 2, such as 0.08 for 8%")
}

fn parse_expected(text: &str) -> Result<(String, f64), &'static str> {
    let (symbol, rate) = text.rsplit_once('=').ok_or("expected SYMBOL=RETURN")?;
    Ok((symbol.into(), parse_rate(rate)?))
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    options
        .study
        .publish(common.json, || allocate(common, options))
}

fn allocate(common: &Common, options: &Options) -> anyhow::Result<Findings> {
    let config = Config::find(common.config.as_deref())?;
    let dataset = options.days.read(common, &config, options.study.to)?;
    let instruments = config.instruments_for(dataset.symbols())?;
    let (dataset, notes) = in_book_currency(dataset, &instruments)?;
    let settings = AllocationSettings {
        period: options.study.period(),
        target: options.target,
        expected: options.expected.clone(),
        cash_rate: options.cash,
        long_only: options.long_only,
        rules: options.rebalance.clone(),
        cost: options.cost,
        threshold: options.threshold,
        volume_quantile: options.volume_quantile,
    };
    let allocation = AllocationStudy::new(&dataset, settings).map_err(explain)?;
    let assets = dataset.symbols().len();
    let wanted: Vec<_> = options
        .models
        .iter()
        .map(|name| WantedModel { name, assets })
        .collect();
    let of_study = options.study.model_options();
    let models = options
        .days
        .model_options
        .models(&wanted, &config, of_study)?;
    let findings = study::with_progress("allocating", |progress| allocation.run(&models, progress));
    let mut findings = findings.map_err(explain)?;
    findings.document.notes.extend(notes);
    Ok(findings)
}

/// Tells the errors that are a wrong call from those that are the history's.
fn explain(error: AllocationError) -> anyhow::Error {
    match error {
        AllocationError::TooFewDays(error) => study::explain_period(&error),
        AllocationError::NoVolumes | AllocationError::UnknownSymbol { .. } => {
            UsageError(error.to_string()).into()
        }
        other => other.into(),
    }
}
