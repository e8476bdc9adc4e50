//! Trading a month's at-the-money straddle on the gap between a forecast and implied volatility
//! (Liu 2012, 5.3.3.2).
//!
//! Options are priced by Black and Scholes without interest, and hedged at each close. Money is a
//! share of the underlying's price on the eve of the month, which is also the strike.

use std::ops::Range;

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Normal};
use tickrisk_estimators::internal::linalg;
use tickrisk_estimators::internal::model::Day;

use super::measures::{VolatilitySource, daily_returns};
use super::schedule::MONTH;
use crate::statistics::comparison::t_ratio;
use crate::statistics::summary::{frequency, mean};

/// When a straddle is traded, and what that costs.
#[derive(Clone, Copy, Debug)]
pub struct StraddleRules {
    /// The least gap that is traded, in annual volatility.
    pub band: f64,
    /// As a share of the premium.
    pub option_cost: f64,
    /// As a share of the underlying that is traded.
    pub hedge_cost: f64,
    pub days_in_a_year: f64,
}

/// One straddle, bought, hedged and held to its expiry.
#[derive(Clone, Copy, Debug)]
struct Straddle {
    /// The annual volatility that it was priced at.
    implied: f64,
    premium: f64,
    /// The buyer's, before costs.
    profit: f64,
    /// The same for a buyer and a seller.
    costs: f64,
}

/// One day's straddle, if there is one, and a forecast of its month's volatility.
struct Opportunity {
    straddle: Option<Straddle>,
    forecast: f64,
}

/// What came of trading on one forecast.
#[derive(Clone, Debug, Serialize)]
pub struct Trading {
    pub bought: usize,
    pub sold: usize,
    pub winning_share: f64,
    /// Of a trade, after costs, as a share of its premium.
    pub mean_return: f64,
    pub total_profit: f64,
    pub t_ratio: f64,
    /// By the day on which each was opened; zero without a trade.
    #[serde(skip)]
    pub profits: Vec<f64>,
}

/// The straddles that a history offered, one for each day on which a month begins.
pub struct StraddleMarket {
    rules: StraddleRules,
    straddles: Vec<Option<Straddle>>,
    /// The ratio of close-to-close to realized volatility before each day. An option's life
    /// includes the nights, which a realized measure may not.
    night_factors: Vec<f64>,
}

impl StraddleMarket {
    /// Prices and hedges every straddle, given the annual `implied` volatility at each close. The
    /// nights' part of the volatility is measured over a `window` of days.
    pub fn new(rules: StraddleRules, days: &[Day], implied: &[f64], window: usize) -> Self {
        let straddle = |day: usize| {
            let eve = day.checked_sub(1)?;
            let quotes = implied
                .get(eve..eve + MONTH)
                .filter(|quotes| quotes[0] > 0.0)?;
            let returns = month_of_returns(&days[eve], days.get(day..day + MONTH)?)?;
            Some(rules.hold(quotes, &returns))
        };
        let returns = daily_returns(days);
        let variances: Vec<f64> = days.iter().map(|day| day.variance(0)).collect();
        let night_factor = |day: usize| {
            let start = day.saturating_sub(window);
            let close_to_close = mean(returns[start..day].iter().map(|value| value.powi(2)));
            (close_to_close / mean(variances[start..day].iter().copied())).sqrt()
        };
        Self {
            rules,
            straddles: (0..days.len()).map(straddle).collect(),
            night_factors: (0..days.len()).map(night_factor).collect(),
        }
    }

    /// Trades on these `days` by the `forecasts` of each month's volatility.
    pub fn trade(
        &self,
        forecasts: &[f64],
        source: VolatilitySource,
        days: Range<usize>,
    ) -> Trading {
        self.rules.trade(days.map(|day| Opportunity {
            straddle: self.straddles[day],
            forecast: match source {
                VolatilitySource::Realized => forecasts[day] * self.night_factors[day],
                VolatilitySource::Implied => forecasts[day],
            },
        }))
    }
}

/// A month's returns, if the prices at both of its ends are known. No option can be struck or
/// settled without them.
fn month_of_returns(eve: &Day, month: &[Day]) -> Option<Vec<f64>> {
    let has_start = !eve.returns[0].is_nan() && month[0].span(0) <= 1;
    let has_end = !month[MONTH - 1].returns[0].is_nan();
    (has_start && has_end).then(|| month.iter().map(|day| day.returns[0]).collect())
}

