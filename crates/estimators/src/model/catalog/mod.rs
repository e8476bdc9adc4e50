//! The models by name: what each is, what it needs, and how many assets it bears.

mod entries;

use std::sync::LazyLock;

use super::correlation::CorrelationForm;
use super::correlation::dynamic::Driver;
use super::family::Form;
use super::har;
use super::joint::bekk::BekkForm;
use super::joint::factors::FactorForm;
use super::options::{Options, Sigma};
use super::realized::element_har::HarForm;
use super::realized::varfima::{self, VarfimaForm};
use super::realized::war::{Mixing, Past, WarForm};
pub use super::refusal::lacks_covariances;
use super::spec::{FactorOptions, WindowedSpec};
use super::variance::MarginForm;
use super::variance::garch::{GarchForm, Response};

/// The matrix Θ of the full `varfima` grows with the fourth power of the assets.
const MOST_FULL_VARFIMA_ASSETS: usize = 6;

/// The least history for a model whose parameters are searched for.
const FEWEST_DAYS: usize = 100;
/// The same for one that searches for whole matrices: a year.
const FEWEST_DAYS_FOR_MATRICES: usize = 250;
/// Such a model also needs this many days for each asset.
const FEWEST_DAYS_PER_ASSET: usize = 3;
/// The rows that a Wishart autoregression needs: those of [`FEWEST_DAYS`] under the usual lags.
const FEWEST_WAR_ROWS: usize = 78;
/// The window of Bonato, Caporin and Ranaldo. Least squares fits the wildest days that it sees, so
/// under a longer one a crisis rules the forecasts for years.
const USUAL_WAR_WINDOW: usize = 100;
/// They refit daily, since so short a window moves quickly. One matrix can afford that on this many
/// assets, and a HAR's three a weekly refit.
const MOST_ASSETS_FOR_QUICK_WAR_REFITS: usize = 5;
/// One matrix can afford a weekly refit on this many.
const MOST_ASSETS_FOR_WEEKLY_WAR_REFITS: usize = 12;

/// Trading days in a week.
const WEEK: usize = 5;
/// Trading days in a month.
const MONTH: usize = 22;
/// On more assets even a cheap search is made only once a month.
const MOST_ASSETS_FOR_WEEKLY_REFITS: usize = 10;

/// The options that shape a GARCH, alone or as margins.
const GARCH_KEYS: [&str; 6] = [
    "innovations",
    "mean",
    "arch_lags",
    "garch_lags",
    "ar_lags",
    "ma_lags",
];

/// Every model, in the order in which they are listed to a user.
pub static ENTRIES: LazyLock<Vec<Entry>> = LazyLock::new(entries::all);

/// The model of this name, if there is one. A blend such as `har-drd+rewma` has no entry.
pub fn entry(name: &str) -> Option<&'static Entry> {
    ENTRIES.iter().find(|entry| entry.name == name)
}

/// One model of the catalog.
#[derive(Debug)]
pub struct Entry {
    /// The name by which it is asked for.
    pub name: String,
    /// What it is, in a few words, which may refer to the entry before it.
    pub summary: String,
    pub(super) family: Family,
    most_assets: usize,
}

/// What a model needs of each day.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Needs {
    /// Only the daily returns.
    Returns,
    /// Each asset's realized variance too.
    Variances,
    /// The whole realized covariance.
    Covariances,
}

/// A kind of model, with all that its name decides. Its options decide the rest of a [`Form`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    Auto,
    HarDrd,
    HarMarket,
    HarFactor,
    MarketFactor,
    Ewma {
        is_realized: bool,
    },
    Roll {
        is_realized: bool,
    },
    Har {
        of_cholesky: bool,
    },
    Varfima,
    Arfima,
    War {
        is_har: bool,
        mixing: Mixing,
    },
    Garch {
        response: Response,
        has_realized: bool,
    },
    RealizedGarch {
        is_linear: bool,
    },
    /// With the name of its usual margins.
    Correlated(CorrelationForm, &'static str),
    Bekk(BekkForm),
    Factors(FactorForm),
}

impl Entry {
    /// Whether it forecasts the realized covariance, rather than that of the daily returns.
    pub fn is_realized(&self) -> bool {
        match self.family {
            Family::Ewma { is_realized } | Family::Roll { is_realized } => is_realized,
            Family::Auto
            | Family::HarDrd
            | Family::HarMarket
            | Family::HarFactor
            | Family::Har { .. }
            | Family::Varfima
            | Family::Arfima
            | Family::War { .. } => true,
            Family::Garch { .. }
            | Family::RealizedGarch { .. }
            | Family::Correlated(..)
            | Family::Bekk(_)
            | Family::MarketFactor
            | Family::Factors(_) => false,
        }
    }

