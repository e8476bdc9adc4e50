//! Which of a book's days are days for one portfolio.
//!
//! A book of shares and coins has seven days a week. Were its weekends taken as days for a portfolio
//! of shares, two in seven would be quite calm, and its historical VaR far too low. So a day on which
//! nothing that it holds has traded is joined to the next, and so is a weekend on which most of its
//! money has stood still. What did move on such a day then counts on the next.

use std::borrow::Cow;
use std::ops::Range;

use tickrisk_estimators::internal::linalg::{Matrix, or_zero};

use super::valuation::Valuer;

/// What traded on each of some days.
#[derive(Clone, Debug)]
pub(crate) struct TradingDays {
    pub days: Vec<TradingDay>,
}

#[derive(Clone, Debug)]
pub(crate) struct TradingDay {
    pub is_weekend: bool,
    /// The assets, and then the links, that had no price.
    pub shut: Vec<usize>,
}

impl TradingDays {
    /// The same days for money at risk that has links, each of which is shut when its rate is.
    #[must_use]
    pub fn with_links(mut self, valuer: &Valuer) -> Self {
        for day in &mut self.days {
            for (place, link) in (valuer.assets()..).zip(valuer.links()) {
                if day.shut.contains(&link.leg.asset) {
                    day.shut.push(place);
                }
            }
        }
        self
    }

    /// The portfolio's own days from the oldest, each as the book's days that it takes in.
    pub fn of(&self, at_risk: &[f64]) -> Vec<Range<usize>> {
        let sizes = Vec::from_iter(at_risk.iter().map(|&money| or_zero(money).abs()));
        let held = sizes.iter().filter(|&&size| size > 0.0).count();
        let gross: f64 = sizes.iter().sum();
        let counts = |day: &TradingDay| {
            let shut = || day.shut.iter().map(|&place| sizes[place]);
            let is_all_shut = held > 0 && shut().filter(|&size| size > 0.0).count() == held;
            let is_mostly_shut = 2.0 * shut().sum::<f64>() > gross;
            !(is_all_shut || (day.is_weekend && is_mostly_shut))
        };
        let mut own = Vec::new();
        let mut first = 0;
        for (place, day) in self.days.iter().enumerate() {
            if counts(day) {
                own.push(first..place + 1);
                first = place + 1;
            }
        }
        own
    }

    /// The `gains`, which have a column for each of the book's days, on the last `most` of the
    /// portfolio's own.
    pub fn latest<'a>(&self, gains: &'a Matrix, at_risk: &[f64], most: usize) -> Cow<'a, Matrix> {
        let own = self.of(at_risk);
        let own = &own[own.len().saturating_sub(most)..];
        // Holdings that have never traded leave nothing to choose.
        if own.len() == gains.ncols() || own.is_empty() {
            return Cow::Borrowed(gains);
        }
        let mut joined = Matrix::zeros(gains.nrows(), own.len());
        for (mut column, days) in joined.column_iter_mut().zip(own) {
            for day in days.clone() {
                column += gains.column(day);
            }
        }
        Cow::Owned(joined)
    }
}
