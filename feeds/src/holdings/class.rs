//! What sort of thing a row holds, by the words for its class or the form of its symbol.

use super::words::{any_in, has_digit, is_in, words};

/// What a cell such as `Equity and Index Options` or `STK` stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    /// A share, or a coin.
    Share,
    /// A listed fund, whatever it holds.
    Fund,
    Future,
    Option,
    Bond,
    /// Either bonds or funds of them.
    FixedIncome,
    Cash,
    /// Either a balance or an exchange rate.
    Currency,
    /// A contract that is not paid for, as a future is not.
    Swap,
}

impl Class {
    pub fn of(cell: &str) -> Option<Self> {
        let words = words(cell);
        let has = |list| any_in(list, &words);
        Some(match words.concat().as_str() {
            key if has("sweep") || key.contains("moneymarket") => Self::Cash,
            _ if has("etf etfs etn etp fund funds ucits managed") => Self::Fund,
            "call" | "calls" | "put" | "puts" | "war" => Self::Option,
            _ if has("option options opt optn fop fsfop warrant warrants swaption") => Self::Option,
            _ if has("future futures fut") => Self::Future,
            _ if has("bond bonds bill bills tbill debenture debentures gilt gilts") => Self::Bond,
            _ if has("fixed treasury treasuries govt corp muni debt cd cds") => Self::FixedIncome,
            _ if has("cfd cfds swap swaps forward forwards") => Self::Swap,
            _ if has("forex fx currency currencies fiat") => Self::Currency,
            _ if has("stock stocks stk equity equities share shares adr reit crypto spot") => {
                Self::Share
            }
            // Only here, since `Cash Equities` are shares.
            _ if has("cash") => Self::Cash,
            _ => return None,
        })
    }
}

/// Whether the symbol can only be an option's.
pub(super) fn is_option_symbol(symbol: &str) -> bool {
    let symbol = symbol.to_ascii_uppercase();
    let parts: Vec<&str> = symbol
        .split([' ', '-', '_'])
        .filter(|part| !part.is_empty())
        .collect();
    let with_digits = parts.iter().filter(|part| has_digit(part)).count();
    // As in AAPL 01/17/2025 150.00 C, or BTC-27DEC24-50000-P: an expiry, a strike and a right.
    let has_right = parts.iter().any(|part| is_in("CALL PUT", part))
        || parts.iter().skip(1).any(|part| is_in("C P", part));
    // As in ESZ4 C5000.
    let has_right_on_strike = parts.iter().skip(1).any(|part| {
        part.strip_prefix(['C', 'P'])
            .is_some_and(|strike| strike.parse::<f64>().is_ok())
    });
    is_occ(&symbol) || (with_digits >= 2 && (has_right || has_right_on_strike))
}

/// Whether it ends as `AAPL250117C00150000` does, or as brokers shorten that: `-AAPL250117C150`.
fn is_occ(symbol: &str) -> bool {
    const EXPIRY_DIGITS: usize = 6;
    let before_strike = symbol.trim_end_matches(|end: char| end.is_ascii_digit() || end == '.');
    let Some(before_right) = before_strike.strip_suffix(['C', 'P']) else {
        return false;
    };
    let root = before_right.trim_end_matches(|end: char| end.is_ascii_digit());
    before_strike.len() < symbol.len()
        && before_right.len() - root.len() >= EXPIRY_DIGITS
        && !root.is_empty()
}

/// Whether the symbol has a coupon and a maturity, as `T 4.25 11/15/34` and `UKT 4% 2031` do.
pub(super) fn is_bond_symbol(symbol: &str) -> bool {
    let parts: Vec<&str> = symbol.split(' ').collect();
    let has_maturity = |part: &&str| part.matches('/').count() == 2 && has_digit(part);
    let with_digits = parts.iter().filter(|part| has_digit(part)).count();
    let has_rate = parts
        .iter()
        .any(|part| part.ends_with('%') && has_digit(part));
    with_digits >= 2 && (has_rate || parts.iter().any(has_maturity))
}
