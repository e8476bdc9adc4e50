//! What a replay of files logs at its end: what was left out, and which settings look wrong.

use std::path::PathBuf;

use anyhow::{anyhow, bail};
use tickrisk_engine::Engine;
use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_feeds::file::{Reading, SkippedRows, case_warnings};
use tickrisk_market::calendar::Market;
use tickrisk_market::wording::{count, counted, some_of};

use super::summary::{DayCounts, Summary};
use crate::cli::past;

const MOST_PATHS_NAMED: usize = 5;
const MOST_SYMBOLS_NAMED: usize = 8;

/// Why the files showed no symbol at all.
pub(super) fn explain_no_ticks(report: &SkippedRows, paths: &[PathBuf]) -> String {
    match report.examples.first() {
        Some(first) => format!(
            "no row gave a tick: {} are bad, the first at {first}",
            count(report.bad_rows)
        ),
        None if report.excluded_rows > 0 => format!(
            "all {} rows are left out by their exchange, their conditions or their kind",
            count(report.excluded_rows)
        ),
        None => {
            let named = paths.iter().take(MOST_PATHS_NAMED);
            let named: Vec<String> = named.map(|path| path.display().to_string()).collect();
            format!("there are no rows in {}", named.join(", "))
        }
    }
}

/// Logs what was left out, and fails if that was everything, or if it was a bad row and `strict` is
/// set.
pub(super) fn report(
    summary: &Summary,
    engine: &Engine,
    reading: &Reading,
    strict: bool,
) -> anyhow::Result<()> {
    let report = &reading.report;
    if let Some(first) = report.examples.first()
        && (strict || prices_taken(engine) == 0)
    {
        bail!("{first} (bad rows in all: {})", count(report.bad_rows));
    }
    let mut warnings = past::bad_rows(report);
    warnings.extend(case_warnings(reading.symbols.names()));
    warnings.extend(past::undeclared_renames(
        &summary.lifespans,
        &engine.spec().symbols,
    ));
    for warning in warnings {
        tracing::warn!("{warning}");
    }
    summary.log_alerts();
    if report.excluded_rows > 0 {
        tracing::info!(
            "rows left out by their exchange, their conditions or their kind: {}",
            count(report.excluded_rows)
        );
    }
    let unlisted = &reading.symbols.names()[engine.spec().symbols.len()..];
    if summary.days().all == 0 {
        return Err(explain_no_days(engine, unlisted));
    }
    tracing::info!("{}", tally(engine));
    log_unused_prices(summary, engine, unlisted);
    question_the_calendar(summary.days(), engine.spec().calendar.market);
    Ok(())
}

fn prices_taken(engine: &Engine) -> u64 {
    let counters = engine.counters();
    counters.ticks + counters.daily_closes
}

/// How many prices came, and how many were dropped for each reason.
fn tally(engine: &Engine) -> String {
    let counters = engine.counters();
    let noun = if counters.daily_closes == 0 {
        "tick"
    } else {
        "price"
    };
    let mut dropped = Vec::new();
    for reason in DropReason::ALL {
        let number = counters.drops.get(reason);
        if number > 0 {
            dropped.push(format!("{} {}", count(number), reason.name()));
        }
    }
    if dropped.is_empty() {
        dropped.push("none".into());
    }
    let prices = counted(prices_taken(engine), noun);
    format!("{prices}, of which dropped: {}", dropped.join(", "))
}

fn explain_no_days(engine: &Engine, unlisted: &[String]) -> anyhow::Error {
    let tally = tally(engine);
    if let Some(last) = engine.last_date() {
        return anyhow!(
            "the files add no day to the saved history, which ends on {last} ({tally})\n  \
             help: add earlier days with `backfill --from`, which takes daily files, or \
             --history-out's"
        );
    }
    let named = &unlisted[..unlisted.len().min(MOST_SYMBOLS_NAMED)];
    let others = if named.is_empty() {
        String::new()
    } else {
        format!("; the files have {named:?}")
    };
    anyhow!(
        "no day has a price ({tally})\n  \
         help: check --calendar, --timezone and the book's symbols{others}"
    )
}

/// Logs the prices that the book could not use, and the symbols that went without.
fn log_unused_prices(summary: &Summary, engine: &Engine, unlisted: &[String]) {
    let late = engine.counters().drops.get(DropReason::Late);
    if late > 0 {
        tracing::warn!(
            "left out {} of days that had closed already",
            counted(late, "price")
        );
    }
    let stale = engine.long_unpriced();
    if !stale.is_empty() {
        tracing::warn!(
            "the prices of {} end early, so they are valued at their last closes",
            some_of(&stale)
        );
    }
    let silent = summary.silent_symbols(engine.spec());
    if !silent.is_empty() {
        tracing::warn!("these symbols had no price on any day: {silent:?}");
    }
    if !unlisted.is_empty() {
        tracing::info!(
            "these symbols are not in the book, and are left out: {}",
            some_of(unlisted)
        );
    }
}

/// Warns where the days in the files do not fit the calendar's.
fn question_the_calendar(days: DayCounts, market: Market) {
    if market == Market::AlwaysOpen && days.after_a_weekend > 0 && days.on_a_weekend == 0 {
        tracing::warn!(
            "weekends never trade in these files, but the calendar is 24/7; each Monday's return \
             starts from Friday's close. --calendar weekdays, FX or XNYS would give the market \
             its own hours"
        );
    }
    if days.after_a_gap > 0 {
        tracing::warn!(
            "{} of the days follow trading days without any price; their returns and P&L cover \
             the whole gap",
            days.after_a_gap
        );
    }
    if 2 * days.partial > days.all {
        tracing::warn!(
            "{} of {} days cover only part of the calendar's hours; is --calendar right?",
            days.partial,
            days.all
        );
    }
}
