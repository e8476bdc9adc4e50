//! A table on a page. One that is too wide for a phone is shown there as a card for each row.

use std::iter;

use super::markup::{Html, element};

/// A phone has room for so many columns.
const MOST_NARROW_COLUMNS: usize = 3;
/// Longer words are wrapped. Shorter ones, such as dates, are kept on one line.
const LONGEST_UNWRAPPED: usize = 18;

/// A column's heading, and which way its cells are set.
pub struct Column {
    heading: String,
    class: &'static str,
}

impl Column {
    /// Words, set to the left.
    pub fn text(heading: impl Into<String>) -> Self {
        Self::of_class(heading, "text")
    }

    /// Figures, set to the right.
    pub fn figures(heading: impl Into<String>) -> Self {
        Self::of_class(heading, "figure")
    }

    /// Bars that picture the column before, and so need no heading.
    pub fn bars() -> Self {
        Self::of_class("", "bars")
    }

    fn of_class(heading: impl Into<String>, class: &'static str) -> Self {
        Self {
            heading: heading.into(),
            class,
        }
    }
}

/// Rows under their headings.
pub struct HtmlTable {
    columns: Vec<Column>,
    rows: Html,
}

impl HtmlTable {
    pub fn new(columns: impl IntoIterator<Item = Column>) -> Self {
        Self {
            columns: columns.into_iter().collect(),
            rows: Html::default(),
        }
    }

    /// Adds a row. If it has too few cells, the last columns are blank.
    pub fn push(&mut self, cells: impl IntoIterator<Item = Html>) {
        self.rows += element("tr", self.cells(cells));
    }

    /// Adds a row that stands out as a sum of others.
    pub fn push_total(&mut self, cells: impl IntoIterator<Item = Html>) {
        self.rows += element("tr.total", self.cells(cells));
    }

    fn is_wide(&self) -> bool {
        self.columns.len() > MOST_NARROW_COLUMNS
    }

    fn cells(&self, cells: impl IntoIterator<Item = Html>) -> Html {
        let cell = |(Column { heading, class }, content): (&Column, Html)| {
            // A card has no header above it, so each cell carries its own.
            let label = if self.is_wide() {
                format!(" data-label=\"{}\"", Html::from(heading))
            } else {
                String::new()
            };
            Html::trusted(format!("<td class=\"{class}\"{label}>{content}</td>"))
        };
        let cells = cells.into_iter().chain(iter::repeat(Html::default()));
        self.columns.iter().zip(cells).map(cell).collect()
    }
}

impl From<HtmlTable> for Html {
    fn from(table: HtmlTable) -> Self {
        let selector = if table.is_wide() {
            "table.cards"
        } else {
            "table"
        };
        let heading =
            |column: Column| element(&format!("th.{}", column.class), heading_of(&column));
        let headings: Self = table.columns.into_iter().map(heading).collect();
        let content = element("thead", element("tr", headings)) + element("tbody", table.rows);
        element("div.table", element(selector, content))
    }
}

/// A heading wraps between its words, and within one only if a user's name is that long.
fn heading_of(column: &Column) -> Html {
    let is_long = |word: &str| word.chars().count() > LONGEST_UNWRAPPED;
    if column.heading.split(' ').any(is_long) {
        element("span.long", &column.heading)
    } else {
        Html::from(&column.heading)
    }
}

/// The content of a cell whose words may be of any length, such as a user's name for something.
pub fn words(text: &str) -> Html {
    if text.chars().count() > LONGEST_UNWRAPPED {
        element("span.long", text)
    } else {
        text.into()
    }
}