    /// What it needs of each day, under these options.
    pub fn needs(&self, options: &Options) -> Needs {
        match self.family {
            Family::Auto => Needs::Returns,
            Family::Correlated(
                CorrelationForm::Dynamic(Driver::Realized | Driver::ShocksAndForecast),
                _,
            )
            | Family::Bekk(BekkForm::Realized) => Needs::Covariances,
            _ if self.is_realized() => Needs::Covariances,
            _ => match self.margins(options) {
                Some(margins) if margins.needs_variances() => Needs::Variances,
                _ => Needs::Returns,
            },
        }
    }

    /// The most assets that it bears, under these options.
    pub fn most_assets(&self, options: &Options) -> usize {
        if options.full == Some(true) {
            MOST_FULL_VARFIMA_ASSETS
        } else {
            self.most_assets
        }
    }

    /// The least history that it can be fitted to, under these options and on so many assets.
    pub fn fewest_days(&self, options: &Options, assets: usize) -> usize {
        match self.family {
            Family::Auto | Family::Ewma { .. } => 1,
            Family::MarketFactor => FactorOptions::FEWEST_DAYS,
            Family::HarDrd | Family::HarMarket | Family::HarFactor | Family::Har { .. } => {
                har::fewest_days(options.lags())
            }
            Family::War { .. } => har::longest(options.lags()) + FEWEST_WAR_ROWS,
            Family::Bekk(_)
            | Family::Factors(_)
            | Family::Correlated(CorrelationForm::Regimes(_), _) => {
                FEWEST_DAYS_FOR_MATRICES.max(FEWEST_DAYS_PER_ASSET * assets)
            }
            Family::Varfima if options.full == Some(true) => FEWEST_DAYS_FOR_MATRICES,
            Family::Varfima if options.sigma.unwrap_or_default() != Sigma::Diagonal => {
                FEWEST_DAYS.max(varfima::fewest_days_for_full_sigma(assets))
            }
            _ => FEWEST_DAYS,
        }
    }

    /// The most days that it keeps for a fit.
    ///
    /// A Wishart autoregression explains every day of its window, so it keeps their lags too.
    pub(super) fn kept_days(&self, options: &Options, assets: usize) -> usize {
        match self.family {
            Family::War { .. } => {
                options.window.unwrap_or(USUAL_WAR_WINDOW) + har::longest(options.lags())
            }
            _ => options.window().max(self.fewest_days(options, assets)),
        }
    }

    /// How many of the kept days must have an asset, for it to be in a fit.
    ///
    /// A Wishart autoregression keeps little more than its least history. If it asked for all of
    /// that, an asset's holidays would put it out of the fit.
    pub(super) fn fewest_known_days(&self, options: &Options, assets: usize) -> usize {
        let fewest = self.fewest_days(options, assets);
        match self.family {
            Family::War { .. } => fewest.min(self.kept_days(options, assets) / 2),
            _ => fewest,
        }
    }

    /// The days between its refits, unless an option says.
    ///
    /// Learning a history means making each of its refits, so the dearer a fit, the rarer it is.
    pub fn refit_days(&self, assets: usize) -> usize {
        match self.family {
            Family::Auto
            | Family::HarDrd
            | Family::HarMarket
            | Family::HarFactor
            | Family::Har { .. }
            | Family::Ewma { .. } => 1,
            Family::Garch {
                has_realized: false,
                ..
            }
            | Family::RealizedGarch { .. }
            | Family::Roll { .. }
                if assets <= MOST_ASSETS_FOR_WEEKLY_REFITS =>
            {
                WEEK
            }
            Family::War { is_har: false, .. } if assets <= MOST_ASSETS_FOR_QUICK_WAR_REFITS => 1,
            Family::War { is_har: false, .. } if assets <= MOST_ASSETS_FOR_WEEKLY_WAR_REFITS => {
                WEEK
            }
            Family::War { is_har: true, .. } if assets <= MOST_ASSETS_FOR_QUICK_WAR_REFITS => WEEK,
            _ => MONTH,
        }
    }

