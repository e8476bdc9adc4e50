//! How far a forecast by factors understates the risk of an optimised portfolio.
//!
//! An optimiser seeks out the errors of a covariance: it buys whatever looks safer than it is. Past
//! returns cannot show that, since the same returns made the errors. Only the days that come after
//! can. So each day this follows the bet that the least-variance portfolio makes against equal
//! weights, and keeps the mean square κ of its return, in forecast deviations. That is 1 for a
//! true forecast, and about 3 for some hundreds of stocks.
//!
//! For equal weights w, the bet's returns move with v = 1 − Σw/(w′Σw), which is one less each
//! asset's beta. Risk along v is raised until it agrees with κ. A portfolio with no exposure to v,
//! as equal weights have none, keeps its risk.

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::factored::{FactorRoot, Factored};
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::shape::{ByFactors, Shape};

/// The weight of the past in κ: about 100 days.
const DECAY: f64 = 0.99;
/// A day counts as at most this many times the mean square so far.
const LARGEST_SURPRISE: f64 = 25.0;
/// Betas that differ from one by less than this on average leave no bet to make.
const LEAST_SPREAD: f64 = 1e-6;

/// κ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Optimism(pub f64);

impl Default for Optimism {
    fn default() -> Self {
        Self(1.0)
    }
}

impl Optimism {
    /// Takes in the `returns` of a day that had this forecast. An asset without one counts as not
    /// held.
    pub fn learn(&mut self, forecast: &Shape, returns: &[f64]) {
        let Some(factors) = forecast.factors() else {
            return;
        };
        let mut present: Vec<usize> = (0..forecast.assets.len()).collect();
        present.retain(|&place| returns[forecast.assets[place]].is_finite());
        let covariance = factors.covariance().select(&present);
        let root = FactorRoot::of(&covariance);
        let Some(bet) = Bet::of(&covariance, &root) else {
            return;
        };
        let own = present.iter().map(|&place| returns[forecast.assets[place]]);
        let whitened = root.solve(Matrix::from_iterator(present.len(), 1, own));
        let square = bet.direction.dot(&whitened.column(0)).powi(2);
        self.0 = DECAY * self.0 + (1.0 - DECAY) * square.min(LARGEST_SURPRISE * self.0);
    }
}

/// The optimiser's bet under one forecast.
pub(super) struct Bet {
    /// Σ^−½ v, cut to a length of one. Times whitened returns, it gives the bet's in deviations.
    direction: DVector<f64>,
    /// What each asset returns when the bet gains one deviation.
    loadings: DVector<f64>,
}

impl Bet {
    pub fn under(forecast: &ByFactors) -> Option<Self> {
        Self::of(forecast.covariance(), forecast.whole_root())
    }

    fn of(covariance: &Factored, root: &FactorRoot) -> Option<Self> {
        let size = covariance.assets();
        let equal = DVector::from_element(size, 1.0 / size as f64);
        let covariances = covariance.times(&equal);
        let betas = &covariances / covariances.dot(&equal);
        let spread = betas.map(|beta| 1.0 - beta);
        if spread.amax() < LEAST_SPREAD {
            return None;
        }
        let whitened = root.solve(linalg::column(spread.as_slice()));
        let length = whitened.norm();
        Some(Self {
            direction: whitened.column(0) / length,
            loadings: spread / length,
        })
    }

    /// Stretches the `residuals` of this `forecast` along the bet, if it has been riskier than they
    /// show.
    pub fn stretch(&self, forecast: &ByFactors, residuals: &mut Matrix, optimism: Optimism) {
        let outcomes = forecast.wholly_whitened(residuals).tr_mul(&self.direction);
        let in_hindsight = outcomes.norm_squared() / outcomes.len() as f64;
        if in_hindsight > 0.0 && optimism.0 > in_hindsight {
            let added = (optimism.0 / in_hindsight).sqrt() - 1.0;
            let along = forecast
                .root()
                .solve(linalg::column(self.loadings.as_slice()));
            residuals.ger(added, &along.column(0), &outcomes, 1.0);
        }
    }

    /// The loadings of a further factor, which bring the bet's variance from `allowed_for` to κ.
    pub fn missing_factor(&self, optimism: Optimism, allowed_for: f64) -> DVector<f64> {
        &self.loadings * (optimism.0 - allowed_for).max(0.0).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use tickrisk_estimators::internal::linalg::factored::Rest;
    use tickrisk_estimators::internal::model::Structured;
    use tickrisk_testkit::{assert_close, normals};

    use super::*;

    const ASSETS: usize = 100;

    /// It has betas of 0.7 and 1.3.
    fn forecast() -> Shape {
        let covariance = Factored {
            loadings: Matrix::from_fn(ASSETS, 1, |asset, _| if asset % 2 == 0 { 0.7 } else { 1.3 }),
            rest: Rest {
                deviations: vec![1.0; ASSETS],
                bonds: Vec::new(),
            },
        };
        let assets = (0..ASSETS).collect();
        Shape::of_structured(Structured::Factored { assets, covariance }, |_| false).unwrap()
    }

    #[test]
    fn betas_that_are_all_error_show_as_optimism_and_true_ones_do_not() {
        let forecast = forecast();
        let mut normal = normals(1);
        let mut mean_under = |true_betas: [f64; 2]| {
            let mut optimism = Optimism::default();
            let mut sum = 0.0;
            for _ in 0..4000 {
                let market = normal();
                let returns = (0..ASSETS).map(|asset| true_betas[asset % 2] * market + normal());
                optimism.learn(&forecast, &returns.collect::<Vec<_>>());
                sum += optimism.0;
            }
            sum / 4000.0
        };
        assert_close(mean_under([0.7, 1.3]), 1.0, 0.1);
        // The bet then holds the market unawares, which adds v′Σ⁻¹v = 9 − 81/110 to its variance.
        assert_close(mean_under([1.0, 1.0]), 9.26, 0.15);
    }

    #[test]
    fn the_bet_is_widened_to_what_it_has_shown_and_equal_weights_are_not() {
        let forecast = forecast();
        let factors = forecast.factors().unwrap();
        let bet = Bet::under(factors).unwrap();
        let weights = factors.covariance().dense().try_inverse().unwrap() * &bet.loadings;
        let equal = DVector::from_element(ASSETS, 1.0);

        let published =
            (factors.covariance().clone()).with_factor(&bet.missing_factor(Optimism(4.0), 1.0));
        assert_close(published.sources(&weights).total(), 4.0, 1e-9);
        let plain = factors.covariance().sources(&equal).total();
        assert_close(published.sources(&equal).total(), plain, 1e-9);

        let mut normal = normals(2);
        let mut residuals = Matrix::from_fn(ASSETS, 500, |_, _| normal());
        let before = forecast.root_times(residuals.clone());
        bet.stretch(factors, &mut residuals, Optimism(4.0));
        let after = forecast.root_times(residuals);
        assert_close(after.tr_mul(&weights).norm_squared() / 500.0, 4.0, 1e-9);
        assert!((after - before).tr_mul(&equal).amax() < 1e-9);
    }
}
