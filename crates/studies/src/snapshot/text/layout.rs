//! Columns and paragraphs within the width of a screen.

use tickrisk_market::wording::printable;

/// The columns of a screen.
pub(super) const WIDTH: usize = 100;
/// A name keeps at least so many characters, however wide its figures are.
const NARROWEST_NAME: usize = 10;
const WIDEST_NAME: usize = 48;
const GUTTER: &str = "  ";

/// Lines up rows of a name and its figures. The names are cut to what the figures leave.
pub(super) fn columns(rows: &[Vec<String>]) -> Vec<String> {
    let width_of = |column: usize| {
        rows.iter()
            .map(|row| length(&row[column]))
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows[0].len()).map(width_of).collect();
    let of_figures: usize = widths[1..].iter().map(|width| GUTTER.len() + width).sum();
    let room = WIDTH
        .saturating_sub(of_figures)
        .clamp(NARROWEST_NAME, WIDEST_NAME);
    let name_width = widths[0].min(room);
    let line = |row: &Vec<String>| {
        let mut line = format!("{:name_width$}", cut(&row[0], name_width));
        for (cell, &width) in row.iter().zip(&widths).skip(1) {
            line += &format!("{GUTTER}{cell:>width$}");
        }
        printable(line.trim_end())
    };
    rows.iter().map(line).collect()
}

/// Breaks a text between words, indents all but its first line, and cuts it to `most` lines.
pub(super) fn wrapped(text: &str, most: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        let is_last_line = lines.len() == most;
        match lines.last_mut() {
            None => lines.push(word.to_owned()),
            Some(line) if is_last_line || length(line) + length(word) < WIDTH => {
                line.push(' ');
                line.push_str(word);
            }
            Some(_) => lines.push(format!("  {word}")),
        }
    }
    lines.iter().map(|line| cut(line, WIDTH)).collect()
}

fn length(text: &str) -> usize {
    text.chars().count()
}

fn cut(text: &str, width: usize) -> String {
    if length(text) <= width {
        return text.to_owned();
    }
    text.chars().take(width - 1).chain(['…']).collect()
}
