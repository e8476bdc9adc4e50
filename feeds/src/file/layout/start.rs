//! Finds where a table starts in delimited text: under titles, under a header of several rows, or
//! with no header.

use super::first_rows::{FirstRows, SAMPLE_ROWS};
use super::header::ColumnNames;
use super::levels::{join_levels, texts};
use super::vendors::{binance_layout, lean_layout};
use super::{Layout, Prices, explain, names};
use crate::file::vendors::LeanFile;
use crate::file::{FileError, Input, Place, ReadOptions};
use crate::text::{Row, RowError, Table};

/// How far down the header is looked for, past titles and notes.
const HEADER_SEARCH_ROWS: usize = 50;

/// A row where the table may start, under one delimiter.
#[derive(Clone, Copy)]
struct Start<'a> {
    delimiter: u8,
    rows: &'a [Row],
    at: usize,
}

/// A table's columns, and whether its first unread row is the last of a header.
pub(in crate::file) struct FoundTable {
    pub layout: Layout,
    pub has_header: bool,
}

/// The likeliest start of the table, and what can be made of its columns from there.
struct ChosenStart<'a> {
    start: Start<'a>,
    layout: Result<Layout, RowError>,
    has_header: bool,
}

/// Moves to the header's last row, or to the first row of a file that has none.
pub(in crate::file) fn find_table(
    table: &mut Table,
    input: &Input,
    options: &ReadOptions,
) -> Result<FoundTable, FileError> {
    let splits = table.rows_by_delimiter(HEADER_SEARCH_ROWS + SAMPLE_ROWS);
    let mut starts: Vec<Start<'_>> = Vec::new();
    for (delimiter, rows) in &splits {
        for at in 0..rows.len().min(HEADER_SEARCH_ROWS) {
            starts.push(Start {
                delimiter: *delimiter,
                rows,
                at,
            });
        }
    }
    starts.sort_by_key(|start| start.row().line);
    // Of rows that are equally wide, this is the first.
    let Some(&widest) = starts.iter().rev().max_by_key(|start| start.row().len()) else {
        return Err(Place::file(&input.name).no_table("the file is empty"));
    };
    starts.retain(|start| start.row().len() > 1);

    let cells = FirstRows::new(&[], options);
    let ChosenStart {
        start,
        layout,
        has_header,
    } = by_vendor(&starts, input, options)
        .or_else(|| by_names(&starts, &cells, options))
        .or_else(|| by_data(&starts, &cells, options))
        .unwrap_or_else(|| widest.as_header(options));
    let line = start.row().line;
    let layout = layout
        .map_err(|fault| explain(fault, &start.names(options), Place::line(&input.name, line)))?;
    table.start_at(start.delimiter, line);
    Ok(FoundTable { layout, has_header })
}

/// A vendor's file has no header, and its first row gives it away under one of the four delimiters.
fn by_vendor<'a>(
    starts: &[Start<'a>],
    input: &Input,
    options: &ReadOptions,
) -> Option<ChosenStart<'a>> {
    starts.iter().take(4).find_map(|&start| {
        let layout = start.vendors_layout(input, options)?;
        Some(ChosenStart {
            start,
            layout: Ok(layout),
            has_header: false,
        })
    })
}

/// The first row that names both a time and a price.
fn by_names<'a>(
    starts: &[Start<'a>],
    cells: &FirstRows<'_>,
    options: &ReadOptions,
) -> Option<ChosenStart<'a>> {
    let mut headers = starts.iter().filter(|start| !cells.is_data(start.row()));
    headers.find_map(|&start| {
        let layout = start.named_layout(cells, options)?;
        Some(ChosenStart {
            start,
            layout: Ok(layout),
            has_header: true,
        })
    })
}

/// The first row of data, or the header above it if it has one.
fn by_data<'a>(
    starts: &[Start<'a>],
    cells: &FirstRows<'_>,
    options: &ReadOptions,
) -> Option<ChosenStart<'a>> {
    let data = starts.iter().filter(|start| start.begins_data(cells));
    // A comma may be the decimal mark, so the row of a file without a header can split at two
    // delimiters.
    let first = *data.min_by_key(|start| (start.row().line, start.delimiter == b','))?;
    Some(match first.header_above(cells, options) {
        Some(header) => header.as_header(options),
        None => ChosenStart {
            start: first,
            layout: first.headerless_layout(options),
            has_header: false,
        },
    })
}

