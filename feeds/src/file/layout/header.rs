//! Gives the columns of a header their roles.

use tickrisk_market::wording::quoted;

use super::first_rows::FirstRows;
use super::names::{self, Compound};
use super::{Declared, Layout, Prices, Withdrawal};
use crate::file::ReadOptions;
use crate::text::{Row, RowError};
use crate::venue::PriceKind;

pub(super) const NO_PRICES: &str = "no `price` column, nor `bid` and `ask`, nor `close`";

/// A header, with all that helps to read it.
pub(super) struct ColumnNames<'a> {
    pub names: &'a [String],
    /// Each name as [`names::key`] gives it.
    pub keys: Vec<String>,
    pub sample: FirstRows<'a>,
    pub options: &'a ReadOptions,
    /// The roles that the user has given to columns.
    chosen: Vec<(&'a str, usize)>,
    /// The field that the user has named as the close, where each symbol has a column of that name.
    pub chosen_field: Option<String>,
}

/// Spells out the one-letter names of many APIs' bars. Tickers would be capitals.
fn spell_out_letters(names: &[String], keys: &mut [String]) {
    if ["o", "h", "l", "c"]
        .iter()
        .all(|letter| names.iter().any(|name| name == letter))
    {
        let words = [
            ("t", "time"),
            ("o", "open"),
            ("h", "high"),
            ("l", "low"),
            ("c", "close"),
            ("T", "symbol"),
        ];
        for (name, key) in names.iter().zip(keys) {
            if let Some((_, word)) = words.iter().find(|(letter, _)| letter == name) {
                *key = (*word).to_owned();
            }
        }
    }
}

impl<'a> ColumnNames<'a> {
    /// The names are all empty where there is no header.
    pub fn new(
        names: &'a [String],
        sample: &'a [Row],
        options: &'a ReadOptions,
    ) -> Result<Self, RowError> {
        let mut keys: Vec<String> = names.iter().map(|name| names::key(name)).collect();
        spell_out_letters(names, &mut keys);
        let mut chosen = Vec::new();
        let mut chosen_field = None;
        for (role, name) in &options.columns {
            let key = names::key(name);
            let by_number = name
                .parse::<usize>()
                .ok()
                .and_then(|number| number.checked_sub(1));
            let by_number = by_number.filter(|&column| column < names.len());
            // A header of numbers is pandas' own, which counts from 0.
            let by_name = || {
                names
                    .iter()
                    .position(|known| known == name)
                    .or_else(|| keys.iter().position(|known| *known == key))
            };
            let is_field = |known: &String| {
                Compound::split(known).is_some_and(|known| names::key(known.field) == key)
            };
            match by_number.or_else(by_name) {
                Some(column) => chosen.push((role.as_str(), column)),
                None if matches!(role.as_str(), "close" | "price")
                    && names.iter().any(is_field) =>
                {
                    chosen_field = Some(key)
                }
                None => return Err(RowError::Broken(format!("no column {}", quoted(name)))),
            }
        }
        Ok(Self {
            names,
            keys,
            sample: FirstRows::new(sample, options),
            options,
            chosen,
            chosen_field,
        })
    }

    fn chosen(&self, role: &str) -> Option<usize> {
        self.chosen
            .iter()
            .find(|(chosen, _)| *chosen == role)
            .map(|&(_, column)| column)
    }

