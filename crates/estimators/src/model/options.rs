//! The options of all models. The catalog says which of them each one takes.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::har::{FEWEST_ROWS, Lags, USUAL_LAGS};
use super::spec_error::SpecError;

/// The days that a fit looks back, unless an option says: about four years.
pub const USUAL_WINDOW: usize = 1000;
/// The longest window, which is more days than any history has.
pub const LONGEST_WINDOW: usize = 100_000;

/// The distribution of a GARCH model's standardized errors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Innovations {
    /// The standard normal.
    #[default]
    Normal,
    /// Student's t, with fitted degrees of freedom.
    StudentT,
}

/// The mean of a GARCH model's returns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mean {
    /// Zero, so that each return is its own error.
    Zero,
    /// A fitted constant.
    #[default]
    Constant,
    /// A constant, and an autoregressive term.
    Ar,
    /// A constant, and a moving-average term.
    Ma,
    /// A constant, and both of those terms.
    Arma,
}

/// The covariance Σ of the errors of `varfima`, which weighs them in its likelihood.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sigma {
    /// A variance for each entry, and no correlation.
    #[default]
    Diagonal,
    /// Any covariance, as in Chiriac and Voev's equation 4.
    Full,
    /// The full one under which the model has the sample's covariance, as in their section 3.3.
    Targeted,
}

/// The options of one model. Each that is not set has its default, and a model refuses any that
/// is set but not among [its own](super::catalog::Entry::option_keys).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// The days that a fit looks back. By default 1,000, and 100 for a Wishart autoregression.
    pub window: Option<usize>,
    /// The days between refits, whose default
    /// [depends on the model](super::catalog::Entry::refit_days).
    pub refit: Option<usize>,
    /// The steps after which a search has failed to converge. By default 10,000.
    pub iterations: Option<usize>,
    /// The weight λ of the past. By default 0.8 for `rewma`, and 0.94 for `riskmetrics`.
    pub decay: Option<f64>,
    /// The days in each of a HAR's three means. By default 1, 5 and 22.
    pub lags: Option<Lags>,
    /// How many past days have a matrix of their own in `war` and its forms. By default 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order: Option<usize>,
    /// Whether the entries of `har-cholesky` share their slopes, as they do by default.
    pub pooled: Option<bool>,
    /// The distribution of GARCH errors. By default the normal.
    pub innovations: Option<Innovations>,
    /// The mean of GARCH returns. By default a constant.
    pub mean: Option<Mean>,
    /// How many past errors a GARCH variance has. By default one.
    pub arch_lags: Option<usize>,
    /// How many past variances it has. By default one.
    pub garch_lags: Option<usize>,
    /// How many past returns a GARCH mean has. Without a `mean`, it adds that term.
    pub ar_lags: Option<usize>,
    /// How many past errors the mean has. Without a `mean`, it adds that term.
    pub ma_lags: Option<usize>,
    /// The name of the univariate model that gives a model of correlations its variances.
    pub margins: Option<String>,
    /// The days whose correlation drives `dcc-tse-tsui`. By default 22, and never fewer than the
    /// assets.
    pub span: Option<usize>,
    /// How many regimes `rsdc` has. By default 2.
    pub regimes: Option<usize>,
    /// How many principal components of `o-garch` follow a GARCH. By default all.
    pub components: Option<usize>,
    /// Whether `arfima` on one asset models the log of the variance, as it does by default.
    pub log: Option<bool>,
    /// Whether `varfima` has a δ for each entry and a matrix Θ, which by default it has not.
    pub full: Option<bool>,
    /// The covariance of the errors of `varfima`. By default it is diagonal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sigma: Option<Sigma>,
    /// Whether `varfima` corrects the bias of squaring its factor, which by default it does not.
    pub bias_correction: Option<bool>,
    /// Whether `varfima` takes its standard errors from subsamples, which by default it does not.
    pub subsampling: Option<bool>,
    /// What `varfima` adds yesterday's value of: `leverage`, or any of the days' measures by asset.
    pub regressors: Option<Vec<String>>,
    /// The weight of each member of a blend. By default they are equal.
    pub weights: Option<Vec<f64>>,
}

impl Options {
    /// The window that is set, or else the usual one.
    pub fn window(&self) -> usize {
        self.window.unwrap_or(USUAL_WINDOW)
    }

