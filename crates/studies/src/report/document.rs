//! A study's report to a person, and its form as text.

use tickrisk_market::wording::printable;

use super::chart::Chart;
use super::markup::Html;
use super::table;

/// A report, with its parts in the order that a terminal shows them.
#[derive(Default)]
pub struct Document {
    /// Plain sentences, the most important first.
    pub(crate) verdict: Vec<String>,
    /// Reasons to doubt the verdict.
    pub(crate) warnings: Vec<String>,
    pub(crate) title: String,
    /// What was read, and how.
    pub(crate) understood: String,
    pub(crate) sections: Vec<Section>,
    /// Remarks that do not put the verdict in doubt. A caller may add its own.
    pub notes: Vec<String>,
}

impl Document {
    /// The report without its charts. Where a long table is cut short, the reader is sent to
    /// `full_listing`, which is the caller's name for the findings as JSON.
    pub fn text(&self, full_listing: &str) -> String {
        let heading = format!(
            "{}\n{}",
            printable(&self.title),
            printable(&self.understood)
        );
        let mut paragraphs = vec![
            lines("", &self.cautioned_verdict()),
            lines("warning: ", &self.warnings),
            heading.trim_end().to_owned(),
        ];
        paragraphs.extend(
            self.sections
                .iter()
                .map(|section| section.text(full_listing)),
        );
        paragraphs.push(lines("note: ", &self.notes));
        paragraphs.retain(|paragraph| !paragraph.is_empty());
        paragraphs.join("\n\n")
    }

    /// The verdict, ending with a pointer to any warnings, for those who read nothing else.
    pub(crate) fn cautioned_verdict(&self) -> Vec<String> {
        let mut verdict = self.verdict.clone();
        match self.warnings.len() {
            0 => {}
            1 => verdict.push("Read the warning before you rely on this.".into()),
            count => verdict.push(format!(
                "Read the {count} warnings before you rely on this."
            )),
        }
        verdict
    }
}

fn lines(prefix: &str, texts: &[String]) -> String {
    let line = |text: &String| format!("{prefix}{}", printable(text));
    texts.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Columns by their headings, each with a line that explains it.
pub(crate) type Terms = &'static [(&'static str, &'static str)];

/// One table under its heading, and what follows it on a page.
pub(crate) struct Section {
    pub(super) heading: String,
    /// The first is the header.
    pub(super) rows: Vec<Vec<String>>,
    pub(super) terms: Terms,
    /// The rows below the header, counted from zero, whose last cell is bad news.
    pub(super) failures: Vec<usize>,
    /// Charts and lists, which a terminal is not shown.
    pub(super) exhibits: Html,
    /// The rows below the header that a terminal is shown, if not all.
    most_rows_in_text: Option<usize>,
    /// How many rows at the end are shown even so.
    pub(super) closing_rows: usize,
}

impl Section {
    /// A section without charts. Each row has a cell for each name in the header.
    pub fn new(
        heading: impl Into<String>,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        Self {
            heading: heading.into(),
            rows: table::with_header(header, rows),
            terms: &[],
            failures: Vec::new(),
            exhibits: Html::default(),
            most_rows_in_text: None,
            closing_rows: 0,
        }
    }

    /// Adds charts below the table.
    #[must_use]
    pub fn with_charts(self, charts: impl IntoIterator<Item = Chart>) -> Self {
        self.with_exhibit(charts.into_iter().map(Html::from).collect())
    }

    /// Adds anything else below the table.
    #[must_use]
    pub fn with_exhibit(mut self, exhibit: Html) -> Self {
        self.exhibits += exhibit;
        self
    }

    /// Explains the table's columns on a page.
    #[must_use]
    pub fn explaining(mut self, terms: Terms) -> Self {
        self.terms = terms;
        self
    }

    /// Makes the last cell of each of these rows stand out on a page.
    #[must_use]
    pub fn failing_in(mut self, rows: Vec<usize>) -> Self {
        self.failures = rows;
        self
    }

    /// Whether it has more rows than a terminal is shown.
    pub(super) fn is_long(&self) -> bool {
        let rows = self.rows.len() - 1 - self.closing_rows;
        self.most_rows_in_text.is_some_and(|most| rows > most)
    }

    /// Shows a terminal only the first `rows`. A page still has them all.
    #[must_use]
    pub fn cut_in_text(mut self, rows: usize) -> Self {
        self.most_rows_in_text = Some(rows);
        self
    }

    /// Adds rows, such as totals, that are never cut.
    #[must_use]
    pub fn ending_with(mut self, rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        for row in rows {
            self.rows.push(row);
            self.closing_rows += 1;
        }
        self
    }

    /// The heading and the table; see [`Document::text`].
    pub fn text(&self, full_listing: &str) -> String {
        let rows = self.rows.len() - 1 - self.closing_rows;
        let shown = self.most_rows_in_text.map_or(rows, |most| most.min(rows));
        let table = table::aligned(&[&self.rows[..=shown], &self.rows[rows + 1..]].concat());
        let mut text = format!("{}\n{table}", printable(&self.heading));
        if shown < rows {
            text += &format!("\nand {} more, which {full_listing} lists", rows - shown);
        }
        text
    }
}
