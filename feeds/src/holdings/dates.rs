//! Positions held on several days must not be added up, though lots bought on several days must.

use std::collections::BTreeMap;

use tickrisk_market::wording::quoted;

use super::columns::Columns;
use super::error::{HoldingsError, unusable};
use super::ledger::Account;
use super::names::Role;
use super::number::is_nothing;
use super::sheet::Record;
use crate::file::Place;

/// The date on each account's first row of each symbol.
#[derive(Default)]
pub(super) struct Dates(BTreeMap<(Account, String), String>);

impl Dates {
    /// Fails if the holding has been seen as of another day. A bare `Date` may be that of a
    /// purchase, and so only warns.
    pub fn check(
        &mut self,
        holding: (Account, String),
        columns: &Columns<'_>,
        record: &Record,
        place: &Place,
        warnings: &mut Vec<String>,
    ) -> Result<(), HoldingsError> {
        let date = columns.cell(record, Role::AsOf);
        if is_nothing(date) {
            return Ok(());
        }
        let symbol = quoted(&holding.1);
        let first = self.0.entry(holding).or_insert_with(|| date.to_owned());
        if first == date {
            return Ok(());
        }
        let cause = format!("{symbol} is dated {} and {}", quoted(first), quoted(date));
        let heading = columns.heading(Role::AsOf);
        if heading.is_some_and(|name| name.is("date")) {
            warnings.push(format!("{place}: {cause}. The rows are added up, as lots."));
            return Ok(());
        }
        let help = "keep the positions of one day only";
        Err(unusable(place.clone(), cause, help))
    }
}
