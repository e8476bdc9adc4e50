//! The models by name: what each is, needs and bears.

use std::sync::LazyLock;

use super::correlation::CorrelationForm;
use super::correlation::dynamic::Driver;
use super::family::Form;
use super::joint::bekk::BekkForm;
use super::joint::factors::FactorForm;
use super::options::Options;
use super::realized::element_har::HarForm;
use super::realized::varfima::VarfimaForm;
use super::realized::war::{Mixing, WarForm};
use super::variance::MarginForm;
use super::variance::garch::{GarchForm, Response};
use super::windowed::WindowedSpec;
use crate::estimate::FitError;

/// A book has no more.
const ANY: usize = 2000;
const MOST_FULL_VARFIMA_ASSETS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Needs {
    Returns,
    Variances,
    Covariances,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Auto,
    HarDrd,
    HarMarket,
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

#[derive(Debug)]
pub struct Entry {
    pub name: String,
    pub family: Family,
    pub summary: String,
    most_assets: usize,
}

pub static ENTRIES: LazyLock<Vec<Entry>> = LazyLock::new(|| {
    use Family::*;
    let mut entries = Vec::new();
    let mut add = |name: &str, family, most_assets, summary: &str| {
        entries.push(Entry {
            name: name.into(),
            family,
            summary: summary.into(),
            most_assets,
        })
    };
    add(
        "auto",
        Auto,
        ANY,
        "rewma, then har-market; without realized covariances riskmetrics, then dcc",
    );
    add(
        "riskmetrics",
        Ewma { is_realized: false },
        ANY,
        "moving average of squared returns",
    );
    add(
        "roll",
        Roll { is_realized: false },
        100,
        "the same with a fitted decay",
    );
    add(
        "rewma",
        Ewma { is_realized: true },
        ANY,
        "moving average of realized covariances",
    );
    add(
        "rroll",
        Roll { is_realized: true },
        100,
        "the same with a fitted decay",
    );
    add("har", Har { of_cholesky: false }, 100, "HAR of each entry");
    add(
        "har-cholesky",
        Har { of_cholesky: true },
        100,
        "HAR of the Cholesky factor",
    );
    add(
        "har-drd",
        HarDrd,
        ANY,
        "HAR of log variances, and of correlations",
    );
    add(
        "har-market",
        HarMarket,
        ANY,
        "the same with the common level apart, and leverage",
    );
    add("varfima", Varfima, 30, "long memory in the Cholesky factor");
    add("arfima", Arfima, 30, "long memory in each series by itself");
    for (stem, is_har, over) in [
        ("war", false, "yesterday"),
        ("har-war", true, "three spans"),
    ] {
        for (suffix, mixing, most_assets, shape) in [
            ("", Mixing::Full, 10, "full"),
            ("-block", Mixing::Block, 10, "full within groups"),
            (
                "-restricted-block",
                Mixing::RestrictedBlock,
                30,
                "one weight across each group",
            ),
            ("-diagonal", Mixing::Diagonal, 30, "one weight an asset"),
            (
                "-restricted-diagonal",
                Mixing::RestrictedDiagonal,
                30,
                "one weight a group",
            ),
        ] {
            add(
                &format!("{stem}{suffix}"),
                War { is_har, mixing },
                most_assets,
                &format!("Wishart autoregression on {over}, {shape}"),
            );
        }
    }
    for (stem, response, summary) in [
        ("arch", Response::Arch, "ARCH(1)"),
        ("garch", Response::Garch, "GARCH(1,1)"),
        ("gjr", Response::Gjr, "GARCH in which falls count more"),
        ("pgarch", Response::Power, "GJR with a fitted power"),
    ] {
        add(
            stem,
            Garch {
                response,
                has_realized: false,
            },
            ANY,
            summary,
        );
        add(
            &format!("{stem}-x"),
            Garch {
                response,
                has_realized: true,
            },
            ANY,
            "the same plus a forecast of realized variance",
        );
    }
    add(
        "realized-garch",
        RealizedGarch { is_linear: false },
        ANY,
        "log variance driven by realized variance",
    );
    add(
        "realized-garch-linear",
        RealizedGarch { is_linear: true },
        ANY,
        "the same without logs",
    );
    let dynamic = |driver, margins| Correlated(CorrelationForm::Dynamic(driver), margins);
    add(
        "ccc",
        dynamic(Driver::None, "garch"),
        ANY,
        "GARCH variances, constant correlation",
    );
    add(
        "ccc-x",
        dynamic(Driver::None, "garch-x"),
        ANY,
        "the same with garch-x variances",
    );
    add(
        "dcc",
        dynamic(Driver::Shocks, "garch"),
        ANY,
        "GARCH variances, dynamic correlation",
    );
    add(
        "dcc-x",
        dynamic(Driver::ShocksAndForecast, "garch-x"),
        100,
        "the same with realized terms in both",
    );
    add(
        "dcc-tse-tsui",
        dynamic(Driver::Recent(0), "garch"),
        100,
        "correlation driven by that of recent days",
    );
    add(
        "realized-dcc",
        dynamic(Driver::Realized, "realized-garch"),
        100,
        "correlation driven by realized correlation",
    );
    add(
        "rsdc",
        Correlated(CorrelationForm::Regimes(2), "garch"),
        30,
        "correlation that switches between regimes",
    );
    add("bekk", Bekk(BekkForm::Full), 6, "BEKK with full matrices");
    add(
        "bekk-diagonal",
        Bekk(BekkForm::Diagonal),
        12,
        "BEKK with diagonal matrices",
    );
    add(
        "bekk-scalar",
        Bekk(BekkForm::Scalar),
        12,
        "BEKK with two weights",
    );
    add(
        "bekk-x",
        Bekk(BekkForm::Realized),
        12,
        "diagonal BEKK plus a realized forecast",
    );
    add("dvec", Bekk(BekkForm::Dvec), 6, "a GARCH for each entry");
    add(
        "factor-garch",
        Factors(FactorForm::Single),
        100,
        "one GARCH factor",
    );
    add(
        "full-factor-garch",
        Factors(FactorForm::Triangular),
        30,
        "GARCH factors with triangular loadings",
    );
    add(
        "o-garch",
        Factors(FactorForm::Orthogonal(ANY)),
        100,
        "GARCH on principal components",
    );
    add(
        "go-garch",
        Factors(FactorForm::Rotated),
        15,
        "GARCH on a fitted rotation of them",
    );
    entries
});

pub fn entry(name: &str) -> Option<&'static Entry> {
    ENTRIES.iter().find(|entry| entry.name == name)
}

