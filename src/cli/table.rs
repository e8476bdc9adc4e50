//! Aligned columns for a person.

use crate::publish::human::printable;

/// Four significant digits, and a dash for what is unknown.
pub fn figure(value: f64) -> String {
    match value.abs() {
        _ if !value.is_finite() => "-".into(),
        0.0 => "0".into(),
        size if !(1e-3..1e7).contains(&size) => format!("{value:.3e}"),
        size => format!("{value:.*}", (3 - size.log10().floor() as i32).max(0) as usize),
    }
}

/// The first row is the header. A column of figures is set to the right.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let is_figure = |cell: &String| cell == "-" || cell.trim_end_matches('%').parse::<f64>().is_ok();
    let column = |column: usize| {
        (
            rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0),
            rows[1..].iter().all(|row| is_figure(&row[column])),
        )
    };
    let columns: Vec<(usize, bool)> = (0..rows[0].len()).map(column).collect();
    let cell = |(cell, &(width, is_figure)): (&String, &(usize, bool))| {
        if is_figure { format!("{cell:>width$}") } else { format!("{cell:width$}") }
    };
    let line =
        |row: &Vec<String>| printable(row.iter().zip(&columns).map(cell).collect::<Vec<_>>().join("  ").trim_end());
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
