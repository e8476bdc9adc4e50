//! What a replay has to say at its end.

use std::collections::HashMap;
use std::fmt::Write;

use anyhow::bail;
use tickrisk_feeds::file::{Input, Reading, Report};

use crate::engine::message::{Body, BreachKind, Message};
use crate::engine::{BookSpec, Engine};
use crate::measure::drops::DropReason;
use crate::publish::human::{count, percent, printable};

pub(super) struct Summary {
    days: usize,
    partial_days: usize,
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
            partial_days: 0,
            has_traded: vec![false; spec.symbols.len()],
            judged_days: HashMap::new(),
            breaches: HashMap::new(),
        }
    }

    pub fn count(&mut self, message: &Message) {
        match &message.body {
            Body::Close(close) => {
                self.days += 1;
                self.partial_days += usize::from(close.partial);
                self.has_traded.iter_mut().zip(&close.ticks).for_each(|(traded, &ticks)| *traded |= ticks > 0);
                self.judged_days.values_mut().for_each(|(days, has_var)| *days += usize::from(*has_var));
            }
            Body::Forecast(forecast) if forecast.primary && forecast.horizon == 1 => {
                for portfolio in &forecast.portfolios {
                    self.judged_days.entry(portfolio.name.clone()).or_default().1 = portfolio.risk[0].var.is_finite();
                }
            }
            Body::Breach(breach) => {
                *self
                    .breaches
                    .entry((breach.portfolio.clone(), breach.kind.name(), breach.level.to_bits()))
                    .or_default() += 1
            }
            _ => {}
        }
    }

    pub fn explain_no_ticks(report: &Report, inputs: &[Input]) -> String {
        match report.examples.first() {
            None if report.excluded_rows > 0 => format!(
                "all {} rows are left out by their exchange, their conditions or their kind",
                count(report.excluded_rows)
            ),
            Some(first) => format!("no row gave a tick: {} are bad, the first at {first}", count(report.bad_rows)),
            None => format!(
                "there are no rows in {}",
                inputs.iter().take(5).map(|input| input.name.as_str()).collect::<Vec<_>>().join(", ")
            ),
        }
    }

    /// Logs what was left out, and fails if that was everything.
    pub fn report(&self, engine: &Engine, reading: &Reading, strict: bool) -> anyhow::Result<()> {
        let (spec, counters, report) = (engine.spec(), engine.counters(), &reading.report);
        if let Some(first) = report.examples.first().filter(|_| strict || counters.ticks == 0) {
            bail!("{first} (bad rows in all: {})", count(report.bad_rows));
        }
        report.examples.iter().for_each(|example| tracing::warn!("skipped {example}"));
        report.notes.iter().for_each(|(what, place)| tracing::warn!("{place}: {what}"));
        if report.excluded_rows > 0 {
            tracing::info!(
                "rows left out by their exchange, their conditions or their kind: {}",
                count(report.excluded_rows)
            );
        }
        if report.bad_rows > 0 {
            tracing::warn!("bad rows skipped in all: {}", count(report.bad_rows));
        }
        let dropped = DropReason::ALL.into_iter().filter(|&reason| counters.drops.get(reason) > 0);
        let dropped: Vec<String> =
            dropped.map(|reason| format!("{} {}", count(counters.drops.get(reason)), reason.name())).collect();
        let tally = format!(
            "{} ticks, of which dropped: {}",
            count(counters.ticks),
            if dropped.is_empty() { "none".into() } else { dropped.join(", ") }
        );
        if let (0, Some(last)) = (self.days, engine.last_date()) {
            bail!(
                "the files add no day to the saved history, which ends on {last} ({tally})\n  help: add earlier days with --history-out and `backfill --from`"
            );
        }
        if self.days == 0 {
            let others = &reading.symbols.names()[spec.symbols.len()..];
            let others = if others.is_empty() {
                String::new()
            } else {
                format!("; the files have {:?}", &others[..others.len().min(8)])
            };
            bail!("no day has a price ({tally})\n  help: check --calendar, --timezone and the book's symbols{others}");
        }
        tracing::info!("{tally}");
        let silent = spec.names((0..spec.symbols.len()).filter(|&asset| !self.has_traded[asset]));
        if !silent.is_empty() {
            tracing::warn!("these symbols had no price on any day: {silent:?}");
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
        let width = spec.portfolios.iter().map(|portfolio| portfolio.name.chars().count()).fold(9, usize::max);
        let mut table = format!(
            "\n{:width$}  {:>6}  {:>5}  {:>14}  {:>8}  {:>17}",
            "portfolio", "level", "days", "close breaches", "expected", "intraday breaches"
        );
        for (name, &level) in spec
            .portfolios
            .iter()
            .flat_map(|portfolio| spec.risk.levels.iter().map(move |level| (&portfolio.name, level)))
        {
            let days = self.judged_days.get(name).map_or(0, |judged| judged.0);
            let breaches = |kind: BreachKind| {
                self.breaches.get(&(name.clone(), kind.name(), level.to_bits())).copied().unwrap_or(0)
            };
            let (close, intraday, expected) =
                (breaches(BreachKind::Close), breaches(BreachKind::Intraday), days as f64 * (1.0 - level));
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
