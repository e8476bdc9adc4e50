//! Aligned columns for a person.

use tickrisk_market::wording::printable;

/// Four significant digits, and a dash for what is unknown.
pub fn figure(value: f64) -> String {
    match value.abs() {
        _ if !value.is_finite() => "-".into(),
        0.0 => "0".into(),
        size if !(1e-4..1e7).contains(&size) => format!("{value:.3e}"),
        size => format!(
            "{value:.*}",
            (3 - size.log10().floor() as i32).max(0) as usize
        ),
    }
}

/// A price, a count of units or a sum of money: to the cent, or to four significant digits if that is finer.
pub fn amount(value: f64) -> String {
    match value.abs() {
        size if size < 1e15 && size.fract() == 0.0 => format!("{value:.0}"),
        10.0..1e15 => format!("{value:.2}"),
        _ => figure(value),
    }
}

pub fn chance(value: f64) -> String {
    if value.is_finite() {
        format!("{value:.3}")
    } else {
        "-".into()
    }
}

pub fn share(value: f64) -> String {
    if value.is_finite() {
        format!("{:.1}%", 100.0 * value)
    } else {
        "-".into()
    }
}

/// Names within a sentence.
pub fn listed(names: &[String]) -> String {
    const MOST: usize = 5;
    match names {
        _ if names.len() > MOST + 1 => format!(
            "{} and {} more",
            names[..MOST].join(", "),
            names.len() - MOST
        ),
        [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}

/// Such a column is set to the right.
pub(super) fn is_figures(rows: &[Vec<String>], column: usize) -> bool {
    rows[1..]
        .iter()
        .all(|row| row[column] == "-" || row[column].trim_end_matches('%').parse::<f64>().is_ok())
}

/// The first row is the header.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let column = |column: usize| {
        (
            rows.iter()
                .map(|row| row[column].chars().count())
                .max()
                .unwrap_or(0),
            is_figures(rows, column),
        )
    };
    let columns: Vec<(usize, bool)> = (0..rows[0].len()).map(column).collect();
    let cell = |(cell, &(width, is_figure)): (&String, &(usize, bool))| {
        if is_figure {
            format!("{cell:>width$}")
        } else {
            format!("{cell:width$}")
        }
    };
    let line = |row: &Vec<String>| {
        printable(
            row.iter()
                .zip(&columns)
                .map(cell)
                .collect::<Vec<_>>()
                .join("  ")
                .trim_end(),
        )
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
