//! How some assets follow the moves of others.
//!
//! With Σ the published covariance of log returns, the followers f move by their conditional mean
//! given the leaders l:
//!
//! ```text
//! r_f = Σ_fl Σ_ll⁻¹ r_l.
//! ```
//!
//! A shock has few leaders, and Σ_ll is solved as it stands. A stretch of history has few followers,
//! and the same slopes are −Λ_ff⁻¹ Λ_fl with Λ = Σ⁻¹. There one factor of Σ serves every scenario.

use std::sync::OnceLock;

use nalgebra::{Cholesky, DVector, Dyn};
use tickrisk_estimators::internal::linalg::{self, Matrix};

/// A covariance, ready to regress any of its assets on the rest.
#[derive(Debug)]
pub(crate) struct Following {
    /// The assets that have a forecast and can move, to which the rest is cut.
    assets: Vec<usize>,
    /// Those that are forecast to stand quite still, and so neither lead nor follow.
    motionless: Vec<usize>,
    volatilities: Vec<f64>,
    correlation: Matrix,
    factor: OnceLock<Cholesky<f64, Dyn>>,
    /// The columns of the correlation's inverse that have been needed.
    precision_columns: Vec<OnceLock<DVector<f64>>>,
}

/// The followers' log returns, as a linear function of the leaders'.
pub(crate) struct Regression {
    pub leaders: Vec<usize>,
    pub followers: Vec<usize>,
    /// Their volatilities. The followers that cannot move come last, and have none.
    leaders_volatilities: DVector<f64>,
    followers_volatilities: DVector<f64>,
    /// The smaller side's block of the correlation or of its inverse, which is solved for.
    system: Cholesky<f64, Dyn>,
    /// A row for each follower that can move, and a column for each leader.
    across: Matrix,
    is_of_leaders: bool,
}

impl Following {
    /// The `covariance` is over the whole book, with NaN for the assets that have no forecast.
    pub fn new(covariance: &Matrix) -> Self {
        let can_move = |&asset: &usize| covariance[(asset, asset)] > 0.0;
        let (assets, motionless): (Vec<usize>, Vec<usize>) = (0..covariance.nrows())
            .filter(|&asset| covariance[(asset, asset)].is_finite())
            .partition(can_move);
        let covariance = linalg::select(covariance, &assets);
        Self {
            volatilities: linalg::volatilities(&covariance),
            correlation: linalg::correlation(&covariance),
            factor: OnceLock::new(),
            precision_columns: vec![OnceLock::new(); assets.len()],
            assets,
            motionless,
        }
    }

    /// The regression of every other asset that has a forecast on those that lead.
    pub fn on(&self, leads: impl Fn(usize) -> bool) -> Regression {
        let (leading, following): (Vec<usize>, Vec<usize>) =
            (0..self.assets.len()).partition(|&place| leads(self.assets[place]));
        let is_of_leaders = leading.len() <= following.len();
        let block = |rows: &[usize], columns: &[usize]| {
            let mut block = Matrix::zeros(rows.len(), columns.len());
            for (mut row, &place) in block.row_iter_mut().zip(rows) {
                let source = if is_of_leaders {
                    self.correlation.column(place)
                } else {
                    self.precision_column(place).column(0)
                };
                for (entry, &column) in row.iter_mut().zip(columns) {
                    *entry = source[column];
                }
            }
            block
        };
        let smaller = if is_of_leaders { &leading } else { &following };
        let volatilities = |places: &[usize]| {
            DVector::from_iterator(places.len(), places.iter().map(|&at| self.volatilities[at]))
        };
        let in_the_book =
            |places: &[usize]| Vec::from_iter(places.iter().map(|&at| self.assets[at]));
        let mut followers = in_the_book(&following);
        followers.extend(self.motionless.iter().filter(|&&asset| !leads(asset)));
        Regression {
            leaders: in_the_book(&leading),
            followers,
            leaders_volatilities: volatilities(&leading),
            followers_volatilities: volatilities(&following),
            system: factor_of(&block(smaller, smaller)),
            across: block(&following, &leading),
            is_of_leaders,
        }
    }

    fn precision_column(&self, place: usize) -> &DVector<f64> {
        self.precision_columns[place].get_or_init(|| {
            let mut unit = DVector::zeros(self.assets.len());
            unit[place] = 1.0;
            let factor = self.factor.get_or_init(|| factor_of(&self.correlation));
            factor.solve(&unit)
        })
    }

    /// Σw, by asset. It is zero for an asset without a forecast.
    pub fn covariances_with(&self, weights: &[f64]) -> Vec<f64> {
        let deviations = (self.assets.iter().zip(&self.volatilities))
            .map(|(&asset, volatility)| weights[asset] * volatility);
        let products = &self.correlation * DVector::from_iterator(self.assets.len(), deviations);
        let mut covariances = vec![0.0; weights.len()];
        for (place, &asset) in self.assets.iter().enumerate() {
            covariances[asset] = products[place] * self.volatilities[place];
        }
        covariances
    }
}

impl Regression {
    /// Each follower's expected log return, where each asset has this `log_return`.
    pub fn expected(&self, log_return: impl Fn(usize) -> f64) -> DVector<f64> {
        let led = self.leaders.iter().map(|&asset| log_return(asset));
        let led = DVector::from_iterator(self.leaders.len(), led);
        let led = led.component_div(&self.leaders_volatilities);
        // One move needs one solution, where the slopes would need one for each asset.
        let followed = if self.is_of_leaders {
            &self.across * self.system.solve(&led)
        } else {
            -self.system.solve(&(&self.across * led))
        };
        let followed = followed.component_mul(&self.followers_volatilities);
        followed.resize_vertically(self.followers.len(), 0.0)
    }

    /// A row for each follower, and a column for each leader.
    pub fn slopes(&self) -> Matrix {
        let standardized = if self.is_of_leaders {
            self.system.solve(&self.across.transpose()).transpose()
        } else {
            -self.system.solve(&self.across)
        };
        let slopes = standardized.map_with_location(|row, column, slope| {
            slope * self.followers_volatilities[row] / self.leaders_volatilities[column]
        });
        slopes.resize_vertically(self.followers.len(), 0.0)
    }

    /// Gives each follower among these `log_returns`, which are by asset, its expected one.
    pub fn fill(&self, log_returns: &mut [f64]) {
        let expected = self.expected(|asset| log_returns[asset]);
        for (&asset, &value) in self.followers.iter().zip(&expected) {
            log_returns[asset] = value;
        }
    }
}

/// Twins make a matrix singular, and it is then repaired first.
fn factor_of(matrix: &Matrix) -> Cholesky<f64, Dyn> {
    Cholesky::pack_dirty(linalg::cholesky_factor(matrix))
}
