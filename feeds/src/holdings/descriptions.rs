//! Bonds and options that only their descriptions give away.

use super::class::is_option_symbol;
use super::words::{any_in, has_digit, is_in, words};

const MONTHS: &str = "JAN FEB MAR APR MAY JUN JUL AUG SEP SEPT OCT NOV DEC JANUARY FEBRUARY MARCH \
    APRIL JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER";

/// A higher percentage in a name is a buffer or a weight.
const HIGHEST_COUPON: f64 = 25.0;
const YEARS_OF_MATURITY: std::ops::Range<u32> = 1990..2200;

/// Funds that sell options have these words, and the number of an index that is no strike.
const FUND_WORDS: &str = "etf etn etp fund ucits covered write writing strategy income yield";

fn parts(description: &str) -> Vec<String> {
    let capitals = description.to_uppercase().replace(" %", "%");
    let parts = capitals.split([' ', '(', ')', ';', '@']);
    parts
        .map(|part| part.trim_end_matches([',', '.']).to_owned())
        .filter(|part| !part.is_empty())
        .collect()
}

fn number(part: &str) -> Option<f64> {
    let digits = part.trim_start_matches(['$', '€', '£']).replace(',', ".");
    digits.parse().ok().filter(|_| has_digit(part))
}

/// As are `02/23/2026`, `2026-02-23`, `21SEP18` and `SEP'18`.
fn is_date(part: &str) -> bool {
    let fields: Vec<&str> = part.split(['/', '-', '.']).collect();
    let is_numeric = fields.len() == 3 && fields.iter().all(|field| field.parse::<u16>().is_ok());
    let letters: String = part.chars().filter(|each| each.is_alphabetic()).collect();
    is_numeric || (has_digit(part) && is_in(MONTHS, &letters))
}

fn has_date(parts: &[String]) -> bool {
    let is_spelled = |two: &[String]| is_in(MONTHS, &two[0]) && has_digit(&two[1]);
    parts.iter().any(|part| is_date(part)) || parts.windows(2).any(is_spelled)
}

/// Whether it has a coupon and a maturity, or is a bill or a note with a date.
pub(super) fn is_of_a_bond(description: &str) -> bool {
    let parts = parts(description);
    let is_rate = |part: &str| {
        let whole = part.split(['/', '¼', '½', '¾']).next().unwrap_or(part);
        number(whole).is_some_and(|rate| rate < HIGHEST_COUPON)
    };
    let has_coupon = parts
        .iter()
        .any(|part| part.split_once('%').is_some_and(|(rate, _)| is_rate(rate)));
    let is_year = |digits: &str| digits.parse().is_ok_and(|n| YEARS_OF_MATURITY.contains(&n));
    let has_year = words(description).iter().any(|word| is_year(word));
    // As in T 4.25 11/15/34, and AAPL 3 1/4 02/23/26.
    let is_terse = |two: &[String]| is_rate(&two[0]) && !is_date(&two[0]) && is_date(&two[1]);
    let is_debt = any_in("bond bill tbill note notes due", &words(description));
    (has_coupon && (has_year || has_date(&parts)))
        || parts.windows(2).any(is_terse)
        || (is_debt && parts.iter().any(|part| is_date(part)))
}

/// Whether it has a right, with an expiry or a strike.
pub(super) fn is_of_an_option(description: &str) -> bool {
    const RIGHTS: [char; 2] = ['C', 'P'];
    let parts = parts(description);
    let is_number = |part: &str| number(part).is_some();
    let has_right = parts.iter().any(|part| is_in("CALL CALLS PUT PUTS", part));
    // A lone letter may be a class of shares, unless it is beside a strike.
    let is_strike_and_right = |two: &[String]| {
        (is_number(&two[0]) && is_in("C P", &two[1]))
            || (is_in("C P", &two[0]) && is_number(&two[1]))
    };
    let has_both_in_one = |part: &String| {
        let strike = part.strip_prefix(RIGHTS).or(part.strip_suffix(RIGHTS));
        strike.is_some_and(is_number)
    };
    let has_letter = parts.windows(2).any(is_strike_and_right) || parts.iter().any(has_both_in_one);
    let may_be_fund = any_in(FUND_WORDS, &words(description));
    let is_strike = |part: &String| is_number(part) && (part.starts_with('$') || !may_be_fund);
    ((has_right || has_letter) && has_date(&parts))
        || (has_right && parts.iter().any(is_strike))
        || parts.iter().any(|part| is_option_symbol(part))
}
