//! Brings a checkpoint of format version 1 up to date.
//!
//! It kept each asset's previous close without a date, already restated for a list of the open day's actions, and
//! had multiplied the units without noting when they were given.

use jiff::civil::Date;
use serde::Deserialize;
use serde::de::IgnoredAny;
use tickrisk_market::actions::{Actions, CorporateAction};
use tickrisk_market::calendar::Market;

use super::Engine;
use crate::closes::{Closes, LastClose, Terms};
use crate::risk::portfolio::Holding;
use crate::risk::statement::Statement;

/// The fields that the engine no longer has.
#[derive(Deserialize)]
struct Former {
    return_starts: Vec<f64>,
    last_date: Option<Date>,
    #[serde(default)]
    applied_actions: Vec<CorporateAction>,
}

impl Engine {
    /// `saved` is the checkpoint that this engine has just been read from.
    pub(super) fn upgrade_from_version_1(
        &mut self,
        saved: &[u8],
    ) -> Result<(), rmp_serde::decode::Error> {
        let (former, _forecasters): (Former, IgnoredAny) = rmp_serde::from_slice(saved)?;
        let applied: Actions = former.applied_actions.into_iter().collect();
        let today = self
            .day
            .filter(|day| day.has_ticks)
            .map(|day| day.session.date);
        self.actions = self.spec.actions.clone();
        self.terms_date = today.or(former.last_date);
        self.knows_the_date = self.origin.is_some();

        let last_close = |(symbol, &start): (&String, &f64)| {
            let date = former.last_date.filter(|_| !start.is_nan())?;
            let terms = Terms {
                actions: &applied,
                symbol,
                date: self.terms_date?,
            };
            let since = applied.between(symbol, date, terms.date);
            let mut close = LastClose::new(
                date,
                since
                    .rev()
                    .fold(start, |price, action| action.kind.undo(price)),
            );
            close.restate(terms);
            Some(close)
        };
        let closes = self
            .spec
            .symbols
            .iter()
            .zip(&former.return_starts)
            .map(last_close)
            .collect();
        self.closes = Closes::ending_with(
            former.last_date,
            closes,
            self.spec.calendar.market == Market::AlwaysOpen,
        );
        self.date_former_units(&applied);
        Ok(())
    }

    fn date_former_units(&mut self, applied: &Actions) {
        let began = self
            .origin
            .map(|origin| self.spec.calendar.session_from(origin).date);
        // Whatever was due by the last close has been applied, or was declared too late and has been left to the user.
        let given = began.map(|began| self.last_date().map_or(began, |last| last.max(began)));
        let mut statement = Statement::dated(given);
        for (asset, symbol) in self.spec.symbols.iter().enumerate() {
            let multiple = given
                .zip(self.terms_date)
                .map(|(given, today)| applied.shares_for_one(symbol, given, today.max(given)));
            statement.reach_multiple(asset, multiple.unwrap_or(1.0));
        }
        let configured_statements: Vec<Statement> = (0..self.ledger.portfolios.len())
            .map(|index| {
                began.map_or_else(Statement::default, |began| {
                    self.former_configuration(index, began, given)
                })
            })
            .collect();
        for (portfolio, configured) in self.ledger.portfolios.iter_mut().zip(configured_statements)
        {
            portfolio.statement =
                matches!(portfolio.spec.holding, Holding::Units(_)).then(|| statement.clone());
            portfolio.day_statement.clone_from(&portfolio.statement);
            portfolio.configured_statement = configured;
        }
    }

    /// Dates each configured entry by the splits that would turn it into the units now held.
    fn former_configuration(&self, index: usize, began: Date, given: Option<Date>) -> Statement {
        let mut statement = Statement::dated(given);
        let held = &self.ledger.portfolios[index].spec;
        let configured = self
            .spec
            .portfolios
            .iter()
            .find(|configured| configured.name == held.name);
        let (Some(Holding::Units(configured)), Some(today)) =
            (configured.map(|spec| &spec.holding), self.terms_date)
        else {
            return statement;
        };
        for (asset, symbol) in self.spec.symbols.iter().enumerate() {
            let splits = self
                .actions
                .between(symbol, began, today.max(began))
                .filter(|action| action.kind.is_split());
            let mut dates = splits.map(|split| split.date).rev().peekable();
            if dates.peek().is_none() {
                continue;
            }
            let explains_the_units = |&date: &Date| {
                let expected = configured[asset] * self.actions.shares_for_one(symbol, date, today);
                matches!(&held.holding, Holding::Units(units) if (units[asset] - expected).abs() <= 1e-9 * expected.abs())
            };
            // Units set through the route explain nothing, and the entry is then as old as the book.
            statement.edit(asset, Some(dates.find(explains_the_units).unwrap_or(began)));
        }
        statement
    }
}
