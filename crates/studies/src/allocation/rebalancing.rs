//! What trading to a series of wanted weights would have earned, after costs (Liu 2012, 3.3).

use jiff::civil::Date;
use serde::Serialize;
use tickrisk_estimators::internal::linalg;
use tickrisk_estimators::internal::model::Day;

use crate::holdings::returns::profit;
use crate::statistics::summary::{deviation, mean};

/// When a portfolio is traded back to the wanted weights. In between, they drift with the prices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RebalanceRule {
    /// Before every day.
    Daily,
    /// Before the first day of each week.
    Weekly,
    /// Before the first day of each month.
    Monthly,
    /// When the weights are, on average, a set distance from the wanted ones.
    Threshold,
    /// After a busy day.
    Volume,
    /// Never.
    BuyAndHold,
}

impl RebalanceRule {
    /// What the findings call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Daily => "daily",
            Self::Weekly => "weekly",
            Self::Monthly => "monthly",
            Self::Threshold => "threshold",
            Self::Volume => "volume",
            Self::BuyAndHold => "buy-and-hold",
        }
    }
}

/// How a portfolio did under one rule. Its return, volatility and turnover are for a year.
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

/// The days on which portfolios are held, and the terms on which they trade.
pub struct Rebalancer<'a> {
    pub days: &'a [Day],
    /// For each day, whether the one before it was busy.
    pub follows_busy_day: Vec<bool>,
    /// For each unit of money traded.
    pub cost: f64,
    /// What cash earns in one day.
    pub cash_return: f64,
    /// The mean distance at which [`RebalanceRule::Threshold`] trades.
    pub threshold: f64,
    pub days_in_a_year: f64,
}

impl Rebalancer<'_> {
    /// Holds a portfolio under `rule`, given each day's `wanted` weights as known on its eve.
    ///
    /// The first purchase is free, and a ruined portfolio stays so.
    pub fn follow(&self, wanted: &[Option<Vec<f64>>], rule: RebalanceRule) -> Performance {
        let mut held = HeldWeights::in_cash(self.days[0].returns.len());
        let mut has_begun = false;
        let mut returns = Vec::with_capacity(self.days.len());
        let mut turnover = 0.0;
        let mut rebalances = 0;
        for (place, (day, wanted)) in self.days.iter().zip(wanted).enumerate() {
            let mut cost = 0.0;
            match wanted {
                Some(wanted) if has_begun => {
                    if self.is_due(rule, place, held.mean_distance(wanted)) {
                        held.awaits_trade.fill(true);
                        rebalances += 1;
                    }
                    let traded = held.trade(wanted, &self.days[place - 1]);
                    cost = self.cost * traded;
                    turnover += traded;
                }
                Some(wanted) => {
                    held.weights.clone_from(wanted);
                    has_begun = true;
                }
                None => {}
            }
            let gain = profit(&held.weights, &day.returns) + held.cash() * self.cash_return;
            returns.push((gain - cost).max(-1.0));
            if gain - cost <= -1.0 {
                returns.resize(self.days.len(), 0.0);
                break;
            }
            held.drift(day, gain);
        }
        self.performance(returns, turnover, rebalances)
    }

    fn is_due(&self, rule: RebalanceRule, day: usize, mean_distance: f64) -> bool {
        let eve = self.days[day - 1].date;
        let today = self.days[day].date;
        let week = |date: Date| (date.iso_week_date().year(), date.iso_week_date().week());
        match rule {
            RebalanceRule::Daily => true,
            RebalanceRule::Weekly => week(eve) != week(today),
            RebalanceRule::Monthly => eve.first_of_month() != today.first_of_month(),
            RebalanceRule::Threshold => mean_distance >= self.threshold,
            RebalanceRule::Volume => self.follows_busy_day[day],
            RebalanceRule::BuyAndHold => false,
        }
    }

    fn performance(&self, returns: Vec<f64>, turnover: f64, rebalances: usize) -> Performance {
        let year = self.days_in_a_year;
        let annual_return = mean(returns.iter().copied()) * year;
        let volatility = deviation(&returns) * year.sqrt();
        Performance {
            annual_return,
            volatility,
            sharpe: (annual_return - self.cash_return * year) / volatility,
            turnover: turnover * year / returns.len() as f64,
            rebalances,
            returns,
        }
    }
}

