//! The models by name, with their options.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Model;
use super::auto::Auto;
use super::ewma::{Ewma, REALIZED_DECAY, RISKMETRICS_DECAY};
use super::har::{Lags, USUAL_LAGS};
use super::har_drd::HarDrd;

pub const NAMES: [&str; 4] = ["auto", "har-drd", "rewma", "riskmetrics"];

/// A model and its settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ModelSpec {
    Auto(HarOptions),
    HarDrd(HarOptions),
    Rewma(DecayOptions),
    Riskmetrics(DecayOptions),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HarOptions {
    pub lags: Lags,
    /// The most days that a fit looks back.
    pub window: usize,
}

impl Default for HarOptions {
    fn default() -> Self {
        Self { lags: USUAL_LAGS, window: 1000 }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DecayOptions {
    pub decay: Option<f64>,
}

/// The options of every model, as `[forecast.options]` gives them.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Options {
    har_drd: HarOptions,
    rewma: DecayOptions,
    riskmetrics: DecayOptions,
}

impl Options {
    pub fn validate(&self) -> Result<(), &'static str> {
        let HarOptions { lags: [short, middle, long], window } = self.har_drd;
        if !(0 < short && short < middle && middle < long && long <= 250) {
            return Err("`lags` must be three rising numbers of days, up to 250");
        }
        if !(long + 100..=100_000).contains(&window) {
            return Err("`window` must be at least 100 days more than the longest lag, and at most 100000");
        }
        let decays_are_valid = [self.rewma, self.riskmetrics]
            .iter()
            .flat_map(|options| options.decay)
            .all(|decay| 0.0 < decay && decay < 1.0);
        decays_are_valid.then_some(()).ok_or("`decay` must lie between 0 and 1")
    }
}

impl ModelSpec {
    pub fn named(name: &str, options: &Options) -> Option<Self> {
        match name {
            "auto" => Some(Self::Auto(options.har_drd)),
            "har-drd" => Some(Self::HarDrd(options.har_drd)),
            "rewma" => Some(Self::Rewma(options.rewma)),
            "riskmetrics" => Some(Self::Riskmetrics(options.riskmetrics)),
            _ => None,
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Auto(_) => "auto",
            Self::HarDrd(_) => "har-drd",
            Self::Rewma(_) => "rewma",
            Self::Riskmetrics(_) => "riskmetrics",
        }
    }

    /// None if the bytes are not this model's state as it is now defined; the model must then learn the history again.
    pub fn restore(&self, saved: &[u8]) -> Option<Box<dyn Model>> {
        fn read<M: Model + DeserializeOwned + 'static>(saved: &[u8]) -> Option<Box<dyn Model>> {
            Some(Box::new(rmp_serde::from_slice::<M>(saved).ok()?))
        }
        match self {
            Self::Auto(_) => read::<Auto>(saved),
            Self::HarDrd(_) => read::<HarDrd>(saved),
            Self::Rewma(_) | Self::Riskmetrics(_) => read::<Ewma>(saved),
        }
    }

    pub fn build(&self, assets: usize) -> Box<dyn Model> {
        match *self {
            Self::Auto(HarOptions { lags, window }) => Box::new(Auto::new(assets, HarDrd::new(assets, lags, window))),
            Self::HarDrd(HarOptions { lags, window }) => Box::new(HarDrd::new(assets, lags, window)),
            Self::Rewma(options) => Box::new(Ewma::realized(assets, options.decay.unwrap_or(REALIZED_DECAY))),
            Self::Riskmetrics(options) => {
                Box::new(Ewma::riskmetrics(assets, options.decay.unwrap_or(RISKMETRICS_DECAY)))
            }
        }
    }
}
