//! A report as one HTML page.

use super::document::{Document, Section};
use super::html_table::{Column, HtmlTable, words};
use super::markup::{Html, element, elements, glossary};
use super::table;

impl Document {
    /// The report with its charts, as a page that loads nothing and runs no script.
    pub fn html(&self) -> String {
        let mut body = element("h1", &self.title);
        body += element("div.verdict", elements("p", &self.cautioned_verdict()));
        if !self.warnings.is_empty() {
            let list = element("ul", elements("li", &self.warnings));
            body += element("div.warnings", element("h2", "Warnings") + list);
        }
        if !self.understood.is_empty() {
            body += element("p.note", &self.understood);
        }
        let mut explained = Vec::new();
        // A long listing goes last, so that nobody scrolls through 500 holdings to reach a test.
        let mut sections: Vec<&Section> = self.sections.iter().collect();
        sections.sort_by_key(|section| section.is_long());
        for section in sections {
            body += element("h2", &section.heading);
            body += table_of(section);
            // Each horizon repeats the tables, which need explaining only once.
            if !section.terms.is_empty() && !explained.contains(&section.terms) {
                body += glossary(section.terms.iter().copied());
                explained.push(section.terms);
            }
            body += section.exhibits.clone();
        }
        if !self.notes.is_empty() {
            body += element("h2", "Notes");
            body += element("ul", elements("li", &self.notes));
        }
        body.into_page(&self.title, "")
    }
}

fn table_of(section: &Section) -> Html {
    let column = |(place, heading): (usize, &String)| {
        if table::is_figures(&section.rows, place) {
            Column::figures(heading)
        } else {
            Column::text(heading)
        }
    };
    let mut table = HtmlTable::new(section.rows[0].iter().enumerate().map(column));
    let (rows, totals) = section.rows[1..].split_at(section.rows.len() - 1 - section.closing_rows);
    for (place, row) in rows.iter().enumerate() {
        let mut cells: Vec<Html> = row.iter().map(|cell| words(cell)).collect();
        if section.failures.contains(&place) {
            let verdict = cells.pop().unwrap_or_default();
            cells.push(element("span.bad", verdict));
        }
        table.push(cells);
    }
    for row in totals {
        table.push_total(row.iter().map(|cell| words(cell)));
    }
    table.into()
}