impl StraddleRules {
    /// Holds a straddle through a month's `returns`, with the annual `implied` volatility on the
    /// eve of each.
    fn hold(&self, implied: &[f64], returns: &[f64]) -> Straddle {
        let normal = Normal::standard();
        // σ√τ, for the time τ that is left.
        let volatility_left =
            |day: usize| implied[day] * ((MONTH - day) as f64 / self.days_in_a_year).sqrt();
        // At the money, a call and a put are each worth 2Φ(σ√τ/2) − 1.
        let premium = 2.0 * (2.0 * normal.cdf(0.5 * volatility_left(0)) - 1.0);
        let mut price = 1.0_f64;
        let mut hedge = 0.0_f64;
        let mut hedge_profit = 0.0;
        let mut traded = 0.0;
        for (day, &log_return) in returns.iter().enumerate() {
            // The straddle's delta is 2Φ(d₁) − 1, and the hedge is its opposite.
            let d1 = price.ln() / volatility_left(day) + 0.5 * volatility_left(day);
            let new_hedge = 1.0 - 2.0 * normal.cdf(d1);
            traded += (new_hedge - hedge).abs() * price;
            hedge = new_hedge;
            let next_price = price * linalg::or_zero(log_return).exp();
            hedge_profit += hedge * (next_price - price);
            price = next_price;
        }
        traded += hedge.abs() * price;
        Straddle {
            implied: implied[0],
            premium,
            profit: (price - 1.0).abs() - premium + hedge_profit,
            costs: self.option_cost * premium + self.hedge_cost * traded,
        }
    }

    /// Buys each straddle that the forecast makes cheap by more than the band, and sells each that
    /// it makes as dear.
    fn trade(&self, days: impl IntoIterator<Item = Opportunity>) -> Trading {
        let to_annual = (self.days_in_a_year / MONTH as f64).sqrt();
        let mut bought = 0;
        let mut profits = Vec::new();
        let mut returns = Vec::new();
        for Opportunity { straddle, forecast } in days {
            let mut profit = 0.0;
            if let Some(straddle) = straddle {
                let gap = forecast * to_annual - straddle.implied;
                if gap.abs() > self.band {
                    bought += usize::from(gap > 0.0);
                    profit = gap.signum() * straddle.profit - straddle.costs;
                    returns.push(profit / straddle.premium);
                }
            }
            profits.push(profit);
        }
        Trading {
            bought,
            sold: returns.len() - bought,
            winning_share: frequency(returns.iter().map(|&gain| gain > 0.0)),
            mean_return: mean(returns),
            total_profit: profits.iter().sum(),
            t_ratio: t_ratio(&profits, MONTH),
            profits,
        }
    }
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::{assert_close, normals};

    use super::*;

    const RULES: StraddleRules = StraddleRules {
        band: 0.01,
        option_cost: 0.0,
        hedge_cost: 0.0,
        days_in_a_year: 252.0,
    };
    const IMPLIED: f64 = 0.2;

    /// A straddle on a month of this annual volatility, which is forecast rightly.
    fn foreseen(volatility: f64, normal: &mut impl FnMut() -> f64) -> Opportunity {
        let returns: Vec<f64> = (0..MONTH)
            .map(|_| volatility / 252_f64.sqrt() * normal())
            .collect();
        Opportunity {
            straddle: Some(RULES.hold(&[IMPLIED; MONTH], &returns)),
            forecast: volatility * (MONTH as f64 / 252.0).sqrt(),
        }
    }

    #[test]
    fn a_hedged_straddle_earns_the_gap_between_realized_and_implied_volatility() {
        let mut normal = normals(1);
        for (volatility, bought) in [(0.15, 0), (0.25, 2000)] {
            let trading = RULES.trade((0..2000).map(|_| foreseen(volatility, &mut normal)));
            assert_close(trading.mean_return, 0.25, 0.08);
            assert!(trading.winning_share > 0.8);
            assert_eq!(trading.bought, bought);
        }
    }

    #[test]
    fn a_gap_within_the_band_is_not_traded() {
        let trading = RULES.trade([foreseen(0.205, &mut normals(1))]);
        assert_eq!(trading.profits, [0.0]);
    }
}
