//! The counts that a replay keeps of its messages, and the table of breaches that it ends with.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;
use std::ops::RangeInclusive;

use jiff::civil::Date;
use tickrisk_engine::BookSpec;
use tickrisk_engine::closes::is_weekend;
use tickrisk_engine::message::{Body, BreachKind, Close, Message};
use tickrisk_market::renames::Lifespans;
use tickrisk_market::wording::{count, percent, printable};

use super::passed_limits::PassedLimits;
use crate::cli::past;

/// Of each kind of alert, the rest are only counted.
const MOST_ALERTS_LOGGED: usize = 10;

/// Counts of the days that have closed, by what they suggest about the calendar.
#[derive(Clone, Copy, Default)]
pub(super) struct DayCounts {
    pub all: usize,
    /// Those whose prices cover only part of their hours.
    pub partial: usize,
    /// Days of ticks or bars that fall on a weekend.
    pub on_a_weekend: usize,
    /// Days of ticks or bars that follow a missed weekend.
    pub after_a_weekend: usize,
    /// Days that follow any other missed days.
    pub after_a_gap: usize,
}

/// The alerts of one kind.
#[derive(Default)]
struct Alerts {
    first_texts: Vec<String>,
    total: usize,
}

/// How one portfolio's VaR has fared.
#[derive(Default)]
struct BreachTally {
    /// The days that had a VaR.
    judged_days: usize,
    next_day_has_var: bool,
    /// By the kind's name and the bits of the level.
    breaches: HashMap<(&'static str, u64), usize>,
}

impl BreachTally {
    fn breaches(&self, kind: BreachKind, level: f64) -> usize {
        let key = (kind.name(), level.to_bits());
        self.breaches.get(&key).copied().unwrap_or(0)
    }
}

/// What is left of a pass's messages once they have been counted.
pub(super) struct Summary {
    days: DayCounts,
    dates: Option<RangeInclusive<Date>>,
    alerts: BTreeMap<&'static str, Alerts>,
    has_traded: Vec<bool>,
    pub lifespans: Lifespans,
    /// By the portfolio's name.
    tallies: HashMap<String, BreachTally>,
    passed_limits: PassedLimits,
}

impl Summary {
    pub fn new(spec: &BookSpec) -> Self {
        Self {
            days: DayCounts::default(),
            dates: None,
            alerts: BTreeMap::new(),
            has_traded: vec![false; spec.symbols.len()],
            lifespans: Lifespans::default(),
            tallies: HashMap::new(),
            passed_limits: PassedLimits::default(),
        }
    }

    pub fn days(&self) -> DayCounts {
        self.days
    }

    /// Takes each message in turn.
    pub fn count(&mut self, message: &Message) {
        match &message.body {
            Body::Close(close) => {
                self.count_day(close);
                let closes = close.prices.iter().zip(&close.spans);
                self.lifespans
                    .take(closes.map(|(&price, span)| span.and(Some(price))));
                for (asset, has_traded) in self.has_traded.iter_mut().enumerate() {
                    *has_traded |= close.has_a_price(asset);
                }
                for tally in self.tallies.values_mut() {
                    tally.judged_days += usize::from(tally.next_day_has_var);
                }
            }
            Body::Forecast(forecast) if forecast.primary && forecast.horizon == 1 => {
                for portfolio in &forecast.portfolios {
                    let tally = self.tallies.entry(portfolio.name.clone()).or_default();
                    tally.next_day_has_var = portfolio.risk[0].var.is_finite();
                }
            }
            Body::Breach(breach) => {
                self.passed_limits.count(breach);
                let tally = self.tallies.entry(breach.portfolio.clone()).or_default();
                let key = (breach.kind.name(), breach.level.to_bits());
                *tally.breaches.entry(key).or_default() += 1;
            }
            Body::Alert(alert) => {
                let alerts = self.alerts.entry(alert.kind).or_default();
                alerts.total += 1;
                if alerts.first_texts.len() < MOST_ALERTS_LOGGED {
                    let text = format!("{} ({}): {}", alert.kind, alert.subject, alert.text);
                    alerts.first_texts.push(text);
                }
            }
            _ => {}
        }
    }

    fn count_day(&mut self, close: &Close) {
        let is_first = self.dates.is_none();
        let first = self
            .dates
            .as_ref()
            .map_or(close.date, |dates| *dates.start());
        self.dates = Some(first..=close.date);
        self.days.all += 1;
        self.days.partial += usize::from(close.partial);
        self.days.on_a_weekend += usize::from(is_weekend(close.date) && !close.daily);
        if close.missed_days == 0 {
            return;
        }
        let earlier = close.date.series(jiff::Span::new().days(-1)).skip(1);
        if earlier.take(close.missed_days).all(is_weekend) && !close.daily {
            self.days.after_a_weekend += usize::from(!is_first);
        } else {
            self.days.after_a_gap += 1;
        }
    }

    /// The symbols that had no price on any day.
    pub fn silent_symbols(&self, spec: &BookSpec) -> Vec<String> {
        spec.names((0..spec.symbols.len()).filter(|&asset| !self.has_traded[asset]))
    }

    /// The line that says what was made of the files; none if they gave no day.
    pub fn understood(&self, ways: &[String], spec: &BookSpec) -> Option<String> {
        let dates = self.dates.clone()?;
        let symbols = spec.names((0..spec.symbols.len()).filter(|&asset| self.has_traded[asset]));
        Some(past::understood(ways, &symbols, self.days.all, dates))
    }

    /// Logs the first few alerts of each kind, and how many more there were.
    pub fn log_alerts(&self) {
        for (kind, alerts) in &self.alerts {
            for text in &alerts.first_texts {
                tracing::warn!("{}", printable(text));
            }
            let more = (alerts.total - alerts.first_texts.len()) as u64;
            if more > 0 {
                tracing::warn!("{} more {kind} alerts; --json prints them all", count(more));
            }
        }
    }

    /// Each portfolio's breaches at each level, beside the number that a true VaR would give, and
    /// then the limits that were passed.
    pub fn table(&self, spec: &BookSpec) -> String {
        let width = spec
            .portfolios
            .iter()
            .map(|portfolio| portfolio.name.chars().count())
            .fold("portfolio".len(), usize::max);
        let mut table = format!(
            "\n{:width$}  {:>6}  {:>5}  {:>14}  {:>8}  {:>17}",
            "portfolio", "level", "days", "close breaches", "expected", "intraday breaches"
        );
        let never_judged = BreachTally::default();
        for portfolio in &spec.portfolios {
            let tally = self.tallies.get(&portfolio.name).unwrap_or(&never_judged);
            let days = tally.judged_days;
            for &level in &spec.risk.levels {
                let close = tally.breaches(BreachKind::Close, level);
                let intraday = tally.breaches(BreachKind::Intraday, level);
                let expected = days as f64 * (1.0 - level);
                let _ = write!(
                    table,
                    "\n{:width$}  {:>6}  {days:>5}  {close:>14}  {expected:>8.1}  {intraday:>17}",
                    printable(&portfolio.name),
                    percent(level)
                );
            }
        }
        if let Some(limits) = self.passed_limits.table() {
            let _ = write!(table, "\n\n{limits}");
        }
        table
    }
}
