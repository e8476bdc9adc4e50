//! `tickrisk combine`.

mod findings;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use anyhow::{bail, ensure};
use clap::Args;
use tickrisk_estimators::internal::measure::extra::Measure;
use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::model::options::USUAL_WINDOW;
use tickrisk_service::store::daily_table::Figures;
use tickrisk_studies as evaluate;
use tickrisk_studies::combination::{Combination, FEWEST_DAYS, Indicator, MONTH, Schedule};
use tickrisk_studies::gaps::Gaps;
use tickrisk_studies::report::table::listed;
use tickrisk_studies::straddle::{Straddle, Terms};
use tickrisk_studies::{mean, parallel};

use super::Common;
use super::days::{DayFlags, Days};
use super::study::{self, Findings, StudyFlags, parse_share};
use crate::config::UsageError;

const IMPLIED: &str = "implied";
/// No market's implied volatility is usually above this, so a series that is must be in percent.
const HIGHEST_USUAL_IMPLIED: f64 = 3.0;

#[derive(Args)]
pub(super) struct Options {
    /// With several symbols, the portfolio to study; only measures that are matrices carry over to it
    #[arg(long, value_name = "NAME", default_value = "equal-weight")]
    portfolio: String,
    /// A file with the columns `date` and `implied`, the annual implied volatility at each close [default: the history's implied:SYMBOL]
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

/// A day's straddle, and the ratio of close-to-close to realized volatility before it.
type Offer = (Option<Straddle>, f64);

/// Every series has a figure for each of the history's days. Volatilities are those of the month that starts on it.
struct Study<'a> {
    name: &'a str,
    days: &'a [Day],
    judged: std::ops::Range<usize>,
    outcomes: Vec<f64>,
    forecasts: Vec<(String, Vec<f64>)>,
    straddles: Option<(Terms, Vec<Offer>)>,
    notes: Vec<String>,
}

/// A day without a positive figure repeats the last.
fn carried(values: impl Iterator<Item = f64>) -> Vec<f64> {
    values
        .scan(f64::NAN, |last, value| {
            Some(if value > 0.0 { value } else { *last }).inspect(|&next| *last = next)
        })
        .collect()
}

/// Each measure of the history as a daily variance.
fn variances(days: &[Day]) -> Vec<(String, Vec<f64>)> {
    let names: BTreeSet<&String> = days.iter().flat_map(|day| day.measures.keys()).collect();
    let other = |name: &String| {
        let order = name.parse::<Measure>().ok()?.order();
        Some((
            name.clone(),
            carried(days.iter().map(|day| {
                day.measures
                    .get(name)
                    .map_or(f64::NAN, |values| values[0].powf(2.0 / order))
            })),
        ))
    };
    [(
        "covariance".into(),
        carried(days.iter().map(|day| day.variance(0))),
    )]
    .into_iter()
    .chain(names.into_iter().filter_map(other))
    .collect()
}

/// The annual implied volatility at each close, if there is any.
fn implied(
    options: &Options,
    days: &[Day],
    notes: &mut Vec<String>,
) -> anyhow::Result<Option<Vec<f64>>> {
    let quotes: Vec<f64> = match &options.implied {
        None => days
            .iter()
            .map(|day| {
                day.measures
                    .get(IMPLIED)
                    .map_or(f64::NAN, |values| values[0])
            })
            .collect(),
        Some(path) => {
            let wanted =
                |name: &str| name.starts_with(IMPLIED) || ["iv", "vix", "close"].contains(&name);
            let Figures { dates, mut columns } = Figures::read(
                path,
                &options.days.figure_options(),
                wanted,
                "the columns `date` and `implied`",
            )?;
            let by_date: BTreeMap<_, f64> = dates.into_iter().zip(columns.remove(0).1).collect();
            let quotes: Vec<f64> = days
                .iter()
                .map(|day| by_date.get(&Some(day.date)).copied().unwrap_or(f64::NAN))
                .collect();
            ensure!(
                quotes.iter().any(|&quote| quote > 0.0),
                "{}: it has no volatility for any day of the history",
                path.display()
            );
            quotes
        }
    };
    let values = carried(quotes.iter().copied());
    let (usual, repeated) = (
        mean(values.iter().copied()),
        values
            .iter()
            .zip(&quotes)
            .filter(|(value, quote)| **value > 0.0 && value != quote)
            .count(),
    );
    let unit = if usual > HIGHEST_USUAL_IMPLIED {
        100.0
    } else {
        1.0
    };
    notes.extend(
        (unit > 1.0).then(|| "the implied volatilities were taken to be in percent".into()),
    );
    notes.extend((repeated > 0).then(|| {
        format!("implied volatility is missing on {repeated} of the days, which repeat the last")
    }));
    Ok((!usual.is_nan()).then(|| values.into_iter().map(|value| value / unit).collect()))
}

