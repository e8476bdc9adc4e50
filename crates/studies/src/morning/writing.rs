//! Figures and phrases as the report writes them.

use jiff::civil::Date;
use tickrisk_market::wording::{counted, percent};

use crate::report::markup::{Html, element};
use crate::report::money::Precision;

/// Stands for a figure that cannot be told. A dash might be read as nothing.
pub const UNKNOWN: &str = "unknown";

/// Writes one portfolio's sums, all to the same precision.
#[derive(Clone, Copy)]
pub struct Money {
    precision: Precision,
    /// What shares are of; none unless it is wholly known and positive.
    nav: Option<f64>,
}

impl Money {
    /// For a portfolio of about this `size`.
    pub fn new(size: f64, nav: Option<f64>) -> Self {
        Self {
            precision: Precision::for_amounts_like(size),
            nav,
        }
    }

    pub fn has_shares(self) -> bool {
        self.nav.is_some()
    }

    pub fn plain(self, amount: f64) -> String {
        if amount.is_finite() {
            self.precision.amount(amount).replace('-', "−")
        } else {
            UNKNOWN.to_owned()
        }
    }

    /// With a plus before a gain.
    pub fn signed(self, amount: f64) -> String {
        let is_gain = amount.is_finite() && self.precision.round(amount) > 0;
        let plus = if is_gain { "+" } else { "" };
        format!("{plus}{}", self.plain(amount))
    }

    /// The amount as a share of NAV, if both are known.
    pub fn share(self, amount: f64) -> Option<f64> {
        Some(amount / self.nav?).filter(|share| share.is_finite())
    }

    /// For a sentence: "1,000 (2.00% of NAV)".
    pub fn in_words(self, amount: f64) -> String {
        match self.share(amount) {
            Some(share) => format!("{} ({} of NAV)", self.plain(amount), percentage(share, 2)),
            None => self.plain(amount),
        }
    }

    /// For a table: the amount, and beside it its share of NAV.
    pub fn cell(self, amount: f64) -> Html {
        beside(self.plain(amount), self.share(amount))
    }

    /// The same with a plus before a gain.
    pub fn signed_cell(self, amount: f64) -> Html {
        beside(self.signed(amount), self.share(amount))
    }

    /// The amount as it is written.
    pub fn rounded(self, amount: f64) -> f64 {
        if amount.is_finite() {
            self.precision.value(self.precision.round(amount))
        } else {
            amount
        }
    }

    /// Rounds the parts so that, as they are written, they add up to their `total` as it is.
    pub fn apportion(self, parts: &[f64], total: f64) -> Vec<f64> {
        if !total.is_finite() || parts.iter().any(|part| !part.is_finite()) {
            return parts.to_vec();
        }
        let steps = self.precision.apportion(parts, self.precision.round(total));
        let rounded = steps.into_iter().map(|steps| self.precision.value(steps));
        rounded.collect()
    }
}

/// A figure with a share in grey beside it.
pub fn beside(figure: String, share: Option<f64>) -> Html {
    match share {
        Some(share) => Html::from(figure) + " " + element("span.share", percentage(share, 2)),
        None => figure.into(),
    }
}

/// A share in percent, to so many decimals. What rounds to nothing has no sign.
pub fn percentage(share: f64, decimals: u32) -> String {
    if !share.is_finite() {
        return UNKNOWN.to_owned();
    }
    let digits = Precision::of(decimals).amount(100.0 * share);
    format!("{}%", digits.replace('-', "−"))
}

/// Such as "3 Jan 2024".
pub fn day(date: Date) -> String {
    date.strftime("%-d %b %Y").to_string()
}

/// Such as "20 days, 99%".
pub fn reach(horizon: usize, level: f64) -> String {
    format!("{}, {}", counted(horizon as u64, "day"), percent(level))
}

/// How often a VaR at this level should be passed: "1 day in 100".
pub fn odds(level: f64) -> String {
    let days = 1.0 / (1.0 - level);
    if (days - days.round()).abs() < 1e-6 {
        format!("1 day in {days:.0}")
    } else {
        format!("{} of days", percent(1.0 - level))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_unknown_is_never_written_as_a_number() {
        let money = Money::new(1e6, Some(1e6));
        for unknown in [f64::NAN, f64::INFINITY] {
            assert_eq!(money.signed_cell(unknown).to_string(), UNKNOWN);
            assert_eq!(money.in_words(money.rounded(unknown)), UNKNOWN);
            assert_eq!(money.plain(money.apportion(&[unknown], 5.0)[0]), UNKNOWN);
        }
    }

    #[test]
    fn what_rounds_to_nothing_has_no_sign() {
        let money = Money::new(1e6, None);
        assert_eq!(
            [0.4, -0.4, -1234.0].map(|x| money.signed(x)),
            ["0", "0", "−1,234"]
        );
        assert_eq!(percentage(-1e-7, 2), "0.00%");
    }

    #[test]
    fn odds_are_one_in_so_many_only_where_that_is_exact() {
        assert_eq!([0.975, 0.97].map(odds), ["1 day in 40", "3% of days"]);
    }
}