    /// The names of the [`Options`] that it takes.
    pub fn option_keys(&self) -> Vec<&'static str> {
        let searched = |own: &[&'static str]| [&["window", "refit", "iterations"], own].concat();
        let with_margins =
            |own: &[&'static str]| searched(&[&["margins"], &GARCH_KEYS[..], own].concat());
        match self.family {
            Family::Ewma { .. } => vec!["decay"],
            Family::Auto
            | Family::HarDrd
            | Family::HarMarket
            | Family::HarFactor
            | Family::Har { of_cholesky: false } => vec!["window", "refit", "lags"],
            Family::Har { of_cholesky: true } => vec!["window", "refit", "lags", "pooled"],
            Family::Varfima => searched(&[
                "full",
                "sigma",
                "bias_correction",
                "regressors",
                "subsampling",
            ]),
            Family::Arfima => searched(&["log"]),
            Family::War { is_har: true, .. } => searched(&["lags"]),
            Family::War { is_har: false, .. } => searched(&["order"]),
            Family::Garch { .. } => searched(&GARCH_KEYS),
            Family::Correlated(CorrelationForm::Regimes(_), _) => with_margins(&["regimes"]),
            Family::Correlated(CorrelationForm::Dynamic(Driver::Recent(_)), _) => {
                with_margins(&["span"])
            }
            Family::Correlated(..) => with_margins(&[]),
            Family::Factors(FactorForm::Orthogonal(_)) => searched(&["components"]),
            _ => searched(&[]),
        }
    }

    /// The model of each variance: that of a univariate model, or of one that has such margins.
    pub(super) fn margins(&self, options: &Options) -> Option<MarginForm> {
        match self.family {
            Family::Garch {
                response,
                has_realized,
            } => {
                let form = GarchForm {
                    response,
                    has_realized,
                    innovations: options.innovations.unwrap_or_default(),
                    mean: options.mean(),
                };
                Some(MarginForm::garch(form, options.into()))
            }
            Family::RealizedGarch { is_linear } => Some(MarginForm::Realized { is_linear }),
            Family::Correlated(_, usual) => entry(options.margins.as_deref().unwrap_or(usual))
                .filter(|margins| !matches!(margins.family, Family::Correlated(..)))?
                .margins(options),
            _ => None,
        }
    }
}

impl WindowedSpec {
    pub(super) fn entry(&self) -> &'static Entry {
        entry(&self.name).expect("a spec is made only from the catalog")
    }

    pub(super) fn needs(&self) -> Needs {
        self.entry().needs(&self.options)
    }

    /// What is to be fitted to these symbols.
    pub(super) fn form(&self, symbols: &[String]) -> Form {
        let options = &self.options;
        match self.entry().family {
            Family::Auto
            | Family::HarDrd
            | Family::HarMarket
            | Family::HarFactor
            | Family::MarketFactor
            | Family::Ewma { .. } => {
                unreachable!("these keep no window")
            }
            Family::Roll { is_realized } => Form::Roll { is_realized },
            Family::Har { of_cholesky } => Form::Har(HarForm {
                of_cholesky,
                is_pooled: of_cholesky && options.pooled.unwrap_or(true),
                lags: options.lags(),
                window: options.window(),
            }),
            Family::Varfima => Form::Varfima(VarfimaForm {
                is_full: options.full.unwrap_or(false),
                sigma: options.sigma.unwrap_or_default(),
                corrects_bias: options.bias_correction.unwrap_or(false),
                subsamples: options.subsampling.unwrap_or(false),
                regressors: options.regressors.clone().unwrap_or_default(),
            }),
            Family::Arfima => Form::Arfima {
                in_logs: options.log.unwrap_or(true),
            },
            Family::War { is_har, mixing } => Form::War(WarForm {
                past: if is_har {
                    Past::Means(options.lags())
                } else {
                    Past::Days(options.order.unwrap_or(1))
                },
                mixing,
                groups: symbols.iter().map(|symbol| self.group_of(symbol)).collect(),
            }),
            Family::Garch { .. } | Family::RealizedGarch { .. } => {
                self.two_step(CorrelationForm::Aside)
            }
            Family::Correlated(CorrelationForm::Regimes(usual), _) => {
                self.two_step(CorrelationForm::Regimes(options.regimes.unwrap_or(usual)))
            }
            Family::Correlated(CorrelationForm::Dynamic(Driver::Recent(_)), _) => {
                // The correlation of fewer days than assets would be singular.
                let span = options.span.unwrap_or(MONTH).max(symbols.len());
                self.two_step(CorrelationForm::Dynamic(Driver::Recent(span)))
            }
            Family::Correlated(correlation, _) => self.two_step(correlation),
            Family::Bekk(form) => Form::Bekk(form),
            Family::Factors(FactorForm::Orthogonal(all)) => {
                Form::Factors(FactorForm::Orthogonal(options.components.unwrap_or(all)))
            }
            Family::Factors(form) => Form::Factors(form),
        }
    }

    fn two_step(&self, correlation: CorrelationForm) -> Form {
        let margins = self.entry().margins(&self.options);
        Form::TwoStep(margins.expect("the margins were checked"), correlation)
    }

    /// The number of the symbol's group. The symbols that are in none make up one more.
    fn group_of(&self, symbol: &String) -> usize {
        let group = self.groups.iter().position(|group| group.contains(symbol));
        group.unwrap_or(self.groups.len())
    }
}