/// Each day's return, at the size of one day's where it runs across missed days.
fn daily_returns(days: &[Day]) -> Vec<f64> {
    days.iter()
        .map(|day| day.returns[0] / f64::from(day.span(0).max(1)).sqrt())
        .collect()
}

/// A month's returns, if the prices at both of its ends are known. No option can be struck or settled without them.
fn month_of_returns(days: &[Day], first: usize) -> Option<Vec<f64>> {
    let month = days.get(first..first + MONTH)?;
    let has_start = first
        .checked_sub(1)
        .is_some_and(|eve| !days[eve].returns[0].is_nan())
        && month[0].span(0) <= 1;
    let has_end = !month[MONTH - 1].returns[0].is_nan();
    (has_start && has_end).then(|| month.iter().map(|day| day.returns[0]).collect())
}

fn straddles(terms: &Terms, days: &[Day], implied: &[f64], window: usize) -> Vec<Offer> {
    let returns = daily_returns(days);
    let realized: Vec<f64> = days.iter().map(|day| day.variance(0)).collect();
    let on = |day: usize| {
        let quotes = day
            .checked_sub(1)
            .and_then(|eve| implied.get(eve..eve + MONTH))
            .filter(|quotes| quotes[0] > 0.0);
        let earlier = || day.saturating_sub(window)..day;
        // An option's life includes the nights, which a realized measure may not.
        let ratio = mean(earlier().map(|day| returns[day].powi(2)))
            / mean(earlier().map(|day| realized[day]));
        (
            quotes
                .zip(month_of_returns(days, day))
                .map(|(quotes, month)| terms.straddle(quotes, &month)),
            ratio.sqrt(),
        )
    };
    (0..days.len()).map(on).collect()
}

