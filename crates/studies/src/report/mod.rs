//! A study's findings: as text for a terminal, as one HTML page, and as CSV.

pub mod chart;
pub mod table;

use std::fmt::Write;

use serde_json::Value;
use tickrisk_market::wording::printable;

use self::chart::Chart;

const STYLE: &str = include_str!("style.css");

#[derive(Default)]
pub struct Document {
    pub title: String,
    /// Plain sentences, the most important first.
    pub verdict: Vec<String>,
    /// Reasons to doubt the verdict.
    pub warnings: Vec<String>,
    /// What was read, and how.
    pub understood: String,
    pub sections: Vec<Section>,
    pub notes: Vec<String>,
}

#[derive(Default)]
pub struct Section {
    pub heading: String,
    /// The first is the header.
    pub rows: Vec<Vec<String>>,
    pub charts: Vec<Chart>,
    /// The rows below the header that a terminal is shown, if not all.
    most_rows_in_text: Option<usize>,
}

impl Section {
    pub fn new(
        heading: impl Into<String>,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        let header = header.iter().map(|&name| name.to_owned()).collect();
        Self {
            heading: heading.into(),
            rows: [header].into_iter().chain(rows).collect(),
            ..Self::default()
        }
    }

    #[must_use]
    pub fn with(self, charts: impl IntoIterator<Item = Chart>) -> Self {
        Self {
            charts: charts.into_iter().collect(),
            ..self
        }
    }

    /// Keeps all but the first rows for the page.
    #[must_use]
    pub fn cut_in_text(self, rows: usize) -> Self {
        Self {
            most_rows_in_text: Some(rows),
            ..self
        }
    }

    /// The heading and the table.
    pub fn text(&self) -> String {
        let rows = self.rows.len() - 1;
        let shown = self.most_rows_in_text.map_or(rows, |most| most.min(rows));
        let text = format!(
            "{}\n{}",
            printable(&self.heading),
            table::aligned(&self.rows[..=shown])
        );
        if shown < rows {
            format!("{text}\nand {} more, which --json lists", rows - shown)
        } else {
            text
        }
    }
}

fn escaped(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

impl Document {
    pub fn text(&self) -> String {
        let lines = |lines: &[String], prefix: &str| {
            lines
                .iter()
                .map(|line| prefix.to_owned() + &printable(line))
                .collect::<Vec<_>>()
                .join("\n")
        };
        let heading = format!(
            "{}\n{}",
            printable(&self.title),
            printable(&self.understood)
        );
        let parts = [
            lines(&self.verdict, ""),
            lines(&self.warnings, "warning: "),
            heading.trim_end().to_owned(),
        ]
        .into_iter()
        .chain(self.sections.iter().map(Section::text))
        .chain([lines(&self.notes, "note: ")]);
        parts
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join("\n\n")
    }

    /// It loads nothing, and runs no script.
    pub fn html(&self) -> String {
        let tagged = |tag: &str, texts: &[String]| {
            texts
                .iter()
                .map(|text| format!("<{tag}>{}</{tag}>", escaped(text)))
                .collect::<String>()
        };
        let (title, verdict) = (escaped(&self.title), tagged("p", &self.verdict));
        let mut page = format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n\
             <title>{title}</title><link rel=\"icon\" href=\"data:,\"><style>{STYLE}</style>\n<h1>{title}</h1>\n<div class=\"verdict\">{verdict}</div>\n"
        );
        if !self.warnings.is_empty() {
            let _ = writeln!(
                page,
                "<ul class=\"warnings\">{}</ul>",
                tagged("li", &self.warnings)
            );
        }
        if !self.understood.is_empty() {
            let _ = writeln!(page, "<p>{}</p>", escaped(&self.understood));
        }
        for Section {
            heading,
            rows,
            charts,
            ..
        } in &self.sections
        {
            let classes: Vec<&str> = (0..rows[0].len())
                .map(|column| {
                    if table::is_figures(rows, column) {
                        ""
                    } else {
                        " class=\"text\""
                    }
                })
                .collect();
            let row = |tag: &str, cells: &[String]| {
                format!(
                    "<tr>{}</tr>\n",
                    cells
                        .iter()
                        .zip(&classes)
                        .map(|(cell, class)| format!("<{tag}{class}>{}</{tag}>", escaped(cell)))
                        .collect::<String>()
                )
            };
            let (body, charts): (String, String) = (
                rows[1..].iter().map(|cells| row("td", cells)).collect(),
                charts.iter().map(Chart::html).collect(),
            );
            let _ = writeln!(
                page,
                "<h2>{}</h2>\n<div class=\"table\"><table>{}{body}</table></div>\n{charts}",
                escaped(heading),
                row("th", &rows[0])
            );
        }
        page + "<ul>" + &tagged("li", &self.notes) + "</ul></html>\n"
    }
}

fn flatten(name: String, value: &Value, cells: &mut Vec<(String, String)>) {
    let within = |key: &dyn std::fmt::Display| {
        if name.is_empty() {
            key.to_string()
        } else {
            format!("{name}_{key}")
        }
    };
    match value {
        Value::Object(fields) => fields
            .iter()
            .for_each(|(key, value)| flatten(within(key), value, cells)),
        Value::Array(items) => items
            .iter()
            .zip(1..)
            .for_each(|(value, number)| flatten(within(&number), value, cells)),
        // A spreadsheet would run such a text as a formula.
        Value::String(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
            cells.push((name, format!("'{}", printable(text))))
        }
        Value::String(text) => cells.push((name, printable(text))),
        Value::Null => cells.push((name, String::new())),
        other => cells.push((name, other.to_string())),
    }
}

/// One line for each object. The `leading` columns come first, and the others in order of name.
pub fn csv(rows: &[Value], leading: &[&str]) -> Result<Vec<u8>, csv::Error> {
    let cells = |row: &Value| {
        let mut cells = Vec::new();
        flatten(String::new(), row, &mut cells);
        cells
            .into_iter()
            .collect::<std::collections::BTreeMap<_, _>>()
    };
    let rows: Vec<_> = rows.iter().map(cells).collect();
    let mut names: Vec<&String> = rows
        .iter()
        .flat_map(|row| row.keys())
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .collect();
    names.sort_by_key(|name| {
        leading
            .iter()
            .position(|first| first == name)
            .unwrap_or(leading.len())
    });
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(&names)?;
    rows.iter().try_for_each(|row| {
        writer.write_record(
            names
                .iter()
                .map(|&name| row.get(name).map_or("", String::as_str)),
        )
    })?;
    Ok(writer
        .into_inner()
        .map_err(csv::IntoInnerError::into_error)?)
}
