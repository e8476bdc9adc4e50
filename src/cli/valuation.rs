//! The portfolios that a study tests: the configured ones, turned into weights at known prices.

use anyhow::bail;
use jiff::civil::Date;
use serde::Serialize;
use tickrisk_engine::record::Record;
use tickrisk_engine::risk::portfolio::{Holding, PortfolioSpec};
use tickrisk_market::actions::ActionKind;
use tickrisk_service::store::history::History;
use tickrisk_studies::holdings::Weights;
use tickrisk_studies::report::Section;
use tickrisk_studies::report::table::{amount, listed, share};

use super::days::Days;
use crate::config::UsageError;

/// How many of a portfolio's largest holdings a terminal is shown.
const MOST_HOLDINGS_IN_TEXT: usize = 15;

/// An asset's closing price, as it was traded on that date.
#[derive(Clone, Copy, Debug)]
pub(super) struct Quote {
    date: Date,
    price: f64,
}

/// By asset, the close to value it at: its last one up to a date, or failing that its first one after.
pub(super) struct Quotes {
    up_to: Option<Date>,
    by_asset: Vec<Option<Quote>>,
}

impl Quotes {
    pub fn new(assets: usize, up_to: Option<Date>) -> Self {
        Self {
            up_to,
            by_asset: vec![None; assets],
        }
    }

    /// Takes the closes of the next day.
    pub fn take(&mut self, record: &Record) {
        let date = record.day.date;
        let is_in_time = self.up_to.is_none_or(|up_to| date <= up_to);
        for (quote, &price) in self.by_asset.iter_mut().zip(&record.prices) {
            if price > 0.0 && (is_in_time || quote.is_none()) {
                *quote = Some(Quote { date, price });
            }
        }
    }
}

/// One holding, as a report shows it. What is unknown, or has no meaning for the portfolio, is none.
#[derive(Serialize)]
pub(super) struct Line {
    portfolio: String,
    symbol: String,
    /// As they are configured: shares, coins or contracts.
    units: Option<f64>,
    multiplier: f64,
    price: Option<f64>,
    price_date: Option<Date>,
    exposure: Option<f64>,
    weight: f64,
}

/// The portfolios under study, with what a reader needs to check them.
#[derive(Default)]
pub(super) struct Valuation {
    pub portfolios: Vec<Weights>,
    /// By portfolio, and from its largest holding.
    pub lines: Vec<Line>,
    pub warnings: Vec<String>,
}

impl Valuation {
    /// The configured portfolios, or else equal weights.
    pub fn of_all(history: &Days) -> anyhow::Result<Self> {
        let names = history.config.portfolio_names();
        if names.is_empty() {
            return Self::of_equal_weights(history);
        }
        let listed_symbols = history.config.symbols()?;
        if let Some(own) =
            listed_symbols.filter(|own| !own.iter().any(|symbol| history.symbols.contains(symbol)))
        {
            let mut valuation = Self::of_equal_weights(history)?;
            valuation.warnings.push(format!(
                "equal weights were tested, NOT the configured {}: the configuration's symbols are {}, and the \
                 study's are {}",
                listed(&names),
                listed(&own),
                listed(&history.symbols)
            ));
            return Ok(valuation);
        }
        Self::of(history, configured(history)?)
    }

    /// The configured portfolio of this name, or `equal-weight`.
    pub fn of_one(history: &Days, name: &str) -> anyhow::Result<Self> {
        let mut names = history.config.portfolio_names();
        if names.iter().any(|configured| configured == name) {
            return Self::of(
                history,
                configured(history)?
                    .into_iter()
                    .filter(|spec| spec.name == name)
                    .collect(),
            );
        }
        if name == Weights::EQUAL {
            return Self::of_equal_weights(history);
        }
        names.push(Weights::EQUAL.into());
        bail!(UsageError(format!(
            "there is no portfolio {name:?}\n  help: choose from {}",
            listed(&names)
        )))
    }

