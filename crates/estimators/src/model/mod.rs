//! From days to forecasts of the covariance.

mod auto;
mod blend;
pub mod catalog;
mod correlation;
mod ewma;
mod family;
mod fitted;
mod har;
mod har_drd;
mod har_market;
mod holes;
mod joint;
pub mod options;
mod pooled_har;
pub mod proxy;
pub mod realized;
mod roll;
mod sample;
pub mod spec;
mod stored;
mod variance;
mod windowed;

use std::any::Any;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Debug;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub use self::ewma::FEWEST_RETURNS;
use self::spec::Counterpart;
use crate::estimate::{FitError, Report};
use crate::linalg::{self, Matrix};

/// The measure under which a window keeps the diagonal of Y, where that is all that it needs.
const KEPT_VARIANCES: &str = "variances";

/// One day of history. An asset that is unknown on it has NaN.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Day {
    pub date: Date,
    /// Log returns from close to close.
    pub returns: Vec<f64>,
    /// How many trading days each return covers, which is more than one after days without a price.
    /// It is zero for a return from the day's own first price. Empty stands for all ones.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spans: Vec<u32>,
    /// The realized covariance, where the history has one.
    pub covariance: Option<Matrix>,
    /// Other figures by name: one column, or a matrix.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub measures: BTreeMap<String, Matrix>,
}

impl Day {
    pub fn new(date: Date, returns: Vec<f64>, covariance: Option<Matrix>) -> Self {
        Self {
            date,
            returns,
            spans: Vec::new(),
            covariance,
            measures: BTreeMap::new(),
        }
    }

    pub fn span(&self, asset: usize) -> u32 {
        self.spans.get(asset).copied().unwrap_or(1)
    }

    /// The day as models take it: a return over n days is divided by √n, which makes it one day's worth.
    pub fn per_day(&self) -> Cow<'_, Self> {
        if self.spans.iter().all(|&span| span <= 1) {
            return Cow::Borrowed(self);
        }
        let one_day =
            |(asset, value): (usize, &f64)| value / f64::from(self.span(asset).max(1)).sqrt();
        let returns = self.returns.iter().enumerate().map(one_day).collect();
        Cow::Owned(Self {
            returns,
            spans: Vec::new(),
            ..self.clone()
        })
    }

    /// The same day with nothing but its returns.
    #[must_use]
    pub fn returns_only(&self) -> Self {
        Self {
            spans: self.spans.clone(),
            ..Self::new(self.date, self.returns.clone(), None)
        }
    }

    /// Whether the day has neither a return nor a realized variance.
    pub fn is_unknown(&self) -> bool {
        (0..self.returns.len())
            .all(|asset| self.returns[asset].is_nan() && self.variance(asset).is_nan())
    }

    /// Whether the asset has a realized variance.
    pub fn is_measured(&self, asset: usize) -> bool {
        self.variance(asset) > 0.0
    }

    /// Whether at least half of the assets that moved have a realized variance.
    pub fn is_mostly_measured(&self) -> bool {
        let assets = 0..self.returns.len();
        let measured = assets
            .clone()
            .filter(|&asset| self.is_measured(asset))
            .count();
        let unmeasured = assets
            .filter(|&asset| !self.is_measured(asset) && self.returns[asset].abs() > 0.0)
            .count();
        measured >= unmeasured.max(1)
    }

    /// The realized variance, or NaN.
    pub fn variance(&self, asset: usize) -> f64 {
        let kept = || {
            self.measures
                .get(KEPT_VARIANCES)
                .map_or(f64::NAN, |variances| variances[asset])
        };
        self.covariance
            .as_ref()
            .map_or_else(kept, |covariance| covariance[(asset, asset)])
    }

    #[must_use]
    pub fn select(&self, assets: &[usize]) -> Self {
        let part = |matrix: &Matrix| {
            if matrix.ncols() == 1 {
                matrix.select_rows(assets)
            } else {
                linalg::select(matrix, assets)
            }
        };
        Self {
            date: self.date,
            returns: assets.iter().map(|&asset| self.returns[asset]).collect(),
            spans: assets
                .iter()
                .filter_map(|&asset| self.spans.get(asset).copied())
                .collect(),
            covariance: self.covariance.as_ref().map(part),
            measures: self
                .measures
                .iter()
                .map(|(name, matrix)| (name.clone(), part(matrix)))
                .collect(),
        }
    }
}

/// The result of a refit, in a form that only its model knows.
pub type Parameters = Box<dyn Any + Send>;

/// A fit that owns all that it needs, so that it can run on a worker. Its error says why it failed.
pub type Refit = Box<dyn FnOnce() -> Result<Parameters, String> + Send>;

/// Past days, each after its forecast.
pub type Hindsight<'a> = Box<dyn Iterator<Item = (Matrix, &'a Day)> + 'a>;

/// A model's whole state, for a checkpoint. [`spec::ModelSpec::restore`] reads it back.
pub trait Save {
    fn save(&self) -> Vec<u8>;
}

impl<T: Serialize> Save for T {
    fn save(&self) -> Vec<u8> {
        rmp_serde::to_vec_named(self).expect("a model's state is plain data")
    }
}

pub trait Model: Debug + Send + Save {
    /// The name of the model that now makes the forecasts.
    fn name(&self) -> String;

    /// Whether it forecasts the realized covariance, rather than that of the daily returns.
    fn is_realized(&self) -> bool;

    /// Whether its forecasts are wholly on the scale of a realized covariance, which lacks the night.
    fn lacks_the_night(&self) -> bool {
        self.is_realized()
    }

    /// What does its job where days have only returns. None if it uses nothing else anyway.
    fn counterpart(&self) -> Option<Counterpart> {
        None
    }

    /// Takes in a day whose returns are [one day's worth](Day::per_day).
    fn update(&mut self, day: &Day);

    /// The sum of the next `horizon` days' covariances, with NaN for assets that it knows nothing of.
    fn forecast(&self, horizon: usize) -> Matrix;

    /// Whether the model's own forecast was not positive definite, and has been mended.
    fn is_repaired(&self, _horizon: usize) -> bool {
        false
    }

    /// Why something simpler stands in for the model, while something does.
    fn fallback(&self) -> Option<String> {
        None
    }

    /// How many daily returns its correlations amount to, where that is few.
    fn effective_days(&self) -> f64 {
        f64::INFINITY
    }

    /// Whether the forecast rests on so little that the day's return, scaled by it, would be noise.
    fn is_degenerate(&self) -> bool {
        false
    }

    /// Its latest `days`, oldest first, each with the forecast that the present parameters would have made of it.
    /// None if it keeps no days.
    fn hindsight(&self, _days: usize) -> Option<Hindsight<'_>> {
        None
    }

    /// A fit to the days so far, if one is due. It must depend on nothing but the model's state.
    fn refit(&self) -> Option<Refit> {
        None
    }

    /// Takes the result of the last [`Self::refit`].
    fn adopt(&mut self, _parameters: Parameters) {}

    /// Fits at once, and says what came of it. `days` are those that it has been given.
    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError>;
}

#[cfg(test)]
mod tests;
