//! Which column holds what, from the names in a header.

use crate::text::quoted;

// Each list is in order of preference.
const TIME: &[&str] = &["time", "timestamp", "datetime", "ts", "tsevent", "tradetime", "epoch", "dt", "date"];
const SYMBOL: &[&str] = &["symbol", "ticker", "sym", "instrument", "productid", "pair", "asset"];
const PRICE: &[&str] = &["price", "tradeprice", "lastprice", "last", "px", "mid"];
const BID: &[&str] = &["bid", "bidprice", "bestbid", "bidpx"];
const ASK: &[&str] = &["ask", "askprice", "bestask", "askpx", "offer", "ofr"];
const CLOSE: &[&str] = &["close", "closeprice"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Layout {
    pub width: usize,
    pub time: usize,
    pub symbol: Option<usize>,
    pub prices: Prices,
}

/// A header's name without case, spaces and punctuation.
fn normalise(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Layout {
    /// Fails with the words for what is missing.
    pub fn from_header<S: AsRef<str>>(header: impl Iterator<Item = S>) -> Result<Self, &'static str> {
        let names: Vec<String> = header.map(|name| normalise(name.as_ref())).collect();
        let find = |wanted: &[&str]| wanted.iter().find_map(|wanted| names.iter().position(|name| name == wanted));
        let time = find(TIME).ok_or("no `time` column")?;
        let prices = match (find(PRICE), find(BID).zip(find(ASK)), find(CLOSE)) {
            (Some(price), _, _) => Prices::Trade(price),
            (None, Some((bid, ask)), _) => Prices::Quote { bid, ask },
            (None, None, Some(close)) => {
                let has = |part: &str| find(&[part, &format!("{part}price")]).is_some();
                Prices::Bar { close, whole_bar: has("open") && has("high") && has("low") }
            }
            (None, None, None) => return Err("no `price` column, nor `bid` and `ask`, nor `close`"),
        };
        Ok(Self { width: names.len(), time, symbol: find(SYMBOL), prices })
    }

    pub fn price_columns(&self) -> Vec<usize> {
        match self.prices {
            Prices::Trade(price) | Prices::Bar { close: price, .. } => vec![price],
            Prices::Quote { bid, ask } => vec![bid, ask],
        }
    }
}

/// Says what a header lacks, and what it has.
pub(super) fn explain_header<S: AsRef<str>>(header: &[S]) -> String {
    let missing = Layout::from_header(header.iter()).err().unwrap_or("no usable header");
    let names: Vec<String> = header.iter().take(12).map(|name| quoted(name.as_ref())).collect();
    format!("{missing}; the columns are {}", names.join(", "))
}