impl<'a> Start<'a> {
    fn row(&self) -> &'a Row {
        &self.rows[self.at]
    }

    fn below(&self) -> &'a [Row] {
        &self.rows[self.at + 1..]
    }

    fn above(&self) -> Option<Self> {
        Some(Self {
            at: self.at.checked_sub(1)?,
            ..*self
        })
    }

    /// The names of the columns, if this is the header's last row.
    fn names(&self, options: &ReadOptions) -> Vec<String> {
        // pandas gives the name of the index a row of its own.
        let has_only_index = self.row().fields().skip(1).all(|name| name.is_empty());
        let levels = self
            .above()
            .filter(|above| has_only_index && above.row().len() == self.row().len())
            .unwrap_or(*self);
        let mut names = levels
            .joined_levels()
            .unwrap_or_else(|| texts(levels.row()));
        let mut corners = self.rows[levels.at.saturating_sub(1)..=self.at]
            .iter()
            .map(|row| row.field(0));
        let is_chosen = |corner: &str| {
            options
                .columns
                .iter()
                .any(|(role, name)| role == "time" && name == corner)
        };
        if has_only_index && let Some(first) = names.first_mut() {
            *first = corners
                .find(|corner| is_chosen(corner))
                .unwrap_or(self.row().field(0))
                .into_owned();
        }
        names
    }

    /// The names under a header of two levels that ends here: one of fields and one of symbols, in
    /// either order.
    fn joined_levels(&self) -> Option<Vec<String>> {
        join_levels(&self.rows[..=self.at])
    }

    fn as_header(&self, options: &ReadOptions) -> ChosenStart<'a> {
        ChosenStart {
            start: *self,
            layout: Layout::from_header(&self.names(options), self.below(), options),
            has_header: true,
        }
    }

    fn vendors_layout(&self, input: &Input, options: &ReadOptions) -> Option<Layout> {
        let starts_with_count = self
            .row()
            .field(0)
            .starts_with(|letter: char| letter.is_ascii_digit());
        let lean = LeanFile::named(input)
            .filter(|_| starts_with_count)
            .and_then(|file| lean_layout(&file, self.row().len()));
        lean.or_else(|| binance_layout(self.row()))
            .filter(|_| self.at == 0 && options.columns.is_empty())
    }

    /// The layout, if this row names both a time and a price. No title does, so the rows below need
    /// not bear it out.
    fn named_layout(&self, cells: &FirstRows<'_>, options: &ReadOptions) -> Option<Layout> {
        let is_by_number = !options.columns.is_empty()
            && options
                .columns
                .iter()
                .all(|(_, name)| name.parse::<usize>().is_ok());
        let goes_on = self
            .below()
            .first()
            .is_some_and(|next| !cells.is_data(next))
            && Self {
                at: self.at + 1,
                ..*self
            }
            .joined_levels()
            .is_some();
        if is_by_number || goes_on {
            return None;
        }
        let names = self.names(options);
        let columns = ColumnNames::new(&names, self.below(), options)
            .ok()
            .filter(ColumnNames::names_its_time)?;
        columns
            .layout()
            .ok()
            .filter(|layout| !matches!(layout.prices, Prices::Wide(_)))
    }

    /// Whether this row has a time and a figure, or a time where the next row has one too.
    fn begins_data(&self, cells: &FirstRows<'_>) -> bool {
        let has_figure = || {
            self.row()
                .fields()
                .filter(|text| text.contains(|letter: char| letter.is_ascii_digit()))
                .count()
                > 1
        };
        let is_like_next = || {
            self.below().first().is_some_and(|next| {
                cells.is_data(next) && next.field(0).starts_with(char::is_numeric)
            })
        };
        let is_note = self
            .below()
            .first()
            .is_some_and(|next| !cells.is_data(next))
            && self
                .below()
                .iter()
                .take(8)
                .any(|row| names::is_time(&row.field(0)));
        cells.is_data(self.row()) && (has_figure() || is_like_next()) && !is_note
    }

    /// The header of the data that begins here. A row of units or a broken row may lie between the
    /// two.
    fn header_above(&self, cells: &FirstRows<'_>, options: &ReadOptions) -> Option<Self> {
        let width =
            (0..self.row().len()).rfind(|&column| !self.row().field(column).is_empty())? + 1;
        let rows_above = std::iter::successors(self.above(), Self::above).take(4);
        let headers: Vec<Self> = rows_above
            .filter(|start| start.row().len() > 1 && !cells.is_data(start.row()))
            .collect();
        let names_time =
            |start: &&Self| start.names(options).iter().any(|name| names::is_time(name));
        let fits = |start: &&Self| start.row().len() >= width;
        headers
            .iter()
            .find(names_time)
            .or(headers.first().filter(fits))
            .copied()
    }

    /// The layout that the flags give by number, or else that of a time and a bar's four prices.
    fn headerless_layout(&self, options: &ReadOptions) -> Result<Layout, RowError> {
        let names = vec![String::new(); self.row().len()];
        let rows = &self.rows[self.at..];
        if !options.columns.is_empty() {
            return Layout::from_header(&names, rows, options);
        }
        let sample = FirstRows::new(rows, options);
        let time = usize::from(self.row().field(1).contains(':'));
        let close = time + 4;
        let open = sample
            .open_before(close)
            .filter(|_| sample.has_times(0) && names.len() <= close + 4);
        let open = open.ok_or_else(|| RowError::Broken("no header".to_owned()))?;
        let layout = Layout::plain(
            names.len(),
            time,
            Prices::Bar {
                close,
                open: Some(open),
            },
        );
        Ok(Layout {
            date: time.checked_sub(1),
            has_whole_bars: true,
            ..layout
        })
    }
}