    fn with_keys(&self, wanted: &'static [&'static str]) -> impl Iterator<Item = usize> {
        wanted.iter().flat_map(move |wanted| {
            (0..self.keys.len()).filter(move |&column| self.keys[column] == *wanted)
        })
    }

    /// The columns with one of a role's usual names, the likeliest first.
    fn candidates(&self, role: &str) -> impl Iterator<Item = usize> {
        self.with_keys(names::usual(role))
            .filter(|column| self.chosen.iter().all(|(_, taken)| taken != column))
    }

    /// The column that the user has chosen for a role, or else the likeliest one.
    pub fn find(&self, role: &str) -> Option<usize> {
        self.chosen(role).or_else(|| self.candidates(role).next())
    }

    /// Whether a name, and not only the cells, shows which column is the time.
    pub fn names_its_time(&self) -> bool {
        self.find("time").or(self.find("date")).is_some()
    }

    /// The column of the time, and that of the date if the time is only one of day.
    fn time_and_date(&self) -> Option<(usize, Option<usize>)> {
        let date_beside = |time: usize| {
            let dates = self
                .chosen("date")
                .into_iter()
                .chain(self.candidates("date"));
            let may_be_clock = self.keys[time].contains("time")
                || self.sample.is_text(time)
                || self.chosen("time").is_some();
            dates
                .filter(|&date| date != time)
                .find(|_| may_be_clock && self.sample.has_times_of_day(time))
        };
        // A ticker may be called DT or TS, so the cells have the last word.
        let is_borne_out =
            |&time: &usize| self.sample.has_times(time) || date_beside(time).is_some();
        let first = || {
            let first = (0..self.names.len()).find(|&column| !self.sample.is_blank(column))?;
            let is_unnamed = self.keys[first].is_empty() || self.keys[first] == "index";
            (self.sample.has_times(first) && (is_unnamed || self.sample.is_text(first)))
                .then_some(first)
        };
        let time = self
            .chosen("time")
            .or_else(|| self.candidates("time").find(is_borne_out))
            .or_else(|| self.chosen("date"))
            .or_else(first)
            .or_else(|| self.candidates("time").next())
            .or_else(|| self.keys.first()?.is_empty().then_some(0))?;
        Some((time, date_beside(time)))
    }

    fn symbol(&self, role: &str) -> Option<usize> {
        // A wide table may have a ticker called SYM.
        self.chosen("symbol").or_else(|| {
            self.candidates(role)
                .find(|&column| !self.sample.has_many_fractions(column))
        })
    }

    /// Fails with the words for what is missing, or with a question.
    pub fn layout(&self) -> Result<Layout, RowError> {
        let missing = |what: &str| RowError::Broken(what.to_owned());
        let (time, date) = self
            .time_and_date()
            .ok_or_else(|| missing("no `time` column"))?;
        let mut layout = Layout {
            names: self.names.into(),
            date,
            zone: [Some(time), date]
                .into_iter()
                .flatten()
                .find_map(|column| names::stated_zone(&self.names[column])),
            symbol: self.symbol("symbol"),
            ..Layout::plain(self.names.len(), time, Prices::Trade(time))
        };
        match self.narrow(&layout)? {
            Some(narrow) => layout = narrow,
            None if layout.symbol.is_some() => return Err(missing(NO_PRICES)),
            None => self.widen(&mut layout)?,
        }
        let filter = &self.options.filter;
        if filter.exchanges.is_some() && layout.exchange.is_none() {
            return Err(missing("no `exchange` column to choose exchanges by"));
        }
        let are_trades = matches!(layout.prices, Prices::Trade(_));
        if filter.conditions.is_some() && are_trades && layout.condition.is_none() {
            return Err(missing(
                "no `condition` column to choose sale conditions by",
            ));
        }
        Ok(layout)
    }

    /// The layout with one price, quote or bar in a row, unless the table is wide.
    fn narrow(&self, timed: &Layout) -> Result<Option<Layout>, RowError> {
        let is_chosen = ["price", "bid", "close", "adjusted"]
            .iter()
            .any(|role| self.chosen(role).is_some());
        if (self.options.wide && timed.symbol.is_none() && !is_chosen)
            || self.chosen_field.is_some()
        {
            return Ok(None);
        }
        let mut layout = timed.clone();
        let returns = self.find("return").filter(|_| !is_chosen);
        match (self.prices(&mut layout), returns) {
            (prices, Some(column)) if prices.is_none() || self.options.returns.is_some() => {
                layout.prices = Prices::Bar {
                    close: column,
                    open: None,
                };
                layout.adjusted = None;
                layout.declared = if self.keys[column].starts_with("log") {
                    Declared::LogReturns
                } else {
                    Declared::Returns
                };
            }
            (Some(prices), _) => layout.prices = prices,
            (None, _) => return Ok(None),
        }
        if matches!(layout.prices, Prices::Bar { .. }) && layout.symbol.is_none() {
            layout.symbol = self
                .symbol("security")
                .filter(|&column| !self.sample.is_blank(column));
        }
        if !is_chosen {
            if layout.symbol.is_none() && self.are_tickers(&layout)? {
                return Ok(None);
            }
            self.check_is_alone(layout.price_columns()[0])?;
        }
        layout.suffix = self.with_keys(&["symsuffix"]).next();
        layout.exchange = self.find("exchange");
        layout.condition = self.find("condition");
        // TAQ marks a trade that was cancelled, and the record of a correction, with codes from 2.
        layout.withdrawn = layout
            .condition
            .and(self.with_keys(&["corr", "trcorr"]).next())
            .map(|column| Withdrawal {
                column,
                highest_sound: 1,
            });
        Ok(Some(layout))
    }

    /// Chooses among trades, quotes and bars, and notes in `layout` what else a bar has.
    fn prices(&self, layout: &mut Layout) -> Option<Prices> {
        let find = |role: &str| self.find(role).filter(|&column| column != layout.time);
        let is_headerless = self.keys.iter().all(String::is_empty);
        let unnamed_open = find("close")
            .filter(|_| is_headerless)
            .and_then(|close| self.sample.open_before(close));
        let open = find("open").or(unnamed_open);
        let is_whole = self.chosen("open").or(unnamed_open).is_some()
            || ["open", "high", "low"]
                .iter()
                .all(|role| find(role).is_some());
        let are_bars =
            is_whole && open.is_some_and(|open| self.sample.changes_often(open, layout.symbol));
        let quote = find("bid")
            .zip(find("ask"))
            .map(|(bid, ask)| Prices::Quote { bid, ask });
        let wants_quotes =
            self.options.price == Some(PriceKind::Mid) || self.chosen("bid").is_some();

        // One who names the close wants that very column.
        let named_close = self.chosen("close").or(self.chosen("price"));
        let adjusted = match named_close {
            Some(close) if names::price_field(&self.names[close]) == Some("adjusted") => {
                Some(close)
            }
            Some(_) => self.chosen("adjusted"),
            None => find("adjusted"),
        };
        // An open is not adjusted, so it cannot stand beside a close that is.
        let bar = |close| Prices::Bar {
            close,
            open: open.filter(|_| Some(close) != adjusted),
        };
        let prices = self
            .chosen("close")
            .map(bar)
            .or_else(|| self.chosen("price").map(Prices::Trade))
            .or_else(|| quote.clone().filter(|_| wants_quotes))
            .or_else(|| {
                find("close")
                    .or(find("price"))
                    .filter(|_| are_bars)
                    .map(bar)
            })
            .or_else(|| find("price").map(Prices::Trade))
            .or(quote)
            .or_else(|| find("close").or(adjusted).map(bar));
        layout.has_whole_bars = is_whole;
        layout.adjusted = adjusted;
        prices
    }

    /// Fails if another column has the same name, since each is then some other symbol's.
    fn check_is_alone(&self, price: usize) -> Result<(), RowError> {
        // pandas tells a repeated name apart as `Close.1`.
        let renamed = format!("{}.1", self.names[price]);
        let is_twin = |&other: &usize| {
            other != price && (self.keys[other] == self.keys[price] || self.names[other] == renamed)
        };
        match (0..self.names.len()).find(is_twin) {
            Some(twin) => Err(RowError::Ambiguous {
                cause: format!(
                    "columns {} and {} are both called {}",
                    price + 1,
                    twin + 1,
                    quoted(&self.names[price])
                ),
                help: format!(
                    "head each with its symbol, or choose one by number, as in --columns close={}",
                    price + 1
                ),
            }),
            None => Ok(()),
        }
    }
}
