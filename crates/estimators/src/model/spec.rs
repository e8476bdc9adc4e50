//! A model with its settings, as a book and its checkpoint hold it.
//!
//! These are plain data. [`ModelSpec::named`] makes a spec from a name, and [`ModelSpec::build`]
//! makes a model from a spec.

use serde::{Deserialize, Serialize};

use super::har::Lags;
use super::options::Options;
pub use super::spec_error::SpecError;
use crate::estimate::USUAL_ITERATIONS;

/// Which model is meant, with its options.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ModelSpec {
    /// A moving average at first, and a fitted model once the history is long enough.
    Auto(HarOptions),
    /// A HAR for each log variance, and one for all the correlations.
    HarDrd(HarOptions),
    /// The same, with the assets' common level modelled apart, and with leverage.
    HarMarket(HarOptions),
    /// That, with its correlations reduced to factors.
    HarFactor(HarOptions),
    /// A market with an asymmetric variance, and a shrunk rest, from daily returns.
    MarketFactor(FactorOptions),
    /// The exponential moving average of realized covariances.
    Rewma(DecayOptions),
    /// The exponential moving average of squared returns.
    Riskmetrics(DecayOptions),
    /// Any other model of the catalog, all of which are fitted to a window of days.
    Windowed(Box<WindowedSpec>),
    /// The weighted mean of several models' forecasts: each model with its weight.
    Blend(Vec<(ModelSpec, f64)>),
}

impl ModelSpec {
    /// Its name in the catalog. That of a blend is its members' names, joined by `+`.
    pub fn name(&self) -> String {
        match self {
            Self::Auto(_) => "auto".into(),
            Self::HarDrd(_) => "har-drd".into(),
            Self::HarMarket(_) => "har-market".into(),
            Self::HarFactor(_) => "har-factor".into(),
            Self::MarketFactor(_) => "market-factor".into(),
            Self::Rewma(_) => "rewma".into(),
            Self::Riskmetrics(_) => "riskmetrics".into(),
            Self::Windowed(spec) => spec.name.clone(),
            Self::Blend(members) => {
                let names: Vec<String> = members.iter().map(|(spec, _)| spec.name()).collect();
                names.join("+")
            }
        }
    }
}

/// The options of `har-drd`, `har-market`, `har-factor` and `auto`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct HarOptions {
    /// The days in each of the three means, rising.
    pub lags: Lags,
    /// The most days that a fit looks back.
    pub window: usize,
    /// The days between refits, where that is not the model's own choice.
    pub refit: Option<usize>,
}

impl From<&Options> for HarOptions {
    fn from(options: &Options) -> Self {
        Self {
            lags: options.lags(),
            window: options.window(),
            refit: options.refit,
        }
    }
}

impl Default for HarOptions {
    fn default() -> Self {
        Self::from(&Options::default())
    }
}

/// The options of `market-factor`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FactorOptions {
    /// The most days that a fit looks back.
    pub window: usize,
    /// The days between refits, where that is not the model's own choice.
    pub refit: Option<usize>,
    /// The most steps of the search for the market's parameters.
    pub iterations: usize,
}

impl FactorOptions {
    /// The days of its own that an asset needs for a beta.
    pub(super) const FEWEST_DAYS: usize = 60;
}

impl From<&Options> for FactorOptions {
    fn from(options: &Options) -> Self {
        Self {
            window: options.window(),
            refit: options.refit,
            iterations: options.iterations.unwrap_or(USUAL_ITERATIONS),
        }
    }
}

/// The options of `rewma` and `riskmetrics`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DecayOptions {
    /// The weight λ of the past. By default 0.8 for `rewma`, and 0.94 for `riskmetrics`.
    pub decay: Option<f64>,
}

/// A model that is fitted to a window of days.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WindowedSpec {
    /// One of the catalog's names.
    pub name: String,
    /// Its options, which have been checked.
    pub options: Options,
    /// Groups of symbols, for the models that have blocks.
    pub groups: Vec<Vec<String>>,
}

/// A model of daily returns that serves in place of one that uses realized covariances.
#[derive(Clone, Debug)]
pub struct Counterpart {
    /// The model of returns.
    pub spec: ModelSpec,
    /// The symbols to build it with.
    pub symbols: Vec<String>,
    /// Whether the choice between the two is the configured model's own, as with `auto`, and so no
    /// fallback.
    pub is_by_design: bool,
}

impl Counterpart {
    /// `auto`, which on returns alone is `riskmetrics` and then a fitted model.
    pub(super) fn usual(symbols: &[String]) -> Self {
        Self {
            spec: ModelSpec::Auto(HarOptions::default()),
            symbols: symbols.to_vec(),
            is_by_design: false,
        }
    }
}

/// What a model's name does not say.
pub struct Setting<'a> {
    /// The options for the name of a model, or of a blend.
    pub options: &'a dyn Fn(&str) -> Options,
    /// Groups of symbols, which shape the blocks of the Wishart autoregressions.
    pub groups: Vec<Vec<String>>,
    /// How many assets the model must bear.
    pub assets: usize,
}