/// What is held, as shares of the portfolio's value. The rest is cash.
struct HeldWeights {
    weights: Vec<f64>,
    /// By asset, whether a rebalance is due that has not yet had a price.
    awaits_trade: Vec<bool>,
}

impl HeldWeights {
    fn in_cash(assets: usize) -> Self {
        Self {
            weights: vec![0.0; assets],
            awaits_trade: vec![false; assets],
        }
    }

    fn cash(&self) -> f64 {
        1.0 - self.weights.iter().sum::<f64>()
    }

    fn mean_distance(&self, wanted: &[f64]) -> f64 {
        let pairs = wanted.iter().zip(&self.weights);
        let distance: f64 = pairs.map(|(wanted, held)| (wanted - held).abs()).sum();
        distance / self.weights.len() as f64
    }

    /// Makes the awaited trades at the close of `eve`, and gives the share of the value traded.
    ///
    /// An asset cannot be traded at a close that it lacks, or its move across the gap would be
    /// dodged or multiplied. Its trade waits for its next price, and cash makes up the difference.
    fn trade(&mut self, wanted: &[f64], eve: &Day) -> f64 {
        let mut traded = 0.0;
        for (asset, eves_return) in eve.returns.iter().enumerate() {
            if self.awaits_trade[asset] && !eves_return.is_nan() {
                traded += (wanted[asset] - self.weights[asset]).abs();
                self.weights[asset] = wanted[asset];
                self.awaits_trade[asset] = false;
            }
        }
        traded
    }

    /// Lets the weights move with a day's prices, in which the whole made this `gain`.
    fn drift(&mut self, day: &Day, gain: f64) {
        for (weight, &log_return) in self.weights.iter_mut().zip(&day.returns) {
            *weight *= linalg::or_zero(log_return).exp() / (1.0 + gain);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::days_of;

    #[test]
    fn weights_drift_between_rebalances_and_trades_cost() {
        // The first asset doubles and so becomes two thirds. Undoing that trades a third of the
        // value, which costs 1%.
        let mut log_returns = [[0.0; 2]; 8];
        log_returns[0][0] = 2_f64.ln();
        let rebalancer = Rebalancer {
            days: &days_of(&log_returns),
            follows_busy_day: (0..8).map(|day| day == 4).collect(),
            cost: 0.03,
            cash_return: 0.0,
            threshold: 0.1,
            days_in_a_year: 8.0,
        };
        let wanted = vec![Some(vec![0.5, 0.5]); 8];
        for (rule, trading_day) in [
            (RebalanceRule::Daily, Some(1)),
            (RebalanceRule::Threshold, Some(1)),
            (RebalanceRule::Volume, Some(4)),
            (RebalanceRule::Weekly, Some(7)),
            (RebalanceRule::Monthly, None),
            (RebalanceRule::BuyAndHold, None),
        ] {
            let mut expected = [0.0; 8];
            expected[0] = 0.5;
            if let Some(day) = trading_day {
                expected[day] = -0.01;
            }
            let returns = rebalancer.follow(&wanted, rule).returns;
            assert_eq!(returns.len(), expected.len());
            for (gain, expected) in returns.iter().zip(expected) {
                assert!((gain - expected).abs() < 1e-12, "{rule:?}: {returns:?}");
            }
        }
    }

    #[test]
    fn an_asset_is_not_sold_at_a_stale_price_ahead_of_its_fall() {
        let halving = 0.5_f64.ln();
        let rebalancer = Rebalancer {
            days: &days_of(&[[0.0, 0.0], [f64::NAN, 0.0], [halving, 0.0], [halving, 0.0]]),
            follows_busy_day: vec![false, false, true, false],
            cost: 0.0,
            cash_return: 0.0,
            threshold: 1.0,
            days_in_a_year: 4.0,
        };
        let wanted = [[1.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.0, 1.0]];
        let wanted = wanted.map(|weights| Some(weights.to_vec()));
        // The one sale that is due falls on a close that the asset lacks, and is made at its next.
        let performance = rebalancer.follow(&wanted, RebalanceRule::Volume);
        assert_eq!(performance.returns, [0.0, 0.0, -0.5, 0.0]);
    }
}
