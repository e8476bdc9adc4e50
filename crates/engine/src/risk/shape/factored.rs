//! A forecast by factors, and its residuals.
//!
//! Its B is the root of the market and of each asset's remaining variance alone. The other factors
//! and the bonds stay in the residuals, where the past days show them as they were. Taking them out
//! would count them twice: today's factors were found in those very days, and the forecasts of the
//! time knew nothing of them.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::factored::{FactorRoot, Factored};
use tickrisk_estimators::internal::linalg::{self, Matrix};

/// A factored covariance, with its roots.
#[derive(Clone, Debug)]
pub(in crate::risk) struct ByFactors {
    covariance: Factored,
    volatilities: Vec<f64>,
    /// The same variances, with nothing in common but the market.
    market_only: Factored,
    /// B, the root of that.
    root: FactorRoot,
    whole_root: OnceCell<FactorRoot>,
    /// Needed only on the days that are published.
    dense: OnceCell<Matrix>,
}

impl ByFactors {
    pub(super) fn new(covariance: Factored) -> Self {
        let volatility = |asset| covariance.variance(asset).sqrt();
        let market_only = covariance.market_only();
        Self {
            volatilities: (0..covariance.assets()).map(volatility).collect(),
            covariance,
            root: FactorRoot::of(&market_only),
            market_only,
            whole_root: OnceCell::new(),
            dense: OnceCell::new(),
        }
    }

    pub fn covariance(&self) -> &Factored {
        &self.covariance
    }

    pub fn market_only(&self) -> &Factored {
        &self.market_only
    }

    /// B.
    pub fn root(&self) -> &FactorRoot {
        &self.root
    }

    /// The root of the whole covariance.
    pub fn whole_root(&self) -> &FactorRoot {
        self.whole_root
            .get_or_init(|| FactorRoot::of(&self.covariance))
    }

    /// The scenarios of these `residuals`, in units of the whole covariance.
    pub fn wholly_whitened(&self, residuals: &Matrix) -> Matrix {
        self.whole_root().solve(self.root.times(residuals.clone()))
    }

    /// The unit vector along which a residual holds the market's shock; zero if there is no market.
    pub fn market_direction(&self) -> DVector<f64> {
        let Factored { loadings, rest } = &self.market_only;
        let direction = DVector::from_fn(loadings.nrows(), |asset, _| {
            loadings[asset] / rest.deviations[asset]
        });
        direction.try_normalize(0.0).unwrap_or(direction)
    }

    pub(super) fn volatilities(&self) -> &[f64] {
        &self.volatilities
    }

    pub(super) fn dense(&self) -> &Matrix {
        self.dense.get_or_init(|| self.covariance.dense())
    }

    /// B⁻¹r, for the `returns` of the assets at these `places` and the root of those alone.
    pub(super) fn whitened(&self, places: &[usize], returns: DVector<f64>) -> DVector<f64> {
        let root = FactorRoot::of(&self.market_only.select(places));
        root.solve(linalg::column(returns.as_slice()))
            .column(0)
            .into_owned()
    }

    /// Gives the assets that were there the scenario that they would have had alone. The absent
    /// ones follow the factors and the peers that this scenario shows, and only the rest is drawn.
    pub(super) fn align(&self, residuals: &mut Matrix, absent: &[Vec<usize>]) {
        let size = self.covariance.assets();
        let mut days_by_absentees: BTreeMap<&[usize], Vec<usize>> = BTreeMap::new();
        for (day, absentees) in absent.iter().enumerate() {
            if (1..size).contains(&absentees.len()) {
                days_by_absentees.entry(absentees).or_default().push(day);
            }
        }
        for (absentees, days) in days_by_absentees {
            let scenarios = self.completed(absentees, &residuals.select_columns(&days));
            for (&day, residual) in days.iter().zip(self.root.solve(scenarios).column_iter()) {
                residuals.set_column(day, &residual);
            }
        }
    }

    /// The whole book's scenarios for days that lacked the same `absentees`.
    fn completed(&self, absentees: &[usize], residuals: &Matrix) -> Matrix {
        let Factored { loadings, rest } = &self.covariance;
        let mut is_absent = vec![false; self.covariance.assets()];
        for &place in absentees {
            is_absent[place] = true;
        }
        let present: Vec<usize> = (0..is_absent.len())
            .filter(|&place| !is_absent[place])
            .collect();
        let own_scenarios = FactorRoot::of(&self.market_only.select(&present))
            .times(residuals.select_rows(&present));
        let whole_root = FactorRoot::of(&self.covariance.select(&present));
        let common = loadings * whole_root.factors(&whole_root.solve(own_scenarios.clone()));

        let mut rests = residuals.clone();
        for (day, mut rests) in rests.column_iter_mut().enumerate() {
            for (row, &place) in present.iter().enumerate() {
                rests[place] =
                    (own_scenarios[(row, day)] - common[(place, day)]) / rest.deviations[place];
            }
            rest.draw_absent(rests.as_mut_slice(), &is_absent);
            for (value, deviation) in rests.iter_mut().zip(&rest.deviations) {
                *value *= deviation;
            }
        }
        common + rests
    }
}
