//! Finds where a table starts in delimited text: under titles, under a header of several rows, or with no header.

use super::columns::Columns;
use super::names::{self, Compound};
use super::sample::{SAMPLE_ROWS, Sample};
use super::{Layout, Prices, explain};
use crate::file::vendors::{self, LeanFile};
use crate::file::{FileError, Input, Place, ReadOptions};
use crate::text::{Fault, Record, Table};

/// How far down the header is looked for, past titles and notes.
const HEADER_SEARCH_ROWS: usize = 50;

/// A row where the table may start, under one delimiter.
#[derive(Clone, Copy)]
struct Start<'a> {
    delimiter: u8,
    rows: &'a [Record],
    at: usize,
}

/// Moves to the header's last row, or to the first row of a file that has none, and says whether it has one.
pub(in crate::file) fn find_table(
    table: &mut Table,
    input: &Input,
    options: &ReadOptions,
) -> Result<(Layout, bool), FileError> {
    let readings = table.readings(HEADER_SEARCH_ROWS + SAMPLE_ROWS);
    let mut starts: Vec<Start<'_>> = Vec::new();
    for (delimiter, rows) in &readings {
        starts.extend((0..rows.len().min(HEADER_SEARCH_ROWS)).map(|at| Start {
            delimiter: *delimiter,
            rows,
            at,
        }));
    }
    starts.sort_by_key(|start| start.row().line);
    let widest = starts
        .iter()
        .rev()
        .max_by_key(|start| start.row().len())
        .copied();
    let widest = widest.ok_or_else(|| Place::file(&input.name).no_table("the file is empty"))?;
    starts.retain(|start| start.row().len() > 1);

    let cells = Sample::new(&[], options);
    let vendors = || {
        starts
            .iter()
            .take(4)
            .find_map(|start| Some((*start, Ok(start.vendors_layout(input, options)?), false)))
    };
    let named = || {
        let headers = starts.iter().filter(|start| !cells.is_data(start.row()));
        headers
            .into_iter()
            .find_map(|start| Some((*start, Ok(start.named_layout(&cells, options)?), true)))
    };
    let by_data = || {
        let first = starts.iter().filter(|start| start.begins_data(&cells));
        // A comma may be the decimal mark, so the row of a file without a header can split at two delimiters.
        let first = first.min_by_key(|start| (start.row().line, start.delimiter == b','))?;
        Some(match first.header_above(&cells, options) {
            Some(header) => (header, header.layout(options), true),
            None => (*first, first.headerless_layout(options), false),
        })
    };
    let (start, layout, has_header) = vendors()
        .or_else(named)
        .or_else(by_data)
        .unwrap_or_else(|| (widest, widest.layout(options), true));
    let line = start.row().line;
    let layout = layout
        .map_err(|fault| explain(fault, &start.names(options), Place::line(&input.name, line)))?;
    table.start_at(start.delimiter, line);
    Ok((layout, has_header))
}

fn texts(row: &Record) -> Vec<String> {
    row.fields().map(String::from).collect()
}

/// Whether a row of a header names fields such as `Close` and `Volume`.
fn names_fields(row: &Record) -> bool {
    let names: Vec<_> = row
        .fields()
        .skip(1)
        .filter(|name| !name.is_empty())
        .collect();
    let known = names
        .iter()
        .filter(|name| names::price_field(name).is_some() || names::is_accessory(name));
    let is_close = |name: &str| {
        let is_ticker = names::is_capitals(name) && name.len() <= 4;
        !is_ticker
            && matches!(
                names::price_field(name),
                Some("close" | "adjusted" | "price")
            )
    };
    3 * known.count() >= 2 * names.len() && names.iter().any(|name| is_close(name))
}

/// Whether a row of a header names symbols, and is neither a title nor a row of units.
fn names_symbols(row: &Record) -> bool {
    let corner = names::key(&row.field(0));
    let is_labelled =
        ["ticker", "tickers", "symbol", "symbols", "security"].contains(&corner.as_str());
    let names: Vec<_> = row
        .fields()
        .skip(1)
        .filter(|name| !name.is_empty())
        .collect();
    let is_title = matches!(names.as_slice(), [only] if !names::is_capitals(only.split(' ').next().unwrap_or_default()));
    let has_figures = names
        .iter()
        .any(|name| name.contains('.') && name.parse::<f64>().is_ok());
    let is_plain = corner.is_empty() || names::usual("time").contains(&corner.as_str());
    !names.is_empty()
        && !names_fields(row)
        && !has_figures
        && (is_labelled || (is_plain && !is_title))
}

/// A row's cells, each carried on over the empty ones after it, which is how merged cells are saved.
fn carried(row: &Record, width: usize) -> Vec<String> {
    let mut cells: Vec<String> = (0..width)
        .map(|column| row.field(column).into_owned())
        .collect();
    for column in 2..width {
        if cells[column].is_empty() {
            cells[column] = cells[column - 1].clone();
        }
    }
    cells
}

