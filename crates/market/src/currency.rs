//! Currencies, and the hundredths of them that some exchanges quote in.

use std::fmt;
use std::str::FromStr;

/// Stablecoins have longer codes than ISO 4217's three letters.
const CODE_LENGTHS: std::ops::RangeInclusive<usize> = 2..=10;

/// A hundredth of a currency.
struct Subunit {
    code: &'static str,
    whole: &'static str,
    /// Vendors' spellings, in which only the case tells it from the whole.
    spellings: &'static [&'static str],
}

const SUBUNITS: [Subunit; 4] = [
    Subunit {
        code: "GBX",
        whole: "GBP",
        spellings: &["GBp"],
    },
    Subunit {
        code: "ILA",
        whole: "ILS",
        spellings: &["ILs"],
    },
    Subunit {
        code: "USX",
        whole: "USD",
        spellings: &["USd", "USc"],
    },
    Subunit {
        code: "ZAC",
        whole: "ZAR",
        spellings: &["ZAr", "ZAX"],
    },
];

/// A code in capitals, such as `EUR`, `GBX` or `USDT`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Currency(String);

/// A text that is no currency's code.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{} is no currency; write a code such as EUR, GBX or USDT", crate::wording::quoted(.0))]
pub struct NoCurrency(String);

impl Currency {
    /// Takes a code that was checked before it was stored.
    pub fn stored(code: String) -> Self {
        Self(code)
    }

    /// As it is written in messages.
    pub fn code(&self) -> &str {
        &self.0
    }

    /// The currency that exchange rates are quoted for, and what one of this is worth in it.
    pub fn whole(&self) -> (Self, f64) {
        match SUBUNITS.iter().find(|subunit| subunit.code == self.0) {
            Some(subunit) => (Self(subunit.whole.to_owned()), 0.01),
            None => (self.clone(), 1.0),
        }
    }

    /// The hundredth of this currency, if any exchange quotes in it.
    pub fn subunit(&self) -> Option<Self> {
        let subunit = SUBUNITS.iter().find(|subunit| subunit.whole == self.0)?;
        Some(Self(subunit.code.to_owned()))
    }
}

impl Default for Currency {
    /// That of a book which names none.
    fn default() -> Self {
        Self("USD".to_owned())
    }
}

impl FromStr for Currency {
    type Err = NoCurrency;

    fn from_str(text: &str) -> Result<Self, NoCurrency> {
        let code = text.trim();
        if let Some(subunit) = SUBUNITS
            .iter()
            .find(|subunit| subunit.spellings.contains(&code))
        {
            return Ok(Self(subunit.code.to_owned()));
        }
        let is_a_code = CODE_LENGTHS.contains(&code.len())
            && code.bytes().all(|byte| byte.is_ascii_alphanumeric())
            && code.bytes().any(|byte| byte.is_ascii_alphabetic());
        if !is_a_code {
            return Err(NoCurrency(text.to_owned()));
        }
        Ok(Self(code.to_ascii_uppercase()))
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_case_tells_a_vendors_pence_from_pounds() {
        let whole = |code: &str| code.parse::<Currency>().unwrap().whole();
        let pounds = Currency("GBP".into());
        assert_eq!(whole("GBp"), (pounds.clone(), 0.01));
        assert_eq!(whole("gbx"), (pounds.clone(), 0.01));
        assert_eq!(whole("gbp"), (pounds, 1.0));
    }

    #[test]
    fn a_sign_or_a_number_is_no_currency() {
        for text in ["", "$", "€", "100", "US dollar"] {
            assert!(text.parse::<Currency>().is_err(), "{text}");
        }
    }
}
