//! A model with its settings, as a book and its checkpoint hold it.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tickrisk_market::wording::nearest;

use super::Model;
use super::auto::Auto;
use super::blend::Blend;
use super::catalog::{self, Family};
use super::ewma::{Ewma, REALIZED_DECAY, RISKMETRICS_DECAY};
use super::har::Lags;
use super::har_drd::HarDrd;
use super::har_market::HarMarket;
use super::options::Options;
use super::realized::varfima::LEVERAGE;
use super::variance::MarginForm;
use super::windowed::{Windowed, WindowedSpec};
use crate::measure::extra::Series;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ModelSpec {
    Auto(HarOptions),
    HarDrd(HarOptions),
    HarMarket(HarOptions),
    Rewma(DecayOptions),
    Riskmetrics(DecayOptions),
    Windowed(Box<WindowedSpec>),
    /// Each model with its weight.
    Blend(Vec<(ModelSpec, f64)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct HarOptions {
    pub lags: Lags,
    /// The most days that a fit looks back.
    pub window: usize,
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
        (&Options::default()).into()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DecayOptions {
    pub decay: Option<f64>,
}

/// A model of daily returns that serves in place of one that uses realized covariances.
#[derive(Clone, Debug)]
pub struct Counterpart {
    pub spec: ModelSpec,
    pub symbols: Vec<String>,
    /// Whether the choice between the two is the configured model's own, as with `auto`, and so no fallback.
    pub is_by_design: bool,
}

impl Counterpart {
    /// `auto`, which on returns alone is `riskmetrics` and then `dcc`.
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
    /// By the name of a model, or of a blend.
    pub options: &'a dyn Fn(&str) -> Options,
    pub groups: Vec<Vec<String>>,
    pub assets: usize,
}

impl ModelSpec {
    /// A name such as `har-drd+rewma` is the weighted mean of those models' forecasts.
    pub fn named(name: &str, setting: &Setting<'_>) -> Result<Self, String> {
        let options = (setting.options)(name);
        let complain = |cause: String| format!("in the options of `{name}`, {cause}");
        if name.contains('+') {
            options.check(&["weights"]).map_err(complain)?;
            let members = name
                .split('+')
                .map(|member| Self::named(member.trim(), setting))
                .collect::<Result<Vec<_>, _>>()?;
            let weights = options.weights.unwrap_or_else(|| vec![1.0; members.len()]);
            let shares = weights
                .iter()
                .map(|weight| weight / weights.iter().sum::<f64>());
            return match weights.len() == members.len() {
                true => Ok(Self::Blend(members.into_iter().zip(shares).collect())),
                false => Err(complain("`weights` needs one number for each model".into())),
            };
        }
        let Some(entry) = catalog::entry(name) else {
            let closest = nearest(
                name,
                catalog::ENTRIES.iter().map(|entry| entry.name.as_str()),
            )
            .unwrap_or_default();
            return Err(format!(
                "there is no model {name:?}\n  help: did you mean `{closest}`? `tickrisk models` lists them"
            ));
        };
        options.check(&entry.option_keys()).map_err(complain)?;
        let shapes_garch = options.innovations.is_some() || options.mean.is_some();
        match entry.margins(&options) {
            None if options.margins.is_some() => Err(complain(
                "`margins` must be a univariate model, such as `gjr`".into(),
            )),
            Some(MarginForm::Realized { .. }) if shapes_garch => Err(complain(
                "realized GARCH margins have no `innovations` or `mean`".into(),
            )),
            _ => Ok(()),
        }?;
        if let Some(stranger) = options
            .regressors
            .iter()
            .flatten()
            .find(|name| *name != LEVERAGE && Series::named(name) != Some(Series::ByAsset))
        {
            return Err(complain(format!(
                "the regressor {stranger:?} is not `{LEVERAGE}`, `implied`, a measure such as `range-5min`, or a column `x-NAME`"
            )));
        }
        let most = entry.most_assets(&options);
        if setting.assets > most {
            let roomy = if entry.is_realized() {
                "har-drd"
            } else {
                "dcc"
            };
            return Err(format!(
                "too many assets: `{name}` bears {most}, and there are {}\n  help: `{roomy}` bears any number; or choose some with --symbols",
                setting.assets
            ));
        }
        Ok(match entry.family {
            Family::Auto => Self::Auto((&options).into()),
            Family::HarDrd => Self::HarDrd((&options).into()),
            Family::HarMarket => Self::HarMarket((&options).into()),
            Family::Ewma { is_realized: true } => Self::Rewma(DecayOptions {
                decay: options.decay,
            }),
            Family::Ewma { is_realized: false } => Self::Riskmetrics(DecayOptions {
                decay: options.decay,
            }),
            family => {
                let groups = if matches!(family, Family::War { .. }) {
                    setting.groups.clone()
                } else {
                    Vec::new()
                };
                Self::Windowed(Box::new(WindowedSpec {
                    name: name.into(),
                    options,
                    groups,
                }))
            }
        })
    }

    pub fn name(&self) -> String {
        match self {
            Self::Auto(_) => "auto".into(),
            Self::HarDrd(_) => "har-drd".into(),
            Self::HarMarket(_) => "har-market".into(),
            Self::Rewma(_) => "rewma".into(),
            Self::Riskmetrics(_) => "riskmetrics".into(),
            Self::Windowed(spec) => spec.name.clone(),
            Self::Blend(members) => members
                .iter()
                .map(|member| member.0.name())
                .collect::<Vec<_>>()
                .join("+"),
        }
    }

    pub fn needs_realized(&self) -> bool {
        match self {
            Self::Auto(_) | Self::Riskmetrics(_) => false,
            Self::HarDrd(_) | Self::HarMarket(_) | Self::Rewma(_) => true,
            Self::Windowed(spec) => spec.needs() != catalog::Needs::Returns,
            Self::Blend(members) => members.iter().any(|member| member.0.needs_realized()),
        }
    }

    /// None if the bytes are not this model's state as it is now defined; the model must then learn the history again.
    pub fn restore(&self, saved: &[u8]) -> Option<Box<dyn Model>> {
        fn read<M: DeserializeOwned>(saved: &[u8]) -> Option<M> {
            rmp_serde::from_slice(saved).ok()
        }
        match self {
            Self::Auto(_) => Some(Box::new(
                read::<Auto>(saved).filter(|auto| !auto.has_changed_scale())?,
            )),
            Self::HarDrd(_) => Some(Box::new(read::<HarDrd>(saved)?)),
            Self::HarMarket(_) => Some(Box::new(read::<HarMarket>(saved)?)),
            Self::Rewma(_) | Self::Riskmetrics(_) => Some(Box::new(read::<Ewma>(saved)?)),
            Self::Windowed(_) => Some(Box::new(read::<Windowed>(saved)?.without_invented_pasts())),
            Self::Blend(members) => Some(Box::new(Blend::restore(members, saved)?)),
        }
    }

    pub fn build(&self, symbols: &[String]) -> Box<dyn Model> {
        let assets = symbols.len();
        match self {
            Self::Auto(options) => Box::new(Auto::new(symbols, *options)),
            Self::HarDrd(options) => Box::new(HarDrd::new(symbols, *options)),
            Self::HarMarket(options) => Box::new(HarMarket::new(symbols, *options)),
            Self::Rewma(options) => Box::new(Ewma::realized(
                assets,
                options.decay.unwrap_or(REALIZED_DECAY),
            )),
            Self::Riskmetrics(options) => Box::new(Ewma::riskmetrics(
                assets,
                options.decay.unwrap_or(RISKMETRICS_DECAY),
            )),
            Self::Windowed(spec) => Box::new(Windowed::new((**spec).clone(), symbols)),
            Self::Blend(members) => Box::new(Blend::new(members, symbols)),
        }
    }
}