/// The model that takes any history.
pub fn plainest(is_realized: bool) -> &'static str {
    if is_realized { "rewma" } else { "riskmetrics" }
}

pub fn lacks_covariances(name: &str) -> FitError {
    FitError::Data(format!(
        "`{name}` needs realized covariances, and the history has no `cov:` figures; `garch` and `dcc` need only returns"
    ))
}

impl Entry {
    pub fn is_realized(&self) -> bool {
        use Family::*;
        matches!(
            self.family,
            Auto | HarDrd
                | HarMarket
                | Har { .. }
                | Varfima
                | Arfima
                | War { .. }
                | Ewma { is_realized: true }
                | Roll { is_realized: true }
        )
    }

    /// Those of a univariate model, or of one that has such margins.
    pub fn margins(&self, options: &Options) -> Option<MarginForm> {
        match self.family {
            Family::Garch {
                response,
                has_realized,
            } => {
                let (innovations, mean) = (
                    options.innovations.unwrap_or_default(),
                    options.mean.unwrap_or_default(),
                );
                Some(MarginForm::Garch(GarchForm {
                    response,
                    has_realized,
                    innovations,
                    mean,
                }))
            }
            Family::RealizedGarch { is_linear } => Some(MarginForm::Realized { is_linear }),
            Family::Correlated(_, usual) => entry(options.margins.as_deref().unwrap_or(usual))
                .filter(|margins| !matches!(margins.family, Family::Correlated(..)))?
                .margins(options),
            _ => None,
        }
    }

    pub fn needs(&self, options: &Options) -> Needs {
        match self.family {
            Family::Auto => Needs::Returns,
            Family::Correlated(
                CorrelationForm::Dynamic(Driver::Realized | Driver::ShocksAndForecast),
                _,
            )
            | Family::Bekk(BekkForm::Realized) => Needs::Covariances,
            _ if self.is_realized() => Needs::Covariances,
            _ if self
                .margins(options)
                .is_some_and(MarginForm::needs_variances) =>
            {
                Needs::Variances
            }
            _ => Needs::Returns,
        }
    }

    pub fn most_assets(&self, options: &Options) -> usize {
        if options.full == Some(true) {
            MOST_FULL_VARFIMA_ASSETS
        } else {
            self.most_assets
        }
    }

