//! Figures as they are printed, rounded so that they still add up.

use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_market::wording::count;

use crate::report::table::{UNKNOWN, amount};

/// A book's size is shown to at least so many digits.
const DIGITS_OF_A_BOOK: i32 = 5;
/// A satoshi.
const MOST_DECIMALS: i32 = 8;

/// A whole number of the smallest steps that are printed.
pub type Steps = i128;

/// How many decimals a book's money is printed with.
#[derive(Clone, Copy)]
pub struct Precision(u32);

impl Precision {
    /// None for a fund, and more for a small account or a book that is counted in coins.
    pub fn for_amounts_like(size: f64) -> Self {
        if !size.is_normal() {
            return Self(0);
        }
        let digits = size.log10().floor() as i32 + 1;
        match DIGITS_OF_A_BOOK - digits {
            ..=0 => Self(0),
            lacking => Self(lacking.clamp(2, MOST_DECIMALS) as u32),
        }
    }

    /// So many decimals.
    pub fn of(decimals: u32) -> Self {
        Self(decimals)
    }

    fn scaled(self, amount: f64) -> f64 {
        or_zero(amount) * 10_f64.powi(self.0 as i32)
    }

    /// What is unknown counts as nothing.
    pub fn round(self, amount: f64) -> Steps {
        self.scaled(amount).round() as Steps
    }

    /// The amount that so many steps come to.
    pub fn value(self, steps: Steps) -> f64 {
        steps as f64 / self.scaled(1.0)
    }

    /// Rounds the amounts so that they add up to `total`, by the method of largest remainders.
    /// What is nothing stays so.
    pub fn apportion(self, amounts: &[f64], total: Steps) -> Vec<Steps> {
        let mut rounded: Vec<Steps> = amounts.iter().map(|&amount| self.round(amount)).collect();
        let lacking = total - rounded.iter().sum::<Steps>();
        let claim = |place: usize| {
            (self.scaled(amounts[place]) - rounded[place] as f64) * lacking.signum() as f64
        };
        let mut places: Vec<usize> = (0..amounts.len()).collect();
        places.retain(|&place| or_zero(amounts[place]) != 0.0);
        places.sort_by(|&a, &b| claim(b).total_cmp(&claim(a)));
        for place in places.into_iter().take(lacking.unsigned_abs() as usize) {
            rounded[place] += lacking.signum();
        }
        rounded
    }

    /// With thousands separators.
    pub fn print(self, steps: Steps) -> String {
        let unit = 10_u128.pow(self.0);
        let size = steps.unsigned_abs();
        let sign = if steps < 0 { "-" } else { "" };
        let whole = u64::try_from(size / unit).map_or_else(|_| (size / unit).to_string(), count);
        match self.0 as usize {
            0 => format!("{sign}{whole}"),
            decimals => format!("{sign}{whole}.{:0decimals$}", size % unit),
        }
    }

    pub fn amount(self, amount: f64) -> String {
        if amount.is_finite() {
            self.print(self.round(amount))
        } else {
            UNKNOWN.to_owned()
        }
    }
}

/// A share of NAV, in per cent.
pub fn share(share: Option<f64>) -> String {
    share.map_or_else(
        || UNKNOWN.to_owned(),
        |share| format!("{:.2}%", 100.0 * share),
    )
}

/// A count of shares or coins, or a balance.
pub fn quantity(quantity: f64) -> String {
    if quantity.fract() == 0.0 {
        Precision(0).amount(quantity)
    } else {
        price(quantity)
    }
}

/// To the cent, or finer for a small one such as an exchange rate.
pub fn price(price: f64) -> String {
    match price.abs() {
        10.0.. => Precision(2).amount(price),
        0.01..10.0 => Precision(4).amount(price),
        _ => amount(price),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounded_parts_add_up_and_each_is_within_a_step() {
        let amounts = [0.42, 0.0, 0.45, f64::NAN, -2.6, 0.35];
        assert_eq!(Precision(0).apportion(&amounts, -1), [1, 0, 1, 0, -3, 0]);
        assert_eq!(Precision(0).apportion(&[0.6, 0.7, 0.7], 2), [0, 1, 1]);
    }

    #[test]
    fn a_small_loss_keeps_its_sign_and_its_zeros() {
        assert_eq!(Precision(2).amount(-0.05), "-0.05");
        assert_eq!(Precision(0).amount(-0.4), "0");
        assert_eq!(Precision(2).amount(1234.5), "1,234.50");
    }
}
