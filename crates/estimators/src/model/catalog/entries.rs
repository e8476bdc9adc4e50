//! The list of models. The most assets that each bears is what its fit and its window can afford.

use super::{Entry, Family};
use crate::model::correlation::CorrelationForm;
use crate::model::correlation::dynamic::Driver;
use crate::model::joint::bekk::BekkForm;
use crate::model::joint::factors::FactorForm;
use crate::model::realized::war::Mixing;
use crate::model::variance::garch::Response;

/// Any number of assets, since a book has no more than this.
const ANY: usize = 2000;

/// Every model, group by group.
pub fn all() -> Vec<Entry> {
    let auto = Entry {
        name: "auto".into(),
        summary: "har-market, or dcc on daily returns; in a large book har-factor or market-factor"
            .into(),
        family: Family::Auto,
        most_assets: ANY,
    };
    let mut entries = vec![auto];
    entries.extend(moving_averages());
    entries.extend(realized_autoregressions());
    entries.extend(wishart_autoregressions());
    entries.extend(univariate_garches());
    entries.extend(realized_garches());
    entries.extend(conditional_correlations());
    entries.extend(bekks());
    entries.extend(factor_garches());
    entries.push(Entry {
        name: "market-factor".into(),
        summary: "a market with a GJR variance, and a shrunk rest".into(),
        family: Family::MarketFactor,
        most_assets: ANY,
    });
    entries
}

fn moving_averages() -> Vec<Entry> {
    vec![
        Entry {
            name: "riskmetrics".into(),
            summary: "moving average of squared returns".into(),
            family: Family::Ewma { is_realized: false },
            most_assets: ANY,
        },
        Entry {
            name: "roll".into(),
            summary: "the same with a fitted decay".into(),
            family: Family::Roll { is_realized: false },
            most_assets: 100,
        },
        Entry {
            name: "rewma".into(),
            summary: "moving average of realized covariances".into(),
            family: Family::Ewma { is_realized: true },
            most_assets: ANY,
        },
        Entry {
            name: "rroll".into(),
            summary: "the same with a fitted decay".into(),
            family: Family::Roll { is_realized: true },
            most_assets: 100,
        },
    ]
}

fn realized_autoregressions() -> Vec<Entry> {
    vec![
        Entry {
            name: "har".into(),
            summary: "HAR of each entry".into(),
            family: Family::Har { of_cholesky: false },
            most_assets: 100,
        },
        Entry {
            name: "har-cholesky".into(),
            summary: "HAR of the Cholesky factor".into(),
            family: Family::Har { of_cholesky: true },
            most_assets: 100,
        },
        Entry {
            name: "har-drd".into(),
            summary: "HAR of log variances, and of correlations".into(),
            family: Family::HarDrd,
            most_assets: ANY,
        },
        Entry {
            name: "har-market".into(),
            summary: "the same with the common level apart, and leverage".into(),
            family: Family::HarMarket,
            most_assets: ANY,
        },
        Entry {
            name: "har-factor".into(),
            summary: "the same with its correlations reduced to factors".into(),
            family: Family::HarFactor,
            most_assets: ANY,
        },
        Entry {
            name: "varfima".into(),
            summary: "long memory in the Cholesky factor".into(),
            family: Family::Varfima,
            most_assets: 30,
        },
        Entry {
            name: "arfima".into(),
            summary: "long memory in each series by itself".into(),
            family: Family::Arfima,
            most_assets: 30,
        },
    ]
}

/// `war` and `har-war`, each with every shape of its matrices.
fn wishart_autoregressions() -> Vec<Entry> {
    let mixings = [
        Mixing::Full,
        Mixing::Block,
        Mixing::RestrictedBlock,
        Mixing::Diagonal,
        Mixing::RestrictedDiagonal,
    ];
    let mut entries = Vec::new();
    for is_har in [false, true] {
        entries.extend(mixings.map(|mixing| wishart_autoregression(is_har, mixing)));
    }
    entries
}

fn wishart_autoregression(is_har: bool, mixing: Mixing) -> Entry {
    let stem = if is_har { "har-war" } else { "war" };
    let past = if is_har { "three spans" } else { "yesterday" };
    let entry = |suffix: &str, shape: &str, most_assets| Entry {
        name: format!("{stem}{suffix}"),
        summary: format!("Wishart autoregression on {past}, {shape}"),
        family: Family::War { is_har, mixing },
        most_assets,
    };
    match mixing {
        Mixing::Full => entry("", "full", 12),
        Mixing::Block => entry("-block", "full within groups", 12),
        Mixing::RestrictedBlock => entry("-restricted-block", "one weight across each group", 30),
        Mixing::Diagonal => entry("-diagonal", "one weight an asset", 30),
        Mixing::RestrictedDiagonal => entry("-restricted-diagonal", "one weight a group", 30),
    }
}

