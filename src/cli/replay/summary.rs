//! What a replay has to say at its end.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::bail;
use jiff::civil::Date;
use tickrisk_engine::closes::is_weekend;
use tickrisk_engine::message::{Body, BreachKind, Close, Message};
use tickrisk_engine::{BookSpec, Engine};
use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_feeds::file::{Reading, Report, case_warnings};
use tickrisk_market::calendar::Market;
use tickrisk_market::wording::{count, counted, percent, printable, some_of};

use crate::cli::past;

/// Of each kind of alert, the rest are only counted.
const MOST_ALERTS_LOGGED: usize = 10;

pub(super) struct Summary {
    days: usize,
    dates: Option<RangeInclusive<Date>>,
    partial_days: usize,
    /// Days of ticks or bars that fall on a weekend, and those that follow missed days.
    weekend_days: usize,
    days_after_a_weekend: usize,
    days_after_a_gap: usize,
    /// By kind, the first few texts and the number in all.
    alerts: BTreeMap<&'static str, (Vec<String>, usize)>,
    has_traded: Vec<bool>,
    /// By portfolio: the days that had a VaR, and whether the next one has.
    judged_days: HashMap<String, (usize, bool)>,
    /// By portfolio, kind, and the bits of the level.
    breaches: HashMap<(String, &'static str, u64), usize>,
}

impl Summary {
    pub fn new(spec: &BookSpec) -> Self {
        Self {
            days: 0,
            dates: None,
            partial_days: 0,
            weekend_days: 0,
            days_after_a_weekend: 0,
            days_after_a_gap: 0,
            alerts: BTreeMap::new(),
            has_traded: vec![false; spec.symbols.len()],
            judged_days: HashMap::new(),
            breaches: HashMap::new(),
        }
    }

    pub fn count(&mut self, message: &Message) {
        match &message.body {
            Body::Close(close) => {
                self.days += 1;
                self.count_date(close);
                self.partial_days += usize::from(close.partial);
                self.has_traded
                    .iter_mut()
                    .zip(&close.ticks)
                    .for_each(|(traded, &ticks)| *traded |= ticks > 0);
                self.judged_days
                    .values_mut()
                    .for_each(|(days, has_var)| *days += usize::from(*has_var));
            }
            Body::Forecast(forecast) if forecast.primary && forecast.horizon == 1 => {
                for portfolio in &forecast.portfolios {
                    self.judged_days
                        .entry(portfolio.name.clone())
                        .or_default()
                        .1 = portfolio.risk[0].var.is_finite();
                }
            }
            Body::Breach(breach) => {
                *self
                    .breaches
                    .entry((
                        breach.portfolio.clone(),
                        breach.kind.name(),
                        breach.level.to_bits(),
                    ))
                    .or_default() += 1
            }
            Body::Alert(alert) => {
                let (texts, number) = self.alerts.entry(alert.kind).or_default();
                *number += 1;
                if texts.len() < MOST_ALERTS_LOGGED {
                    texts.push(format!(
                        "{} ({}): {}",
                        alert.kind, alert.subject, alert.text
                    ));
                }
            }
            _ => {}
        }
    }

    fn count_date(&mut self, close: &Close) {
        let previous = self.dates.as_ref().map(|dates| *dates.end());
        let first = self
            .dates
            .as_ref()
            .map_or(close.date, |dates| *dates.start());
        self.dates = Some(first..=close.date);
        self.weekend_days += usize::from(is_weekend(close.date) && !close.daily);
        let missed = close
            .date
            .series(jiff::Span::new().days(-1))
            .skip(1)
            .take(close.missed_days);
        if missed.clone().all(is_weekend) && !close.daily {
            self.days_after_a_weekend += usize::from(close.missed_days > 0 && previous.is_some());
        } else {
            self.days_after_a_gap += usize::from(close.missed_days > 0);
        }
    }

    /// The line that says what was made of the files; none if they gave no day.
    pub fn understood(&self, ways: &[String], spec: &BookSpec) -> Option<String> {
        let symbols = spec.names((0..spec.symbols.len()).filter(|&asset| self.has_traded[asset]));
        Some(past::understood(
            ways,
            &symbols,
            self.days,
            self.dates.clone()?,
        ))
    }

    pub fn log_alerts(&self) {
        for (kind, (texts, number)) in &self.alerts {
            for text in texts {
                tracing::warn!("{}", printable(text));
            }
            if *number > texts.len() {
                tracing::warn!(
                    "{} more {kind} alerts; --json prints them all",
                    count((number - texts.len()) as u64)
                );
            }
        }
    }

