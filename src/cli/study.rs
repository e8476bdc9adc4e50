//! What `backtest`, `allocate` and `combine` share: flags, a progress bar and the output.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::Context;
use clap::Args;
use clap::builder::RangedU64ValueParser;
use jiff::civil::Date;
use tickrisk_estimators::internal::model::options::LONGEST_WINDOW;
use tickrisk_studies::dataset::{JudgedPeriod, TooFewDays};
use tickrisk_studies::findings::Findings;
use tickrisk_studies::progress::{OnProgress, Steps};

use super::model_options::StudyOptions;
use super::output::{self, Draft};
use crate::cli::progress::Progress;
use crate::config::UsageError;

/// Where the reader is sent for the rest of a table that a terminal shows only in part.
pub(super) const FULL_LISTING: &str = "--json";
const SHORTEST_WINDOW: usize = 100;

/// The flags that say which days are judged, how models are refitted, and what is written.
#[derive(Args)]
pub(super) struct StudyFlags {
    /// How many days come before the first forecast that is judged [default: 500, or half of a
    /// history under 1,000]
    #[arg(long, value_name = "DAYS")]
    start: Option<usize>,
    /// Judge no day before this
    #[arg(long, value_name = "DATE")]
    from: Option<Date>,
    /// Judge no day after this
    #[arg(long, value_name = "DATE")]
    pub to: Option<Date>,
    /// The days that a fit looks back, or `expanding` for all [default: the configured one, or
    /// 1000; for the WAR models, 100]
    #[arg(long, value_name = "DAYS", value_parser = parse_window)]
    pub window: Option<usize>,
    /// The days between refits [default: the configured number, or the model's own]
    #[arg(long, value_name = "DAYS")]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=100_000))]
    pub refit: Option<usize>,
    /// Write one self-contained page with charts
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write the results as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

fn parse_window(text: &str) -> Result<usize, &'static str> {
    if text == "expanding" {
        return Ok(LONGEST_WINDOW);
    }
    text.parse()
        .ok()
        .filter(|days| (SHORTEST_WINDOW..=LONGEST_WINDOW).contains(days))
        .ok_or("expected 100 to 100000 days, or `expanding`")
}

/// Parses a number from 0 to 1.
pub(super) fn parse_share(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or("expected a decimal from 0 to 1, such as 0.01 for 1%")
}

impl StudyFlags {
    /// The days that are to be judged.
    pub fn period(&self) -> JudgedPeriod {
        JudgedPeriod {
            start: self.start,
            from: self.from,
            to: self.to,
        }
    }

    /// What these flags set for every model.
    pub fn model_options(&self) -> StudyOptions {
        StudyOptions {
            window: self.window,
            refit: self.refit,
        }
    }

    /// Runs a study, writes the files that were asked for, and prints its findings.
    pub fn publish(
        &self,
        as_json: bool,
        study: impl FnOnce() -> anyhow::Result<Findings>,
    ) -> anyhow::Result<()> {
        let page = begin(self.report.as_deref())?;
        let table = begin(self.csv.as_deref())?;
        let findings = study()?;
        if let Some(page) = page {
            finish(page, findings.document.html().as_bytes())?;
        }
        if let Some(table) = table {
            finish(table, &findings.table.to_csv()?)?;
        }
        if as_json {
            output::print(&findings.json().to_string())
        } else {
            output::print(&findings.document.text(FULL_LISTING))
        }
    }
}

/// Begins a file, if one is wanted. That comes before the work, which a wrong path would waste.
pub(super) fn begin(path: Option<&Path>) -> anyhow::Result<Option<Draft>> {
    path.map(Draft::new).transpose()
}

/// Fills a file that was begun, and gives it its name.
pub(super) fn finish(mut draft: Draft, contents: &[u8]) -> anyhow::Result<()> {
    draft
        .write_all(contents)
        .context("cannot write the results")?;
    draft.keep()
}

/// Shows the progress of `work` as a bar, which is gone when this returns.
pub(super) fn with_progress<T>(what: &'static str, work: impl FnOnce(OnProgress<'_>) -> T) -> T {
    let bar = OnceLock::new();
    work(&|steps: Steps| {
        let bar = bar.get_or_init(|| Progress::new(what, steps.total as u64));
        bar.reach(steps.done as u64);
    })
}

/// Names the flags that would leave more days to judge.
pub(super) fn explain_period(error: &TooFewDays) -> anyhow::Error {
    UsageError(format!(
        "{error}\n  help: lower --start, or widen --from and --to"
    ))
    .into()
}
