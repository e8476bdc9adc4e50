//! Each position's part in the VaR, and the trade in it that would hedge the portfolio best.
//!
//! With w the money at risk, a what one unit of the instrument adds to it, and C the covariance that
//! the VaR rests on,
//!
//! ```text
//! marginal VaR of a unit = VaR · a′Cw / w′Cw,      best hedge = −a′Cw / a′Ca units.
//! ```
//!
//! A quantile's own slope is that of one scenario, and mere noise; this is the usual smooth one.
//! Incremental and hedged VaR are worked out in full, just as a what-if is.

use tickrisk_estimators::internal::linalg::or_zero;

use super::PortfolioReview;
use super::figures::PositionRisk;
use crate::appraisal::Appraiser;
use crate::risk::portfolio::{Cash, Holding, Position};

/// A position that has a price and a forecast.
struct Stake {
    asset: usize,
    units: f64,
    /// What one unit adds to the money at risk, and to the exposure.
    at_risk: Vec<f64>,
    exposure: f64,
    /// a′Cw.
    covariance: f64,
}

impl PortfolioReview<'_> {
    /// Up to `most` positions, from the one whose component is largest in size. Those that the VaR
    /// leaves out are left out here too.
    pub fn position_risks(&self, most: usize) -> Vec<PositionRisk> {
        let risks = |appraiser: Appraiser<'_>| self.position_risks_under(&appraiser, most);
        self.review.appraise(risks).unwrap_or_default()
    }

    fn position_risks_under(
        &self,
        appraiser: &Appraiser<'_>,
        most: usize,
    ) -> Option<Vec<PositionRisk>> {
        let outlook = appraiser.live?.outlook;
        let at_risk = self.worth().at_risk;
        let var_of = |at_risk: &[f64]| Some(appraiser.tails(at_risk, 1)?.last()?.var);
        let var = var_of(&at_risk)?;
        let moments = outlook.moments_for(&at_risk);
        let covariances = moments.covariances_with(&at_risk);
        let variance = product(&at_risk, &covariances);
        let var_per_variance = if variance > 0.0 { var / variance } else { 0.0 };

        let mut stakes = self.stakes(&covariances);
        let size = |stake: &Stake| (stake.units * stake.covariance).abs();
        stakes.sort_by(|one, other| size(other).total_cmp(&size(one)));
        stakes.truncate(most);

        let spec = &self.review.spec;
        let risk = |stake: &Stake| {
            let var_after = |units: f64| {
                let pairs = at_risk.iter().zip(&stake.at_risk);
                let after = Vec::from_iter(pairs.map(|(money, unit)| money + units * unit));
                // All that is left may be holdings that the VaR leaves out.
                var_of(&after).unwrap_or(0.0)
            };
            let own_variance = moments.deviation(&stake.at_risk).powi(2);
            let hedge = if own_variance > 0.0 {
                -stake.covariance / own_variance
            } else {
                0.0
            };
            let symbol = &spec.symbols[stake.asset];
            let of_a_unit = var_per_variance * stake.covariance;
            PositionRisk {
                symbol: symbol.clone(),
                marginal_var: of_a_unit / stake.exposure,
                component_var: of_a_unit * stake.units,
                incremental_var: var - var_after(-stake.units),
                hedge_quantity: hedge / spec.multiplier(symbol),
                hedge_exposure: hedge * stake.exposure,
                hedged_var: var_after(hedge),
            }
        };
        Some(stakes.iter().map(risk).collect())
    }

    fn stakes(&self, covariances: &[f64]) -> Vec<Stake> {
        let positions = self.account.positions();
        let mut stakes = Vec::new();
        for (asset, &position) in positions.iter().enumerate() {
            let Position::Units(units) = position else {
                continue;
            };
            if units == 0.0 || covariances[asset].is_nan() {
                continue;
            }
            let mut one_unit = vec![0.0; positions.len()];
            one_unit[asset] = 1.0;
            let unit = (self.review.ledger).worth_of(&Holding::Units(one_unit), &Cash::default());
            if unit.is_priced() {
                stakes.push(Stake {
                    asset,
                    units,
                    exposure: unit.exposures[asset],
                    covariance: product(&unit.at_risk, covariances),
                    at_risk: unit.at_risk,
                });
            }
        }
        stakes
    }
}

/// The sum of the products that are known.
fn product(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| or_zero(a * b)).sum()
}