/// Each response to a shock, without and with a realized term.
fn univariate_garches() -> Vec<Entry> {
    let mut entries = Vec::new();
    for (name, response, summary) in [
        ("arch", Response::Arch, "ARCH(1)"),
        ("garch", Response::Garch, "GARCH(1,1)"),
        ("gjr", Response::Gjr, "GARCH in which falls count more"),
        ("pgarch", Response::Power, "GJR with a fitted power"),
    ] {
        let family = |has_realized| Family::Garch {
            response,
            has_realized,
        };
        entries.push(Entry {
            name: name.into(),
            summary: summary.into(),
            family: family(false),
            most_assets: ANY,
        });
        entries.push(Entry {
            name: format!("{name}-x"),
            summary: "the same plus a forecast of realized variance".into(),
            family: family(true),
            most_assets: ANY,
        });
    }
    entries
}

fn realized_garches() -> Vec<Entry> {
    vec![
        Entry {
            name: "realized-garch".into(),
            summary: "log variance driven by realized variance".into(),
            family: Family::RealizedGarch { is_linear: false },
            most_assets: ANY,
        },
        Entry {
            name: "realized-garch-linear".into(),
            summary: "the same without logs".into(),
            family: Family::RealizedGarch { is_linear: true },
            most_assets: ANY,
        },
    ]
}

fn conditional_correlations() -> Vec<Entry> {
    let dynamic = |driver, margins| Family::Correlated(CorrelationForm::Dynamic(driver), margins);
    vec![
        Entry {
            name: "ccc".into(),
            summary: "GARCH variances, constant correlation".into(),
            family: dynamic(Driver::None, "garch"),
            most_assets: ANY,
        },
        Entry {
            name: "ccc-x".into(),
            summary: "the same with garch-x variances".into(),
            family: dynamic(Driver::None, "garch-x"),
            most_assets: ANY,
        },
        Entry {
            name: "dcc".into(),
            summary: "GARCH variances, dynamic correlation".into(),
            family: dynamic(Driver::Shocks, "garch"),
            most_assets: ANY,
        },
        Entry {
            name: "dcc-x".into(),
            summary: "the same with realized terms in both".into(),
            family: dynamic(Driver::ShocksAndForecast, "garch-x"),
            most_assets: 100,
        },
        Entry {
            name: "dcc-tse-tsui".into(),
            summary: "correlation driven by that of recent days".into(),
            // The span is set from the options and the number of assets.
            family: dynamic(Driver::Recent(0), "garch"),
            most_assets: 100,
        },
        Entry {
            name: "realized-dcc".into(),
            summary: "correlation driven by realized correlation".into(),
            family: dynamic(Driver::Realized, "realized-garch"),
            most_assets: 100,
        },
        Entry {
            name: "rsdc".into(),
            summary: "correlation that switches between regimes".into(),
            family: Family::Correlated(CorrelationForm::Regimes(2), "garch"),
            most_assets: 30,
        },
    ]
}

fn bekks() -> Vec<Entry> {
    vec![
        Entry {
            name: "bekk".into(),
            summary: "BEKK with full matrices".into(),
            family: Family::Bekk(BekkForm::Full),
            most_assets: 6,
        },
        Entry {
            name: "bekk-diagonal".into(),
            summary: "BEKK with diagonal matrices".into(),
            family: Family::Bekk(BekkForm::Diagonal),
            most_assets: 12,
        },
        Entry {
            name: "bekk-scalar".into(),
            summary: "BEKK with two weights".into(),
            family: Family::Bekk(BekkForm::Scalar),
            most_assets: 12,
        },
        Entry {
            name: "bekk-x".into(),
            summary: "diagonal BEKK plus a realized forecast".into(),
            family: Family::Bekk(BekkForm::Realized),
            most_assets: 12,
        },
        Entry {
            name: "dvec".into(),
            summary: "a GARCH for each entry".into(),
            family: Family::Bekk(BekkForm::Dvec),
            most_assets: 6,
        },
    ]
}

fn factor_garches() -> Vec<Entry> {
    vec![
        Entry {
            name: "factor-garch".into(),
            summary: "one GARCH factor".into(),
            family: Family::Factors(FactorForm::Single),
            most_assets: 100,
        },
        Entry {
            name: "full-factor-garch".into(),
            summary: "GARCH factors with triangular loadings".into(),
            family: Family::Factors(FactorForm::Triangular),
            most_assets: 30,
        },
        Entry {
            name: "o-garch".into(),
            summary: "GARCH on principal components".into(),
            family: Family::Factors(FactorForm::Orthogonal(ANY)),
            most_assets: 100,
        },
        Entry {
            name: "go-garch".into(),
            summary: "GARCH on a fitted rotation of them".into(),
            family: Family::Factors(FactorForm::Rotated),
            most_assets: 15,
        },
    ]
}
