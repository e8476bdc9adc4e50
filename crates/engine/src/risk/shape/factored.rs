//! A forecast by factors, and its residuals on days when some assets were absent.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::factored::{FactorRoot, Factored};
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::LARGEST_STANDARD_RETURN;

/// A factored covariance, with its root.
#[derive(Clone, Debug)]
pub(in crate::risk) struct ByFactors {
    covariance: Factored,
    volatilities: Vec<f64>,
    root: OnceCell<FactorRoot>,
    /// Needed only on the days that are published.
    dense: OnceCell<Matrix>,
}

impl ByFactors {
    pub(super) fn new(covariance: Factored) -> Self {
        let volatility = |asset| covariance.variance(asset).sqrt();
        Self {
            volatilities: (0..covariance.assets()).map(volatility).collect(),
            covariance,
            root: OnceCell::new(),
            dense: OnceCell::new(),
        }
    }

    pub fn covariance(&self) -> &Factored {
        &self.covariance
    }

    pub fn root(&self) -> &FactorRoot {
        self.root.get_or_init(|| FactorRoot::of(&self.covariance))
    }

    pub(super) fn volatilities(&self) -> &[f64] {
        &self.volatilities
    }

    pub(super) fn dense(&self) -> &Matrix {
        self.dense.get_or_init(|| self.covariance.dense())
    }

    /// B⁻¹r, for the `returns` of the assets at these `places` and the root of those alone.
    pub(super) fn whitened(&self, places: &[usize], returns: DVector<f64>) -> DVector<f64> {
        let returns = linalg::column(returns.as_slice());
        let residual = if places.len() == self.covariance.assets() {
            self.root().solve(returns)
        } else {
            FactorRoot::of(&self.covariance.select(places)).solve(returns)
        };
        // A fault in one of two twins is far larger against their spread than against either.
        let bounded = residual
            .iter()
            .map(|value| value.clamp(-LARGEST_STANDARD_RETURN, LARGEST_STANDARD_RETURN));
        DVector::from_iterator(places.len(), bounded)
    }

    /// Gives the assets that were there the scenario that they would have had alone. The absent
    /// ones follow the factors that this scenario shows, and only their rests are the draws.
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
            for (&day, residual) in days.iter().zip(self.root().solve(scenarios).column_iter()) {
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
        let root = FactorRoot::of(&self.covariance.select(&present));
        let own_residuals = residuals.select_rows(&present);
        let common = loadings * root.factors(&own_residuals);
        let own_scenarios = root.times(own_residuals);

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
