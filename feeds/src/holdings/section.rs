//! The tables of one sheet, each under its own header.

use tickrisk_market::wording::{quoted, some_of};

use super::columns::{Columns, is_header};
use super::error::{HoldingsError, unusable};
use super::names::{Heading, Role};
use super::number::{Notation, is_number};
use super::sheet::{Record, Sheet};
use crate::file::Place;

/// A table of positions.
pub(super) struct Section<'a> {
    /// The rows above the sheet's first header; none for the later sections.
    pub titles: &'a [Record],
    pub columns: Columns<'a>,
    /// All the rows up to the next header, notes and titles among them.
    pub body: &'a [Record],
}

impl Section<'_> {
    /// A bare comma in a number cuts it in two. That shows even if the cells pushed over the edge
    /// are empty: the row is wider than the header and than the `narrowest` of its fellows.
    pub fn check_alignment(
        &self,
        sheet: &Sheet,
        record: &Record,
        narrowest: usize,
    ) -> Result<(), HoldingsError> {
        let columns = &self.columns;
        sheet.check_width(columns.header, record)?;
        let is_cut = |column: usize| {
            let next = record.cell(column + 1);
            let has_no_heading = columns.header.cell(column + 1).is_empty();
            let is_wider = record.cells.len() > narrowest.max(columns.header.cells.len());
            let whole_digits = next.bytes().take_while(u8::is_ascii_digit).count();
            let is_whole = is_number(record.cell(column)) && !record.cell(column).contains('.');
            is_whole && whole_digits == 3 && (is_wider || has_no_heading)
        };
        let mut sizes = Role::SIZES.into_iter().filter_map(|role| columns.get(role));
        if sheet.is_comma_separated() && sizes.any(is_cut) {
            return Err(sheet.too_wide(columns.header, record));
        }
        Ok(())
    }
}

fn is_of_trades(header: &Record) -> bool {
    header.filled().any(|name| Heading::of(name).is_of_trades())
}

/// The sheet's tables of positions. A table of trades is passed over with a warning.
pub(super) fn sections<'a>(
    sheet: &'a Sheet,
    warnings: &mut Vec<String>,
) -> Result<Vec<Section<'a>>, HoldingsError> {
    let records = &sheet.records;
    let starts: Vec<usize> = (0..records.len())
        .filter(|&row| is_header(&records[row]))
        .collect();
    let ends = starts.iter().skip(1).copied().chain([records.len()]);
    let mut sections = Vec::new();
    for (&start, end) in starts.iter().zip(ends) {
        let header = &records[start];
        let body = &records[start + 1..end];
        if is_of_trades(header) {
            let place = sheet.place(header.line);
            warnings.push(format!("{place}: a table of trades is passed over."));
            continue;
        }
        let titles = if start == starts[0] { start } else { 0 };
        sections.push(Section {
            titles: &records[..titles],
            columns: Columns::of(sheet, header, body)?,
            body,
        });
    }
    Ok(sections)
}

/// Learns the decimal mark from the numbers that are used, or else from any others in the tables.
pub(super) fn notation<'a>(sheet: &'a Sheet, sections: &[Section<'_>]) -> Notation<'a> {
    let mut notation = Notation::new(sheet);
    for Section { columns, body, .. } in sections {
        for column in Role::NUMBERS
            .into_iter()
            .filter_map(|role| columns.get(role))
        {
            notation.learn(body, column);
        }
    }
    if notation.shows_a_mark() {
        return notation;
    }
    for Section { columns, body, .. } in sections {
        // Account numbers and dates have points in them too.
        let headings = columns.headings.iter().enumerate();
        for (column, _) in headings.filter(|(_, heading)| !heading.is_label()) {
            notation.learn(body, column);
        }
    }
    notation
}

/// Says what a sheet without a table of positions lacks.
pub(super) fn no_table(sheet: &Sheet) -> HoldingsError {
    const HEADER_HELP: &str = "start the table with a row such as symbol,quantity or symbol,value";
    let has = |record: &Record, test: fn(&Heading) -> bool| {
        record.filled().any(|name| test(&Heading::of(name)))
    };
    let records = || sheet.records.iter();
    if let Some(header) = records().find(|record| is_header(record)) {
        let help = "export the account's positions or holdings, and not its activity";
        return unusable(sheet.place(header.line), "it lists trades", help);
    }
    let with_symbols = records().find(|record| {
        has(record, |name| name.may_be(Role::Symbol)) && !record.filled().any(is_number)
    });
    let widest = || records().rev().max_by_key(|record| record.filled().count());
    let Some(header) = with_symbols.or_else(widest) else {
        return unusable(Place::file(&sheet.label), "it is empty", HEADER_HELP);
    };
    let place = sheet.place(header.line);
    if with_symbols.is_some() && has(header, Heading::is_weight) {
        let help = "multiply each weight by the portfolio's worth, in a column called \"value\"; \
                    or give the portfolio `weights` and a `value` in a configuration";
        return unusable(place, "it has weights, but no quantities or values", help);
    }
    let names: Vec<String> = header.filled().map(quoted).collect();
    let lacking = match with_symbols {
        Some(_) => "quantities or values",
        None => "symbols",
    };
    let cause = format!("no column of {lacking} is among {}", some_of(&names));
    unusable(place, cause, HEADER_HELP)
}
