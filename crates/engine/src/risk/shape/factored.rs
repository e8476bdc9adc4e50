//! A forecast by factors, and its residuals.
//!
//! A day is kept as the market's shock and each asset's remaining return, each over its forecast
//! deviation, and a scenario scales the two by today's. The other factors and the bonds stay in
//! what remains, where the past days show them as they were. Taking them out would count them
//! twice: today's factors were found in those very days, and the forecasts of the time knew nothing
//! of them.
//!
//! So B is the root of the market and of the remaining variances alone.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_estimators::internal::linalg::factored::{FactorRoot, Factored};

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

    /// The market's shock in the `returns` of the assets at these `places`, and what it leaves of
    /// each, in deviations.
    pub(super) fn split(&self, places: &[usize], returns: &DVector<f64>) -> (f64, DVector<f64>) {
        let Factored { loadings, rest } = &self.market_only;
        let in_deviations = |row: usize, value: f64| value / rest.deviations[places[row]];
        let returns = returns.map_with_location(|row, _, value| in_deviations(row, value));
        let betas = DVector::from_fn(places.len(), |row, _| {
            in_deviations(row, loadings[places[row]])
        });
        let shock = betas.dot(&returns) / (1.0 + betas.norm_squared());
        (shock, returns - betas * shock)
    }

    /// Today's residuals for past days, given what the market left on them and its `shocks`.
    ///
    /// A day without a shock is one of a dense forecast, which had taken out all correlation. The
    /// places that are `absent` on a day hold draws from the whole book.
    pub(in crate::risk) fn restated(
        &self,
        remainders: &Matrix,
        shocks: &[f64],
        absent: &[Vec<usize>],
    ) -> Matrix {
        let Factored { loadings, rest } = &self.market_only;
        let mut scenarios = remainders.map_with_location(|asset, day, remainder| {
            loadings[asset] * shocks[day] + rest.deviations[asset] * remainder
        });
        let dense_days: Vec<usize> = (0..shocks.len())
            .filter(|&day| shocks[day].is_nan())
            .collect();
        if !dense_days.is_empty() {
            let coloured = self
                .whole_root()
                .times(remainders.select_columns(&dense_days));
            set_columns(&mut scenarios, &dense_days, &coloured);
        }

        let mut days_by_absentees: BTreeMap<&[usize], Vec<usize>> = BTreeMap::new();
        for (day, absentees) in absent.iter().enumerate() {
            if (1..loadings.nrows()).contains(&absentees.len()) {
                days_by_absentees.entry(absentees).or_default().push(day);
            }
        }
        for (absentees, days) in days_by_absentees {
            let draws = remainders.select_columns(&days);
            let completed = self.completed(absentees, &scenarios.select_columns(&days), draws);
            set_columns(&mut scenarios, &days, &completed);
        }
        self.root.solve(scenarios)
    }

    /// The `scenarios` of days that lacked the same `absentees`, in which these follow the factors
    /// and the peers that the others show. Only what that leaves comes from the `draws`.
    fn completed(&self, absentees: &[usize], scenarios: &Matrix, draws: Matrix) -> Matrix {
        let Factored { loadings, rest } = &self.covariance;
        let mut is_absent = vec![false; self.covariance.assets()];
        for &place in absentees {
            is_absent[place] = true;
        }
        let present: Vec<usize> = (0..is_absent.len())
            .filter(|&place| !is_absent[place])
            .collect();
        let own_scenarios = scenarios.select_rows(&present);
        let whole_root = FactorRoot::of(&self.covariance.select(&present));
        let common = loadings * whole_root.factors(&whole_root.solve(own_scenarios.clone()));

        let mut rests = draws;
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

fn set_columns(matrix: &mut Matrix, places: &[usize], columns: &Matrix) {
    for (&place, column) in places.iter().zip(columns.column_iter()) {
        matrix.set_column(place, &column);
    }
}
