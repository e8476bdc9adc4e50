//! Works out the dates that version 1 did not keep.
//!
//! It kept each asset's previous close without a date, already restated for the open day's actions,
//! and it multiplied units for a split without noting when they were given.

use jiff::civil::Date;
use tickrisk_market::actions::Actions;
use tickrisk_market::calendar::Market;

use crate::stored::{
    BookSpec, Closes, Holding, LastClose, Link, PortfolioSpec, Statement, UsualMove,
};

/// Units that differ by less than this share are the same but for rounding.
const SAME_UNITS: f64 = 1e-9;

/// The dates that a state of version 1 does have.
pub(super) struct Dating<'a> {
    pub spec: &'a BookSpec,
    /// The actions that have been applied since the last close.
    pub applied: Actions,
    /// The day of the book's first tick.
    pub began: Option<Date>,
    pub last_date: Option<Date>,
    /// The day under way, or else the last.
    pub terms_date: Option<Date>,
}

impl Dating<'_> {
    /// The chain's end. After missed days, version 1 started no return from the last close, but
    /// still valued holdings at it.
    pub fn closes(&self, return_starts: &[f64], last_closes: &[f64]) -> Closes {
        let known = |price: f64| (!price.is_nan()).then_some(price);
        let link = |(asset, symbol): (usize, &String)| {
            let close = known(return_starts[asset]).and_then(|start| self.close(symbol, start));
            Link {
                unlinked_price: known(last_closes[asset]).filter(|_| close.is_none()),
                close,
                mark: None,
                idle_days: 0,
                usual_move: UsualMove::default(),
            }
        };
        let has_saturdays = self.spec.calendar.market == Market::AlwaysOpen;
        Closes {
            assets: self.spec.symbols.iter().enumerate().map(link).collect(),
            last_date: self.last_date,
            last_saturday: self.last_date.filter(|_| has_saturdays),
            ends_daily: false,
        }
    }

    /// The close as it traded, from the price that a return was to start at.
    fn close(&self, symbol: &str, start: f64) -> Option<LastClose> {
        let date = self.last_date?;
        let terms_date = self.terms_date?;
        let since = || self.applied.between(symbol, date, terms_date);
        let price = since()
            .rev()
            .fold(start, |price, action| action.kind.undo(price));
        Some(LastClose {
            date,
            price,
            restated: since().fold(price, |price, action| action.kind.adjust(price)),
            split_ratio: since().map(|action| action.kind.ratio()).product(),
            splits_in_price: Vec::new(),
        })
    }

    /// The date that all units are taken to be of. Whatever was due by the last close has been
    /// applied, or was declared too late and has been left to the user.
    fn given(&self) -> Option<Date> {
        self.began
            .map(|began| self.last_date.map_or(began, |last| last.max(began)))
    }

    /// The statement of what a portfolio holds; none for weights.
    pub fn held_units(&self, held: &PortfolioSpec) -> Option<Statement> {
        if !matches!(held.holding, Holding::Units(_)) {
            return None;
        }
        let mut statement = Statement {
            date: self.given(),
            ..Statement::default()
        };
        if let Some((given, today)) = self.given().zip(self.terms_date) {
            for (asset, symbol) in self.spec.symbols.iter().enumerate() {
                let multiple = self.applied.shares_for_one(symbol, given, today.max(given));
                if multiple != 1.0 {
                    statement.multiples.insert(asset, multiple);
                }
            }
        }
        Some(statement)
    }

    /// Dates each configured entry by the splits that would turn it into the units now held.
    pub fn configured_units(&self, held: &PortfolioSpec) -> Statement {
        let mut statement = Statement {
            date: self.given(),
            ..Statement::default()
        };
        let configured = self
            .spec
            .portfolios
            .iter()
            .find(|spec| spec.name == held.name);
        let Some(Holding::Units(configured)) = configured.map(|spec| &spec.holding) else {
            return statement;
        };
        let Some((began, today)) = self.began.zip(self.terms_date) else {
            return statement;
        };
        let actions = &self.spec.actions;
        for (asset, symbol) in self.spec.symbols.iter().enumerate() {
            let split_dates: Vec<Date> = actions
                .between(symbol, began, today.max(began))
                .filter(|action| action.kind.is_split())
                .map(|split| split.date)
                .collect();
            if split_dates.is_empty() {
                continue;
            }
            let explains_the_units = |&date: &Date| {
                let Holding::Units(units) = &held.holding else {
                    return false;
                };
                let expected = configured[asset] * actions.shares_for_one(symbol, date, today);
                (units[asset] - expected).abs() <= SAME_UNITS * expected.abs()
            };
            // Units set through the route explain nothing. The entry is then as old as the book.
            let written = split_dates.into_iter().rfind(explains_the_units);
            statement
                .edits
                .insert(asset, Some(written.unwrap_or(began)));
        }
        statement
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;
    use tickrisk_market::actions::{ActionKind, CorporateAction};

    use super::*;

    /// The chain of A, B and C on the day after a close, on which A has split two for one.
    fn chain(return_starts: [f64; 3], last_closes: [f64; 3]) -> crate::closes::Closes {
        let split = CorporateAction {
            symbol: "A".into(),
            date: date(2024, 3, 5),
            kind: ActionKind::Split(2.0),
        };
        let dating = Dating {
            spec: &crate::BookSpec::new(["A", "B", "C"].map(String::from).to_vec()).store(),
            applied: [split].into_iter().collect(),
            began: Some(date(2024, 3, 4)),
            last_date: Some(date(2024, 3, 4)),
            terms_date: Some(date(2024, 3, 5)),
        };
        crate::closes::Closes::restore(dating.closes(&return_starts, &last_closes))
    }

    #[test]
    fn a_close_that_was_restated_for_a_split_is_kept_as_it_traded() {
        let closes = chain([50.0, 30.0, 7.0], [50.0, 30.0, 7.0]);
        assert_eq!(closes.last(0).unwrap().price, 100.0);
        assert_eq!(closes.start(0), Some(50.0));
    }

    #[test]
    fn a_close_from_before_missed_days_values_a_holding_and_starts_no_return() {
        let closes = chain([f64::NAN; 3], [50.0, 30.0, f64::NAN]);
        assert_eq!(closes.start(1), None);
        assert_eq!(closes.price(1), Some(30.0));
        assert_eq!(closes.price(2), None);
    }
}
