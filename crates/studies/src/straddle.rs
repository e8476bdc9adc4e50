//! Trading a month's at-the-money straddle on the gap between a forecast and implied volatility (Liu 2012, 5.3.3.2).
//!
//! Options are priced by Black and Scholes without interest, and hedged at each close. Money is a share of the underlying's first price.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Normal};
use tickrisk_estimators::internal::linalg;

use super::combination::MONTH;
use super::{comparison, mean};

#[derive(Clone, Copy, Debug)]
pub struct Terms {
    /// The least gap that is traded, in annual volatility.
    pub band: f64,
    /// As shares of the premium, and of the underlying that is traded.
    pub option_cost: f64,
    pub hedge_cost: f64,
    pub days_in_a_year: f64,
}

/// One straddle, bought and held to its expiry.
#[derive(Clone, Copy, Debug)]
pub struct Straddle {
    implied: f64,
    premium: f64,
    pub profit: f64,
    costs: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Trading {
    pub bought: usize,
    pub sold: usize,
    pub winning_share: f64,
    /// Of a trade, after costs, as a share of its premium.
    pub mean_return: f64,
    pub total_profit: f64,
    pub t_ratio: f64,
    /// By the day on which each was opened.
    #[serde(skip)]
    pub profits: Vec<f64>,
}

impl Terms {
    /// `implied` has the annual volatility on the eve of each of the month's `returns`.
    pub fn straddle(&self, implied: &[f64], returns: &[f64]) -> Straddle {
        let (normal, spread) = (Normal::standard(), |day: usize| {
            implied[day] * ((MONTH - day) as f64 / self.days_in_a_year).sqrt()
        });
        let premium = 2.0 * (2.0 * normal.cdf(0.5 * spread(0)) - 1.0);
        let (mut price, mut hedge, mut hedging, mut traded) = (1.0_f64, 0.0_f64, 0.0, 0.0);
        for (day, &change) in returns.iter().enumerate() {
            let wanted = 1.0 - 2.0 * normal.cdf(price.ln() / spread(day) + 0.5 * spread(day));
            let next = price * linalg::or_zero(change).exp();
            traded += (wanted - hedge).abs() * price;
            (hedging, hedge, price) = (hedging + wanted * (next - price), wanted, next);
        }
        let costs = self.option_cost * premium + self.hedge_cost * (traded + hedge.abs() * price);
        Straddle {
            implied: implied[0],
            premium,
            profit: (price - 1.0).abs() - premium + hedging,
            costs,
        }
    }

    /// Each day offers a straddle, perhaps, and has a forecast of its month's volatility.
    pub fn trade(&self, days: impl Iterator<Item = (Option<Straddle>, f64)>) -> Trading {
        let (mut bought, mut sold, mut profits, mut returns) = (0, 0, Vec::new(), Vec::new());
        for (straddle, forecast) in days {
            let gap = |straddle: &Straddle| {
                forecast * (self.days_in_a_year / MONTH as f64).sqrt() - straddle.implied
            };
            profits.push(
                straddle
                    .filter(|straddle| gap(straddle).abs() > self.band)
                    .map_or(0.0, |straddle| {
                        *(if gap(&straddle) > 0.0 {
                            &mut bought
                        } else {
                            &mut sold
                        }) += 1;
                        let profit = gap(&straddle).signum() * straddle.profit - straddle.costs;
                        returns.push(profit / straddle.premium);
                        profit
                    }),
            );
        }
        let (winning_share, t_ratio) = (
            mean(returns.iter().map(|&gain| f64::from(gain > 0.0))),
            comparison::t_ratio(&profits, MONTH),
        );
        Trading {
            bought,
            sold,
            winning_share,
            mean_return: mean(returns),
            total_profit: profits.iter().sum(),
            t_ratio,
            profits,
        }
    }
}