    pub fn explain_no_ticks(report: &Report, paths: &[PathBuf]) -> String {
        match report.examples.first() {
            None if report.excluded_rows > 0 => format!(
                "all {} rows are left out by their exchange, their conditions or their kind",
                count(report.excluded_rows)
            ),
            Some(first) => format!(
                "no row gave a tick: {} are bad, the first at {first}",
                count(report.bad_rows)
            ),
            None => format!(
                "there are no rows in {}",
                paths
                    .iter()
                    .take(5)
                    .map(|path| path.display().to_string())
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        }
    }

    /// Logs what was left out, and fails if that was everything.
    pub fn report(&self, engine: &Engine, reading: &Reading, strict: bool) -> anyhow::Result<()> {
        let (spec, counters, report) = (engine.spec(), engine.counters(), &reading.report);
        let prices = counters.ticks + counters.daily_closes;
        if let Some(first) = report.examples.first().filter(|_| strict || prices == 0) {
            bail!("{first} (bad rows in all: {})", count(report.bad_rows));
        }
        for warning in past::bad_rows(report)
            .into_iter()
            .chain(case_warnings(reading.symbols.names()))
        {
            tracing::warn!("{warning}");
        }
        self.log_alerts();
        if report.excluded_rows > 0 {
            tracing::info!(
                "rows left out by their exchange, their conditions or their kind: {}",
                count(report.excluded_rows)
            );
        }
        let dropped = DropReason::ALL
            .into_iter()
            .filter(|&reason| counters.drops.get(reason) > 0);
        let dropped: Vec<String> = dropped
            .map(|reason| format!("{} {}", count(counters.drops.get(reason)), reason.name()))
            .collect();
        let tally = format!(
            "{}, of which dropped: {}",
            counted(
                prices,
                if counters.daily_closes == 0 {
                    "tick"
                } else {
                    "price"
                }
            ),
            if dropped.is_empty() {
                "none".into()
            } else {
                dropped.join(", ")
            }
        );
        if let (0, Some(last)) = (self.days, engine.last_date()) {
            bail!(
                "the files add no day to the saved history, which ends on {last} ({tally})\n  help: add earlier days with `backfill --from`, which takes daily files, or --history-out's"
            );
        }
        if self.days == 0 {
            let others = &reading.symbols.names()[spec.symbols.len()..];
            let others = if others.is_empty() {
                String::new()
            } else {
                format!("; the files have {:?}", &others[..others.len().min(8)])
            };
            bail!(
                "no day has a price ({tally})\n  help: check --calendar, --timezone and the book's symbols{others}"
            );
        }
        tracing::info!("{tally}");
        let late = counters.drops.get(DropReason::Late);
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
        let silent = spec.names((0..spec.symbols.len()).filter(|&asset| !self.has_traded[asset]));
        if !silent.is_empty() {
            tracing::warn!("these symbols had no price on any day: {silent:?}");
        }
        let others = &reading.symbols.names()[spec.symbols.len()..];
        if !others.is_empty() {
            tracing::info!(
                "these symbols are not in the book, and are left out: {}",
                some_of(others)
            );
        }
        if spec.calendar.market == Market::AlwaysOpen
            && self.days_after_a_weekend > 0
            && self.weekend_days == 0
        {
            tracing::warn!(
                "weekends never trade in these files, but the calendar is 24/7; each Monday's return starts from Friday's close. \
                 --calendar weekdays, FX or XNYS would give the market its own hours"
            );
        }
        if self.days_after_a_gap > 0 {
            tracing::warn!(
                "{} of the days follow trading days without any price; their returns and P&L cover the whole gap",
                self.days_after_a_gap
            );
        }
        if 2 * self.partial_days > self.days {
            tracing::warn!(
                "{} of {} days cover only part of the calendar's hours; is --calendar right?",
                self.partial_days,
                self.days
            );
        }
        Ok(())
    }

    pub fn table(&self, spec: &BookSpec) -> String {
        let width = spec
            .portfolios
            .iter()
            .map(|portfolio| portfolio.name.chars().count())
            .fold(9, usize::max);
        let mut table = format!(
            "\n{:width$}  {:>6}  {:>5}  {:>14}  {:>8}  {:>17}",
            "portfolio", "level", "days", "close breaches", "expected", "intraday breaches"
        );
        for (name, &level) in spec.portfolios.iter().flat_map(|portfolio| {
            spec.risk
                .levels
                .iter()
                .map(move |level| (&portfolio.name, level))
        }) {
            let days = self.judged_days.get(name).map_or(0, |judged| judged.0);
            let breaches = |kind: BreachKind| {
                self.breaches
                    .get(&(name.clone(), kind.name(), level.to_bits()))
                    .copied()
                    .unwrap_or(0)
            };
            let (close, intraday, expected) = (
                breaches(BreachKind::Close),
                breaches(BreachKind::Intraday),
                days as f64 * (1.0 - level),
            );
            let _ = write!(
                table,
                "\n{:width$}  {:>6}  {days:>5}  {close:>14}  {expected:>8.1}  {intraday:>17}",
                printable(name),
                percent(level)
            );
        }
        table
    }
}
