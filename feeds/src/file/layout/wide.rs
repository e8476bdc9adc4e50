//! Tables whose columns name their symbols: `AAA,BBB`, `AAA.Open,AAA.Close`, or a header of two
//! levels.

use std::collections::{HashMap, HashSet};

use tickrisk_market::wording::quoted;

use super::header::{ColumnNames, NO_PRICES};
use super::names::{self, Compound};
use super::{Declared, Layout, Prices, SymbolColumns};
use crate::text::RowError;

/// Words that come before or after a field's name, and are no symbol.
const QUALIFIERS: [&str; 16] = [
    "bid",
    "ask",
    "mid",
    "prev",
    "previous",
    "adj",
    "avg",
    "average",
    "mark",
    "index",
    "settlement",
    "strike",
    "time",
    "change",
    "unadjusted",
    "total",
];
/// A lone `close_usd` names its unit, and no symbol.
const CURRENCIES: [&str; 6] = ["usd", "eur", "gbp", "jpy", "chf", "usdt"];

/// The columns that carry one symbol's name.
struct Group<'a> {
    symbol: &'a str,
    /// The name of each one's field, and its column.
    fields: Vec<(&'a str, usize)>,
}

impl Group<'_> {
    fn columns(&self) -> impl Iterator<Item = usize> {
        self.fields.iter().map(|&(_, column)| column)
    }

    fn column(&self, role: &str) -> Option<usize> {
        self.fields
            .iter()
            .find(|(field, _)| names::price_field(field) == Some(role))
            .map(|&(_, column)| column)
    }
}

impl<'a> ColumnNames<'a> {
    /// Fills in the prices of a table that has no column for a price as such.
    pub(super) fn widen(&self, layout: &mut Layout) -> Result<(), RowError> {
        let is_other = |column: &usize| {
            let is_second_time = names::usual("time").contains(&self.keys[*column].as_str())
                || self.sample.is_text(*column);
            let is_time = [Some(layout.time), layout.date].contains(&Some(*column))
                || (is_second_time && self.sample.has_times(*column));
            !is_time && !self.names[*column].is_empty()
        };
        let others: Vec<usize> = (0..self.names.len()).filter(is_other).collect();
        let groups = self.groups(&others);
        let mut symbols = self.grouped_symbols(&groups, layout)?;
        let grouped: HashSet<usize> = groups.iter().flat_map(Group::columns).collect();
        let loose: Vec<usize> = others
            .into_iter()
            .filter(|column| !grouped.contains(column))
            .collect();
        let is_grouped = !symbols.is_empty();
        // Beside whole bars or returns, a further column is more likely an indicator than an asset.
        if layout.has_whole_bars || layout.declared != Declared::Nothing {
            layout.passed_over = loose
                .into_iter()
                .filter(|&column| !self.names[column].contains(':'))
                .collect();
        } else {
            let (assets, passed_over): (Vec<usize>, _) =
                loose.iter().partition(|&&column| self.is_asset(column));
            if !is_grouped && !self.options.wide {
                self.check_are_symbols(&assets, &loose, layout)?;
            }
            for close in assets {
                symbols.push(SymbolColumns::single(&self.names[close], close));
            }
            layout.passed_over = passed_over;
        }
        symbols.sort_by_key(|columns| columns.close);
        self.check_are_distinct(&symbols, layout)?;
        layout.prices = match symbols.as_slice() {
            [] => return Err(RowError::Broken(NO_PRICES.to_owned())),
            [only] if is_grouped && CURRENCIES.contains(&only.symbol.to_lowercase().as_str()) => {
                layout.adjusted = only.adjusted;
                Prices::Bar {
                    close: only.close,
                    open: only.open,
                }
            }
            [only] if names::is_generic(&only.symbol) => Prices::Trade(only.close),
            _ => Prices::Wide(symbols.into()),
        };
        Ok(())
    }

