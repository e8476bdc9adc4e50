//! `tickrisk backtest`.

mod own_files;

use std::path::PathBuf;

use clap::Args;
use clap::builder::RangedU64ValueParser;
use tickrisk_engine::risk::{Method, RiskSpec};
use tickrisk_studies::backtest::{
    BacktestError, BacktestSettings, BacktestStudy, Entrant, Loss, Scope, USUAL_DRAWS,
    suitable_models,
};
use tickrisk_studies::dataset::Dataset;
use tickrisk_studies::findings::Findings;

use super::days::DayFlags;
use super::model_options::WantedModel;
use super::study::{self, StudyFlags};
use super::{Common, choices, valuation};
use crate::config::{Config, UsageError, check_horizons, check_levels};

/// Before a model's name, it has the model run on each portfolio as a single series.
const INDEX_PREFIX: &str = "index:";

#[derive(Args)]
pub(super) struct Options {
    /// Names from `tickrisk models`, or `all`; index:NAME runs one on each portfolio as a single
    /// series [default: the configured ones]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    models: Vec<String>,
    /// The days that a forecast spans
    #[arg(long, value_name = "1,10", value_delimiter = ',', default_value = "1")]
    horizons: Vec<usize>,
    /// [default: the configured ones, or 0.95,0.975,0.99]
    #[arg(long, value_name = "0.95,0.99", value_delimiter = ',')]
    levels: Vec<f64>,
    /// [default: the configured one, or filtered]
    #[arg(long, value_parser = choices::method())]
    method: Option<Method>,
    /// The loss that models are compared by [default: qlike, where all have it]
    #[arg(long, value_parser = choices::loss())]
    loss: Option<Loss>,
    /// Bootstrap draws for the model confidence set
    #[arg(long, value_name = "N", default_value_t = USUAL_DRAWS)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(100..=1_000_000))]
    draws: usize,
    /// Write each day's profit, VaR and shortfall as CSV
    #[arg(long, value_name = "FILE")]
    days_out: Option<PathBuf>,
    /// Test your own VaR: a file with the columns `return` and var:LEVEL, and perhaps `date` and
    /// es:LEVEL
    #[arg(long, value_name = "FILE")]
    #[arg(conflicts_with_all = ["history", "models", "losses_file", "days_out"])]
    var_file: Option<PathBuf>,
    /// Compare your own models: a file with a column of daily losses for each
    #[arg(long, value_name = "FILE", conflicts_with_all = ["history", "models", "days_out"])]
    losses_file: Option<PathBuf>,
    #[command(flatten)]
    study: StudyFlags,
    #[command(flatten)]
    days: DayFlags,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let levels = if options.levels.is_empty() {
        None
    } else {
        Some(check_levels(&options.levels).map_err(UsageError)?)
    };
    options.study.publish(common.json, || {
        if let Some(path) = &options.var_file {
            own_files::test_var(path, options, levels.as_deref())
        } else if let Some(path) = &options.losses_file {
            own_files::compare_losses(path, options)
        } else {
            test_models(common, options, levels)
        }
    })
}

fn test_models(
    common: &Common,
    options: &Options,
    levels: Option<Vec<f64>>,
) -> anyhow::Result<Findings> {
    let config = Config::find(common.config.as_deref())?;
    let dataset = options.days.read(common, &config, options.study.to)?;
    let configured = config.risk()?;
    let valuation = valuation::of_all(&dataset, &config)?;
    let days_out = study::begin(options.days_out.as_deref())?;
    let settings = BacktestSettings {
        period: options.study.period(),
        horizons: options.rising_horizons()?,
        risk: RiskSpec {
            method: options.method.unwrap_or(configured.method),
            levels: levels.unwrap_or(configured.levels),
            window: configured.window,
        },
        loss: options.loss,
        draws: options.draws,
    };
    let backtest = BacktestStudy::new(&dataset, &valuation, settings).map_err(explain)?;
    let entrants = options.entrants(&dataset, &config)?;
    let results = study::with_progress("backtesting", |progress| backtest.run(&entrants, progress));
    let results = results.map_err(explain)?;
    let findings = results.findings();
    if let Some(days_out) = days_out {
        study::finish(days_out, &results.daily_table().to_csv()?)?;
    }
    Ok(findings)
}

fn explain(error: BacktestError) -> anyhow::Error {
    match error {
        BacktestError::TooFewDays(error) => study::explain_period(&error),
        other => other.into(),
    }
}

impl Options {
    /// The check adds one day, which an engine always needs. A backtest has it only if asked.
    fn rising_horizons(&self) -> Result<Vec<usize>, UsageError> {
        let mut horizons = check_horizons(&self.horizons).map_err(UsageError)?;
        horizons.retain(|horizon| self.horizons.contains(horizon));
        Ok(horizons)
    }

    /// Each model's name once, with `all` spelled out.
    fn names(&self, dataset: &Dataset, config: &Config) -> Vec<String> {
        let given = if self.models.is_empty() {
            config.model_names()
        } else {
            self.models.clone()
        };
        let mut names = Vec::new();
        for word in given {
            let meant = match word.as_str() {
                "all" => suitable_models(dataset),
                name => vec![name.trim().to_owned()],
            };
            for name in meant {
                if !names.contains(&name) {
                    names.push(name);
                }
            }
        }
        names
    }

    fn entrants(&self, dataset: &Dataset, config: &Config) -> Result<Vec<Entrant>, UsageError> {
        let names = self.names(dataset, config);
        let wanted: Vec<WantedModel<'_>> = names
            .iter()
            .map(|name| match name.strip_prefix(INDEX_PREFIX) {
                Some(name) => WantedModel { name, assets: 1 },
                None => WantedModel {
                    name,
                    assets: dataset.symbols().len(),
                },
            })
            .collect();
        let models = self
            .days
            .model_options
            .models(&wanted, config, self.study.model_options())?;
        let entrant = |(name, model): (String, _)| Entrant {
            scope: if name.starts_with(INDEX_PREFIX) {
                Scope::EachPortfolio
            } else {
                Scope::AllAssets
            },
            name,
            model,
        };
        Ok(names.into_iter().zip(models).map(entrant).collect())
    }
}
