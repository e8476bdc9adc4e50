//! From days to forecasts of the covariance.
//!
//! A [`spec::ModelSpec`] says which model of the [`catalog`] is meant, and builds it. The [`Model`]
//! then takes in one [`Day`] after another. Throughout, r is a day's log returns, Y its realized
//! covariance, and F the forecast.
//!
//! The moving averages, `har-drd`, `har-market` and the two factor models keep their own running
//! state, and bear a book of any size. Every other model belongs to a family that is fitted to a
//! window of days, and `windowed` makes a live model of it. `auto` and the blends are made of other
//! models.

mod auto;
mod blend;
mod building;
pub mod catalog;
mod correlation;
mod day;
mod drd;
mod ewma;
mod family;
mod fitted;
mod har;
mod har_drd;
mod har_market;
mod holes;
mod joint;
mod market_factor;
mod naming;
pub mod options;
mod pooled_har;
pub mod proxy;
pub mod realized;
mod realized_forecast;
mod refusal;
mod roll;
mod sample;
pub mod spec;
mod spec_error;
mod stored;
mod structured;
mod variance;
mod windowed;

use std::any::Any;
use std::fmt::Debug;

use dyn_clone::DynClone;

pub use self::day::Day;
pub use self::ewma::FEWEST_RETURNS;
use self::spec::Counterpart;
pub use self::structured::Structured;
use crate::estimate::{FitError, Report};
use crate::linalg::Matrix;

/// The result of a refit, in a form that only its model knows.
pub type Parameters = Box<dyn Any + Send>;

/// A fit that owns all that it needs, so that it can run on a worker. Its error says why it failed.
pub type Refit = Box<dyn FnOnce() -> Result<Parameters, String> + Send>;

/// Past days, each after its forecast.
pub type Hindsight<'a> = Box<dyn Iterator<Item = (Structured, &'a Day)> + 'a>;

/// What can be written into a checkpoint.
pub trait Save {
    /// The whole state. It starts with its version, and
    /// [`spec::ModelSpec::restore`] reads it back.
    fn save(&self) -> Vec<u8>;
}

/// A forecaster of the covariance of daily returns, which learns from one day at a time.
///
/// [`update`](Self::update) moves the forecast on, and is quick. Finding the parameters is slow,
/// and so is a step of its own: either [`fit_now`](Self::fit_now), or [`refit`](Self::refit) and
/// then [`adopt`](Self::adopt), between which the work can run on another thread.
pub trait Model: Debug + DynClone + Send + Save {
    /// The name of the model that makes the forecasts at present.
    fn name(&self) -> String;

    /// Whether it forecasts the realized covariance, rather than that of the daily returns.
    fn is_realized(&self) -> bool;

    /// Whether its forecasts are wholly on the scale of a realized covariance, which lacks the
    /// night.
    fn lacks_the_night(&self) -> bool {
        self.is_realized()
    }

    /// What does its job where days have only returns. None if it uses nothing else anyway.
    fn counterpart(&self) -> Option<Counterpart> {
        None
    }

    /// Takes in a day whose returns are [one day's worth](Day::per_day).
    fn update(&mut self, day: &Day);

    /// The sum of the next `horizon` days' covariances, with NaN for assets that it knows nothing
    /// of.
    fn forecast(&self, horizon: usize) -> Matrix;

    /// The same forecast, by its factors if it has them.
    fn structured(&self, horizon: usize) -> Structured {
        Structured::Dense(self.forecast(horizon))
    }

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

    /// Its latest `days`, oldest first, each with the forecast that the present parameters would
    /// have made of it. None if it keeps no days.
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
    ///
    /// # Errors
    ///
    /// If the days are too few, constant or collinear, or the search does not converge.
    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError>;
}

dyn_clone::clone_trait_object!(Model);

#[cfg(test)]
mod tests;
