//! From each currency to the book's, through the exchange rates among its symbols.

use crate::currency::Currency;
use crate::instruments::{Instruments, Kind};

/// One exchange rate on the way to the book's currency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leg {
    /// The rate's place among the book's symbols.
    pub asset: usize,
    /// Whether it is quoted the other way, so that one divides by it.
    pub is_inverse: bool,
}

impl Leg {
    /// 1 if the currency rises with this rate, and −1 if it falls.
    pub fn sign(self) -> f64 {
        if self.is_inverse { -1.0 } else { 1.0 }
    }

    /// Takes an amount across this leg at `price`.
    #[inline]
    pub fn apply(self, amount: f64, price: f64) -> f64 {
        if self.is_inverse {
            amount / price
        } else {
            amount * price
        }
    }
}

/// What one of a currency is worth in the book's.
#[derive(Clone, Debug, PartialEq)]
pub struct Conversion {
    pub currency: Currency,
    /// The part that never moves: a hundredth for pence, or a fixed rate.
    scale: f64,
    /// None for the book's own currency, one for a direct rate, and more for a cross.
    pub legs: Vec<Leg>,
}

/// A currency that none of a book's rates leads to.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "there is no exchange rate from {from} to {to}, the book's currency; add prices of \
     {from}{to} or {to}{from}, and describe them as an instrument of the kind \"fx\""
)]
pub struct MissingRate {
    pub from: Currency,
    pub to: Currency,
}

impl Conversion {
    /// That of a currency which cannot be converted, so that its rate is always NaN.
    pub fn unknown(currency: Currency) -> Self {
        Self::fixed(currency, f64::NAN)
    }

    fn fixed(currency: Currency, scale: f64) -> Self {
        Self {
            currency,
            scale,
            legs: Vec::new(),
        }
    }

    /// The rate at these prices, which are by asset. It is NaN if one that it needs is.
    #[inline]
    pub fn rate(&self, prices: &[f64]) -> f64 {
        let across = |amount, leg: &Leg| leg.apply(amount, prices[leg.asset]);
        self.legs.iter().fold(self.scale, across)
    }

    /// That of another `currency`, of which one is worth `worth` of this.
    fn of_multiple(&self, currency: Currency, worth: f64) -> Self {
        Self {
            currency,
            scale: self.scale * worth,
            legs: self.legs.clone(),
        }
    }
}

/// The currencies that a book can value. Its own comes first.
#[derive(Clone, Debug, PartialEq)]
pub struct Conversions(Vec<Conversion>);

impl Conversions {
    /// Each currency takes the way with the fewest rates, and among those the earliest symbols. A
    /// fixed rate serves only where no quoted one does, since it would hide the risk of a peg.
    pub fn new(instruments: &Instruments, symbols: &[String]) -> Self {
        let mut rates = Vec::new();
        for (asset, symbol) in symbols.iter().enumerate() {
            if let Kind::Fx { base } = &instruments.get(symbol).kind {
                rates.push(Rate {
                    asset,
                    base,
                    quote: instruments.currency_of(symbol),
                });
            }
        }
        let mut conversions = Self(Vec::new());
        conversions.spread_from(Conversion::fixed(instruments.currency.clone(), 1.0), &rates);
        for (currency, &rate) in &instruments.fixed_rates {
            conversions.spread_from(Conversion::fixed(currency.clone(), rate), &rates);
        }
        conversions
    }

    /// Adds `start`, and then breadth first all that the `rates` link to it.
    fn spread_from(&mut self, start: Conversion, rates: &[Rate<'_>]) {
        let mut next = self.0.len();
        self.add(start);
        while let Some(known) = self.0.get(next).cloned() {
            for rate in rates {
                if let Some(linked) = rate.across_from(&known) {
                    self.add(linked);
                }
            }
            next += 1;
        }
    }

    /// Pounds bring their pence with them, and pence their pounds.
    fn add(&mut self, conversion: Conversion) {
        if self.find(&conversion.currency).is_some() {
            return;
        }
        let (whole, worth) = conversion.currency.whole();
        let relative = match conversion.currency.subunit() {
            Some(subunit) => {
                let (_, worth) = subunit.whole();
                conversion.of_multiple(subunit, worth)
            }
            None => conversion.of_multiple(whole, 1.0 / worth),
        };
        self.0.push(conversion);
        self.add(relative);
    }

    fn find(&self, currency: &Currency) -> Option<&Conversion> {
        self.0
            .iter()
            .find(|conversion| conversion.currency == *currency)
    }

    /// The way from `currency` to the book's.
    pub fn of(&self, currency: &Currency) -> Result<&Conversion, MissingRate> {
        self.find(currency).ok_or_else(|| MissingRate {
            from: currency.whole().0,
            to: self.0[0].currency.whole().0,
        })
    }

    /// Each of them, from the book's own.
    pub fn iter(&self) -> impl Iterator<Item = &Conversion> {
        self.0.iter()
    }

    /// All of them, from the book's own.
    pub fn into_vec(self) -> Vec<Conversion> {
        self.0
    }
}

/// The price of one `base` in `quote`.
struct Rate<'a> {
    asset: usize,
    base: &'a Currency,
    quote: &'a Currency,
}

