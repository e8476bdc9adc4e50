//! Ticks from delimited text. Plain rows are parsed in place; any other row goes to [`RowReader`].

use super::layout::{Layout, Prices};
use super::rows::RowReader;
use super::vendors::{self, LeanFile};
use super::{FileError, Input, Place, ReadOptions, Reading, TickSource};
use crate::text::{DecimalMark, Record, Table};
use crate::{SymbolId, SymbolTable, Tick, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Time,
    Symbol,
    PriceOrBid,
    Ask,
    Ignored,
}

pub(super) struct CsvTicks {
    name: String,
    table: Table,
    rows: RowReader,
    /// By column; empty where the file's rows are never plain.
    roles: Vec<Role>,
    header: Record,
    record: Record,
}

impl CsvTicks {
    pub fn open(input: &Input, options: &ReadOptions) -> Result<Self, FileError> {
        let name = input.name.clone();
        let unreadable = |error| Place::file(&name).unreadable(error);
        let mut table = Table::new(input.open()?).map_err(unreadable)?;
        let (layout, has_header) = find_layout(&mut table, input, options)?;
        let mut header = Record::default();
        if has_header {
            table.read(&mut header).map_err(unreadable)?;
        }
        let rows = RowReader::new(layout, &table.sample(), table.delimiter(), input, options)?;
        Ok(Self { roles: roles(&rows), name, table, rows, header, record: Record::default() })
    }

    /// Parses the rows in the window up to the first that is not plain. Returns whether there is one.
    fn read_plain_rows(&mut self, symbols: &SymbolTable, out: &mut Vec<Tick>) -> Result<bool, FileError> {
        let (delimiter, line) = (self.table.delimiter(), self.table.line());
        let lines = self.table.raw_lines().map_err(|error| Place::line(&self.name, line).unreadable(error))?;
        let file_symbol = symbols.get(self.rows.file_symbol.as_bytes());
        let (mut rest, before) = (lines, out.len());
        while let Some((tick, after)) = plain_row(rest, &self.roles, delimiter, &mut self.rows, symbols, file_symbol) {
            out.push(tick);
            rest = after;
        }
        let (parsed, stopped_early) = (lines.len() - rest.len(), lines.is_empty() || !rest.is_empty());
        self.table.skip(parsed, (out.len() - before) as u64);
        Ok(stopped_early)
    }

    /// Returns false at the end of the file.
    fn read_any_row(&mut self, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError> {
        let line = self.table.line();
        let place = || Place::line(&self.name, line);
        if !self.table.read(&mut self.record).map_err(|error| place().unreadable(error))? {
            return Ok(false);
        }
        // Files that were joined end to end repeat their header.
        if !self.record.fields().eq(self.header.fields()) {
            self.rows.take(&self.record, reading, out)?;
        }
        Ok(true)
    }
}

/// Moves to the header, or to the first row of a file that has none, and says which it is.
fn find_layout(table: &mut Table, input: &Input, options: &ReadOptions) -> Result<(Layout, bool), FileError> {
    let names = |row: &Record| row.fields().map(String::from).collect::<Vec<_>>();
    let lean = LeanFile::named(input);
    let narrow = table.seek(|row| {
        let by_vendor = || {
            lean.as_ref()
                .and_then(|file| file.layout(row.len()))
                .or_else(|| vendors::binance_layout(row))
                .filter(|_| options.columns.is_empty())
        };
        let layout = Layout::from_header(&names(row), options, false).ok().or_else(by_vendor)?;
        let has_header = layout
            .price_columns()
            .iter()
            .all(|&column| !row.field(column).starts_with(|letter: char| letter.is_ascii_digit()));
        Some((layout, has_header))
    });
    let header = match narrow {
        Ok(found) => return Ok(found),
        Err(likeliest) if likeliest.is_empty() => return Err(Place::file(&input.name).unusable("the file is empty")),
        Err(likeliest) => likeliest,
    };
    let layout = Layout::explained(&names(&header), options)
        .map_err(|cause| Place::line(&input.name, header.line).unusable(cause))?;
    let wide = table.seek(|row| (row.line == header.line && row.len() == header.len()).then_some(()));
    wide.map(|()| (layout, true))
        .map_err(|_| Place::line(&input.name, header.line).unusable("the header cannot be read"))
}

impl TickSource for CsvTicks {
    fn read(&mut self, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError> {
        const MOST_ODD_ROWS: usize = 2048;
        for _ in 0..MOST_ODD_ROWS {
            if !self.read_plain_rows(&reading.symbols, out)? {
                break;
            }
            if !self.read_any_row(reading, out)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn roles(rows: &RowReader) -> Vec<Role> {
    if rows.decimal != DecimalMark::Point || !rows.is_simple() {
        return Vec::new();
    }
    let layout = &rows.layout;
    let mut roles = vec![Role::Ignored; layout.width];
    roles[layout.time] = Role::Time;
    if let Some(symbol) = layout.symbol {
        roles[symbol] = Role::Symbol;
    }
    match layout.prices {
        Prices::Trade(price) | Prices::Bar { close: price, .. } => roles[price] = Role::PriceOrBid,
        Prices::Quote { bid, ask } => (roles[bid], roles[ask]) = (Role::PriceOrBid, Role::Ask),
        Prices::Wide(_) => roles.clear(),
    }
    roles
}

/// Parses a row without quotes, blanks or a new symbol, and returns the text after it.
#[inline]
fn plain_row<'a>(
    mut text: &'a [u8],
    roles: &[Role],
    delimiter: u8,
    rows: &mut RowReader,
    symbols: &SymbolTable,
    mut symbol: Option<SymbolId>,
) -> Option<(Tick, &'a [u8])> {
    let (mut time, mut price, mut ask) = (Timestamp::MIN, 0.0, None);
    let last = roles.len().checked_sub(1)?;
    for (column, role) in roles.iter().enumerate() {
        let field_length = || text.iter().position(|&byte| byte == delimiter || matches!(byte, b'\n' | b'\r' | b'"'));
        let number = || fast_float2::parse_partial::<f64, _>(text).ok().filter(|(value, _)| value.is_finite());
        let length;
        match role {
            Role::Time => (time, length) = rows.times.parse_prefix(text)?,
            Role::PriceOrBid => (price, length) = number()?,
            Role::Ask => (ask, length) = number().map(|(value, length)| (Some(value), length))?,
            Role::Ignored => length = field_length()?,
            Role::Symbol => {
                length = field_length()?;
                symbol = symbols.get(&text[..length]);
            }
        }
        text = match &text[length..] {
            [next, rest @ ..] if column < last && *next == delimiter => rest,
            [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] if column == last => rest,
            _ => return None,
        };
    }
    let time = time.plus(rows.shift_nanos);
    let tick = match ask {
        Some(ask) => rows.quote(time, symbol?, price, ask),
        None => Tick::trade(time, symbol?, price),
    };
    Some((tick, text))
}
