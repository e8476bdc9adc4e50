//! A fitted `market-factor`: how it takes in a day, and what it forecasts.

use nalgebra::DVector;

use super::index::Index;
use super::levels::Levels;
use crate::linalg::Matrix;
use crate::linalg::factored::{Bond, Factored, Rest};
use crate::model::holes::known_mean;
use crate::model::variance::Margin;
use crate::model::{Structured, stored};

/// A newcomer's correlation with the market is at most this, so that it has a rest of its own.
const MOST_ASSUMED_CORRELATION: f64 = 0.95;

/// All that a refit finds, and the recursions that go on from it.
#[derive(Clone, Debug)]
pub struct Fit {
    /// Rising places in the book. The other fields cover just these.
    pub assets: Vec<usize>,
    pub index: Index,
    pub betas: Vec<f64>,
    pub market: Margin,
    pub levels: Levels,
    /// The covariance of the errors, each over the deviation that `levels` gives it.
    pub shocks: Factored,
}

/// An asset that has returns, but too few for a fit.
pub struct Newcomer {
    pub asset: usize,
    /// That of a day.
    pub variance: f64,
}

impl Fit {
    /// Takes in the whole book's returns of a day.
    pub fn update(&mut self, returns: &[f64]) {
        let own: Vec<f64> = self.assets.iter().map(|&asset| returns[asset]).collect();
        let market = self.index.return_on(&own);
        if market.is_nan() {
            return;
        }
        self.market.update(market, f64::NAN);
        let errors = own
            .iter()
            .zip(&self.betas)
            .map(|(value, beta)| value - beta * market);
        self.levels.update(&errors.collect::<Vec<_>>());
    }

    /// The covariance of the next `horizon` days' sum.
    pub fn forecast(&self, horizon: usize, newcomers: &[Newcomer]) -> Structured {
        let fitted = self.of_fitted_assets(horizon);
        if newcomers.is_empty() {
            return Structured::Factored {
                assets: self.assets.clone(),
                covariance: fitted,
            };
        }
        self.with_newcomers(&fitted, horizon, newcomers)
    }

    fn of_fitted_assets(&self, horizon: usize) -> Factored {
        let size = self.assets.len();
        let deviation = |asset: usize| {
            let days = (0..horizon).map(|ahead| self.levels.variance(asset, ahead));
            days.sum::<f64>().sqrt()
        };
        let deviations: Vec<f64> = (0..size).map(deviation).collect();
        let errors = self.shocks.clone().scaled(&deviations);
        let market_variance: f64 = self.market.forecasts(horizon).iter().sum();

        // The market is made of these very assets, so their errors cancel in it. Factors and bonds
        // cannot say so, and leave it a variance that would be counted twice. That much moves from
        // the market to the errors, which keeps the variance of each asset as well.
        let weights = DVector::from_vec(self.index.effective_weights(&deviations));
        let overlap = errors.sources(&weights).total().min(market_variance);
        let share_returned = self
            .betas
            .iter()
            .zip(&weights)
            .map(|(beta, weight)| (beta * weight).powi(2))
            .sum::<f64>();
        let moved = (overlap / (1.0 - share_returned).max(0.5)).min(market_variance);
        let Factored { loadings, mut rest } = errors;
        for (deviation, beta) in rest.deviations.iter_mut().zip(&self.betas) {
            *deviation = deviation.hypot(beta * moved.sqrt());
        }

        let mut loadings = loadings.insert_column(0, 0.0);
        let market_deviation = (market_variance - moved).sqrt();
        for (asset, beta) in self.betas.iter().enumerate() {
            loadings[(asset, 0)] = beta * market_deviation;
        }
        Factored { loadings, rest }
    }

    /// A newcomer is taken to follow the market as closely as the fitted assets do on average.
    fn with_newcomers(
        &self,
        fitted: &Factored,
        horizon: usize,
        newcomers: &[Newcomer],
    ) -> Structured {
        let correlations = (0..fitted.assets())
            .map(|asset| fitted.loadings[(asset, 0)] / fitted.variance(asset).sqrt());
        let correlation = known_mean(correlations).clamp(0.0, MOST_ASSUMED_CORRELATION);

        let mut assets = self.assets.clone();
        assets.extend(newcomers.iter().map(|newcomer| newcomer.asset));
        assets.sort_unstable();
        let place_of = |asset: usize| assets.partition_point(|&other| other < asset);
        let mut loadings = Matrix::zeros(assets.len(), fitted.loadings.ncols());
        let mut deviations = vec![0.0; assets.len()];
        for (row, &asset) in self.assets.iter().enumerate() {
            loadings.set_row(place_of(asset), &fitted.loadings.row(row));
            deviations[place_of(asset)] = fitted.rest.deviations[row];
        }
        for newcomer in newcomers {
            let volatility = (newcomer.variance * horizon as f64).sqrt();
            loadings[(place_of(newcomer.asset), 0)] = correlation * volatility;
            deviations[place_of(newcomer.asset)] =
                (1.0 - correlation * correlation).sqrt() * volatility;
        }
        let moved = |bond: &Bond| Bond {
            asset: place_of(self.assets[bond.asset]),
            anchor: place_of(self.assets[bond.anchor]),
            ..*bond
        };
        let bonds = fitted.rest.bonds.iter().map(moved).collect();
        Structured::Factored {
            assets,
            covariance: Factored {
                loadings,
                rest: Rest { deviations, bonds },
            },
        }
    }

    pub(super) fn to_stored(&self) -> stored::FactorFit {
        let bond = |bond: &Bond| stored::FactorBond {
            asset: bond.asset,
            anchor: bond.anchor,
            correlation: bond.correlation,
        };
        stored::FactorFit {
            assets: self.assets.clone(),
            weights: self.index.weights.clone(),
            usual_volatility: self.index.usual_volatility,
            betas: self.betas.clone(),
            market: self.market.clone().into(),
            levels: self.levels.to_stored(),
            loadings: self.shocks.loadings.clone(),
            deviations: self.shocks.rest.deviations.clone(),
            bonds: self.shocks.rest.bonds.iter().map(bond).collect(),
        }
    }

    pub(super) fn from_stored(fit: stored::FactorFit) -> Self {
        let bond = |bond: stored::FactorBond| Bond {
            asset: bond.asset,
            anchor: bond.anchor,
            correlation: bond.correlation,
        };
        Self {
            assets: fit.assets,
            index: Index {
                weights: fit.weights,
                usual_volatility: fit.usual_volatility,
            },
            betas: fit.betas,
            market: fit.market.into(),
            levels: Levels::from_stored(fit.levels),
            shocks: Factored {
                loadings: fit.loadings,
                rest: Rest {
                    deviations: fit.deviations,
                    bonds: fit.bonds.into_iter().map(bond).collect(),
                },
            },
        }
    }
}
