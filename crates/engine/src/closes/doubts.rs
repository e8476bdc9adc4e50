//! Which moves are too large to believe.

use jiff::civil::Date;

use crate::stored;

/// The `kind` of the alert that a future is near zero or below it.
pub const NEAR_ZERO_ALERT: &str = "price-near-zero";
/// The `kind` of the alert that a future's price has leapt as if to another contract.
pub const SUSPECTED_ROLL_ALERT: &str = "suspected-roll";
/// The `kind` of the alert that a return lies across a roll of unknown size.
pub const UNSIZED_ROLL_ALERT: &str = "roll-without-size";

/// The ratios that companies choose.
const USUAL_SPLITS: [f64; 16] = [
    1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0, 100.0,
];
/// How far, as a log return, the market's own move may take a price from an exact split.
const ALLOWANCE: f64 = 0.06;
/// The least that a three-for-two split moves a price. Only a wild asset is believed beyond it.
const VAST_MOVE: f64 = 0.345;
const DEVIATIONS_OF_A_VAST_MOVE: f64 = 4.0;
/// A smaller move is doubted only at so many of the asset's usual ones, and never if it is small in
/// any case.
const DEVIATIONS_OF_A_DOUBT: f64 = 10.0;
const HARMLESS_MOVE: f64 = 0.05;
/// The least that a five-for-four split moves a price over a night. A whole day leaves more room
/// for a crash.
const LEAST_SPLIT_OVERNIGHT: f64 = 0.18;
const LEAST_SPLIT_OVER_A_DAY: f64 = 0.25;
/// An asset's usual move is known after so many days, and is a mean over about so many.
const FEWEST_DAYS: u32 = 10;
const DAYS_REMEMBERED: u32 = 30;

/// The size of an asset's recent daily returns. It serves only to doubt prices, and so is the same
/// under any model.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct UsualMove {
    mean_square: f64,
    days: u32,
}

impl UsualMove {
    pub fn learn(&mut self, log_return: f64, span: u32) {
        // A fault must not make the next one believable.
        let limit = self.deviation().map_or(VAST_MOVE, |usual| {
            (DEVIATIONS_OF_A_DOUBT * usual).max(HARMLESS_MOVE)
        });
        let square = (log_return * log_return / f64::from(span.max(1))).min(limit * limit);
        self.days = (self.days + 1).min(DAYS_REMEMBERED);
        self.mean_square += (square - self.mean_square) / f64::from(self.days);
    }

    pub fn deviation(self) -> Option<f64> {
        (self.days >= FEWEST_DAYS).then(|| self.mean_square.sqrt())
    }

    pub fn store(self) -> stored::UsualMove {
        stored::UsualMove {
            mean_square: self.mean_square,
            days: self.days,
        }
    }

    pub fn restore(stored: &stored::UsualMove) -> Self {
        Self {
            mean_square: stored.mean_square,
            days: stored.days,
        }
    }
}

/// A move from an asset's previous close, as restated for the declared actions.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub from: f64,
    pub to: f64,
    /// The standard deviation of the asset's log returns over as many days, once that is known.
    pub usual: Option<f64>,
}

impl Move {
    /// A move of an asset whose usual ones are not known.
    pub fn between(from: f64, to: f64) -> Self {
        Self {
            from,
            to,
            usual: None,
        }
    }

    /// As a log return, up or down.
    pub fn size(self) -> f64 {
        (self.to / self.from).ln().abs()
    }

    /// Whether it is more likely a fault of the data than a move of the market.
    pub fn is_doubtful(self) -> bool {
        let size = self.size();
        if size > VAST_MOVE {
            self.usual_split().is_some()
                || self
                    .usual
                    .is_none_or(|usual| size > DEVIATIONS_OF_A_VAST_MOVE * usual)
        } else {
            size > HARMLESS_MOVE
                && self
                    .usual
                    .is_some_and(|usual| size > DEVIATIONS_OF_A_DOUBT * usual)
        }
    }

    /// Whether a move to the day's first price may be a split.
    pub fn suggests_a_split_overnight(self) -> bool {
        self.is_doubtful() && self.size() > LEAST_SPLIT_OVERNIGHT
    }

    /// The same for a move from close to close.
    pub fn suggests_a_split_over_a_day(self) -> bool {
        self.is_doubtful() && self.size() > LEAST_SPLIT_OVER_A_DAY
    }

    fn usual_split(self) -> Option<f64> {
        let distance = |ratio: f64| (self.size() - ratio.ln()).abs();
        let nearest = USUAL_SPLITS
            .into_iter()
            .min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        nearest.filter(|&ratio| distance(ratio) < ALLOWANCE)
    }

    /// What to do if it was a future's roll. `when` is the entry's `date` or `time`.
    pub fn roll_advice(self, symbol: &str, when: &str) -> String {
        format!(
            "it counts as a return and in the P&L. If it was a roll, add [[rolls]] with \
             symbol = {symbol:?}, {when} and its gap, which would be about {}",
            rounded(self.to - self.from)
        )
    }

    /// What the move looks like, and what to do if it was a split.
    pub fn advice(self) -> String {
        let declare = "if it was one, add it to [[splits]]";
        match self.usual_split() {
            Some(ratio) if self.to < self.from => {
                format!("like a {ratio}-for-1 split; {declare} with ratio = {ratio}")
            }
            Some(ratio) => format!(
                "like a 1-for-{ratio} split; {declare} with ratio = {}",
                1.0 / ratio
            ),
            None => {
                format!(
                    "like a split; {declare} with its ratio, which would be about {}",
                    rounded(self.from / self.to)
                )
            }
        }
    }
}

impl std::fmt::Display for Move {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let percent = 100.0 * (self.to / self.from - 1.0);
        write!(
            formatter,
            "from {} to {} ({percent:+.1}%)",
            rounded(self.from),
            rounded(self.to)
        )
    }
}

/// What is said of a future's day that has a price below its floor.
pub fn near_zero_text(symbol: &str, date: Date, price: f64) -> String {
    format!(
        "{symbol} is at {price} on {date}, too low to have a log return. The mark and the P&L \
         follow it, but while it is there its VaR is approximate"
    )
}

/// What is said of a close that lies across a roll of unknown size.
pub fn unsized_roll_text(symbol: &str, date: Date) -> String {
    format!(
        "{symbol} rolled into {date}, and closes alone do not show by how much, so its return and \
         P&L of that day are left out; give the entry in [[rolls]] its gap or ratio"
    )
}

/// To six significant digits, which hides the rounding of a restated price.
fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vast_move_is_a_suspected_split_whatever_its_ratio() {
        for ratio in [1.5, 2.0, 2.5, 13.0, 1.0 / 35.0, 1.0 / 1000.0] {
            let jump = Move {
                from: 100.0,
                to: 100.0 / ratio,
                usual: None,
            };
            assert!(
                jump.suggests_a_split_overnight() && jump.suggests_a_split_over_a_day(),
                "{ratio}"
            );
        }
    }

    #[test]
    fn a_smaller_move_is_judged_by_the_assets_usual_ones() {
        let five_for_four = |usual| {
            Move {
                from: 100.0,
                to: 80.0,
                usual,
            }
            .suggests_a_split_overnight()
        };
        assert_eq!(
            [Some(0.01), Some(0.05), None].map(five_for_four),
            [true, false, false]
        );
        assert!(
            !Move {
                from: 1.0,
                to: 1.01,
                usual: Some(1e-5)
            }
            .is_doubtful()
        );
    }
}
