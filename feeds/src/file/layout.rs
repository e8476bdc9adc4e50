//! Which column holds what, from the names in a header or from the user's flags.

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::ReadOptions;
use crate::text::quoted;
use crate::venue::PriceKind;

/// What a column can be named as.
pub const ROLES: [&str; 9] = ["time", "date", "symbol", "price", "bid", "ask", "close", "exchange", "condition"];

/// The usual names of each role, in order of preference.
fn usual_names(role: &str) -> &'static [&'static str] {
    match role {
        "time" => &[
            "time",
            "timestamp",
            "datetime",
            "timem",
            "ts",
            "tsevent",
            "tradetime",
            "transacttime",
            "opentime",
            "epoch",
            "dt",
            "timeutc",
            "date",
            "indexlevel0",
        ],
        "date" => &["date", "tradedate", "day"],
        "symbol" => &["symbol", "ticker", "sym", "symroot", "instrument", "productid", "pair", "asset"],
        "price" => &["price", "tradeprice", "lastprice", "last", "px", "mid"],
        "bid" => &["bid", "bidprice", "bestbid", "bidpx", "bidpx00"],
        "ask" => &["ask", "askprice", "bestask", "askpx", "askpx00", "offer", "ofr", "offerprice"],
        "close" => &["close", "closeprice"],
        "exchange" => &["ex", "exchange"],
        _ => &["cond", "trscond", "condition", "conditions", "salecondition"],
    }
}

/// Columns that show a table not to be one of prices by symbol.
const NOT_SYMBOLS: [&str; 14] = [
    "size", "volume", "qty", "quantity", "amount", "side", "id", "open", "high", "low", "bid", "ask", "exchange",
    "value",
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Prices {
    Trade(usize),
    Quote {
        bid: usize,
        ask: usize,
    },
    /// `whole_bar` says that there are also an open, a high and a low.
    Bar {
        close: usize,
        whole_bar: bool,
    },
    /// A column for each symbol.
    Wide(Vec<(usize, String)>),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Layout {
    pub width: usize,
    pub time: usize,
    /// Where the date has a column of its own.
    pub date: Option<usize>,
    /// Where times are milliseconds since this date's local midnight.
    pub midnight: Option<(Date, TimeZone)>,
    pub symbol: Option<usize>,
    /// TAQ's share class, which follows the symbol after a dot.
    pub suffix: Option<usize>,
    pub prices: Prices,
    /// What prices are to be divided by.
    pub scale: f64,
    pub exchange: Option<usize>,
    pub condition: Option<usize>,
    /// A number above this in this column marks a row that its source has withdrawn or distrusts.
    pub withdrawn: Option<(usize, u32)>,
}

/// A header's name without case, spaces and punctuation.
fn normalise(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Layout {
    pub fn plain(width: usize, time: usize, prices: Prices) -> Self {
        Self {
            width,
            time,
            date: None,
            midnight: None,
            symbol: None,
            suffix: None,
            prices,
            scale: 1.0,
            exchange: None,
            condition: None,
            withdrawn: None,
        }
    }

    /// Fails with the words for what is missing. A header without a price or a symbol column is taken as wide if `may_be_wide`.
    pub fn from_header(header: &[String], options: &ReadOptions, may_be_wide: bool) -> Result<Self, String> {
        let names: Vec<String> = header.iter().map(|name| normalise(name)).collect();
        let among = |wanted: &[&str]| wanted.iter().find_map(|wanted| names.iter().position(|name| name == wanted));
        let mut chosen = Vec::new();
        for (role, name) in &options.columns {
            let by_number = name
                .parse::<usize>()
                .ok()
                .and_then(|number| number.checked_sub(1))
                .filter(|&column| column < names.len());
            let column =
                header.iter().position(|known| known == name).or_else(|| among(&[&normalise(name)])).or(by_number);
            chosen.push((role.as_str(), column.ok_or_else(|| format!("no column {}", quoted(name)))?));
        }
        let named = |role: &str| chosen.iter().find(|(chosen, _)| *chosen == role).map(|&(_, column)| column);
        let find = |role: &str| {
            named(role)
                .or_else(|| among(usual_names(role)).filter(|column| chosen.iter().all(|(_, taken)| taken != column)))
        };
        let unnamed_index = || (may_be_wide && names.first()?.is_empty()).then_some(0);
        let time = find("time").or(named("date")).or_else(unnamed_index).ok_or("no `time` column")?;
        let (date, symbol, quotes) =
            (find("date").filter(|&date| date != time), find("symbol"), find("bid").zip(find("ask")));
        let has = |part: &str| among(&[part, &format!("{part}price")]).is_some();
        let prefers_quotes = quotes.is_some()
            && named("price").is_none()
            && (options.price == Some(PriceKind::Mid) || named("bid").is_some());
        let prices = match (
            find("price").filter(|_| !prefers_quotes && named("close").is_none()),
            quotes.filter(|_| named("close").is_none()),
            find("close"),
        ) {
            (Some(price), _, _) => Prices::Trade(price),
            (None, Some((bid, ask)), _) => Prices::Quote { bid, ask },
            (None, None, Some(close)) => Prices::Bar { close, whole_bar: has("open") && has("high") && has("low") },
            (None, None, None) => {
                let others = header
                    .iter()
                    .cloned()
                    .enumerate()
                    .filter(|(column, name)| *column != time && Some(*column) != date && !name.is_empty());
                let others: Vec<_> = others.collect();
                if !may_be_wide
                    || symbol.is_some()
                    || others.len() < 2
                    || names.iter().filter(|name| NOT_SYMBOLS.contains(&name.as_str())).count() * 2 >= others.len()
                {
                    return Err("no `price` column, nor `bid` and `ask`, nor `close`".into());
                }
                Prices::Wide(others)
            }
        };
        // TAQ marks a trade that was cancelled, and the record of a correction, with codes from 2.
        let withdrawn = among(&["corr", "trcorr"]).filter(|_| find("condition").is_some()).map(|column| (column, 1));
        let layout = Self {
            date,
            symbol,
            suffix: among(&["symsuffix"]),
            exchange: find("exchange"),
            condition: find("condition"),
            withdrawn,
            ..Self::plain(names.len(), time, prices)
        };
        match (&options.filter.exchanges, &options.filter.conditions, &layout.prices) {
            (Some(_), _, _) if layout.exchange.is_none() => Err("no `exchange` column to choose exchanges by".into()),
            (_, Some(_), Prices::Trade(_)) if layout.condition.is_none() => {
                Err("no `condition` column to choose sale conditions by".into())
            }
            _ => Ok(layout),
        }
    }

    pub fn price_columns(&self) -> Vec<usize> {
        match &self.prices {
            Prices::Trade(price) | Prices::Bar { close: price, .. } => vec![*price],
            Prices::Quote { bid, ask } => vec![*bid, *ask],
            Prices::Wide(columns) => columns.iter().map(|(column, _)| *column).collect(),
        }
    }

    /// Like [`Self::from_header`], with a complaint that also says what the header has.
    pub fn explained(header: &[String], options: &ReadOptions) -> Result<Self, String> {
        Self::from_header(header, options, true).map_err(|missing| {
            let names: Vec<String> = header.iter().take(12).map(|name| quoted(name)).collect();
            format!("{missing}; the columns are {}\n  help: name them with --columns, as in time=when,price=cost, or by number if there is no header", names.join(", "))
        })
    }
}
