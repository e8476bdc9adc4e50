//! What a symbol's name says about currencies.

use std::collections::BTreeSet;

use tickrisk_market::currency::Currency;

use super::spelling::SEPARATORS;

/// The currencies that a name may be made of, beside those that the book itself uses.
const TRADED: &str = "USD EUR GBP JPY CHF CAD AUD NZD HKD SGD CNY CNH SEK NOK DKK PLN CZK HUF \
                      TRY ZAR ILS INR KRW TWD THB MXN BRL SAR AED USDT USDC";

/// What vendors put around a pair.
const PREFIXES: [&str; 3] = ["C:", "FX:", "^"];
const SUFFIXES: [&str; 3] = ["=X", "=", " CURNCY"];

/// The endings that Yahoo gives the symbols of some exchanges, by what their prices are mostly in.
const EXCHANGE_ENDINGS: [(&str, &str); 15] = [
    ("GBX", "L"),
    ("ZAC", "JO"),
    ("ILA", "TA"),
    ("EUR", "DE PA AS MI MC BR LS VI HE IR"),
    ("CHF", "SW"),
    ("CAD", "TO"),
    ("JPY", "T"),
    ("HKD", "HK"),
    ("AUD", "AX"),
    ("SEK", "ST"),
    ("NOK", "OL"),
    ("DKK", "CO"),
    ("INR", "NS BO"),
    ("KRW", "KS"),
    ("CNY", "SS SZ"),
];

/// The price of one `base` in `quote`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Pair {
    pub base: Currency,
    pub quote: Currency,
}

impl Pair {
    /// The pair that a symbol plainly names, if both its currencies are well known or `in_use`.
    pub fn named(symbol: &str, in_use: &BTreeSet<Currency>) -> Option<Self> {
        let capitals = symbol.to_ascii_uppercase();
        let bare = PREFIXES
            .iter()
            .find_map(|start| capitals.strip_prefix(start));
        let bare = bare.unwrap_or(&capitals);
        let name = SUFFIXES.iter().find_map(|end| bare.strip_suffix(end));
        let name = name.unwrap_or(bare);
        let known = |code: &str| {
            let currency = code.parse().ok()?;
            (is_traded(code) || in_use.contains(&currency)).then_some(currency)
        };
        let pair = |(base, quote): (&str, &str)| {
            let base = known(base)?;
            let quote = known(quote)?;
            (base != quote).then_some(Self { base, quote })
        };
        // Yahoo leaves out the dollar where it is the base.
        if bare.ends_with("=X") && known(name).is_some() {
            return pair(("USD", name));
        }
        match name.split_once(SEPARATORS) {
            Some(codes) => pair(codes),
            None => (1..name.len()).find_map(|cut| pair(name.split_at_checked(cut)?)),
        }
    }
}

fn is_traded(code: &str) -> bool {
    TRADED.split(' ').any(|traded| traded == code)
}

/// What a symbol such as `VOD.L`, `BTC-EUR` or `USDJPY` is likely to be priced in.
pub(super) fn suggested_currency(symbol: &str) -> Option<Currency> {
    if let Some(pair) = Pair::named(symbol, &BTreeSet::new()) {
        return Some(pair.quote);
    }
    if let Some((_, code)) = symbol.rsplit_once(['-', '/'])
        && is_traded(code)
    {
        return code.parse().ok();
    }
    let (_, ending) = symbol.rsplit_once('.')?;
    let mut exchanges = EXCHANGE_ENDINGS.iter();
    let (code, _) = exchanges.find(|(_, endings)| endings.split(' ').any(|own| own == ending))?;
    code.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(symbol: &str) -> Option<String> {
        let pair = Pair::named(symbol, &BTreeSet::new())?;
        Some(format!("{} in {}", pair.base, pair.quote))
    }

    #[test]
    fn a_pair_is_known_however_a_vendor_writes_it() {
        for symbol in "EURUSD eurusd EUR/USD EUR-USD EUR_USD EUR.USD EURUSD=X C:EURUSD".split(' ') {
            assert_eq!(named(symbol).as_deref(), Some("EUR in USD"), "{symbol}");
        }
        assert_eq!(named("JPY=X").as_deref(), Some("USD in JPY"));
        assert_eq!(named("USDTUSD").as_deref(), Some("USDT in USD"));
    }

    #[test]
    fn a_name_that_leaves_the_direction_open_is_no_pair() {
        for symbol in ["EUR", "EUR=", "USDUSD", "GOOGLE", "BRK-B", "€URUSD", ""] {
            assert_eq!(named(symbol), None, "{symbol}");
        }
    }
}
