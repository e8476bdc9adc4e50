//! `tickrisk combine`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::anyhow;
use clap::Args;
use jiff::civil::Date;
use tickrisk_service::store::daily_table::Figures;
use tickrisk_studies::combination::{
    CombinationError, CombinationSettings, CombinationStudy, InputNames,
};
use tickrisk_studies::findings::Findings;
use tickrisk_studies::holdings::{EQUAL_WEIGHT, Subject};
use tickrisk_studies::report::table::listed;

use super::days::DayFlags;
use super::study::{self, StudyFlags, parse_share};
use super::{Common, valuation};
use crate::config::{Config, UsageError};

/// What files of implied volatility call it, besides anything that starts with `implied`.
const OTHER_IMPLIED_NAMES: [&str; 3] = ["iv", "vix", "close"];

#[derive(Args)]
pub(super) struct Options {
    /// With several symbols, the portfolio to study; only measures that are matrices carry over to
    /// it
    #[arg(long, value_name = "NAME", default_value = EQUAL_WEIGHT)]
    portfolio: String,
    /// A file with the columns `date` and `implied`, the annual implied volatility at each close
    /// [default: the history's implied:SYMBOL]
    #[arg(long, value_name = "FILE")]
    implied: Option<PathBuf>,
    /// Trade a straddle when the forecast is this far from implied volatility
    #[arg(long, value_name = "VOLATILITY", default_value_t = 0.005, value_parser = parse_share)]
    band: f64,
    /// The cost of trading a straddle, as a share of its premium
    #[arg(long, value_name = "SHARE", default_value_t = 0.01, value_parser = parse_share)]
    option_cost: f64,
    /// The cost of hedging, for each unit of money traded
    #[arg(long, value_name = "SHARE", default_value_t = 0.0001, value_parser = parse_share)]
    hedge_cost: f64,
    #[command(flatten)]
    study: StudyFlags,
    #[command(flatten)]
    days: DayFlags,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    options.study.publish(common.json, || {
        let config = Config::find(common.config.as_deref())?;
        let dataset = options.days.read(common, &config, options.study.to)?;
        if let [symbol] = dataset.symbols() {
            let instruments = config.instruments()?;
            let currency = instruments.currency_of(symbol);
            let is_foreign = currency.whole().0 != instruments.currency.whole().0;
            // A portfolio of it is in the book's currency, which takes a rate.
            if !is_foreign || options.portfolio == EQUAL_WEIGHT {
                let note = format!("{symbol} is studied in {currency}, its own currency");
                let mut findings = options.combine(&Subject::assets(dataset))?;
                findings.document.notes.extend(is_foreign.then_some(note));
                return Ok(findings);
            }
        }
        let subject = valuation::as_subject(dataset, &config, &options.portfolio)?;
        let mut findings = options.combine(&subject)?;
        let configured = config.portfolio_names();
        if !configured.is_empty() && !configured.contains(&options.portfolio) {
            findings.document.notes.push(format!(
                "these are equal weights; --portfolio studies the configured {}",
                listed(&configured)
            ));
        }
        Ok(findings)
    })
}

impl Options {
    fn combine(&self, subject: &Subject) -> anyhow::Result<Findings> {
        let settings = CombinationSettings {
            period: self.study.period(),
            window: self.study.window,
            refit: self.study.refit,
            band: self.band,
            option_cost: self.option_cost,
            hedge_cost: self.hedge_cost,
            input_names: InputNames {
                start: "--start",
                implied: "--implied",
            },
        };
        let explain = |error| self.explain(error);
        let combination = CombinationStudy::new(subject, settings).map_err(explain)?;
        let implied = match &self.implied {
            Some(path) => Some(self.read_implied(path)?),
            None => None,
        };
        study::with_progress("combining", |progress| {
            combination.run(implied.as_ref(), progress)
        })
        .map_err(explain)
    }

    /// The first column of implied volatility, by date.
    fn read_implied(&self, path: &Path) -> anyhow::Result<BTreeMap<Date, f64>> {
        let is_implied =
            |name: &str| name.starts_with("implied") || OTHER_IMPLIED_NAMES.contains(&name);
        let expected = "the columns `date` and `implied`";
        let figures = Figures::read(path, &self.days.figure_options(), is_implied, expected)?;
        let (_, quotes) = &figures.columns[0];
        let rows = figures.dates.iter().zip(quotes);
        Ok(rows
            .filter_map(|(&date, &quote)| Some((date?, quote)))
            .collect())
    }

    /// Adds the flag or the file that an error is about.
    fn explain(&self, error: CombinationError) -> anyhow::Error {
        match (&error, &self.implied) {
            (CombinationError::TooFewDays(error), _) => study::explain_period(error),
            (CombinationError::EarlyStart(_), _) => UsageError(error.to_string()).into(),
            (CombinationError::LateMeasures, _) => anyhow!("{error}\n  help: raise --start"),
            (CombinationError::UnmatchedImplied, Some(path)) => {
                anyhow!("{}: {error}", path.display())
            }
            _ => error.into(),
        }
    }
}
