//! Stressed VaR and shortfall: the historical figures of the 250 days that are worst for some
//! holdings.

use std::ops::Range;

use jiff::civil::Date;
use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::or_zero;

use super::Stress;
use super::moves::Held;
use crate::risk::historical::{self, Estimate};
use crate::risk::{scenarios, tail};

/// A trading year.
const DAYS: usize = 250;

/// One figure of the year in which it is highest. Where years tie, it is the earliest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WorstYear {
    pub loss: f64,
    /// Its first and its last day.
    pub from: Date,
    pub to: Date,
}

/// One level's stressed risk. Its two years need not be the same.
#[derive(Clone, Debug)]
pub(crate) struct YearTail {
    pub level: f64,
    pub var: WorstYear,
    pub shortfall: WorstYear,
    /// The holdings that lacked prices on some day of either year.
    pub estimated: Vec<usize>,
}

/// The highest loss so far, and the first day of its year.
#[derive(Clone, Copy)]
struct Highest {
    loss: f64,
    first: usize,
}

impl Highest {
    const NONE: Self = Self {
        loss: f64::NEG_INFINITY,
        first: 0,
    };

    fn see(&mut self, loss: f64, first: usize) {
        if loss > self.loss {
            *self = Self { loss, first };
        }
    }
}

impl Stress {
    /// One for each of the `levels` that a year's days can show; none without a year of history.
    pub fn worst_years(&self, held: &Held<'_>, levels: &[f64], horizon: usize) -> Vec<YearTail> {
        let days = self.all_days();
        let own_days = days.trading.of(held.at_risk);
        if own_days.len() < DAYS {
            return Vec::new();
        }
        let gains = self.kept_gains(horizon, || {
            let log_returns = days.filled(self.following(), Estimate::MeanAndOwnPart);
            let returns = historical::simple_returns_over(log_returns, horizon);
            scenarios::gains(&self.valuer, returns)
        });
        let at_risk = held.at_risk.iter().copied().map(or_zero);
        let profits = gains.tr_mul(&DVector::from_iterator(held.at_risk.len(), at_risk));
        let profit_on = |own: &Range<usize>| profits.rows_range(own.clone()).sum();
        let profits = Vec::from_iter(own_days.iter().map(profit_on));
        let days_of =
            |year: Highest| own_days[year.first].start..own_days[year.first + DAYS - 1].end;
        let date_of = |own: usize| self.past.date(days.places[own_days[own].end - 1]);

        let year_tail = |&level: &f64| {
            let (var, shortfall) = highest_tails(&profits, level)?;
            let mut estimated = days.estimated_within(days_of(var));
            estimated.extend(days.estimated_within(days_of(shortfall)));
            estimated.retain(|&asset| held.bears(asset));
            estimated.sort_unstable();
            estimated.dedup();
            let dated = |highest: Highest| WorstYear {
                loss: highest.loss.max(0.0),
                from: date_of(highest.first),
                to: date_of(highest.first + DAYS - 1),
            };
            Some(YearTail {
                level,
                var: dated(var),
                shortfall: dated(shortfall),
                estimated,
            })
        };
        levels.iter().filter_map(year_tail).collect()
    }
}

/// The highest VaR and shortfall of any year among these daily `profits`, read as
/// [`tail::empirical`] reads them. None for a level beyond a year's worst day.
fn highest_tails(profits: &[f64], level: f64) -> Option<(Highest, Highest)> {
    let rank = tail::rank(level, DAYS);
    let beyond = rank as usize;
    if beyond == 0 {
        return None;
    }
    let mut var = Highest::NONE;
    let mut shortfall = Highest::NONE;
    let mut sorted = profits[..DAYS - 1].to_vec();
    sorted.sort_by(f64::total_cmp);
    let place_in = |sorted: &[f64], profit: f64| {
        sorted.partition_point(|other| other.total_cmp(&profit).is_lt())
    };
    for (first, year) in profits.windows(DAYS).enumerate() {
        sorted.insert(place_in(&sorted, year[DAYS - 1]), year[DAYS - 1]);
        let last = sorted[beyond - 1];
        var.see(0.0 - (last + rank.fract() * (sorted[beyond] - last)), first);
        let mean = sorted[..beyond].iter().sum::<f64>() / beyond as f64;
        shortfall.see(0.0 - mean, first);
        sorted.remove(place_in(&sorted, year[0]));
    }
    Some((var, shortfall))
}