    pub fn fewest_days(&self, options: &Options, assets: usize) -> usize {
        match self.family {
            Family::Auto | Family::Ewma { .. } => 1,
            Family::HarDrd | Family::HarMarket | Family::Har { .. } => {
                options.lags()[2] + super::har::FEWEST_ROWS
            }
            Family::War { .. } => options.lags()[2] + 78,
            Family::Bekk(_)
            | Family::Factors(_)
            | Family::Correlated(CorrelationForm::Regimes(_), _) => 250.max(3 * assets),
            Family::Varfima if options.full == Some(true) => 250,
            _ => 100,
        }
    }

    /// How often it is refitted, unless an option says. Learning a history means making each of its refits.
    pub fn refit_days(&self, assets: usize) -> usize {
        match self.family {
            Family::Auto
            | Family::HarDrd
            | Family::HarMarket
            | Family::Har { .. }
            | Family::Ewma { .. } => 1,
            Family::Garch {
                has_realized: false,
                ..
            }
            | Family::RealizedGarch { .. }
            | Family::Roll { .. }
                if assets <= 10 =>
            {
                5
            }
            _ => 22,
        }
    }

    pub fn option_keys(&self) -> Vec<&'static str> {
        let own: &[&str] = match self.family {
            Family::Ewma { .. } => return vec!["decay"],
            Family::Auto
            | Family::HarDrd
            | Family::HarMarket
            | Family::Har { of_cholesky: false } => {
                return vec!["window", "refit", "lags"];
            }
            Family::Har { of_cholesky: true } => return vec!["window", "refit", "lags", "pooled"],
            Family::Varfima => &["full", "bias_correction", "regressors", "subsampling"],
            Family::Arfima => &["log"],
            Family::War { is_har: true, .. } => &["lags"],
            Family::Garch { .. } => &["innovations", "mean"],
            Family::Correlated(CorrelationForm::Regimes(_), _) => {
                &["margins", "innovations", "mean", "regimes"]
            }
            Family::Correlated(CorrelationForm::Dynamic(Driver::Recent(_)), _) => {
                &["margins", "innovations", "mean", "span"]
            }
            Family::Correlated(..) => &["margins", "innovations", "mean"],
            Family::Factors(FactorForm::Orthogonal(_)) => &["components"],
            _ => &[],
        };
        [&["window", "refit", "iterations"], own].concat()
    }

    /// For a model that is fitted to a window, over these symbols.
    pub fn form(&self, spec: &WindowedSpec, symbols: &[String]) -> Form {
        let (options, lags) = (&spec.options, spec.options.lags());
        let two_step = |correlation| {
            Form::TwoStep(
                self.margins(options).expect("the margins were checked"),
                correlation,
            )
        };
        match self.family {
            Family::Auto | Family::HarDrd | Family::HarMarket | Family::Ewma { .. } => {
                unreachable!("these keep no window")
            }
            Family::Roll { is_realized } => Form::Roll { is_realized },
            Family::Har { of_cholesky } => Form::Har(HarForm {
                of_cholesky,
                is_pooled: of_cholesky && options.pooled != Some(false),
                lags,
                window: options.window(),
            }),
            Family::Varfima => Form::Varfima(VarfimaForm {
                is_full: options.full == Some(true),
                corrects_bias: options.bias_correction != Some(false),
                subsamples: options.subsampling == Some(true),
                regressors: options.regressors.clone().unwrap_or_default(),
            }),
            Family::Arfima => Form::Arfima {
                in_logs: options.log != Some(false),
            },
            Family::War { is_har, mixing } => {
                let group = |symbol| {
                    spec.groups
                        .iter()
                        .position(|group| group.contains(symbol))
                        .unwrap_or(spec.groups.len())
                };
                Form::War(WarForm {
                    is_har,
                    mixing,
                    lags,
                    groups: symbols.iter().map(group).collect(),
                })
            }
            Family::Garch { .. } | Family::RealizedGarch { .. } => two_step(CorrelationForm::Aside),
            Family::Correlated(CorrelationForm::Regimes(usual), _) => {
                two_step(CorrelationForm::Regimes(options.regimes.unwrap_or(usual)))
            }
            Family::Correlated(CorrelationForm::Dynamic(Driver::Recent(_)), _) => {
                two_step(CorrelationForm::Dynamic(Driver::Recent(
                    options.span.unwrap_or(22).max(symbols.len()),
                )))
            }
            Family::Correlated(correlation, _) => two_step(correlation),
            Family::Bekk(form) => Form::Bekk(form),
            Family::Factors(FactorForm::Orthogonal(all)) => {
                Form::Factors(FactorForm::Orthogonal(options.components.unwrap_or(all)))
            }
            Family::Factors(form) => Form::Factors(form),
        }
    }
}
