//! Finds the portfolios that a study tests, and their prices, in the configuration and the state.

use anyhow::{anyhow, bail};
use tickrisk_engine::renamed::RecordJoiner;
use tickrisk_engine::risk::portfolio::PortfolioSpec;
use tickrisk_engine::risk::valuation::Valuer;
use tickrisk_service::store::history::History;
use tickrisk_studies::dataset::Dataset;
use tickrisk_studies::holdings::{
    EQUAL_WEIGHT, Pricing, Subject, Valuation, ValuationError, assets_to_price, equal_weight,
};
use tickrisk_studies::report::table::listed;

use crate::config::{Config, UsageError};

/// Values the configured portfolios, or equal weights if there are none for this history.
pub(super) fn of_all(dataset: &Dataset, config: &Config) -> anyhow::Result<Valuation> {
    let names = config.portfolio_names();
    if names.is_empty() {
        return value(dataset, config, &[equal_weight()]);
    }
    // A configuration that shares no symbol with the history is another book's.
    if let Some(own) = config.symbols()?
        && !own.iter().any(|symbol| dataset.symbols().contains(symbol))
    {
        let mut valuation = value(dataset, config, &[equal_weight()])?;
        valuation.warnings.push(format!(
            "equal weights were tested, NOT the configured {}: the configuration's symbols are {}, \
             and the study's are {}",
            listed(&names),
            listed(&own),
            listed(dataset.symbols())
        ));
        return Ok(valuation);
    }
    value(dataset, config, &configured(dataset, config)?)
}

/// The configured portfolio of this name, or `equal-weight`, as a single series.
pub(super) fn as_subject(dataset: Dataset, config: &Config, name: &str) -> anyhow::Result<Subject> {
    let portfolios = named(&dataset, config, name)?;
    let valuation = value(&dataset, config, &portfolios)?;
    Subject::portfolio(dataset, name, valuation)
        .map_err(|error| anyhow!("{error}\n  help: choose assets whose histories overlap"))
}

fn named(dataset: &Dataset, config: &Config, name: &str) -> anyhow::Result<Vec<PortfolioSpec>> {
    let mut names = config.portfolio_names();
    if names.iter().any(|configured| configured == name) {
        let mut portfolios = configured(dataset, config)?;
        portfolios.retain(|portfolio| portfolio.name == name);
        return Ok(portfolios);
    }
    if name == EQUAL_WEIGHT {
        return Ok(vec![equal_weight()]);
    }
    names.push(EQUAL_WEIGHT.into());
    bail!(UsageError(format!(
        "there is no portfolio {name:?}\n  help: choose from {}",
        listed(&names)
    )))
}

/// The configured portfolios over the study's symbols, which must include all that they hold.
fn configured(dataset: &Dataset, config: &Config) -> Result<Vec<PortfolioSpec>, UsageError> {
    config.holdings(dataset.symbols()).map_err(|error| {
        let mut absent = Vec::from_iter(config.held_symbols());
        absent.retain(|symbol| !dataset.symbols().contains(symbol));
        if absent.is_empty() {
            return error;
        }
        UsageError(format!(
            "{error}\n  help: the portfolios hold {}, which the study lacks. \
             Add the prices, widen --symbols, or pass another --config",
            listed(&absent)
        ))
    })
}

/// Values the portfolios at the history's prices, or at the stored state's where it has none.
fn value(
    dataset: &Dataset,
    config: &Config,
    portfolios: &[PortfolioSpec],
) -> anyhow::Result<Valuation> {
    let symbols = dataset.symbols();
    let instruments = config.instruments_for(symbols)?;
    let to_price = assets_to_price(portfolios, &Valuer::new(&instruments, symbols));
    let mut prices = dataset.prices().clone();
    if !prices.has_all(&to_price) {
        let stored = History::new(&config.state_dir());
        let mut joiner = RecordJoiner::new(config.renames()?);
        let mut over_symbols = |mut record| {
            joiner.join(&mut record);
            record.over(symbols)
        };
        let records = stored.days().map(|day| day.map(&mut over_symbols));
        prices.fill_in(&to_price, records)?;
    }
    let pricing = Pricing {
        prices,
        actions: config.declared_actions()?,
        instruments,
    };
    Ok(Valuation::of(dataset, portfolios, pricing).map_err(explain)?)
}

fn explain(error: ValuationError) -> UsageError {
    let ValuationError::Unpriced { portfolio, symbols } = error else {
        return UsageError(error.to_string());
    };
    UsageError(format!(
        "the portfolio {portfolio:?} is given in units, and neither the history nor the stored \
         state has a price for {}\n  \
         help: pass files of prices, add a column price:{} to the history file, or give the \
         portfolio as `weights` and `value`",
        listed(&symbols),
        symbols[0]
    ))
}