fn study(options: &Options, history: &Days) -> anyhow::Result<Findings> {
    let (judged, mut notes) = (options.study.judged(history, 2 * MONTH)?, Vec::new());
    let (days, needed) = (&history.days[..judged.end], 2 * FEWEST_DAYS + MONTH);
    ensure!(
        days.iter().any(|day| day.covariance.is_some()),
        "`combine` needs realized variances, and the history gives none for {:?}",
        history.symbols[0]
    );
    if judged.start < needed {
        bail!(UsageError(format!(
            "too little history: `combine` needs {needed} days before the first that it judges, and there are {}",
            judged.start
        )));
    }
    let schedule = Schedule {
        window: options.study.window.unwrap_or(USUAL_WINDOW),
        refit: options.study.refit.unwrap_or(MONTH),
    };
    let (year, implied, mut series) = (
        evaluate::days_in_a_year(days),
        implied(options, days, &mut notes)?,
        variances(days),
    );
    series.extend(implied.iter().map(|implied| {
        (
            IMPLIED.to_owned(),
            implied
                .iter()
                .map(|volatility| volatility * volatility / year)
                .collect(),
        )
    }));
    let returns = daily_returns(days);
    let progress = study::stepper("combining", series.len());
    let indicators = parallel::map(&series, |(_, variances)| {
        let indicator = Indicator::new(variances, &returns, schedule);
        progress();
        indicator
    });
    let measured = days.iter().skip_while(|day| day.variance(0).is_nan());
    let unmeasured = measured
        .filter(|day| day.variance(0).is_nan() || day.variance(0) == 0.0)
        .count();
    if unmeasured > 0 {
        notes.push(format!(
            "the realized variance is missing on {unmeasured} of the days, which repeat the last"
        ));
    }

    // A month with a few holes counts them at its other days' variance.
    let month = |day: usize| {
        let known: Vec<f64> = days
            .get(day..day + MONTH)
            .into_iter()
            .flatten()
            .map(|day| day.variance(0))
            .filter(|&variance| variance > 0.0)
            .collect();
        if 2 * known.len() > MONTH {
            (mean(known) * MONTH as f64).sqrt()
        } else {
            f64::NAN
        }
    };
    let (outcomes, mut forecasts, mut usable): (Vec<f64>, _, _) =
        ((0..days.len()).map(month).collect(), Vec::new(), Vec::new());
    for ((name, _), indicator) in series.iter().zip(&indicators) {
        notes.extend((indicator.failed_refits > 0).then(|| {
            format!(
                "{name}: {} refits failed, so earlier parameters stayed",
                indicator.failed_refits
            )
        }));
        if indicator.arfima[judged.start - FEWEST_DAYS - MONTH].is_nan() {
            notes.push(format!(
                "{name} begins too late to be combined; it needs {needed} days before --start"
            ));
        } else {
            forecasts.push((name.clone(), indicator.arfima.clone()));
            usable.push((name == IMPLIED, indicator));
        }
    }
    ensure!(
        usable.iter().any(|own| !own.0),
        "no realized measure has {needed} days before the first judged one\n  help: raise --start"
    );
    for with_implied in [false, true]
        .into_iter()
        .filter(|&with_implied| usable.iter().any(|own| own.0 == with_implied))
    {
        let members: Vec<&Indicator> = usable
            .iter()
            .filter(|own| with_implied || !own.0)
            .map(|own| own.1)
            .collect();
        let combine = |way: &Combination| {
            (
                way.name().to_owned() + if with_implied { "+implied" } else { "" },
                way.forecasts(&members, &outcomes, schedule),
            )
        };
        forecasts.extend(parallel::map(&Combination::ALL, combine));
    }
    notes.extend((series.len() == 1).then(|| {
        "the history has one measure, so there is little to combine; `measure.extra` keeps more"
            .into()
    }));
    notes.extend(implied.is_none().then(|| {
        "there is no implied volatility, so no straddle was traded; see --implied".into()
    }));
    let terms = Terms {
        band: options.band,
        option_cost: options.option_cost,
        hedge_cost: options.hedge_cost,
        days_in_a_year: year,
    };
    let straddles =
        implied.map(|implied| (terms, straddles(&terms, days, &implied, schedule.window)));
    findings::of(Study {
        name: &history.symbols[0],
        days,
        judged: judged.start..judged.end + 1 - MONTH,
        outcomes,
        forecasts,
        straddles,
        notes,
    })
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    options.study.publish(common.json, || {
        let mut history = options.days.read(common, options.study.to)?;
        if history.symbols.len() == 1 {
            let gaps = Gaps::of(&history.days, 0..history.days.len());
            history
                .warnings
                .extend(gaps.blanks(&history.symbols, |_| true));
            return Ok(study(options, &history)?.on(&history));
        }
        let configured = history.config.portfolio_names();
        let (index, valuation) = history.single_index(&options.portfolio)?;
        let mut findings = study(options, &index)?.on(&index).holding(&valuation);
        if !configured.is_empty() && !configured.contains(&options.portfolio) {
            let note = format!(
                "these are equal weights; --portfolio studies the configured {}",
                listed(&configured)
            );
            findings.document.notes.push(note);
        }
        Ok(findings)
    })
}
