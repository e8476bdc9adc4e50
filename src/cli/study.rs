//! What `backtest`, `allocate` and `combine` share: the days that are judged, and the ways out.

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, bail};
use clap::Args;
use jiff::civil::Date;
use serde_json::Value;
use tickrisk_estimators::internal::model::options::LONGEST_WINDOW;
use tickrisk_estimators::internal::model::spec::ModelSpec;
use tickrisk_service::progress::Progress;
use tickrisk_studies::report::{self, Document};

use super::days::{DayFlags, Days};
use super::output::{self, Draft};
use super::valuation::Valuation;
use crate::config::UsageError;

const USUAL_START: usize = 500;

#[derive(Args)]
pub(super) struct StudyFlags {
    /// How many days come before the first forecast that is judged [default: 500, or half of a history under 1,000]
    #[arg(long, value_name = "DAYS")]
    start: Option<usize>,
    /// Judge no day before this
    #[arg(long, value_name = "DATE")]
    pub from: Option<Date>,
    /// Judge no day after this
    #[arg(long, value_name = "DATE")]
    pub to: Option<Date>,
    /// The days that a fit looks back, or `expanding` for all [default: the configured one, or 1000]
    #[arg(long, value_name = "DAYS", value_parser = parse_window)]
    pub window: Option<usize>,
    /// The days between refits [default: the configured number, or the model's own]
    #[arg(long, value_name = "DAYS", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..=100_000))]
    pub refit: Option<usize>,
    /// Write one self-contained page with charts
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write the results as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

fn parse_window(text: &str) -> Result<usize, &'static str> {
    let days = if text == "expanding" {
        Some(LONGEST_WINDOW)
    } else {
        text.parse().ok()
    };
    days.filter(|days| (100..=LONGEST_WINDOW).contains(days))
        .ok_or("expected 100 to 100000 days, or `expanding`")
}

/// A number from 0 to 1.
pub(super) fn parse_share(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or("expected a decimal from 0 to 1, such as 0.01 for 1%")
}

pub(super) struct Findings {
    pub document: Document,
    pub json: Value,
    /// Those of the CSV, and its first columns.
    pub rows: Vec<Value>,
    pub leading: &'static [&'static str],
}

impl Findings {
    /// Adds what was read, and ahead of the study's own warnings, those about the history.
    pub fn on(mut self, history: &Days) -> Self {
        self.document.understood.clone_from(&history.understood);
        self.document
            .warnings
            .splice(0..0, history.warnings.iter().cloned());
        self
    }

    /// Adds the holdings that were studied.
    pub fn holding(mut self, valuation: &Valuation) -> Self {
        self.document.sections.splice(0..0, valuation.sections());
        self.json["holdings"] = serde_json::json!(valuation.lines);
        self
    }
}

/// A file that is begun before the work, so that a wrong path does not waste it.
pub(super) fn draft(path: Option<&Path>) -> anyhow::Result<Option<Draft>> {
    path.map(Draft::new).transpose()
}

pub(super) fn fill(
    draft: Option<Draft>,
    contents: impl FnOnce() -> anyhow::Result<Vec<u8>>,
) -> anyhow::Result<()> {
    let Some(mut draft) = draft else {
        return Ok(());
    };
    draft
        .write_all(&contents()?)
        .context("cannot write the results")?;
    draft.keep()
}

impl StudyFlags {
    pub fn covers(&self, date: Option<Date>) -> bool {
        date.is_none_or(|date| {
            self.from.is_none_or(|from| from <= date) && self.to.is_none_or(|to| date <= to)
        })
    }

    /// There are at least `fewest` of them.
    pub fn judged(&self, Days { days, .. }: &Days, fewest: usize) -> anyhow::Result<Range<usize>> {
        let start = self
            .start
            .unwrap_or(if self.from.is_some() {
                1
            } else {
                USUAL_START.min(days.len() / 2)
            })
            .max(1);
        let first = days
            .partition_point(|day| Some(day.date) < self.from)
            .max(start);
        let judged = first..days.partition_point(|day| self.to.is_none_or(|to| day.date <= to));
        if judged.len() < fewest {
            bail!(UsageError(format!(
                "too few days are left to judge: {}, where {fewest} are needed. The history has {}, from {} to {}\n  help: lower --start, or widen --from and --to",
                judged.len(),
                days.len(),
                days[0].date,
                days[days.len() - 1].date
            )));
        }
        Ok(judged)
    }

    /// Each name comes with its number of assets. One that lacks its data is refused, or only its stand-in would be judged.
    pub fn models(
        &self,
        flags: &DayFlags,
        names: &[(String, usize)],
        history: &Days,
    ) -> anyhow::Result<Vec<ModelSpec>> {
        let models = flags.models(
            names,
            history,
            &[("window", self.window), ("refit", self.refit)],
        )?;
        let lacking = models
            .iter()
            .find(|model| model.needs_realized())
            .filter(|_| history.days.iter().all(|day| day.covariance.is_none()));
        lacking.map_or(Ok(()), |model| {
            Err(tickrisk_estimators::internal::model::catalog::lacks_covariances(&model.name()))
        })?;
        Ok(models)
    }

    pub fn publish(
        &self,
        json: bool,
        study: impl FnOnce() -> anyhow::Result<Findings>,
    ) -> anyhow::Result<()> {
        let (page, table) = (draft(self.report.as_deref())?, draft(self.csv.as_deref())?);
        let mut findings = study()?;
        let doubt = match findings.document.warnings.len() {
            0 => None,
            1 => Some("Read the warning before you rely on this.".to_owned()),
            count => Some(format!(
                "Read the {count} warnings before you rely on this."
            )),
        };
        findings.document.verdict.extend(doubt);
        fill(page, || Ok(findings.document.html().into()))?;
        fill(table, || Ok(report::csv(&findings.rows, findings.leading)?))?;
        findings.json["verdict"] = findings.document.verdict.join(" ").into();
        findings.json["warnings"] = findings.document.warnings.clone().into();
        if !findings.document.understood.is_empty() {
            findings.json["understood"] = findings.document.understood.clone().into();
        }
        findings.json["notes"] = findings.document.notes.clone().into();
        output::print(&if json {
            findings.json.to_string()
        } else {
            findings.document.text()
        })
    }
}

/// A progress bar that any thread can move on by one step.
pub(super) fn stepper(what: &'static str, steps: usize) -> impl Fn() + Sync {
    let (progress, done) = (Progress::new(what, steps as u64), AtomicU64::new(0));
    move || progress.reach(done.fetch_add(1, Ordering::Relaxed))
}

/// One object with the fields of them all.
pub(super) fn merged<const N: usize>(objects: [Value; N]) -> Value {
    let fields = objects.into_iter().filter_map(|object| {
        if let Value::Object(fields) = object {
            Some(fields)
        } else {
            None
        }
    });
    Value::Object(fields.flatten().collect())
}
