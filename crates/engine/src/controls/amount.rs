//! A sum of money, given outright or as a share of NAV.

use std::fmt;
use std::str::FromStr;

use tickrisk_market::wording::{percent, quoted};

/// Gross exposure may be several times NAV. Only a book in coins has amounts so small.
const LARGEST_LIKELY_SHARE: f64 = 10.0;

/// Above zero, and finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    /// In the book's currency.
    Money(f64),
    /// 0.2 for 20%.
    Share(f64),
}

/// Text that is no [`Amount`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected an amount above zero, such as 250000, or a share of NAV, such as \"20%\", and found {}", quoted(.0))]
pub struct AmountError(String);

impl Amount {
    /// The money that it comes to. A share of a NAV that is not positive is nothing.
    pub fn of(self, nav: f64) -> f64 {
        match self {
            Self::Money(money) => money,
            Self::Share(_) if nav <= 0.0 => 0.0,
            Self::Share(share) => share * nav,
        }
    }

    /// The share, if it is one.
    pub fn share(self) -> Option<f64> {
        match self {
            Self::Money(_) => None,
            Self::Share(share) => Some(share),
        }
    }

    /// Says so if it is money, but looks like a share or a multiple.
    pub fn doubt(self) -> Option<String> {
        let Self::Money(money) = self else {
            return None;
        };
        (money <= LARGEST_LIKELY_SHARE).then(|| {
            let share = percent(money);
            format!("{money} is taken as an amount of money; for a share of NAV, write \"{share}\"")
        })
    }

    /// The number, whichever it is.
    pub fn figure(self) -> f64 {
        match self {
            Self::Money(figure) | Self::Share(figure) => figure,
        }
    }
}

impl FromStr for Amount {
    type Err = AmountError;

    /// A comma is refused, since it may divide thousands or decimals.
    fn from_str(text: &str) -> Result<Self, AmountError> {
        let number = |digits: &str| {
            let parsed = digits.trim().parse::<f64>().ok();
            let usable = parsed.filter(|number| number.is_finite() && *number > 0.0);
            usable.ok_or_else(|| AmountError(text.to_owned()))
        };
        Ok(match text.trim().strip_suffix('%') {
            Some(digits) => Self::Share(number(digits)? / 100.0),
            None => Self::Money(number(text)?),
        })
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Money(money) => write!(formatter, "{money}"),
            Self::Share(share) => formatter.write_str(&percent(share)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_amount_is_a_positive_number_or_a_percentage() {
        assert_eq!(" 20 %".parse(), Ok(Amount::Share(0.2)));
        assert_eq!("2.5e5".parse(), Ok(Amount::Money(250_000.0)));
        for refused in ["", "%", "0", "-5%", "nan", "inf", "1,000", "20%%"] {
            assert!(refused.parse::<Amount>().is_err(), "{refused}");
        }
    }
}