    fn of_equal_weights(history: &Days) -> anyhow::Result<Self> {
        let spec = PortfolioSpec {
            name: Weights::EQUAL.into(),
            holding: Holding::Even { value: 1.0 },
            var_limit: None,
        };
        Self::of(history, vec![spec])
    }

    fn of(history: &Days, specs: Vec<PortfolioSpec>) -> anyhow::Result<Self> {
        let Days {
            symbols, config, ..
        } = history;
        let mut valuation = Self::default();
        let in_units: Vec<usize> = (0..symbols.len())
            .filter(|&asset| specs.iter().any(|spec| units_of(spec, asset).is_some()))
            .collect();
        let mut quotes = history.quotes.by_asset.clone();
        fill_from_state(history, &in_units, &mut quotes)?;
        valuation.warn_of_other_days(history, &in_units, &quotes);
        valuation.allow_for_splits(history, &in_units, &mut quotes)?;

        let multipliers =
            config.multipliers(&config.symbols()?.unwrap_or_else(|| symbols.clone()))?;
        for spec in specs {
            let exposures = exposures(&spec, symbols, &quotes)?;
            let weights = match &spec.holding {
                Holding::Even { .. } => Weights::equal(symbols.len()),
                Holding::Weights { weights, .. } => {
                    Weights::fixed(spec.name.clone(), weights.clone())
                }
                Holding::Units(_) => Weights::of_exposures(spec.name.clone(), &exposures),
            };
            let line = |(asset, weight): (usize, f64)| {
                let multiplier = multipliers.get(&symbols[asset]).copied().unwrap_or(1.0);
                Line {
                    portfolio: spec.name.clone(),
                    symbol: symbols[asset].clone(),
                    units: units_of(&spec, asset).map(|units| units / multiplier),
                    multiplier,
                    price: quotes[asset].map(|quote| quote.price),
                    price_date: quotes[asset].map(|quote| quote.date),
                    exposure: exposures.get(asset).copied(),
                    weight,
                }
            };
            let held = weights
                .shares(|_| true)
                .into_iter()
                .enumerate()
                .filter(|&(_, weight)| weight != 0.0);
            let mut lines: Vec<Line> = held.map(line).collect();
            lines.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
            valuation.lines.extend(lines);
            valuation.portfolios.push(weights);
        }
        Ok(valuation)
    }

    fn warn_of_other_days(&mut self, history: &Days, assets: &[usize], quotes: &[Option<Quote>]) {
        let up_to = history.quotes.up_to;
        let Some(last) = history
            .days
            .iter()
            .rfind(|day| up_to.is_none_or(|up_to| day.date <= up_to))
        else {
            return;
        };
        let of_another_day = |&asset: &usize| {
            let quote = quotes[asset].filter(|quote| quote.date != last.date)?;
            Some(format!("{} ({})", history.symbols[asset], quote.date))
        };
        let others: Vec<String> = assets.iter().filter_map(of_another_day).collect();
        if !others.is_empty() {
            self.warnings.push(format!(
                "the history has no price on {} for some holdings, so the close of another day values {}",
                last.date,
                listed(&others)
            ));
        }
    }

    /// Puts each price on the terms of the history's last day, which are those that the units are taken to be on.
    fn allow_for_splits(
        &mut self,
        history: &Days,
        assets: &[usize],
        quotes: &mut [Option<Quote>],
    ) -> anyhow::Result<()> {
        let first = history.days[0].date;
        let last = history.days[history.days.len() - 1].date;
        for action in history.config.declared_actions()?.iter() {
            let ActionKind::Split(ratio) = action.kind else {
                continue;
            };
            let Some(&asset) = assets
                .iter()
                .find(|&&asset| history.symbols[asset] == action.symbol)
            else {
                continue;
            };
            let Some(quote) = &mut quotes[asset] else {
                continue;
            };
            let is_inside = first <= action.date && action.date <= last;
            let is_before_quote = action.date <= quote.date;
            if action.date <= last && !is_before_quote {
                quote.price /= ratio;
            } else if action.date > last && is_before_quote {
                quote.price *= ratio;
            } else if !is_inside {
                continue;
            }
            self.warnings.push(format!(
                "{} has a declared split of {ratio} on {}. Its configured units are taken as those held on {last}, \
                 the history's last day; restate them if they are on other terms",
                action.symbol, action.date
            ));
        }
        Ok(())
    }

