//! From a model's name and options to its spec, or to what is wrong with them.

use tickrisk_market::wording::nearest;

use super::catalog::{self, Entry, Family};
use super::options::Options;
use super::realized::varfima::LEVERAGE;
use super::spec::{
    DecayOptions, FactorOptions, HarOptions, ModelSpec, Setting, SpecError, WindowedSpec,
};
use super::variance::MarginForm;
use super::variance::garch::Response;
use crate::measure::extra::Series;

impl ModelSpec {
    /// The model of this name in the [`catalog`]. A name such as `har-drd+rewma` is the weighted
    /// mean of those models' forecasts.
    ///
    /// # Errors
    ///
    /// If there is no such model, its options are wrong, or it does not bear so many assets.
    pub fn named(name: &str, setting: &Setting<'_>) -> Result<Self, SpecError> {
        let options = (setting.options)(name);
        if name.contains('+') {
            return blend(name, options, setting);
        }
        let entry = catalog::entry(name).ok_or_else(|| unknown_model(name))?;
        options.check(name, &entry.option_keys())?;
        check_margins(entry, &options)?;
        check_regressors(entry, &options)?;
        check_size(entry, &options, setting.assets)?;

        let decay = DecayOptions {
            decay: options.decay,
        };
        let windowed = |options, groups| {
            Self::Windowed(Box::new(WindowedSpec {
                name: name.into(),
                options,
                groups,
            }))
        };
        Ok(match entry.family {
            Family::Auto => Self::Auto(HarOptions::from(&options)),
            Family::HarDrd => Self::HarDrd(HarOptions::from(&options)),
            Family::HarMarket => Self::HarMarket(HarOptions::from(&options)),
            Family::HarFactor => Self::HarFactor(HarOptions::from(&options)),
            Family::MarketFactor => Self::MarketFactor(FactorOptions::from(&options)),
            Family::Ewma { is_realized: true } => Self::Rewma(decay),
            Family::Ewma { is_realized: false } => Self::Riskmetrics(decay),
            Family::War { .. } => windowed(options, setting.groups.clone()),
            _ => windowed(options, Vec::new()),
        })
    }
}

fn blend(name: &str, options: Options, setting: &Setting<'_>) -> Result<ModelSpec, SpecError> {
    options.check(name, &["weights"])?;
    let members = name
        .split('+')
        .map(|member| ModelSpec::named(member.trim(), setting))
        .collect::<Result<Vec<_>, _>>()?;
    let weights = options.weights.unwrap_or_else(|| vec![1.0; members.len()]);
    if weights.len() != members.len() {
        return Err(SpecError::WeightCount { model: name.into() });
    }
    let total: f64 = weights.iter().sum();
    let shares = weights.iter().map(|weight| weight / total);
    Ok(ModelSpec::Blend(members.into_iter().zip(shares).collect()))
}

fn unknown_model(name: &str) -> SpecError {
    let names = catalog::ENTRIES.iter().map(|entry| entry.name.as_str());
    SpecError::UnknownModel {
        name: name.into(),
        closest: nearest(name, names).unwrap_or_default(),
    }
}

fn check_margins(entry: &Entry, options: &Options) -> Result<(), SpecError> {
    let model = entry.name.clone();
    let shapes_garch = options.innovations.is_some() || options.mean.is_some();
    let mut orders = options.orders().into_iter();
    let first_order_set = orders.find_map(|(key, order)| order.map(|_| key));
    match entry.margins(options) {
        None if options.margins.is_some() => Err(SpecError::MarginsNotUnivariate { model }),
        Some(MarginForm::Realized { .. }) if shapes_garch => {
            Err(SpecError::OptionsOfOtherMargins { model })
        }
        Some(MarginForm::Realized { .. }) => first_order_set.map_or(Ok(()), |key| {
            Err(SpecError::OutOfRange {
                model,
                key,
                requirement: "be left out, since realized GARCH margins have one lag",
            })
        }),
        Some(MarginForm::Garch(form) | MarginForm::HigherGarch(form, _))
            if form.response == Response::Arch && options.garch_lags.is_some() =>
        {
            Err(SpecError::OutOfRange {
                model,
                key: "garch_lags",
                requirement: "be left out, since an ARCH has no past variance; use `garch`",
            })
        }
        _ => Ok(()),
    }
}

fn check_regressors(entry: &Entry, options: &Options) -> Result<(), SpecError> {
    for regressor in options.regressors.iter().flatten() {
        if regressor != LEVERAGE && Series::named(regressor) != Some(Series::ByAsset) {
            return Err(SpecError::UnknownRegressor {
                model: entry.name.clone(),
                regressor: regressor.clone(),
            });
        }
    }
    Ok(())
}

fn check_size(entry: &Entry, options: &Options, assets: usize) -> Result<(), SpecError> {
    let most = entry.most_assets(options);
    if assets <= most {
        return Ok(());
    }
    let alternative = if entry.is_realized() {
        "har-drd"
    } else {
        "dcc"
    };
    Err(SpecError::TooManyAssets {
        model: entry.name.clone(),
        most,
        assets,
        alternative,
    })
}