impl Rate<'_> {
    /// The conversion of its other currency, if `known` is that of one of its two.
    fn across_from(&self, known: &Conversion) -> Option<Conversion> {
        let (other, is_inverse) = if known.currency == *self.quote {
            (self.base, false)
        } else if known.currency == *self.base {
            (self.quote, true)
        } else {
            return None;
        };
        let mut linked = known.of_multiple(other.clone(), 1.0);
        linked.legs.push(Leg {
            asset: self.asset,
            is_inverse,
        });
        Some(linked)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A book in `currency` whose symbols are these pairs, each written as `BASE/QUOTE`.
    fn book(currency: &str, pairs: &[&str]) -> (Instruments, Vec<String>) {
        let mut instruments = Instruments {
            currency: currency.parse().unwrap(),
            ..Instruments::default()
        };
        for pair in pairs {
            let (base, quote) = pair.split_once('/').unwrap();
            let instrument = instruments.describe(pair);
            instrument.kind = Kind::Fx {
                base: base.parse().unwrap(),
            };
            instrument.currency = Some(quote.parse().unwrap());
        }
        (instruments, pairs.iter().map(|&pair| pair.into()).collect())
    }

    fn rate(
        (instruments, symbols): &(Instruments, Vec<String>),
        currency: &str,
        prices: &[f64],
    ) -> f64 {
        let conversions = Conversions::new(instruments, symbols);
        conversions
            .of(&currency.parse().unwrap())
            .unwrap()
            .rate(prices)
    }

    #[test]
    fn a_rate_may_be_quoted_either_way_or_crossed() {
        let book = book("EUR", &["USD/JPY", "EUR/USD", "GBP/USD"]);
        let prices = [160.0, 1.25, 1.5];
        assert_eq!(rate(&book, "EUR", &prices), 1.0);
        assert_eq!(rate(&book, "USD", &prices), 0.8);
        assert!((rate(&book, "JPY", &prices) - 0.005).abs() < 1e-15);
        assert!((rate(&book, "GBX", &prices) - 0.012).abs() < 1e-15);
    }

    #[test]
    fn a_direct_rate_is_preferred_to_a_cross() {
        let book = book("USD", &["EUR/USD", "EUR/CHF", "USD/CHF"]);
        assert_eq!(rate(&book, "CHF", &[9.0, 9.0, 0.8]), 1.25);
    }

    #[test]
    fn pence_need_no_rate_in_a_book_of_pounds() {
        assert_eq!(rate(&book("GBP", &[]), "GBX", &[]), 0.01);
        assert_eq!(rate(&book("GBX", &[]), "GBP", &[]), 100.0);
    }

    #[test]
    fn a_fixed_rate_yields_to_a_quoted_one_and_leads_on_to_others() {
        let mut book = book("USD", &["USDC/USD", "BTC/USDT"]);
        for coin in ["USDC", "USDT"] {
            book.0.fixed_rates.insert(coin.parse().unwrap(), 1.0);
        }
        assert_eq!(rate(&book, "USDC", &[0.88, 2e4]), 0.88);
        assert_eq!(rate(&book, "BTC", &[0.88, 2e4]), 2e4);
    }

    #[test]
    fn a_missing_rate_is_named_in_whole_currencies() {
        let (instruments, symbols) = book("USD", &["EUR/GBP"]);
        let missing = Conversions::new(&instruments, &symbols)
            .of(&"GBX".parse().unwrap())
            .unwrap_err();
        assert!(
            missing.to_string().contains("GBPUSD or USDGBP"),
            "{missing}"
        );
    }
}
