//! Positions that are listed together with their own lots, and so would count twice.

use std::collections::{BTreeMap, BTreeSet};

use tickrisk_market::wording::some_of;

use super::ledger::Posting;

/// Beyond so many other rows, some of them add up to nearly anything.
const MOST_ROWS_TO_COMBINE: usize = 6;
/// Fractions of shares are rounded to four decimals or more.
const ROUNDING: f64 = 5e-4;

/// One of a symbol's rows in one account.
#[derive(Clone, Copy)]
struct Row {
    /// Its place among the postings.
    index: usize,
    size: f64,
    is_marked_as_lot: bool,
}

/// The places of the lots that another row adds up, where the file shows that they are lots.
/// A row that only looks like such a sum gets a warning.
pub(super) fn repeated(postings: &[Posting], warnings: &mut Vec<String>) -> BTreeSet<usize> {
    let mut positions = BTreeMap::<_, Vec<Row>>::new();
    for (index, posting) in postings.iter().enumerate() {
        if let Some(lot) = posting.lot()
            && let Some(size) = lot.quantity.or(lot.value).filter(|&size| size != 0.0)
        {
            let rows = positions.entry((&posting.account, &lot.symbol));
            rows.or_default().push(Row {
                index,
                size,
                is_marked_as_lot: posting.is_marked_as_lot,
            });
        }
    }
    let mut repeated = BTreeSet::new();
    let mut recognised = Vec::new();
    let mut doubted = Vec::new();
    for ((_, symbol), rows) in &positions {
        let ends = [rows.split_first(), rows.split_last()];
        let ends = || ends.into_iter().flatten();
        let named = |row: &Row| match postings[row.index].place.line {
            Some(line) => format!("{symbol} on line {line}"),
            None => symbol.to_string(),
        };
        if let Some((whole, lots)) = ends().find(|(end, others)| heads(end, others)) {
            repeated.extend(lots.iter().map(|lot| lot.index));
            recognised.push(named(whole));
        } else if let Some((end, _)) = ends().find(|(end, others)| is_a_sum(end.size, others)) {
            doubted.push(named(end));
        }
    }
    let mut warn = |rows: &[String], doubt: &str| {
        if !rows.is_empty() {
            let file = &postings[0].place.file;
            warnings.push(format!("{file}: {doubt}: {}.", some_of(rows)));
        }
    };
    let twice = "a row that equals the sum of others is added to them. If they are its lots, it \
                 COUNTS TWICE, so delete it";
    warn(&doubted, twice);
    warn(&recognised, "a position and its lots count once");
    repeated
}

fn are_equal(one: f64, other: f64) -> bool {
    (one - other).abs() <= ROUNDING * one.abs().min(1.0)
}

fn heads(whole: &Row, lots: &[Row]) -> bool {
    !whole.is_marked_as_lot
        && lots.iter().all(|lot| lot.is_marked_as_lot)
        && are_equal(whole.size, lots.iter().map(|lot| lot.size).sum())
}

/// Whether two or more of the rows add up to `size`.
fn is_a_sum(size: f64, rows: &[Row]) -> bool {
    if rows.len() > MOST_ROWS_TO_COMBINE {
        let mut sum = rows[0].size;
        return rows[1..].iter().any(|row| {
            sum += row.size;
            are_equal(size, sum)
        });
    }
    let mut choices = (0..1_u32 << rows.len()).filter(|choice| choice.count_ones() > 1);
    choices.any(|choice| {
        let chosen = (0..rows.len()).filter(|row| (choice >> row) & 1 == 1);
        are_equal(size, chosen.map(|row| rows[row].size).sum())
    })
}
