//! Cells as words, whatever their case and punctuation.

use tickrisk_market::currency::Currency;

/// The currencies that are recognised among other words. A currency column may name any other.
const CURRENCIES: &str = "aed ars aud brl cad chf clp cnh cny cop czk dkk egp eur gbp gbx hkd huf \
    idr ils inr isk jpy krw kwd mxn myr ngn nok nzd pen php pln qar ron rub sar sek sgd thb try \
    twd usd usdc usdt vnd zar";

/// The runs of letters and digits, in lower case.
pub(super) fn words(text: &str) -> Vec<String> {
    text.split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

/// The words run together, so that `Market Value` and `market_value` are one.
pub(super) fn key(text: &str) -> String {
    words(text).concat()
}

/// The word's place in a list that is separated by spaces.
pub(super) fn rank_in(list: &str, word: &str) -> Option<usize> {
    list.split(' ').position(|listed| listed == word)
}

pub(super) fn is_in(list: &str, word: &str) -> bool {
    rank_in(list, word).is_some()
}

pub(super) fn any_in(list: &str, words: &[String]) -> bool {
    words.iter().any(|word| is_in(list, word))
}

/// The currency that the word is the code of, if that is a well-known one.
pub(super) fn known_currency(word: &str) -> Option<Currency> {
    let is_known = is_in(CURRENCIES, &word.to_lowercase());
    word.parse().ok().filter(|_| is_known)
}

pub(super) fn has_digit(text: &str) -> bool {
    text.contains(|letter: char| letter.is_ascii_digit())
}

pub(super) fn is_capitals(text: &str) -> bool {
    !text.contains(char::is_lowercase)
}

/// Whether the text has the look of `AAPL`, `brk.b`, `BTC-USD` or `VOD LN Equity`.
pub(super) fn is_like_a_ticker(text: &str) -> bool {
    /// US funds have five letters, and Asian shares six digits.
    const LONGEST_ROOT: usize = 6;
    let parts: Vec<&str> = text.split_whitespace().collect();
    let is_short = |part: &str| {
        words(part)
            .first()
            .is_some_and(|root| root.len() <= LONGEST_ROOT)
    };
    match parts[..] {
        [only] if is_capitals(only) => only.contains(char::is_alphanumeric),
        [only] => is_short(only),
        [root, _] | [root, _, _] => is_capitals(root) && is_short(root),
        _ => false,
    }
}