    /// Gathers the columns with compound names by their symbols, in order of meeting.
    fn groups(&self, columns: &[usize]) -> Vec<Group<'a>> {
        let mut groups: Vec<Group<'a>> = Vec::new();
        let mut places = HashMap::new();
        for &column in columns {
            let Some(Compound { symbol, field }) = Compound::split(&self.names[column]) else {
                continue;
            };
            let place = *places.entry(symbol).or_insert(groups.len());
            if place == groups.len() {
                groups.push(Group {
                    symbol,
                    fields: Vec::new(),
                });
            }
            groups[place].fields.push((field, column));
        }
        groups
    }

    /// The symbols that have a close among their columns. Notes in `layout` what kind of figure
    /// that is.
    fn grouped_symbols(
        &self,
        groups: &[Group<'_>],
        layout: &mut Layout,
    ) -> Result<Vec<SymbolColumns>, RowError> {
        let has_both_sides = ["bid", "ask"]
            .iter()
            .all(|side| groups.iter().any(|group| names::key(group.symbol) == *side));
        let is_symbol = |group: &&Group<'_>| {
            let key = names::key(group.symbol);
            let is_side = has_both_sides && matches!(key.as_str(), "bid" | "ask");
            !is_side && (names::is_capitals(group.symbol) || !QUALIFIERS.contains(&key.as_str()))
        };
        layout.declared = self.declared_by(groups);
        let mut symbols = Vec::new();
        for group in groups.iter().filter(is_symbol) {
            if layout.declared != Declared::Nothing {
                if let Some(column) = group.column("return") {
                    symbols.push(SymbolColumns::single(group.symbol, column));
                }
            } else if let Some(close) = self.close_of(group) {
                let adjusted = group
                    .column("adjusted")
                    .filter(|&column| self.chosen_field.is_none() || column == close);
                let open = group.column("open").filter(|_| adjusted != Some(close));
                layout.has_whole_bars |= ["open", "high", "low"]
                    .iter()
                    .all(|role| group.column(role).is_some());
                // A second close under the same name is kept, for the check that the symbols
                // differ.
                for twin in group.columns() {
                    if self.names[twin] == self.names[close] {
                        symbols.push(SymbolColumns {
                            symbol: group.symbol.to_owned(),
                            close: twin,
                            open,
                            adjusted,
                        });
                    }
                }
            } else if group.column("bid").is_some() && group.column("ask").is_some() {
                return Err(RowError::ambiguous(
                    format!(
                        "{} has a bid and an ask in columns of its own",
                        quoted(group.symbol)
                    ),
                    "write a row for each symbol, or choose one pair with --columns bid=…,ask=…",
                ));
            } else {
                layout.passed_over.extend(group.columns());
            }
        }
        Ok(symbols)
    }

    /// The column of the field that the user has chosen, or else of the symbol's close.
    fn close_of(&self, group: &Group<'_>) -> Option<usize> {
        match &self.chosen_field {
            Some(key) => group
                .fields
                .iter()
                .find(|(field, _)| names::key(field) == *key)
                .map(|&(_, column)| column),
            None => group
                .column("close")
                .or(group.column("price"))
                .or(group.column("adjusted")),
        }
    }

    /// Whether the symbols' returns are to be read in place of their prices, and of which kind they
    /// say they are.
    fn declared_by(&self, groups: &[Group<'_>]) -> Declared {
        let is_history = self.names.iter().any(|name| name.starts_with("return:"));
        let has_returns = groups.iter().any(|group| group.column("return").is_some());
        let has_prices = groups.iter().any(|group| self.close_of(group).is_some());
        let wants_returns = is_history || self.options.returns.is_some() || !has_prices;
        let is_log = |name: &String| {
            name.starts_with("cov:") || name.to_lowercase().replace('_', "").contains("logret")
        };
        if !has_returns || !wants_returns || self.chosen_field.is_some() {
            Declared::Nothing
        } else if self.names.iter().any(is_log) {
            Declared::LogReturns
        } else {
            Declared::Returns
        }
    }

    /// Whether a column with a plain name holds an asset's figures, and not a volume or the like.
    fn is_asset(&self, column: usize) -> bool {
        let name = &self.names[column];
        if names::is_volume(name) || self.sample.is_text(column) {
            return false;
        }
        if self.options.wide {
            return true;
        }
        if !names::is_accessory(name) {
            return !self.sample.moves_like_a_volume(column);
        }
        // SIZE and OI are tickers, and `Low Vol` is a fund.
        let has_several_words = name.contains(' ') && !names::key(name).ends_with("splits");
        let is_return = self.sample.has_fractions(column) && self.sample.has_negatives(column);
        let is_ticker =
            names::is_capitals(name) && names::could_be_ticker(name) && self.keys[column] != "vwap";
        ((is_ticker || has_several_words) && self.sample.moves_like_a_price(column))
            || (is_ticker && (is_return || self.sample.is_blank(column)))
    }

    /// Fails where the columns look more like one symbol's fields, under names that are not known.
    fn check_are_symbols(
        &self,
        assets: &[usize],
        loose: &[usize],
        layout: &Layout,
    ) -> Result<(), RowError> {
        let is_ticker = |column: usize| names::is_capitals(&self.names[column]);
        let fields: Vec<&str> = assets
            .iter()
            .filter_map(|&column| names::price_field(&self.names[column]))
            .collect();
        let has_bar = ["open", "high", "low"]
            .iter()
            .all(|role| fields.contains(role))
            && assets.len() <= 5;
        let has_field_words =
            2 * fields.len() >= assets.len() && !assets.iter().all(|&column| is_ticker(column));
        let is_lone_word = match *assets {
            [only] => {
                !is_ticker(only) && !layout.is_dated() && !names::is_generic(&self.names[only])
            }
            _ => false,
        };
        let is_lone_field = assets.len() == 1 && !fields.is_empty();
        let is_long = loose.iter().any(|&column| self.sample.is_text(column))
            && self.sample.has_repeats(layout.time);
        if has_bar || has_field_words || is_lone_word || is_lone_field || is_long {
            return Err(RowError::Broken(NO_PRICES.to_owned()));
        }
        let ends_a_bar =
            |&&close: &&usize| !is_ticker(close) && self.sample.open_before(close).is_some();
        match assets
            .iter()
            .skip(3)
            .take(3)
            .find(ends_a_bar)
            .filter(|_| assets.len() <= 8 && self.sample.rows.len() >= 8)
        {
            Some(&close) => Err(RowError::Ambiguous {
                cause: format!(
                    "the four columns up to {} look like one symbol's bars",
                    layout.label(close)
                ),
                help: format!(
                    "pass --columns open={},close={}, or --wide if each is a symbol",
                    close - 2,
                    close + 1
                ),
            }),
            None => Ok(()),
        }
    }

    /// Fails unless each symbol has one column of prices, and all share one column of times.
    fn check_are_distinct(
        &self,
        symbols: &[SymbolColumns],
        layout: &Layout,
    ) -> Result<(), RowError> {
        let mut seen = HashSet::new();
        if let Some(twin) = symbols.iter().find(|columns| !seen.insert(&columns.symbol)) {
            let cause = format!("two columns hold the prices of {}", quoted(&twin.symbol));
            return Err(RowError::ambiguous(cause, "remove or rename one of them"));
        }
        let between = symbols
            .first()
            .zip(symbols.last())
            .map_or(0..0, |(first, last)| first.close..last.close);
        let is_time = |&column: &usize| {
            column != layout.time && self.sample.is_text(column) && self.sample.has_times(column)
        };
        match between.into_iter().find(is_time) {
            Some(column) => Err(RowError::ambiguous(
                format!(
                    "column {} has dates of its own, so the sheet holds tables side by side",
                    column + 1
                ),
                "give each table a file or a sheet, or put them all under one column of dates",
            )),
            None => Ok(()),
        }
    }
}