    /// The lags that are set, or else the usual ones.
    pub fn lags(&self) -> Lags {
        self.lags.unwrap_or(USUAL_LAGS)
    }

    /// The mean that is set, or else the least that has the lags which are set.
    pub fn mean(&self) -> Mean {
        self.mean.unwrap_or(match (self.ar_lags, self.ma_lags) {
            (None, None) => Mean::Constant,
            (Some(_), None) => Mean::Ar,
            (None, Some(_)) => Mean::Ma,
            (Some(_), Some(_)) => Mean::Arma,
        })
    }

    /// Each order of a GARCH, by its key.
    pub fn orders(&self) -> [(&'static str, Option<usize>); 4] {
        [
            ("arch_lags", self.arch_lags),
            ("garch_lags", self.garch_lags),
            ("ar_lags", self.ar_lags),
            ("ma_lags", self.ma_lags),
        ]
    }

    /// Checks the options for the `model` of this name, which takes those with these `keys`.
    ///
    /// # Errors
    ///
    /// If any other option is set, or a value is out of its range.
    pub fn check(&self, model: &str, keys: &[&'static str]) -> Result<(), SpecError> {
        let is_foreign = |key: &String| !keys.contains(&key.as_str());
        if let Some(key) = self.keys_set().find(is_foreign) {
            return Err(SpecError::UnknownOption {
                model: model.into(),
                key,
                known: keys.to_vec(),
            });
        }
        self.check_ranges(model)
    }

    fn keys_set(&self) -> impl Iterator<Item = String> {
        let Ok(serde_json::Value::Object(values)) = serde_json::to_value(self) else {
            unreachable!("options are a struct of plain data")
        };
        values
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(key, _)| key)
    }

    fn check_ranges(&self, model: &str) -> Result<(), SpecError> {
        let require = |key, holds: bool, requirement| {
            if holds {
                return Ok(());
            }
            Err(SpecError::OutOfRange {
                model: model.into(),
                key,
                requirement,
            })
        };
        let within = |key, value: Option<usize>, range: RangeInclusive<usize>, requirement| {
            let holds = value.is_none_or(|value| range.contains(&value));
            require(key, holds, requirement)
        };

        let [short, middle, long] = self.lags();
        require(
            "lags",
            0 < short && short < middle && middle < long && long <= 250,
            "be three rising numbers of days, up to 250",
        )?;
        within(
            "window",
            self.window,
            (long + FEWEST_ROWS).max(100)..=LONGEST_WINDOW,
            "be 100 to 100000 days, and 40 more than the longest lag",
        )?;
        within(
            "refit",
            self.refit,
            1..=LONGEST_WINDOW,
            "be 1 to 100000 days",
        )?;
        within(
            "iterations",
            self.iterations,
            1..=1_000_000,
            "be 1 to 1000000",
        )?;
        let is_a_share = self.decay.is_none_or(|decay| 0.0 < decay && decay < 1.0);
        require("decay", is_a_share, "lie between 0 and 1")?;
        within("order", self.order, 1..=5, "be 1 to 5 days")?;
        // Only the scalar model's own covariance is a plain multiple of Σ.
        let is_scalar = self.full != Some(true) && self.regressors.iter().all(Vec::is_empty);
        require(
            "sigma",
            is_scalar || self.sigma != Some(Sigma::Targeted),
            "be `diagonal` or `full` in a model with `full` or `regressors`",
        )?;
        for (key, order) in self.orders() {
            within(key, order, 1..=5, "be 1 to 5")?;
        }
        require(
            "ar_lags",
            self.ar_lags.is_none() || matches!(self.mean(), Mean::Ar | Mean::Arma),
            "go with a `mean` of \"ar\" or \"arma\"",
        )?;
        require(
            "ma_lags",
            self.ma_lags.is_none() || matches!(self.mean(), Mean::Ma | Mean::Arma),
            "go with a `mean` of \"ma\" or \"arma\"",
        )?;
        within("span", self.span, 2..=250, "be 2 to 250 days")?;
        within("regimes", self.regimes, 2..=5, "be 2 to 5")?;
        require("components", self.components != Some(0), "be at least 1")?;
        let mut weights = self.weights.iter().flatten();
        let are_positive = weights.all(|&weight| weight > 0.0 && weight < 1e9);
        require("weights", are_positive, "be above 0")
    }
}
