//! What following a model's weights would have earned, after costs (Liu 2012, 3.3).

use serde::Serialize;
use tickrisk_estimators::internal::linalg;
use tickrisk_estimators::internal::model::Day;

use super::{deviation, holdings, mean};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    Daily,
    Weekly,
    Monthly,
    /// When the weights are, on average, --threshold from the wanted ones
    Threshold,
    /// After a day whose volume is above --volume-quantile of those before --start
    Volume,
    BuyAndHold,
}

impl Rule {
    pub fn name(self) -> &'static str {
        [
            "daily",
            "weekly",
            "monthly",
            "threshold",
            "volume",
            "buy-and-hold",
        ][self as usize]
    }
}

pub struct Market<'a> {
    pub days: &'a [Day],
    /// For each day, whether the one before it was busy.
    pub follows_busy_day: Vec<bool>,
    /// For each unit of money traded.
    pub cost: f64,
    /// One day's.
    pub cash_return: f64,
    pub threshold: f64,
    pub days_in_a_year: f64,
}

/// Returns, volatility and turnover are for a year.
#[derive(Clone, Debug, Serialize)]
pub struct Performance {
    pub annual_return: f64,
    pub volatility: f64,
    pub sharpe: f64,
    pub turnover: f64,
    pub rebalances: usize,
    /// Each day's, after costs.
    #[serde(skip)]
    pub returns: Vec<f64>,
}

impl Market<'_> {
    fn is_due(&self, rule: Rule, day: usize, distance: f64) -> bool {
        let (before, today) = (self.days[day - 1].date, self.days[day].date);
        let week =
            |date: jiff::civil::Date| (date.iso_week_date().year(), date.iso_week_date().week());
        match rule {
            Rule::Daily => true,
            Rule::Weekly => week(before) != week(today),
            Rule::Monthly => before.first_of_month() != today.first_of_month(),
            Rule::Threshold => distance >= self.threshold,
            Rule::Volume => self.follows_busy_day[day],
            Rule::BuyAndHold => false,
        }
    }

    /// `wanted` has each day's weights, as known on its eve. The first purchase is free, and a ruined portfolio stays so.
    ///
    /// An asset cannot be traded at a close that it lacks, or its move across the gap would be dodged or multiplied.
    /// Its trade waits for its next price, and cash makes up the difference meanwhile.
    pub fn follow(&self, wanted: &[Option<Vec<f64>>], rule: Rule) -> Performance {
        let (mut held, mut has_begun) = (vec![0.0; self.days[0].returns.len()], false);
        let (mut returns, mut turnover, mut rebalances) = (Vec::new(), 0.0, 0);
        let mut awaits_trade = vec![false; held.len()];
        for (index, (day, wanted)) in self.days.iter().zip(wanted).enumerate() {
            let mut cost = 0.0;
            match wanted {
                Some(wanted) if has_begun => {
                    let distance: f64 = wanted
                        .iter()
                        .zip(&held)
                        .map(|(wanted, held)| (wanted - held).abs())
                        .sum();
                    if self.is_due(rule, index, distance / held.len() as f64) {
                        awaits_trade.fill(true);
                        rebalances += 1;
                    }
                    let mut traded = 0.0;
                    for (asset, eves_return) in self.days[index - 1].returns.iter().enumerate() {
                        if awaits_trade[asset] && !eves_return.is_nan() {
                            traded += (wanted[asset] - held[asset]).abs();
                            held[asset] = wanted[asset];
                            awaits_trade[asset] = false;
                        }
                    }
                    cost = self.cost * traded;
                    turnover += traded;
                }
                Some(wanted) => {
                    held.clone_from(wanted);
                    has_begun = true;
                }
                None => {}
            }
            let gross = holdings::profit(&held, &day.returns)
                + (1.0 - held.iter().sum::<f64>()) * self.cash_return;
            returns.push((gross - cost).max(-1.0));
            if gross - cost <= -1.0 {
                returns.resize(self.days.len(), 0.0);
                break;
            }
            held.iter_mut()
                .zip(&day.returns)
                .for_each(|(weight, &change)| {
                    *weight *= linalg::or_zero(change).exp() / (1.0 + gross)
                });
        }
        let (annual_return, volatility) = (
            mean(returns.iter().copied()) * self.days_in_a_year,
            deviation(&returns) * self.days_in_a_year.sqrt(),
        );
        let sharpe = (annual_return - self.cash_return * self.days_in_a_year) / volatility;
        Performance {
            annual_return,
            volatility,
            sharpe,
            turnover: turnover * self.days_in_a_year / returns.len() as f64,
            rebalances,
            returns,
        }
    }
}

/// The daily fee that leaves an investor with quadratic utility as well off in `new` as in `old` (Fleming, Kirby and Ostdiek 2003).
pub fn switching_fee(old: &[f64], new: &[f64], risk_aversion: f64) -> f64 {
    let curvature = risk_aversion / (2.0 * (1.0 + risk_aversion));
    let utility = |returns: &[f64]| {
        mean(
            returns
                .iter()
                .map(|gain| (1.0 + gain) - curvature * (1.0 + gain).powi(2)),
        )
    };
    let (gain, slope) = (
        utility(new) - utility(old),
        1.0 - 2.0 * curvature * (1.0 + mean(new.iter().copied())),
    );
    2.0 * gain / (slope + (slope * slope + 4.0 * curvature * gain).sqrt())
}
