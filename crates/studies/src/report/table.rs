//! Figures, lists and aligned columns for a person.

use std::ops::Range;

use tickrisk_market::wording::printable;

/// Stands in a cell for a figure that is not known.
pub(crate) const UNKNOWN: &str = "-";
/// A figure of another size is written with an exponent.
const PLAIN_SIZES: Range<f64> = 1e-4..1e7;
/// Beyond this, a float has no digits to spare for cents.
const LARGEST_AMOUNT: f64 = 1e15;
/// A longer list is cut to this many names, unless that would save only one.
const MOST_LISTED: usize = 5;

/// A figure to four significant digits.
pub(crate) fn figure(value: f64) -> String {
    let size = value.abs();
    if !value.is_finite() {
        UNKNOWN.into()
    } else if size == 0.0 {
        "0".into()
    } else if PLAIN_SIZES.contains(&size) {
        let decimals = (3 - size.log10().floor() as i32).max(0) as usize;
        format!("{value:.decimals$}")
    } else {
        format!("{value:.3e}")
    }
}

/// A price, a count of units or a sum of money: to the cent, or to four significant digits if
/// that is finer.
pub(crate) fn amount(value: f64) -> String {
    match value.abs() {
        size if size < LARGEST_AMOUNT && size.fract() == 0.0 => format!("{value:.0}"),
        10.0..LARGEST_AMOUNT => format!("{value:.2}"),
        _ => figure(value),
    }
}

/// A p-value, to three decimals.
pub(crate) fn p_value(value: f64) -> String {
    if value.is_finite() {
        format!("{value:.3}")
    } else {
        UNKNOWN.into()
    }
}

/// A share in percent, to one decimal.
pub(crate) fn share(value: f64) -> String {
    if value.is_finite() {
        format!("{:.1}%", 100.0 * value)
    } else {
        UNKNOWN.into()
    }
}

/// Names within a sentence: "A, B and C", or the first few and how many more there are.
pub fn listed(names: &[String]) -> String {
    if names.len() > MOST_LISTED + 1 {
        let (first, rest) = names.split_at(MOST_LISTED);
        return format!("{} and {} more", first.join(", "), rest.len());
    }
    match names {
        [] => String::new(),
        [only] => only.clone(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}

/// The rows with a header above them, as [`aligned`] takes them.
pub fn with_header(
    header: &[&str],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Vec<Vec<String>> {
    let mut all = vec![header.iter().map(|&name| name.to_owned()).collect()];
    all.extend(rows);
    all
}

/// Lines up the rows, of which the first is the header. Columns of figures are set to the right.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let columns: Vec<ColumnLayout> = (0..rows[0].len())
        .map(|column| ColumnLayout::of(rows, column))
        .collect();
    let mut lines = Vec::with_capacity(rows.len());
    for row in rows {
        let cells = row.iter().zip(&columns);
        let cells: Vec<String> = cells.map(|(cell, column)| column.pad(cell)).collect();
        lines.push(printable(cells.join("  ").trim_end()));
    }
    lines.join("\n")
}

/// Whether a column has nothing but figures below its header.
pub(super) fn is_figures(rows: &[Vec<String>], column: usize) -> bool {
    let is_figure =
        |cell: &str| cell == UNKNOWN || cell.trim_end_matches('%').parse::<f64>().is_ok();
    rows[1..].iter().all(|row| is_figure(&row[column]))
}

struct ColumnLayout {
    width: usize,
    is_figures: bool,
}

impl ColumnLayout {
    fn of(rows: &[Vec<String>], column: usize) -> Self {
        let widths = rows.iter().map(|row| row[column].chars().count());
        Self {
            width: widths.max().unwrap_or(0),
            is_figures: is_figures(rows, column),
        }
    }

    fn pad(&self, cell: &str) -> String {
        let width = self.width;
        if self.is_figures {
            format!("{cell:>width$}")
        } else {
            format!("{cell:width$}")
        }
    }
}
