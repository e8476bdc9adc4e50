//! Rows that add up other rows, and whether they do.

use tickrisk_market::currency::Currency;

use super::words::{is_capitals, is_in, words};

const TOTAL_WORDS: &str = "total totals subtotal subtotals summe gesamt gesamtsumme zwischensumme \
    gesamtwert totaal totale totaux totalt";

const CENT: f64 = 0.01;

const TOTAL_LABELS: &str = "netassetvalue netassets netliquidation netliquidationvalue \
    accountvalue portfoliovalue netexposure grossexposure grandtotal";

/// Tickers, unless they are written as words are.
const TICKERS_TOO: &str = "sum nav net gross";

/// Whether the text is such as `Total`, `Account Total` or `Subtotal: Energy`.
pub(super) fn is_label(text: &str) -> bool {
    let words = words(text);
    let mut ends = words.first().into_iter().chain(words.last());
    // TOTAL.PA would be a ticker.
    let has_suffix = words.len() == 2 && is_capitals(text) && text.contains('.');
    let is_a_word = !is_capitals(text) && text.starts_with(char::is_uppercase);
    let is_sum = is_a_word && is_in(TICKERS_TOO, &words.concat());
    (ends.any(|word| is_in(TOTAL_WORDS, word)) && !has_suffix)
        || is_in(TOTAL_LABELS, &words.concat())
        || is_sum
}

/// Whether the row is of a real ticker such as SUM, and yet the sum of all the rows above.
pub(super) fn may_be_in_disguise(symbol: &str, row: &Summand, above: &[Summand]) -> bool {
    let is_sum = |figure: fn(&Summand) -> Option<f64>| {
        let sum: f64 = above.iter().filter_map(figure).sum();
        figure(row).is_some_and(|stated| (stated - sum).abs() < CENT)
    };
    is_in(TICKERS_TOO, &symbol.to_lowercase())
        && above.len() > 1
        && (is_sum(|row| row.value) || is_sum(|row| row.quantity))
}

/// What a row adds to a total, or what a total states.
#[derive(Clone, Debug, Default)]
pub(super) struct Summand {
    pub quantity: Option<f64>,
    pub value: Option<f64>,
    pub currency: Option<Currency>,
    pub is_cash: bool,
}

/// How a stated total compares with the rows.
#[derive(Debug, PartialEq)]
pub(super) enum Check {
    Agrees,
    /// The rows are in several currencies, or lack the figure.
    Unknown,
    Differs {
        stated: f64,
        sum: f64,
    },
}

/// Compares a total with the rows `above` it, or with those `below` for one that heads its group.
///
/// Nothing says how far a subtotal reaches, so any run of rows next to it will do.
pub(super) fn check(total: &Summand, above: &[Summand], below: &[Summand]) -> Check {
    let figure = |row: &Summand| match total.value {
        Some(_) => row.value,
        None => row.quantity,
    };
    let Some(stated) = figure(total) else {
        return Check::Unknown;
    };
    // Totals leave out the cash, or are of one side, or are gross.
    let parts: [fn(&Summand, f64) -> f64; 5] = [
        |_, amount| amount,
        |row, amount| if row.is_cash { 0.0 } else { amount },
        |row, amount| if row.is_cash { 0.0 } else { amount.max(0.0) },
        |row, amount| if row.is_cash { 0.0 } else { amount.min(0.0) },
        |row, amount| if row.is_cash { 0.0 } else { amount.abs() },
    ];
    for part in parts {
        let term = |row: &Summand| figure(row).map_or(0.0, |amount| part(row, amount));
        if reaches(stated, above.iter().rev().map(term)) || reaches(stated, below.iter().map(term))
        {
            return Check::Agrees;
        }
    }
    let rows = if above.is_empty() { below } else { above };
    let is_in_one_currency = rows
        .windows(2)
        .all(|two| two[0].currency == two[1].currency);
    let sum: Option<f64> = rows.iter().map(figure).sum();
    match sum {
        Some(sum) if is_in_one_currency => Check::Differs { stated, sum },
        _ => Check::Unknown,
    }
}

/// Whether a total is the plain sum of values in several currencies, of which one is a row's only
/// size. They have then been converted.
pub(super) fn mixes_currencies(total: &Summand, rows: &[Summand]) -> bool {
    let counted = || {
        rows.iter()
            .filter(|row| !row.is_cash || row.quantity.is_none())
    };
    let mut currencies = counted().filter_map(|row| row.currency.as_ref());
    let first = currencies.next();
    let sum: f64 = rows.iter().filter_map(|row| row.value).sum();
    let is_their_sum = |stated: f64| (stated - sum).abs() <= CENT * rows.len() as f64;
    total.value.is_some_and(is_their_sum)
        && currencies.any(|other| Some(other) != first)
        && counted().any(|row| row.quantity.is_none())
}

/// Whether the running sum comes to `stated` at some point, but for the rounding of each term.
fn reaches(stated: f64, terms: impl Iterator<Item = f64>) -> bool {
    let mut sum = 0.0;
    let mut is_whole = stated.fract() == 0.0;
    for (earlier, term) in terms.enumerate() {
        sum += term;
        is_whole &= term.fract() == 0.0;
        let last_digit = if is_whole { 1.0 } else { CENT };
        let rounding = 0.5 * last_digit * (earlier + 1) as f64;
        if (sum - stated).abs() <= rounding {
            return true;
        }
    }
    false
}
