//! What can be wrong with a model's name or options.

/// Why a name and its options give no model.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SpecError {
    /// The catalog has no model of this name.
    #[error("there is no model {name:?}")]
    UnknownModel {
        /// The name that was given.
        name: String,
        /// The catalog's name that is most like it.
        closest: &'static str,
    },

    /// The model would be too slow, or have too many parameters, for so many assets.
    #[error("too many assets: `{model}` bears {most}, and there are {assets}")]
    TooManyAssets {
        /// The model's name.
        model: String,
        /// The most assets that it bears.
        most: usize,
        /// The assets that there are.
        assets: usize,
        /// A model of the same kind of data that bears any number.
        alternative: &'static str,
    },

    /// An option is set that the model does not take.
    #[error(
        "in the options of `{model}`, there is no option `{key}`; the model's options are {}",
        .known.join(", ")
    )]
    UnknownOption {
        /// The model's name.
        model: String,
        /// The option that it does not take.
        key: String,
        /// Those that it does.
        known: Vec<&'static str>,
    },

    /// An option's value is out of its range.
    #[error("in the options of `{model}`, `{key}` must {requirement}")]
    OutOfRange {
        /// The model's name.
        model: String,
        /// The option at fault.
        key: &'static str,
        /// What its value must do, such as "lie between 0 and 1".
        requirement: &'static str,
    },

    /// A blend has more or fewer `weights` than members.
    #[error("in the options of `{model}`, `weights` needs one number for each model")]
    WeightCount {
        /// The blend's name.
        model: String,
    },

    /// `margins` names no model of a single variance.
    #[error("in the options of `{model}`, `margins` must be a univariate model, such as `gjr`")]
    MarginsNotUnivariate {
        /// The model's name.
        model: String,
    },

    /// `innovations` or `mean` is set, though the margins are realized GARCH, which has neither.
    #[error("in the options of `{model}`, realized GARCH margins have no `innovations` or `mean`")]
    OptionsOfOtherMargins {
        /// The model's name.
        model: String,
    },

    /// One of the `regressors` is no series with a figure for each asset.
    #[error(
        "in the options of `{model}`, the regressor {regressor:?} is not `leverage`, `implied`, \
         a measure such as `range-5min`, or a column `x-NAME`"
    )]
    UnknownRegressor {
        /// The model's name.
        model: String,
        /// The name that was given.
        regressor: String,
    },
}