    /// A table for each portfolio.
    pub fn sections(&self) -> impl Iterator<Item = Section> {
        self.lines
            .chunk_by(|a, b| a.portfolio == b.portfolio)
            .map(|lines| {
                let cell = |value: Option<f64>| amount(value.unwrap_or(f64::NAN));
                let row = |line: &Line| {
                    let date = line.price_date.map_or("-".into(), |date| date.to_string());
                    vec![
                        line.symbol.clone(),
                        cell(line.units),
                        cell(line.price),
                        date,
                        cell(line.exposure),
                        share(line.weight),
                    ]
                };
                let header = ["symbol", "units", "price", "close of", "exposure", "weight"];
                let section = Section::new(
                    format!("Holdings of {}", lines[0].portfolio),
                    &header,
                    lines.iter().map(row),
                );
                section.cut_in_text(MOST_HOLDINGS_IN_TEXT)
            })
    }
}

/// The configured portfolios over the study's symbols, which must include all that they hold.
fn configured(history: &Days) -> Result<Vec<PortfolioSpec>, UsageError> {
    let held = history.config.held_symbols();
    let absent: Vec<String> = held
        .into_iter()
        .filter(|symbol| !history.symbols.contains(symbol))
        .collect();
    history.config.holdings(&history.symbols).map_err(|error| {
        if absent.is_empty() {
            return error;
        }
        UsageError(format!(
            "{error}\n  help: the portfolios hold {}, which the study lacks. Add the prices, widen --symbols, or pass \
             another --config",
            listed(&absent)
        ))
    })
}

/// The units of the underlying, if the portfolio is given in units and holds this asset.
fn units_of(spec: &PortfolioSpec, asset: usize) -> Option<f64> {
    match &spec.holding {
        Holding::Units(units) if units[asset] != 0.0 => Some(units[asset]),
        _ => None,
    }
}

/// Takes the stored state's prices for those of `assets` that the history has none for.
fn fill_from_state(
    history: &Days,
    assets: &[usize],
    quotes: &mut [Option<Quote>],
) -> anyhow::Result<()> {
    let lacking: Vec<usize> = assets
        .iter()
        .copied()
        .filter(|&asset| quotes[asset].is_none())
        .collect();
    if lacking.is_empty() {
        return Ok(());
    }
    let mut stored = Quotes::new(quotes.len(), history.quotes.up_to);
    for record in History::new(&history.config.state_dir()).days() {
        stored.take(&record?.over(&history.symbols));
    }
    for asset in lacking {
        quotes[asset] = stored.by_asset[asset];
    }
    Ok(())
}

/// The money in each asset; empty for equal weights, which have no value.
fn exposures(
    spec: &PortfolioSpec,
    symbols: &[String],
    quotes: &[Option<Quote>],
) -> Result<Vec<f64>, UsageError> {
    let units = match &spec.holding {
        Holding::Even { .. } => return Ok(Vec::new()),
        Holding::Weights { weights, value } => {
            return Ok(weights.iter().map(|weight| weight * value).collect());
        }
        Holding::Units(units) => units,
    };
    let is_unpriced = |&asset: &usize| units[asset] != 0.0 && quotes[asset].is_none();
    let unpriced: Vec<String> = (0..symbols.len())
        .filter(is_unpriced)
        .map(|asset| symbols[asset].clone())
        .collect();
    if let Some(first) = unpriced.first() {
        return Err(UsageError(format!(
            "the portfolio {:?} is given in units, and neither the history nor the stored state has a price for {}\n  \
             help: pass files of prices, add a column price:{first} to the history file, or give the portfolio as \
             `weights` and `value`",
            spec.name,
            listed(&unpriced)
        )));
    }
    Ok(units
        .iter()
        .zip(quotes)
        .map(|(units, quote)| quote.map_or(0.0, |quote| units * quote.price))
        .collect())
}
