//! `tickrisk fit`.

use anyhow::bail;
use clap::Args;
use serde_json::json;
use tickrisk_estimators::internal::estimate::FitError;
use tickrisk_estimators::internal::model::options::LONGEST_WINDOW;
use tickrisk_studies::fit::{self, FitSettings, FitStudyError};
use tickrisk_studies::holdings::Subject;

use super::days::DayFlags;
use super::model_options::{StudyOptions, WantedModel};
use super::study::FULL_LISTING;
use super::{Common, output, valuation};
use crate::config::Config;

/// A fit uses every day, unless `--option` gives it a window.
const WHOLE_HISTORY: StudyOptions = StudyOptions {
    window: Some(LONGEST_WINDOW),
    refit: None,
};

#[derive(Args)]
pub(super) struct Options {
    /// One of `tickrisk models`
    #[arg(long, value_name = "NAME", default_value = "auto")]
    model: String,
    /// Fit to the return and realized variance of a configured portfolio, or of `equal-weight`
    #[arg(long, value_name = "NAME")]
    portfolio: Option<String>,
    /// Forecast the sum of this many days
    #[arg(long, value_name = "DAYS", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=260))]
    horizon: u16,
    /// The lags of the Ljung–Box and ARCH-LM tests
    #[arg(long, value_name = "DAYS", default_value_t = fit::USUAL_TEST_LAGS)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=100))]
    test_lags: u16,
    #[command(flatten)]
    days: DayFlags,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::find(common.config.as_deref())?;
    let dataset = options.days.read(common, &config, None)?;
    let subject = match &options.portfolio {
        Some(name) => valuation::as_subject(dataset, &config, name)?,
        None => Subject::assets(dataset),
    };
    let wanted = WantedModel {
        name: &options.model,
        assets: subject.symbols().len(),
    };
    let mut models = options
        .days
        .model_options
        .models(&[wanted], &config, WHOLE_HISTORY)?;
    let settings = FitSettings {
        model: models.remove(0),
        horizon: options.horizon.into(),
        test_lags: options.test_lags.into(),
    };
    match fit::run(&subject, &settings) {
        Ok(findings) if common.json => output::print(&findings.json().to_string()),
        Ok(findings) => output::print(&findings.text(FULL_LISTING)),
        Err(FitStudyError::Fit(error @ FitError::NotConverged(_))) => {
            if common.json {
                let failure = json!({
                    "model": settings.model.name(),
                    "converged": false,
                    "error": error.to_string(),
                });
                output::print(&failure.to_string())?;
            }
            bail!(
                "{error}\n  help: try a simpler model, such as `garch`, `dcc` or `har-drd`, \
                 or a larger --option iterations=N"
            )
        }
        Err(error) => Err(error.into()),
    }
}
