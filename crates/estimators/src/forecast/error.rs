//! Why a history could not be taken, fitted or forecast.

use tickrisk_market::wording::counted;

/// The long-memory models are cut at this many lags, and forecast no further.
pub(super) const LONGEST_HORIZON: usize = 1000;
/// No log return comes near this, even in basis points, and its fourth power is still finite.
pub(super) const LARGEST_RETURN: f64 = 1e6;

/// Why a day was refused, a model could not be fitted, or a forecast could not be made.
///
/// A `day` is a place in the history, counted from zero. The days of updates follow on from it.
/// A `cause` is for people to read, and its wording may change.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// A history has no symbol.
    #[error("there are no symbols")]
    NoSymbols,

    /// Two assets have one name, which would make their parameters' names alike.
    #[error("the symbol {symbol:?} is there twice")]
    #[non_exhaustive]
    RepeatedSymbol {
        /// The name of both.
        symbol: String,
    },

    /// A day does not have one return for each symbol.
    #[error("day {day} has {found} returns, for {expected} symbols")]
    #[non_exhaustive]
    WrongReturnCount {
        /// The day's place.
        day: usize,
        /// The number of its returns.
        found: usize,
        /// The number of symbols.
        expected: usize,
    },

    /// A return is NaN, or beyond ±1,000,000.
    #[error("on day {day}, {symbol:?} has the return {value:e}, which is no log return")]
    #[non_exhaustive]
    InvalidReturn {
        /// The day's place.
        day: usize,
        /// The asset.
        symbol: String,
        /// Its return.
        value: f64,
    },

    /// A realized covariance has the wrong size, is not finite or not symmetric, has a variance
    /// that is not above zero, or is not positive semidefinite.
    #[error("in the realized covariance of day {day}, {cause}")]
    #[non_exhaustive]
    InvalidCovariance {
        /// The day's place.
        day: usize,
        /// The entry at fault, and what is wrong with it.
        cause: String,
    },

    /// A day has a realized covariance and the first has none, or the reverse.
    #[error("only one of days 0 and {day} has a realized covariance; give every day one, or none")]
    #[non_exhaustive]
    MixedDays {
        /// The place of the day that differs.
        day: usize,
    },

    /// No model has this name.
    #[error("there is no model {name:?}; did you mean `{closest}`?")]
    #[non_exhaustive]
    UnknownModel {
        /// The name that was given.
        name: String,
        /// The most similar name that there is.
        closest: String,
    },

    /// An option is out of its range, or is not one that the model takes.
    #[error("{cause}")]
    #[non_exhaustive]
    InvalidOption {
        /// The option, and what is wrong with it.
        cause: String,
    },

    /// The model's parameters, or the time to fit them, grow too fast for so many assets.
    #[error("`{model}` bears {most} assets, and there are {found}; `dcc` and `har-drd` bear most")]
    #[non_exhaustive]
    TooManyAssets {
        /// The model's name.
        model: String,
        /// The number of symbols.
        found: usize,
        /// The most that it bears.
        most: usize,
    },

    /// The history is too short for the model.
    #[error("`{model}` needs {}, and the history has {found}", counted(*.needed as u64, "day"))]
    #[non_exhaustive]
    TooFewDays {
        /// The model's name.
        model: String,
        /// The number of days.
        found: usize,
        /// The fewest that it needs.
        needed: usize,
    },

    /// The model uses realized covariances, and the history has only returns.
    #[error("`{model}` needs realized covariances; `garch` and `dcc` need only returns")]
    #[non_exhaustive]
    NeedsCovariances {
        /// The model's name.
        model: String,
    },

    /// The days cannot identify the model, as when a series is constant or two are the same.
    #[error("`{model}` cannot be fitted: {cause}")]
    #[non_exhaustive]
    UnsuitableHistory {
        /// The model's name.
        model: String,
        /// The series at fault, and what is wrong with them.
        cause: String,
    },

    /// The search for the parameters did not reach an optimum.
    #[error(
        "the fit of `{model}` did not converge: {cause}; try a simpler model, or more `iterations`"
    )]
    #[non_exhaustive]
    NotConverged {
        /// The model's name.
        model: String,
        /// Where the search stopped.
        cause: String,
    },

    /// A horizon is zero, or above 1,000 days.
    #[error("the horizon is {horizon} days, and must be 1 to {LONGEST_HORIZON}")]
    #[non_exhaustive]
    InvalidHorizon {
        /// The horizon that was asked for.
        horizon: usize,
    },

    /// The model gives an asset no finite variance above zero.
    #[error(
        "{symbol:?} has no {horizon}-day forecast: its price never moved, or its variance grows \
         without bound"
    )]
    #[non_exhaustive]
    NoForecast {
        /// The first such asset.
        symbol: String,
        /// The horizon that was asked for.
        horizon: usize,
    },
}
