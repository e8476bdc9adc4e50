//! Headers of two rows, one of fields and one of symbols, as pandas and Bloomberg write them.

use super::names::{self, Compound};
use crate::text::Row;

/// One name for each column, if the last of `rows` ends a header of two levels, in either order.
pub(super) fn join_levels(rows: &[Row]) -> Option<Vec<String>> {
    let [earlier @ .., above, last] = rows else {
        return None;
    };
    let width = last.len();
    let (fields, symbols) = if names_fields(last) {
        // Bloomberg describes each field in a row between.
        let upper = if names_fields(above) {
            earlier.last()?
        } else {
            above
        };
        names_symbols(upper).then(|| (texts(last), carried(upper, width)))?
    } else if names_fields(above) && names_symbols(last) {
        (carried(above, width), texts(last))
    } else {
        return None;
    };
    let join = |column: usize| match (fields[column].as_str(), symbols[column].as_str()) {
        (field, _) if column == 0 && names::is_time(field) => field.to_owned(),
        (_, symbol) if column == 0 && names::is_time(symbol) => symbol.to_owned(),
        ("", _) => String::new(),
        _ if column == 0 => String::new(),
        (field, "") => field.to_owned(),
        (field, symbol) => Compound::join(field, symbol),
    };
    Some((0..width).map(join).collect())
}

pub(super) fn texts(row: &Row) -> Vec<String> {
    row.fields().map(String::from).collect()
}

/// Whether a row of a header names fields such as `Close` and `Volume`.
fn names_fields(row: &Row) -> bool {
    let names: Vec<_> = row
        .fields()
        .skip(1)
        .filter(|name| !name.is_empty())
        .collect();
    let known = names
        .iter()
        .filter(|name| names::price_field(name).is_some() || names::is_accessory(name));
    let is_close = |name: &str| {
        let is_ticker = names::is_capitals(name) && name.len() <= 4;
        !is_ticker
            && matches!(
                names::price_field(name),
                Some("close" | "adjusted" | "price")
            )
    };
    3 * known.count() >= 2 * names.len() && names.iter().any(|name| is_close(name))
}

/// Whether a row of a header names symbols, and is neither a title nor a row of units.
fn names_symbols(row: &Row) -> bool {
    let corner = names::key(&row.field(0));
    let is_labelled =
        ["ticker", "tickers", "symbol", "symbols", "security"].contains(&corner.as_str());
    let names: Vec<_> = row
        .fields()
        .skip(1)
        .filter(|name| !name.is_empty())
        .collect();
    let is_title = match names.as_slice() {
        [only] => !names::is_capitals(only.split(' ').next().unwrap_or_default()),
        _ => false,
    };
    let has_figures = names
        .iter()
        .any(|name| name.contains('.') && name.parse::<f64>().is_ok());
    let is_plain = corner.is_empty() || names::usual("time").contains(&corner.as_str());
    !names.is_empty()
        && !names_fields(row)
        && !has_figures
        && (is_labelled || (is_plain && !is_title))
}

/// A row's cells, each carried on over the empty ones after it, which is how merged cells are
/// saved.
fn carried(row: &Row, width: usize) -> Vec<String> {
    let mut cells: Vec<String> = (0..width)
        .map(|column| row.field(column).into_owned())
        .collect();
    for column in 2..width {
        if cells[column].is_empty() {
            cells[column] = cells[column - 1].clone();
        }
    }
    cells
}
