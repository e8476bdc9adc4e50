//! What changed a portfolio's VaR from one close to the next.
//!
//! One thing is changed at a time, and each is credited with the step that it makes. So the parts
//! add up exactly, though another order would share them out a little differently.

use serde::Serialize;

use super::outlook::Outlook;

/// The one-day VaR at the highest level, at two closes on end. The five parts add up to `after`
/// less `before`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct VarChange {
    pub before: f64,
    pub after: f64,
    /// Yesterday's holdings are valued at today's prices.
    pub prices: f64,
    /// They become today's holdings. Weights that are restored count here.
    pub trades: f64,
    /// Each instrument takes on today's volatility.
    pub volatility: f64,
    /// They take on today's correlations.
    pub correlation: f64,
    /// The shape of the tails, and holdings that have gained or lost a forecast.
    pub other: f64,
}

/// A portfolio's money at risk, as [`Outlook::tails`] takes it.
pub(crate) struct Steps<'a> {
    /// Yesterday's holdings at today's prices.
    pub repriced: &'a [f64],
    /// Today's holdings at today's prices.
    pub traded: &'a [f64],
}

/// The outlooks of two closes on end.
pub(crate) struct Turn<'a> {
    before: &'a Outlook,
    after: &'a Outlook,
    /// By asset and then by link, the later volatility over the earlier.
    growth: Vec<f64>,
}

impl<'a> Turn<'a> {
    /// For a book with so many `places` in its money at risk.
    pub fn new(before: &'a Outlook, after: &'a Outlook, places: usize) -> Self {
        let nothing = vec![0.0; places];
        let volatilities = |outlook: &Outlook| outlook.moments_for(&nothing).volatilities(places);
        let pairs = (volatilities(after).into_iter()).zip(volatilities(before));
        let ratios = pairs.map(|(after, before)| after / before);
        let growth = ratios.map(|ratio| if ratio.is_finite() { ratio } else { 1.0 });
        Self {
            before,
            after,
            growth: growth.collect(),
        }
    }

    /// Why the VaR went from `before` to `after`. None if a step between them has no VaR.
    pub fn explain(&self, before: f64, steps: &Steps<'_>, after: f64) -> Option<VarChange> {
        let earlier_var = |at_risk: &[f64]| Some(self.before.tails(at_risk)?.last()?.var);
        let repriced = earlier_var(steps.repriced)?;
        let traded = if steps.traded == steps.repriced {
            repriced
        } else {
            earlier_var(steps.traded)?
        };

        let mut change = VarChange {
            before,
            after,
            prices: repriced - before,
            trades: traded - repriced,
            volatility: 0.0,
            correlation: 0.0,
            other: after - traded,
        };
        // Historical VaR knows no volatility. One day has entered its window, and one has left.
        if self.before.is_historical() || self.after.is_historical() {
            return Some(change);
        }

        // More of a holding is as risky as the same holding with more volatility.
        let grown = steps.traded.iter().zip(&self.growth);
        let grown = Vec::from_iter(grown.map(|(money, growth)| money * growth));
        let with_volatility = earlier_var(&grown)?;

        let mut covered_before = steps.traded.to_vec();
        for (place, money) in covered_before.iter_mut().enumerate() {
            if !self.before.covers(place) {
                *money = 0.0;
            }
        }
        let ratio = deviation(self.after, &covered_before) / deviation(self.before, &grown);
        let with_correlation = if ratio.is_finite() {
            with_volatility * ratio
        } else {
            with_volatility
        };
        change.volatility = with_volatility - traded;
        change.correlation = with_correlation - with_volatility;
        change.other = after - with_correlation;
        Some(change)
    }
}

fn deviation(outlook: &Outlook, at_risk: &[f64]) -> f64 {
    outlook.moments_for(at_risk).deviation(at_risk)
}
