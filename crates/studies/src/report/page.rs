//! A report as one HTML page.

use super::document::{Document, Section};
use super::markup::escaped;
use super::table;

const HEAD: &str = "<!doctype html>\n\
    <html lang=\"en\"><meta charset=\"utf-8\">\
    <meta name=\"viewport\" content=\"width=device-width\">\n\
    <meta http-equiv=\"Content-Security-Policy\" \
    content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n";
const STYLE: &str = include_str!("style.css");

impl Document {
    /// The report with its charts, as a page that loads nothing and runs no script.
    pub fn html(&self) -> String {
        let title = escaped(&self.title);
        let verdict = elements("p", &self.cautioned_verdict());
        let mut page = format!(
            "{HEAD}<title>{title}</title><link rel=\"icon\" href=\"data:,\">\
             <style>{STYLE}</style>\n\
             <h1>{title}</h1>\n\
             <div class=\"verdict\">{verdict}</div>\n"
        );
        if !self.warnings.is_empty() {
            let warnings = elements("li", &self.warnings);
            page += &format!("<ul class=\"warnings\">{warnings}</ul>\n");
        }
        if !self.understood.is_empty() {
            page += &format!("<p>{}</p>\n", escaped(&self.understood));
        }
        page.extend(self.sections.iter().map(section));
        page += &format!("<ul>{}</ul></html>\n", elements("li", &self.notes));
        page
    }
}

/// Each text in an element of its own.
fn elements(tag: &str, texts: &[String]) -> String {
    let element = |text: &String| format!("<{tag}>{}</{tag}>", escaped(text));
    texts.iter().map(element).collect()
}

fn section(section: &Section) -> String {
    let rows = &section.rows;
    let class_of = |column: usize| {
        if table::is_figures(rows, column) {
            ""
        } else {
            " class=\"text\""
        }
    };
    let classes: Vec<&str> = (0..rows[0].len()).map(class_of).collect();
    let heading = escaped(&section.heading);
    let mut html = format!("<h2>{heading}</h2>\n<div class=\"table\"><table>");
    for (place, row) in rows.iter().enumerate() {
        let tag = if place == 0 { "th" } else { "td" };
        html += "<tr>";
        for (cell, class) in row.iter().zip(&classes) {
            html += &format!("<{tag}{class}>{}</{tag}>", escaped(cell));
        }
        html += "</tr>\n";
    }
    html += "</table></div>\n";
    html.extend(section.charts.iter().map(|chart| chart.html()));
    html + "\n"
}
