//! The signs that several currencies share, which only a book can settle.

use tickrisk_market::currency::Currency;
use tickrisk_market::wording::some_of;

use super::words::is_in;

/// A sign that does not name one currency.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SharedSign {
    Dollar,
    /// A `$` in a file that is plainly an American broker's.
    AmericanDollar,
    Yen,
    Krona,
}

impl SharedSign {
    pub(super) fn of(sign: &str) -> Option<Self> {
        match sign {
            "$" => Some(Self::Dollar),
            "¥" | "￥" => Some(Self::Yen),
            "kr" => Some(Self::Krona),
            _ => None,
        }
    }

    pub(super) fn fits(self, currency: &Currency) -> bool {
        let codes = match self {
            Self::Dollar => "USD CAD AUD NZD HKD SGD TWD MXN ARS CLP COP USDT USDC",
            Self::AmericanDollar => "USD",
            Self::Yen => "JPY CNY CNH",
            Self::Krona => "SEK NOK DKK ISK",
        };
        is_in(codes, currency.code())
    }

    /// What it stands for where nothing else is known.
    fn usual(self) -> Option<Currency> {
        match self {
            Self::Dollar | Self::AmericanDollar => "USD".parse().ok(),
            Self::Yen => "JPY".parse().ok(),
            Self::Krona => None,
        }
    }

    fn text(self) -> &'static str {
        match self {
            Self::Dollar | Self::AmericanDollar => "$",
            Self::Yen => "¥",
            Self::Krona => "kr",
        }
    }

    /// The book's currency if the sign may be that, or else its usual one.
    pub(super) fn in_book_of(self, home: &Currency) -> Option<Currency> {
        self.fits(home).then(|| home.clone()).or(self.usual())
    }

    /// Says how it is read, unless the book's currency and its usual one are the same.
    pub(super) fn doubt(self, home: &Currency, holdings: &[String]) -> Option<String> {
        let sign = self.text();
        let holdings = some_of(holdings);
        match self.in_book_of(home) {
            Some(read) if read == *home && self.usual().is_none_or(|usual| usual == read) => None,
            Some(read) => Some(format!(
                "{sign} is read as {read} for {holdings}. If it is not, add a column \"currency\"."
            )),
            None => Some(format!(
                "{sign} is the sign of several currencies, and is READ AS {home} for {holdings}. \
                 Add a column \"currency\"."
            )),
        }
    }
}