impl<'a> Start<'a> {
    fn row(&self) -> &'a Record {
        &self.rows[self.at]
    }

    fn below(&self) -> &'a [Record] {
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
        let corners = self.rows[levels.at.saturating_sub(1)..=self.at]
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
                .into_iter()
                .find(|corner| is_chosen(corner))
                .unwrap_or(self.row().field(0))
                .into_owned();
        }
        names
    }

    /// The names under a header of two levels that ends here: one of fields and one of symbols, in either order.
    fn joined_levels(&self) -> Option<Vec<String>> {
        let above = self.above()?;
        let width = self.row().len();
        let (fields, symbols) = if names_fields(self.row()) {
            // Bloomberg describes each field in a row between.
            let upper = if names_fields(above.row()) {
                above.above()?
            } else {
                above
            };
            names_symbols(upper.row()).then(|| (texts(self.row()), carried(upper.row(), width)))?
        } else if names_fields(above.row()) && names_symbols(self.row()) {
            (carried(above.row(), width), texts(self.row()))
        } else {
            return None;
        };
        let join = |column: usize| match (fields[column].as_str(), symbols[column].as_str()) {
            (field, _)
                if column == 0 && names::usual("time").contains(&names::key(field).as_str()) =>
            {
                field.to_owned()
            }
            (_, symbol)
                if column == 0 && names::usual("time").contains(&names::key(symbol).as_str()) =>
            {
                symbol.to_owned()
            }
            ("", _) => String::new(),
            _ if column == 0 => String::new(),
            (field, "") => field.to_owned(),
            (field, symbol) => Compound::join(field, symbol),
        };
        Some((0..width).map(join).collect())
    }

    fn layout(&self, options: &ReadOptions) -> Result<Layout, Fault> {
        Layout::from_header(&self.names(options), self.below(), options)
    }

    fn vendors_layout(&self, input: &Input, options: &ReadOptions) -> Option<Layout> {
        let starts_with_count = self
            .row()
            .field(0)
            .starts_with(|letter: char| letter.is_ascii_digit());
        let lean = LeanFile::named(input)
            .filter(|_| starts_with_count)
            .and_then(|file| file.layout(self.row().len()));
        lean.or_else(|| vendors::binance_layout(self.row()))
            .filter(|_| self.at == 0 && options.columns.is_empty())
    }

    /// The layout, if this row names both a time and a price. No title does, so the rows below need not bear it out.
    fn named_layout(&self, cells: &Sample<'_>, options: &ReadOptions) -> Option<Layout> {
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
        let columns = Columns::new(&names, self.below(), options)
            .ok()
            .filter(Columns::names_its_time)?;
        columns
            .layout()
            .ok()
            .filter(|layout| !matches!(layout.prices, Prices::Wide(_)))
    }

    /// Whether this row has a time and a figure, or a time where the next row has one too.
    fn begins_data(&self, cells: &Sample<'_>) -> bool {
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
                .any(|row| names::usual("time").contains(&names::key(&row.field(0)).as_str()));
        cells.is_data(self.row()) && (has_figure() || is_like_next()) && !is_note
    }

    /// The header of the data that begins here. A row of units or a broken row may lie between the two.
    fn header_above(&self, cells: &Sample<'_>, options: &ReadOptions) -> Option<Self> {
        let width =
            (0..self.row().len()).rfind(|&column| !self.row().field(column).is_empty())? + 1;
        let rows_above = std::iter::successors(self.above(), Self::above).take(4);
        let headers: Vec<Self> = rows_above
            .filter(|start| start.row().len() > 1 && !cells.is_data(start.row()))
            .collect();
        let names_time = |start: &&Self| {
            start
                .names(options)
                .iter()
                .any(|name| names::usual("time").contains(&names::key(name).as_str()))
        };
        let fits = |start: &&Self| start.row().len() >= width;
        headers
            .iter()
            .find(names_time)
            .or(headers.first().filter(fits))
            .copied()
    }

    /// The layout that the flags give by number, or else that of a time and a bar's four prices.
    fn headerless_layout(&self, options: &ReadOptions) -> Result<Layout, Fault> {
        let names = vec![String::new(); self.row().len()];
        let rows = &self.rows[self.at..];
        if !options.columns.is_empty() {
            return Layout::from_header(&names, rows, options);
        }
        let sample = Sample::new(rows, options);
        let time = usize::from(self.row().field(1).contains(':'));
        let close = time + 4;
        let open = sample
            .open_before(close)
            .filter(|_| sample.has_times(0) && names.len() <= close + 4);
        let open = open.ok_or_else(|| Fault::Broken("no header".to_owned()))?;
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
